//! Spreads the work between two blocks over the hop that follows, so that no call of a host with small buffers has
//! all of it.
//!
//! With low latency, that work is not needed before the hop ends. The input waits meanwhile, so every stage finds what
//! it would have found at once, and the output is the same.

use super::{Pipeline, block::STAGES};
use crate::{
    Latency,
    math::{Buffer, copy_padded},
    timing::Timing,
};

#[derive(Default)]
pub(super) struct Backlog {
    /// The stages that have yet to run.
    stages: &'static [fn(&mut Pipeline)],
    /// Two channels of the microphone and two of the reference, and how many samples they hold.
    input: Vec<Buffer>,
    waiting: usize,
}

impl Backlog {
    pub fn new(timing: Timing) -> Self {
        Self { input: vec![Buffer::new(timing.hop); 4], ..Self::default() }
    }

    pub fn is_empty(&self) -> bool {
        self.stages.is_empty()
    }

    pub fn waiting(&self) -> usize {
        self.waiting
    }

    /// Samples until the next stage. The first is due as the block ends, and the last as the hop does.
    pub fn samples_until_work(&self, timing: Timing) -> usize {
        (STAGES.len() - self.stages.len()) * timing.hop / (STAGES.len() - 1) - self.waiting
    }

    /// Keeps `length` samples of each input. A channel that is shorter is filled with silence.
    pub fn hold(&mut self, mic: [&[f32]; 2], far: [&[f32]; 2], length: usize) {
        for (held, signal) in self.input.iter_mut().zip(mic.into_iter().chain(far)) {
            copy_padded(&mut held[self.waiting..][..length], signal);
        }
        self.waiting += length;
    }
}

impl Pipeline {
    /// Starts the work on a block that has just ended.
    pub(super) fn start_stages(&mut self) {
        self.backlog.stages = &STAGES;
        match self.settings.latency {
            Latency::Low => self.run_stage(),
            Latency::Zero => self.catch_up(),
        }
    }

    /// Runs what is left of the stages at once.
    pub fn catch_up(&mut self) {
        while !self.backlog.is_empty() {
            self.run_stage();
        }
    }

    /// Runs the next stage. After the last one, the input that has waited is taken.
    pub(super) fn run_stage(&mut self) {
        let Some((stage, later)) = self.backlog.stages.split_first() else { return };
        self.backlog.stages = later;
        stage(self);
        if later.is_empty() && self.backlog.waiting > 0 {
            let Backlog { input, waiting, .. } = std::mem::take(&mut self.backlog);
            let channel = |index: usize| &input[index][..waiting];
            self.take([0, 1].map(channel), [2, 3].map(channel), waiting);
            self.backlog.input = input;
        }
    }
}

#[cfg(test)]
mod tests {
    use crate::signals::{Setup, echo_removed_db, speech};

    use super::*;
    use crate::{Format, Settings};

    #[test]
    fn stages_that_are_spread_give_the_samples_of_stages_that_run_at_once() {
        let (sample_rate, far) = (16_000.0, speech(1, 16_000.0, 3.0));
        let (mic, timing) = (Setup::DESK.echo(&[&far], sample_rate), Timing::new(sample_rate));
        let [spread, at_once] = [false, true].map(|is_at_once| {
            let format = Format { sample_rate, mic_channels: 1, far_channels: 1 };
            let (mut pipeline, mut output) = (Pipeline::new(format, timing, Settings::default()), Vec::new());
            while output.len() < mic.len() {
                let (start, mut signal) =
                    (output.len(), vec![0.0; pipeline.samples_until_work().min(7).min(mic.len() - output.len())]);
                pipeline.take([&mic[start..], &[]], [&far[start..], &[]], signal.len());
                let removed = pipeline.output(0, &mut signal);
                output.extend(signal.iter().zip(removed).map(|(mic, removed)| mic - removed));
                if pipeline.advance() && is_at_once {
                    pipeline.catch_up();
                }
            }
            output
        });
        assert!(spread == at_once && echo_removed_db(&mic[32_000..], &spread[32_000..]) > 15.0);
    }
}
