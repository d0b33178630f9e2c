//! A cold start beside the model in use, so that nothing learned is given up on a guess. Its output is never heard.

use super::{EchoModel, HeardBlock, Learner};
use crate::{
    Format, Settings,
    control::{Comparison, Duty},
    delay::{DelayEstimate, DelayLine, EchoLevel},
    math::{Buffer, subtract_into},
    timing::Timing,
    transforms::Transforms,
};

pub(crate) struct Trial {
    timing: Timing,
    pub model: EchoModel,
    /// One for each channel of the microphone.
    comparisons: Vec<Comparison>,
    echo: Buffer,
    error: Buffer,
}

impl Trial {
    pub fn new(format: Format, timing: Timing) -> Self {
        Self {
            timing,
            // A longer tail learns more slowly and costs more. A path that wins goes on at the tail that is set.
            model: EchoModel::new(format, timing, Settings::DEFAULT_TAIL_MS),
            comparisons: (0..format.mic_channels).map(|_| Comparison::new(timing)).collect(),
            echo: Buffer::new(timing.block),
            error: Buffer::new(timing.block),
        }
    }

    pub fn configure(&mut self, settings: &Settings) {
        self.model.configure(settings);
    }

    /// Starts from nothing, in a window around `estimate`. It is not heard, so its prior can be as wide as the error.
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
        self.comparisons.iter_mut().for_each(Comparison::forget);
    }

    /// Aligns the block of the reference that has just ended.
    pub fn align(&mut self, line: &DelayLine, fft: &mut Transforms) {
        let reference = self.model.alignment.reference_mut();
        reference.align(line, 0..self.timing.block);
        reference.finish_block(&mut fft.long);
    }

    /// Predicts the block that one `channel` of the live model has just heard, compares the two, and hears it.
    pub fn hear(&mut self, channel: usize, live: HeardBlock, duty: Duty, fft: &mut Transforms) {
        let (alignment, learners) = self.model.parts();
        let learner: &mut Learner = &mut learners[channel];
        let estimate = learner.filter.predict_newest(alignment.reference().long_spectra(), &mut fft.long);
        learner.gain.apply(estimate, &mut self.echo, 0);
        subtract_into(&mut self.error, live.mic, &self.echo);
        if duty != Duty::Skip && !live.is_clipped {
            self.comparisons[channel].observe([live.mic, live.error, &self.error], &mut fft.frame);
        }
        learner.hear(HeardBlock { echo: &self.echo, error: &self.error, ..live }, alignment, duty, &mut fft.long);
    }

    /// How many dB better than the live model each channel has lately cancelled.
    pub fn advantages_db(&self) -> [f32; 2] {
        [0, self.model.learners().len() - 1].map(|channel| self.comparisons[channel].advantage_db())
    }
}
