//! Zero latency: each sample goes out at once, so the gain, the guard and the suppressor go by the hop before.

use std::ops::Range;

use super::Driver;
use crate::{
    delay::Reference,
    math::Fft,
    model::EchoGain,
    subtract::{Estimate, Head, LinearStage},
    suppress::Suppressor,
};

/// It is given any part of a hop, and gives the same samples however the hop is split.
pub(crate) struct ZeroLatency;

impl Driver for ZeroLatency {
    const LAG_HOPS: usize = 0;

    fn convolve(head: &mut Head, estimate: Estimate, range: Range<usize>, reference: &Reference, short_fft: &mut Fft) {
        if range.start.is_multiple_of(head.hop()) {
            // A whole hop has been transformed already, which makes the one before it a frame older.
            let age = usize::from(range.len() == head.hop());
            head.add_hops(estimate, range.start, 1, age, reference, short_fft);
        }
        head.add_newest_taps(estimate, range, reference);
    }

    fn subtract(stage: &mut LinearStage, range: Range<usize>, gain: &mut EchoGain) {
        stage.apply_gain(range.clone(), gain);
        stage.subtract(range.clone());
        if let Some(hop) = stage.timing.hop_ended_by(&range) {
            stage.measure_error(hop.clone());
            stage.measure_gain(hop.clone(), gain);
            stage.guard(hop);
        }
    }

    fn suppress(
        stage: &LinearStage,
        suppressor: &mut Suppressor,
        range: Range<usize>,
        removed: &mut [f32],
        fft: &mut Fft,
    ) {
        let (subtractor, start) = (&stage.subtractor, range.start % stage.timing.hop);
        let removed = &mut removed[start..start + range.len()];
        removed.copy_from_slice(&subtractor.subtracted()[range.clone()]);
        let heard = [subtractor.output(), subtractor.echo()].map(|signal| &signal[range.clone()]);
        suppressor.add_removed_now(start..start + range.len(), heard, removed);
        if let Some(hop) = stage.timing.hop_ended_by(&range) {
            suppressor.design_filter(subtractor.hop(hop), fft);
        }
    }
}
