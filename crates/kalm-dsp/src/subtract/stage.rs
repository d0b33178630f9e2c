//! One input without the estimate of a filter, any part of a hop at a time.

use std::ops::Range;

use super::{Head, Subtractor};
use crate::{
    Latency,
    input::MicBlock,
    model::{EchoGain, HeardBlock},
    timing::Timing,
};

/// The echo filter's input is a channel of the microphone, and the crosstalk filter's a channel of the reference.
pub(crate) struct LinearStage {
    block: usize,
    pub mic: MicBlock,
    pub head: Head,
    pub subtractor: Subtractor,
}

impl LinearStage {
    pub fn new(timing: Timing, far_channels: usize) -> Self {
        Self {
            block: timing.block,
            mic: MicBlock::new(timing),
            head: Head::new(timing, far_channels),
            subtractor: Subtractor::new(timing),
        }
    }

    /// The block that has just ended.
    pub fn heard(&self) -> HeardBlock<'_> {
        self.subtractor.heard(&self.mic)
    }

    pub fn subtract(&mut self, range: Range<usize>, gain: &mut EchoGain, latency: Latency) {
        self.subtractor.subtract(range, &self.mic, self.head.echo(), gain, latency);
    }

    /// Ends the hop that is `range` of the block.
    pub fn finish_hop(&mut self, range: Range<usize>, gain: &mut EchoGain, latency: Latency) {
        self.subtractor.finish_hop(range.clone(), &self.mic, self.head.echo(), gain, latency);
        if range.end == self.block {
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
