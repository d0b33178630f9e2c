//! The three transform sizes, planned once and shared so that their scratch stays in cache.

use crate::{math::Fft, timing::Timing};

pub(crate) struct Transforms {
    /// Two blocks, for the filter.
    pub long: Fft,
    /// One block, for the suppressor.
    pub frame: Fft,
    /// Two hops, for the head of the filter.
    pub short: Fft,
}

impl Transforms {
    pub fn new(timing: Timing) -> Self {
        Self { long: Fft::new(2 * timing.block), frame: Fft::new(timing.block), short: Fft::new(2 * timing.hop) }
    }
}
