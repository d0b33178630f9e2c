//! Low latency: a whole hop is buffered, so the gain, the guard and the suppressor all see it before it goes out.

use std::ops::Range;

use super::Driver;
use crate::{
    delay::Reference,
    math::Fft,
    model::EchoGain,
    subtract::{Estimate, Head, LinearStage},
    suppress::Suppressor,
};

/// It is given whole hops only.
pub(crate) struct LowLatency;

impl Driver for LowLatency {
    /// A hop is complete only once the suppressor's next frame has overlapped it.
    const LAG_HOPS: usize = 1;

    fn convolve(head: &mut Head, estimate: Estimate, hop: Range<usize>, reference: &Reference, short_fft: &mut Fft) {
        head.add_hops(estimate, hop.start, 0, 0, reference, short_fft);
    }

    fn subtract(stage: &mut LinearStage, hop: Range<usize>, gain: &mut EchoGain) {
        stage.measure_gain(hop.clone(), gain);
        stage.apply_gain(hop.clone(), gain);
        stage.guard(hop.clone());
        stage.subtract(hop.clone());
        stage.measure_error(hop);
    }

    fn suppress(
        stage: &LinearStage,
        suppressor: &mut Suppressor,
        hop: Range<usize>,
        removed: &mut [f32],
        fft: &mut Fft,
    ) {
        let residual = suppressor.filter_frame(stage.subtractor.hop(hop.clone()), fft);
        let subtracted = stage.subtractor.subtracted();
        let earlier = &subtracted[(hop.start + subtracted.len() - hop.len()) % subtracted.len()..];
        for (removed, (echo, residual)) in removed.iter_mut().zip(earlier.iter().zip(residual)) {
            *removed = echo + residual;
        }
    }
}
