//! The crosstalk filter's place in the order of the work.

use std::ops::Range;

use super::Pipeline;
use crate::{
    control::{OwnVoiceAction, OwnVoiceSigns, State},
    delay::{Arrival, Findings},
    driver::Driver,
    input::mix_left_and_right,
};

impl Pipeline {
    /// Leaves only the rest of the reference in the line, for `range` of the block.
    pub(super) fn take_user_out<D: Driver>(&mut self, range: Range<usize>) {
        let [left, right, _] = self.signals.each_mut().map(|signal| &mut signal[..range.len()]);
        let (whole, learners) =
            (self.crosstalk.align_whole(range.clone(), &self.line, &mut self.fft), self.model.learners());
        for ((channel, learner), voice) in self.channels.iter_mut().zip(learners).zip([&mut *left, &mut *right]) {
            channel.find_voice::<D>(range.clone(), whole, &learner.gain, voice, &mut self.fft);
        }
        if learners.len() == 2 {
            mix_left_and_right(left, right);
        }
        self.crosstalk.separate::<D>(range, left, &mut self.line, &mut self.fft);
    }

    pub(super) fn hear_crosstalk(&mut self) {
        if !self.crosstalk.is_running() {
            return;
        }
        let inputs = self.inputs();
        self.crosstalk.hear_block(|is_idle| State::crosstalk_duty(inputs, is_idle), &mut self.fft);
        for (channel, learner) in self.channels.iter_mut().zip(self.model.learners()) {
            channel.follow_playback(learner, self.crosstalk.kept(), &mut self.fft);
        }
        self.crosstalk.follow_playback(self.channels[self.model.lead()].playback.share(), &self.model.alignment);
    }

    /// For a block in which the delay search has these `findings`, whose echo is this `arrival`.
    pub(super) fn own_voice_signs(&self, findings: Findings, arrival: Option<Arrival>) -> OwnVoiceSigns {
        let is_at = |peak: f64| self.crosstalk.is_at(peak, self.lookahead());
        let late = arrival.filter(|arrival| arrival.is_late).map(|arrival| arrival.estimate.peak);
        let peak = findings.own_voice.or(late);
        OwnVoiceSigns {
            peak,
            is_late_echo: findings.shows_room,
            is_at_peak: peak.is_some_and(is_at),
            is_echo: arrival.is_some_and(|echo| echo.is_in_reach && echo.is_early && is_at(echo.estimate.peak)),
            performance: self.crosstalk.performance(),
            is_near_active: self.crosstalk.hears_voice() && self.channels[self.model.lead()].heard().has_near_sound(),
        }
    }

    pub(super) fn act_on_own_voice(&mut self, action: Option<OwnVoiceAction>) {
        match action {
            Some(OwnVoiceAction::Start(peak)) => {
                self.crosstalk.start(peak, self.lookahead());
                self.channels.iter_mut().for_each(|channel| channel.playback.forget());
            }
            Some(OwnVoiceAction::Stop) => {
                self.crosstalk.give_back(&mut self.line);
                self.model.alignment.mark_stale();
            }
            None => {}
        }
        for model in [&mut self.model, &mut self.challengers.trial.model] {
            let shift = model.alignment.start_after(self.crosstalk.lag());
            model.shift(shift, &mut self.fft.long);
        }
    }
}
