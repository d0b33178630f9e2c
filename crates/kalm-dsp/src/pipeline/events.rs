//! Carries out the state's events and the user's requests.

use super::Pipeline;
use crate::{Room, Settings, channel::MicChannel, control::Event, delay::Shift};

impl Pipeline {
    pub(super) fn apply(&mut self, event: Option<Event>) {
        match event {
            None => {}
            Some(Event::EchoFound { estimate, clears }) => {
                let shift = self.alignment.place(estimate, &mut self.fft);
                self.restart_learning(shift, clears);
            }
            Some(Event::Stalled) => self.search.clear_evidence(),
            Some(Event::Restart(estimate)) => {
                self.channels.iter_mut().for_each(MicChannel::reset);
                let shift = self.alignment.place(estimate, &mut self.fft);
                self.restart_learning(shift, [true; 2]);
            }
            Some(Event::DelayJump { estimate, clears }) => {
                let shift = self.alignment.follow_jump(estimate, &mut self.fft);
                self.restart_learning(shift, clears);
            }
            Some(Event::PeakMoved(estimate)) => {
                let shift = self.alignment.follow_jump(estimate, &mut self.fft);
                self.shift_paths(shift);
            }
            Some(Event::OnsetCut(estimate)) => {
                let shift = self.alignment.include_onset(estimate, &mut self.fft);
                self.shift_paths(shift);
            }
            Some(Event::RestoreBackup { channel, found }) => {
                // Any other channel keeps its estimate, and restores its own backup in its own time.
                if found.lag.abs() > 0.5 {
                    self.shift_paths(Shift(found.lag.round() as isize));
                    self.search.clear();
                }
                self.channels[channel].restore_backup(found.gain);
                let peak_tap = self.channels[channel].backup_peak_tap();
                let shift = self.alignment.follow_backup(peak_tap, found.lag, &mut self.fft);
                self.shift_paths(shift);
            }
            Some(Event::Underrun(underrun)) => {
                let shift = self.alignment.absorb(underrun, &mut self.fft);
                self.shift_paths(shift);
                self.search.clear();
            }
            Some(Event::EchoLost) => {
                self.channels.iter_mut().for_each(MicChannel::clear_path);
                self.alignment.forget_drift();
                self.obey_manual_delay();
            }
        }
    }

    /// Between blocks only.
    pub fn configure(&mut self, settings: Settings) {
        if settings == self.settings {
            return;
        }
        let before = std::mem::replace(&mut self.settings, settings);
        self.hand_out_settings();
        // The microphone now comes this much later, and its echo with it.
        let moved = self.lookahead() as f64 - self.timing.lookahead(&before) as f64;
        if moved != 0.0 || settings.latency != before.latency {
            self.channels.iter_mut().for_each(MicChannel::clear_audio);
            if self.state.late_peak().is_some() {
                self.relearn();
            } else {
                let shift = self.alignment.slide(moved, &mut self.fft);
                self.shift_paths(shift);
            }
        }
        if settings.delay_ms != before.delay_ms {
            self.obey_manual_delay();
        }
        self.begin_block(false);
    }

    /// Forgets the audio.
    pub fn reset(&mut self) {
        self.alignment.reference_mut().clear();
        self.search.clear_history();
        for channel in &mut self.channels {
            channel.clear_mic();
            channel.clear_audio();
        }
        self.filled = 0..0;
        self.begin_block(false);
    }

    /// Forgets the room.
    pub fn relearn(&mut self) {
        self.state.relearn();
        self.channels.iter_mut().for_each(MicChannel::reset);
        self.search.clear_evidence();
        self.metrics.clear();
        self.alignment.forget_peak();
        self.alignment.forget_drift();
        self.obey_manual_delay();
    }

    pub fn save_room(&self, room: &mut Room) {
        room.clear();
        if self.state.is_found() && self.fits(room) {
            let (alignment, working) = (&self.alignment, &self.channels[..self.working()]);
            let paths =
                working.iter().cycle().map(|channel| (channel.filter().path(), channel.subtractor().usual_gain()));
            room.take_paths(paths, alignment.peak_tap(), alignment.reference().side_leak());
            room.set_delay(alignment.delay() - self.lookahead() as f64, alignment.lasting_slope());
        }
    }

    pub fn load_room(&mut self, room: &Room) {
        if room.is_empty() || !self.fits(room) {
            return;
        }
        // The window can only move between blocks, so the block in progress is given up.
        self.filled = 0..0;
        self.relearn();
        for (index, (channel, path)) in self.channels.iter_mut().zip(room.paths()).enumerate() {
            channel.load(path);
            self.state.resume(index);
        }
        if matches!(room.paths(), [left, right] if left != right) {
            self.dual_mono.separate();
        }
        let shift = self.alignment.resume(room.delay(), room.paths()[0].peak_tap(), room.slope(), &mut self.fft);
        self.shift_paths(shift);
        self.begin_block(false);
    }

    pub(super) fn shift_paths(&mut self, Shift(taps): Shift) {
        let working = self.working();
        for channel in &mut self.channels[..working] {
            channel.shift_path(taps, &mut self.response, &mut self.fft.long);
        }
    }

    fn restart_learning(&mut self, shift: Shift, clears: [bool; 2]) {
        self.shift_paths(shift);
        if clears[self.lead()] {
            self.alignment.forget_drift();
        }
        for (channel, clears) in self.channels.iter_mut().zip(clears) {
            if clears {
                channel.clear_path();
            }
            channel.restart_learning();
        }
    }

    pub(super) fn obey_manual_delay(&mut self) {
        // The window can only move between blocks.
        self.is_manual_delay_due = self.filled.end > 0;
        if self.is_manual_delay_due {
            return;
        }
        let Some(shift) = self.alignment.place_manually(&mut self.fft) else { return };
        if self.state.set_delay() {
            self.restart_learning(shift, [false; 2]);
        } else {
            self.shift_paths(shift);
        }
    }

    fn fits(&self, room: &Room) -> bool {
        room.is_for(self.timing, self.channels.len(), self.alignment.reference().channels())
    }
}
