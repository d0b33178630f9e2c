//! The work between two blocks, in its order.

use super::Pipeline;
use crate::{
    Cause,
    control::{BackupDuty, Duty, Inputs, Match, Observation, Outlook, TrialReport},
    delay::Position,
    filter::Snapshot,
    input::{flush_to_zero, mix_left_and_right, mix_mid_and_side},
    math::energy,
    metrics::Situation,
    suppress::FarEnd,
};

/// The stages in their order. Each takes about as long as the others while the filter learns.
pub(super) static STAGES: [fn(&mut Pipeline); 5] =
    [Pipeline::hear_block, Pipeline::adapt, Pipeline::reuse_data, Pipeline::gather_evidence, Pipeline::decide];

/// What one stage finds for a later one.
#[derive(Clone, Copy, Default)]
pub(super) struct BlockNotes {
    backup_duties: [BackupDuty; 2],
    backup_match: Option<(usize, Match)>,
    far_power: f32,
}

impl Pipeline {
    fn hear_block(&mut self) {
        self.stamp_events();
        self.model.alignment.reference_mut().finish_block(&mut self.fft.long);
        self.bad_samples.finish_block(self.timing.block, self.blocks_in_flight());
        self.notes.backup_duties = self.hear_channels();
    }

    fn adapt(&mut self) {
        self.model.take_step(&mut self.fft.long);
        self.hear_trial();
        self.hear_crosstalk();
    }

    fn reuse_data(&mut self) {
        self.model.take_step(&mut self.fft.long);
        self.challengers.trial.model.take_step(&mut self.fft.long);
        self.crosstalk.take_step(&mut self.fft);
    }

    fn gather_evidence(&mut self) {
        self.crosstalk.take_step(&mut self.fft);
        self.crosstalk.follow_drift(&mut self.fft);
        if self.state.is_on_trial() {
            self.challengers.trial.model.take_step(&mut self.fft.long);
            self.challengers.trial.model.follow_drift(true, &mut self.fft.long);
        }
        self.notes.backup_match = self.challengers.tend_backups(
            &mut self.model,
            self.notes.backup_duties,
            self.state.is_on_trial(),
            &mut self.fft.long,
        );
        self.notes.far_power = self.watch_inputs();
        self.search_delay();
    }

    fn decide(&mut self) {
        if !self.settings.freeze {
            let seen = self.observe(self.notes.backup_match);
            let action = self.state.steer_own_voice(&seen);
            self.act_on_own_voice(action);
            let action = self.state.steer(&seen);
            self.act(action);
        }
        self.model.set_tail(self.state.tail_ms());
        self.survey.observe(&self.model, self.state.is_found(), self.state.is_learning(), &mut self.fft.long);
        self.follow_underrun();
        self.model.follow_drift(self.state.is_found(), &mut self.fft.long);
        if self.is_manual_delay_due {
            self.obey_manual_delay();
        }
        self.state.keep_time(self.is_active());
        self.report(self.notes.far_power);

        self.follow_far_channels();
        self.follow_mic_channels();
        self.begin_block();
    }

    /// Works out all that can be known of the coming block's echo.
    pub(super) fn begin_block(&mut self) {
        let has_moved = self.model.alignment.refresh(&self.line, &mut self.fft);
        let mut is_sane = self.crosstalk.begin_block(&self.model.alignment, &self.line, has_moved, &mut self.fft);
        if self.state.is_on_trial() {
            self.challengers.trial.model.alignment.refresh(&self.line, &mut self.fft);
        }
        let outlook = self.state.outlook(self.inputs());
        let is_unexplained = self.activity.was_lately_active() && !self.state.is_found();
        let far_end = FarEnd { power: self.activity.power(), is_unexplained };
        let are_dry = [0, self.model.working().end - 1].map(|channel| self.model.is_dry(channel));
        let (alignment, learners) = self.model.parts();
        for ((channel, learner), is_dry) in self.channels.iter_mut().zip(learners).zip(are_dry) {
            let outlook = Outlook { is_trusted: outlook.is_trusted && !is_dry, ..outlook };
            channel.suppressor.set_far_end(far_end);
            is_sane &= channel.begin_block(learner, alignment, self.crosstalk.whole(), outlook, &mut self.fft);
        }
        if !is_sane {
            self.forget(Cause::Overflow);
        }
    }

    pub(super) fn inputs(&self) -> Inputs {
        Inputs {
            has_bad_samples: self.bad_samples.are_in_flight(),
            is_mic: self.mic_as_reference.is_likely(),
            is_frozen: self.settings.freeze,
        }
    }

    fn is_active(&self) -> bool {
        self.activity.is_active()
            && self.channels[self.model.working()].iter().any(|channel| !channel.mic().is_silent())
    }

