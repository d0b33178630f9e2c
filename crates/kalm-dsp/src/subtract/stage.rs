//! One input without the estimate of a filter, any part of a hop at a time. A driver calls these steps in its order.

use std::ops::Range;

use super::{Head, Subtractor};
use crate::{
    input::MicBlock,
    model::{EchoGain, HeardBlock},
    timing::Timing,
};

/// The echo filter's input is a channel of the microphone, and the crosstalk filter's a channel of the reference.
pub(crate) struct LinearStage {
    pub timing: Timing,
    pub mic: MicBlock,
    pub head: Head,
    pub subtractor: Subtractor,
}

impl LinearStage {
    pub fn new(timing: Timing, far_channels: usize) -> Self {
        Self {
            timing,
            mic: MicBlock::new(timing),
            head: Head::new(timing, far_channels),
            subtractor: Subtractor::new(timing),
        }
    }

    /// The block that has just ended.
    pub fn heard(&self) -> HeardBlock<'_> {
        self.subtractor.heard(&self.mic)
    }

    /// Refines the gain by a whole `hop` of the block.
    pub fn measure_gain(&self, hop: Range<usize>, gain: &mut EchoGain) {
        gain.observe_hop(&self.mic.without_hum()[hop.clone()], &self.head.echo()[hop]);
    }

    pub fn apply_gain(&mut self, range: Range<usize>, gain: &mut EchoGain) {
        self.subtractor.apply_gain(range, self.head.echo(), gain);
    }

    /// Sets the share of the estimate that is subtracted from now on, by a whole `hop` of the block.
    pub fn guard(&mut self, hop: Range<usize>) {
        self.subtractor.guard(hop, &self.mic);
    }

    pub fn subtract(&mut self, range: Range<usize>) {
        self.subtractor.subtract(range, &self.mic);
    }

    /// Works out the error of a whole `hop` of the block, which the filter and the hum canceller learn from.
    pub fn measure_error(&mut self, hop: Range<usize>) {
        self.subtractor.measure_error(hop.clone(), &self.mic);
        if hop.end == self.timing.block {
            self.mic.finish(self.subtractor.error());
        }
    }

    /// Drops the audio in flight.
    pub fn clear(&mut self) {
        self.mic.clear();
        self.head.clear();
        self.subtractor.clear();
    }
}
