//! Carries out the requests of the user and the host.

use super::Pipeline;
use crate::{Cause, Decision, Error, Room, Settings, channel::MicChannel, delay::EchoLevel};

impl Pipeline {
    /// May be called only between blocks.
    pub fn configure(&mut self, settings: Settings) {
        if settings == self.settings {
            return;
        }
        self.catch_up();
        self.stamp_events();
        let before = std::mem::replace(&mut self.settings, settings);
        self.hand_out_settings();
        // The microphone now comes this much later, and its echo with it.
        let moved = self.lookahead() as f64 - self.timing.lookahead(&before) as f64;
        let is_retimed = moved != 0.0 || settings.latency != before.latency;
        if is_retimed || settings.freeze {
            self.state.drop_trial(Cause::Request);
        }
        if is_retimed {
            self.clear_channels();
            if moved != 0.0 {
                self.stop_crosstalk(Cause::Request);
            }
            if self.state.late_peak().is_some() {
                self.forget(Cause::Request);
            } else {
                let shift = self.model.alignment.slide(moved);
                self.model.shift(shift, &mut self.fft.long);
            }
        }
        if settings.delay_ms != before.delay_ms {
            self.obey_manual_delay();
        }
        self.begin_block();
    }

    /// Drops the audio, and keeps the room.
    pub fn clear(&mut self) {
        self.catch_up();
        self.line.clear();
        self.crosstalk.line.clear();
        for model in [&mut self.model, &mut self.challengers.trial.model] {
            model.alignment.reference_mut().clear();
        }
        self.channels.iter_mut().for_each(|channel| channel.input.clear());
        self.clear_channels();
        self.filled = 0..0;
        self.begin_block();
    }

    pub fn relearn(&mut self) {
        self.catch_up();
        self.forget(Cause::Request);
    }

    /// Forgets the room.
    pub(super) fn forget(&mut self, cause: Cause) {
        self.stamp_events();
        self.stop_crosstalk(cause);
        self.state.decide(Decision::RoomForgotten, cause);
        self.model.forget();
        self.model.alignment.set_peak_tap(0.0);
        self.challengers.erase_backups(0..self.channels.len());
        self.channels.iter_mut().for_each(|channel| channel.suppressor.forget());
        self.search.forget();
        self.metrics.forget();
        self.survey.forget();
        self.obey_manual_delay();
    }

    pub fn add_slope(&mut self, step: f64) {
        if self.state.is_found() && step.is_finite() {
            self.model.alignment.add_slope(step);
            self.challengers.add_slope(step);
        }
    }

    pub fn save_room(&self, room: &mut Room) {
        room.erase();
        if self.state.is_found() && self.fits(room) {
            let (alignment, learners) = (&self.model.alignment, self.model.learners());
            let paths = learners.iter().cycle().map(|learner| (learner.filter.path(), learner.tracker().usual_gain()));
            room.take_paths(paths, alignment.peak_tap(), self.line.side_leak);
            room.set_delay(alignment.delay() - self.lookahead() as f64, alignment.lasting_slope());
        }
    }

    pub fn load_room(&mut self, room: &Room) -> Result<(), Error> {
        if !self.fits(room) {
            return Err(Error::RoomOfAnotherFormat);
        }
        if room.is_empty() {
            return Err(Error::EmptyRoom);
        }
        self.catch_up();
        // The window can only move between blocks, so the block in progress is given up.
        self.filled = 0..0;
        self.forget(Cause::Request);
        self.clear_channels();
        self.state.decide(Decision::RoomLoaded, Cause::Request);
        if matches!(room.paths(), [left, right] if left != right) {
            self.dual_mono.separate();
            self.model.set_working(2);
        }
        for (index, (learner, path)) in self.model.parts().1.iter_mut().zip(room.paths()).enumerate() {
            self.challengers.set_backup(index, path, room.slope());
            learner.restore(path, 1.0);
            self.channels[index].skip_fade();
        }
        (self.line.side_leak, self.crosstalk.line.side_leak) = (0.0, 0.0);
        let shift = self.model.alignment.resume(room.delay(), room.paths()[0].peak_tap(), room.slope());
        self.model.shift(shift, &mut self.fft.long);
        self.begin_block();
        Ok(())
    }

    pub(super) fn obey_manual_delay(&mut self) {
        // The window can only move between blocks.
        self.is_manual_delay_due = self.filled.end > 0;
        if self.is_manual_delay_due {
            return;
        }
        let Some(shift) = self.model.alignment.place_manually() else { return };
        self.model.shift(shift, &mut self.fft.long);
        if self.state.set_delay() {
            self.model.start(None, EchoLevel::UNKNOWN);
        }
    }

    /// The delay search finds the user again, if they are still there.
    fn stop_crosstalk(&mut self, cause: Cause) {
        self.state.drop_own_voice(cause);
        self.crosstalk.stop();
    }

    /// Drops the audio that has left the look-ahead.
    fn clear_channels(&mut self) {
        self.channels.iter_mut().for_each(MicChannel::clear);
        self.challengers.interrupt();
        self.model.drop_audio();
        self.challengers.trial.model.drop_audio();
        self.search.clear();
        self.crosstalk.clear();
    }

    fn fits(&self, room: &Room) -> bool {
        room.is_for(self.timing, self.channels.len(), self.line.channels().len())
    }
}
