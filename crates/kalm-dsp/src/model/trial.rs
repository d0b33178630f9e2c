//! A cold start beside the model in use, so that nothing learned is given up on a guess. Its output is never heard.

use super::{EchoModel, HeardBlock, Learner};
use crate::{
    Format, Settings,
    control::{Duty, Judge},
    delay::{DelayEstimate, DelayLine, EchoLevel},
    math::{Buffer, subtract_into},
    timing::Timing,
    transforms::Transforms,
};

/// The time constant of the verdict, in seconds. It spans several notes, since a young filter fits any one of them.
const VERDICT_S: f32 = 0.7;

pub(crate) struct Trial {
    timing: Timing,
    pub model: EchoModel,
    /// One for each channel of the microphone.
    judges: Vec<Judge>,
    echo: Buffer,
    error: Buffer,
}

impl Trial {
    pub fn new(format: Format, timing: Timing) -> Self {
        Self {
            timing,
            // A longer tail learns more slowly and costs more. A path that wins goes on at the tail that is set.
            model: EchoModel::new(format, timing, Settings::DEFAULT_TAIL_MS),
            judges: (0..format.mic_channels).map(|_| Judge::new(timing, VERDICT_S)).collect(),
            echo: Buffer::new(timing.block),
            error: Buffer::new(timing.block),
        }
    }

    pub fn configure(&mut self, settings: &Settings) {
        self.model.configure(settings);
    }

    /// Starts from nothing, in a window around `estimate`.
    pub fn start(&mut self, live: &EchoModel, estimate: DelayEstimate) {
        self.model.set_working(live.learners().len());
        self.model.alignment.follow(&live.alignment);
        self.model.forget();
        // Empty paths need no shift.
        let _ = self.model.alignment.place(estimate);
        for (learner, live) in self.model.parts().1.iter_mut().zip(live.learners()) {
            learner.hear_as(live);
        }
        self.model.start(Some(estimate), EchoLevel::UNKNOWN);
        self.forget_verdict();
    }

    /// Starts the comparison again, since the path in use has changed.
    pub fn forget_verdict(&mut self) {
        self.judges.iter_mut().for_each(Judge::forget);
    }

    /// Aligns the block of the reference that has just ended.
    pub fn align(&mut self, line: &DelayLine, fft: &mut Transforms) {
        let reference = self.model.alignment.reference_mut();
        reference.align(line, 0..self.timing.block);
        reference.finish_block(&mut fft.long);
    }

    /// Predicts the `block` that one `channel` of the `live` model has just heard, hears it, and compares the two.
    pub fn hear(&mut self, channel: usize, block: HeardBlock, live: &Learner, duty: Duty, fft: &mut Transforms) {
        let (alignment, learners) = self.model.parts();
        let (learner, judge) = (&mut learners[channel], &mut self.judges[channel]);
        let estimate = learner.filter.predict_newest(alignment.reference().long_spectra(), &mut fft.long);
        learner.gain.apply(estimate, &mut self.echo, 0);
        subtract_into(&mut self.error, block.mic, &self.echo);
        learner.hear(HeardBlock { echo: &self.echo, error: &self.error, ..block }, alignment, duty, &mut fft.long);
        if duty != Duty::Skip && !block.is_clipped {
            // A filter whose window is silent has transformed nothing, and has removed nothing.
            let live_db =
                if live.monitor().fit().gain_information > 0.0 { judge.removed_db(&live.filter) } else { 0.0 };
            let trial_db = judge.removed_db(&learner.filter);
            judge.observe(live_db, trial_db);
        }
    }

    /// How many dB more than the live model each channel has lately removed.
    pub fn advantages_db(&self) -> [f32; 2] {
        [0, self.model.learners().len() - 1].map(|channel| self.judges[channel].advantage_db())
    }
}
