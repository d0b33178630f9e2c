//! The order of a hop's work, which is all that differs between the two latency modes.

mod low_latency;
mod zero_latency;

use std::ops::Range;

pub(crate) use low_latency::LowLatency;
pub(crate) use zero_latency::ZeroLatency;

use crate::{
    delay::Reference,
    math::Fft,
    model::EchoGain,
    subtract::{Estimate, Head, LinearStage},
    suppress::Suppressor,
};

/// Each `range` is of the current block, lies within one hop, and ends at the newest sample.
pub(crate) trait Driver {
    /// Hops by which the removed signal trails the samples that it was worked out from.
    const LAG_HOPS: usize;

    /// Adds the first partition's echo of `reference` to an estimate, which is then complete over `range`.
    fn convolve(head: &mut Head, estimate: Estimate, range: Range<usize>, reference: &Reference, short_fft: &mut Fft);

    /// Takes the estimate off the stage's input.
    fn subtract(stage: &mut LinearStage, range: Range<usize>, gain: &mut EchoGain);

    /// Suppresses what the stage has left, and writes all that comes off the microphone to the hop `removed`.
    fn suppress(
        stage: &LinearStage,
        suppressor: &mut Suppressor,
        range: Range<usize>,
        removed: &mut [f32],
        fft: &mut Fft,
    );
}