    /// Blocks until a sample that comes in now has left the strong part of the filter.
    fn blocks_in_flight(&self) -> usize {
        let alignment = &self.model.alignment;
        (alignment.delay() as usize).max(self.lookahead()) / self.timing.block
            + alignment.partitions().min(Snapshot::capacity(self.timing))
            + 2
    }

    /// Returns what is due for the backup of each channel.
    fn hear_channels(&mut self) -> [BackupDuty; 2] {
        let (inputs, mut has_adapted) = (self.inputs(), [false; 2]);
        let (alignment, learners) = self.model.parts();
        for ((channel, learner), has_adapted) in self.channels.iter().zip(learners).zip(&mut has_adapted) {
            let duty = self.state.duty(inputs, channel.mic().is_muted() || alignment.is_silent(), false);
            learner.hear(channel.heard(), alignment, duty, &mut self.fft.long);
            *has_adapted = matches!(duty, Duty::Adapt(_));
        }
        if !has_adapted.contains(&true) {
            return [BackupDuty::Rest; 2];
        }
        // The unused side of a stereo bus may hold noise, and has no path that could change.
        let (lead, learners) = (self.model.lead(), self.model.learners());
        let with_echo = self.model.working().filter(|&index| index == lead || self.challengers.has_backup(index));
        let duty = self.state.follow_signs(with_echo.map(|index| learners[index].monitor().signs()));
        has_adapted.map(|has_adapted| if has_adapted { duty } else { BackupDuty::Rest })
    }

    fn hear_trial(&mut self) {
        if !self.state.is_on_trial() {
            return;
        }
        self.challengers.trial.align(&self.line, &mut self.fft);
        for index in self.model.working() {
            let is_idle = self.channels[index].mic().is_muted() || self.challengers.trial.model.alignment.is_silent();
            let duty = self.state.duty(self.inputs(), is_idle, true);
            self.challengers.trial.hear(
                index,
                self.channels[index].heard(),
                &self.model.learners()[index],
                duty,
                &mut self.fft,
            );
        }
    }

    /// Looks at both inputs as they came. Returns the reference's power.
    fn watch_inputs(&mut self) -> f32 {
        for (filter, channel) in self.infrasound.iter_mut().zip(self.crosstalk.line.channels()) {
            channel.read(0, &mut self.signals[0]);
            filter.observe(&self.signals[0]);
        }
        let far_power = self.mix_far(0) / self.timing.block as f32;
        self.activity.observe(far_power);
        let [far, mic, other] = &mut self.signals;
        self.channels[0].input.read(0, mic);
        if let [_, right] = &self.channels[..] {
            right.input.read(0, other);
            mix_left_and_right(mic, other);
        }
        flush_to_zero(mic);
        self.mic_as_reference.observe(mic, far);
        far_power
    }

    /// Leaves the block of the reference that ended `age` ago in the first scratch signal, as one channel. Returns
    /// the energy of both.
    fn mix_far(&mut self, age: usize) -> f32 {
        let line = &self.crosstalk.line;
        let [far, side, _] = &mut self.signals;
        line.channels()[0].read(age, far);
        let mut far_energy = energy(far);
        if let [_, line] = line.channels() {
            line.read(age, side);
            far_energy += energy(side);
            mix_mid_and_side(far, side);
        }
        far_energy
    }

    /// Correlates the reference, which the first scratch signal holds, with what the filter leaves of the microphone.
    fn search_delay(&mut self) {
        if self.lookahead() > 0 {
            self.mix_far(self.lookahead());
        }
        let ([far, left, _], working) = (&mut self.signals, &self.channels[self.model.working()]);
        let heard = |index: usize| {
            let channel = &working[index];
            if self.state.searches_residual() { channel.subtractor().output() } else { channel.mic().without_hum() }
        };
        left.copy_from_slice(heard(0));
        if working.len() == 2 {
            mix_left_and_right(left, heard(1));
        }
        if self.mic_as_reference.is_likely() {
            left.fill(0.0);
        }
        self.search.set_source(self.state.searches_residual());
        self.search.observe(left, far, self.state.search_effort(), &mut self.fft.long);
    }

    fn observe(&self, backup_match: Option<(usize, Match)>) -> Observation {
        let (alignment, learners, leader) = (&self.model.alignment, self.model.learners(), self.model.leader());
        let findings = self.search.findings(self.state.knowledge(alignment.peak()));
        let arrival = findings.echo.map(|estimate| alignment.examine(estimate));
        Observation {
            performances: [0, learners.len() - 1].map(|index| learners[index].monitor().performance()),
            lead: self.model.lead(),
            is_poorly_excited: leader.monitor().signs().is_poorly_excited,
            is_informative: leader.monitor().is_informative(),
            is_active: self.is_active(),
            arrival,
            lost_share: match arrival.map(|arrival| arrival.position) {
                Some(Position::Before { lost_from }) => leader.filter.share_from(lost_from),
                _ => 0.0,
            },
            own_voice: self.own_voice_signs(findings, arrival),
            tail_fit: self.survey.tail_fit(),
            backup_match,
            trial: self.state.is_on_trial().then(|| TrialReport {
                advantages_db: self.challengers.trial.advantages_db(),
                is_at_arrival: findings.echo.is_none_or(|echo| self.challengers.trial.model.alignment.is_at(echo.peak)),
                is_alarmed: [&self.model, &self.challengers.trial.model]
                    .iter()
                    .any(|model| model.leader().has_just_changed()),
                shorter_by_s: (alignment.partitions() - self.challengers.trial.model.alignment.partitions()) as f32
                    * self.timing.block_s(),
            }),
        }
    }

    fn follow_underrun(&mut self) {
        let underrun = self.underruns.observe(
            [&self.crosstalk.line.channels()[0], &self.channels[self.model.lead()].input],
            &mut self.signals[0],
            self.activity.active_power(),
        );
        let underrun = underrun.filter(|underrun| self.model.alignment.can_absorb(*underrun));
        let action = underrun.and_then(|underrun| self.state.follow_underrun(underrun));
        self.act(action);
    }

    fn follow_far_channels(&mut self) {
        let ([mid_line, side_line], [mid, side, _]) = (self.crosstalk.line.channels(), &mut self.signals) else {
            return;
        };
        mid_line.read(0, mid);
        side_line.read(0, side);
        if let Some(wanted) = self.one_sided.observe(mid, side, self.line.side_leak, self.state.is_found()) {
            let share = wanted - std::mem::replace(&mut self.line.side_leak, wanted);
            self.crosstalk.line.side_leak = wanted;
            self.model.lend_second_to_first(share);
            self.challengers.lend_second_to_first(share);
        }
    }

    /// Gives the right channel work of its own when it parts from the left one.
    fn follow_mic_channels(&mut self) {
        let (lookahead, [first, second, _]) = (self.lookahead(), &mut self.signals);
        let [left, right] = &mut self.channels[..] else { return };
        left.input.read(lookahead, first);
        right.input.read(lookahead, second);
        if self.dual_mono.observe(first, second) {
            right.clear();
            self.challengers.erase_backups([1]);
        }
        let working = if self.dual_mono.are_equal() { 1 } else { 2 };
        self.model.set_working(working);
        self.challengers.trial.model.set_working(working);
    }

    fn report(&mut self, far_power: f32) {
        let situation = Situation {
            channels: &self.channels[self.model.working()],
            model: &self.model,
            survey: &self.survey,
            state: &self.state,
            activity: &self.activity,
            far_power,
            has_bad_samples: self.bad_samples.are_in_latest_block(),
            is_mic: self.mic_as_reference.is_likely(),
        };
        self.metrics.hear_block(&situation);
    }
}

#[cfg(test)]
mod tests {
    use crate::signals::{Setup, echo_removed_db, speech};

    use super::*;
    use crate::{Decision, Format, Settings, timing::Timing};

    #[test]
    fn a_path_that_overflows_is_forgotten_with_no_bad_sample_and_is_learned_again() {
        let (sample_rate, far) = (16_000.0, speech(1, 16_000.0, 6.0));
        let (mic, timing) = (Setup::DESK.echo(&[&far], sample_rate), Timing::new(sample_rate));
        for gain in [1e30, f32::NAN] {
            let format = Format { sample_rate, mic_channels: 1, far_channels: 1 };
            let (mut pipeline, mut output) = (Pipeline::new(format, timing, Settings::default()), Vec::new());
            for (hop, (mic, far)) in mic.chunks(timing.hop).zip(far.chunks(timing.hop)).enumerate() {
                if hop == 400 {
                    pipeline.model.parts().1[0].filter.scale_path(gain);
                    pipeline.begin_block();
                }
                let mut signal = vec![0.0; timing.hop];
                pipeline.take([mic, &[]], [far, &[]], timing.hop);
                let removed = pipeline.output(0, &mut signal);
                output.extend(signal.iter().zip(removed).map(|(mic, removed)| mic - removed));
                pipeline.advance();
                pipeline.catch_up();
            }
            let events = std::iter::from_fn(|| pipeline.next_event());
            let discards = events.filter(|event| event.decision.discards_path());
            let discards: Vec<_> = discards.map(|event| (event.decision, event.cause)).collect();
            assert_eq!(discards, [(Decision::RoomForgotten, Cause::Overflow)], "{gain}");
            assert!(output.iter().all(|sample| sample.abs() < 1.0), "{gain}");
            assert!(echo_removed_db(&mic[80_000..], &output[80_000..]) > 20.0, "{gain}");
        }
    }
}
