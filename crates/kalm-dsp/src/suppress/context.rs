//! What the suppressor knows of the filter and of the room's noise. It changes once a block.

use fearless_simd::Simd;

use super::{
    bands::{self, BANDS, BINS, EDGES, PerBin, Row},
    late::LateReverberation,
};
use crate::{
    filter::{FarSpectra, PartitionedFilter, Predictability},
    math::{Buffer, follow, simd::vectorised, smoothing},
    rule::Rule,
    timing::Timing,
};

/// The time constant of the unrest, in seconds.
const UNREST_S: f32 = 8.0;

/// The most that one block's squared score counts for in the unrest.
const LARGEST_SQUARED_SCORE: f32 = 25.0;

/// How the filter has lately done.
#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct FilterReport {
    /// The share of the error that is taken for echo, from signs that the path has changed.
    pub echo_share: f32,
    /// Microphone over error: lately, and at its best, which no voice lowers.
    pub erle: f32,
    pub best_erle: f32,
    /// The share of the estimate that is really in the microphone.
    pub gain_ratio: f32,
    /// How far the latest block's gain and lag were off, in standard errors.
    pub gain_score: f32,
    pub lag_score: f32,
    /// How much the echo's gain is expected to change from block to block, as a variance.
    pub gain_variance: f32,
    /// Seconds of active reference since the echo was found.
    pub age_s: f32,
    pub is_in_doubt: bool,
    pub predictability: Predictability,
}

/// The filter, just after it has predicted the coming block.
pub(crate) struct Expected<'a> {
    pub filter: &'a PartitionedFilter,
    /// What its estimate is multiplied by.
    pub gain: f32,
    pub far: &'a FarSpectra,
    pub peak_partition: usize,
    pub report: FilterReport,
}

pub(super) struct Context {
    timing: Timing,
    /// The filter's band for each of the network's.
    filter_bands: [usize; BANDS],
    filter_bins: Buffer,
    late: LateReverberation,
    /// The residual that the covariance and the late reverberation predict, and the reference at the strongest arrival.
    pub predicted: Row,
    pub far: Row,
    pub predictability: Row,
    pub steady: Row,
    pub report: FilterReport,
    /// Seconds of expected echo since the path was last in doubt.
    pub calm_s: f32,
    /// The mean of the squared gain and lag scores, and the blocks in it.
    pub unrest: f32,
    blocks: f32,
}

impl Context {
    pub fn new(timing: Timing) -> Self {
        let (bands, zeros) = (timing.suppressor_bands(), [0.0; BANDS]);
        let containing = |bin| (0..bands.count()).find(|&band| bin < bands.bins(band).end).unwrap_or(bands.count() - 1);
        Self {
            timing,
            filter_bands: std::array::from_fn(|band| containing(EDGES[band])),
            filter_bins: Buffer::new(timing.filter_bins()),
            late: LateReverberation::new(timing.block_s()),
            predicted: zeros,
            far: zeros,
            predictability: zeros,
            steady: zeros,
            report: FilterReport::default(),
            calm_s: 0.0,
            unrest: 0.0,
            blocks: 0.0,
        }
    }

    pub fn forget(&mut self) {
        (self.calm_s, self.unrest, self.blocks) = Default::default();
    }

    /// Takes what is known of the coming block.
    pub fn expect(&mut self, expected: Option<&Expected>) {
        let Some(&Expected { filter, gain, far, peak_partition, report }) = expected else {
            self.late.clear();
            return (self.predicted, self.far) = ([0.0; BANDS], [0.0; BANDS]);
        };
        let (fine, scale) = (&mut *self.filter_bins, 1.0 / (2 * self.timing.block) as f32);
        filter.coming_residual(far, fine);
        self.predicted = vectorised!(halved_means(fine, gain * gain * scale));
        filter.path.last_echo_power(far, fine);
        if Rule::LateReverberation.acts() {
            self.late.add_rise(&vectorised!(halved_means(fine, gain * gain * scale)), &mut self.predicted);
        }
        far.power_into(peak_partition.saturating_sub(1), fine);
        self.far = vectorised!(halved_means(fine, scale));
        self.predictability = self.filter_bands.map(|band| report.predictability.nearby[band].0);
        self.take_report(report);
    }

    /// Takes each bin's steady power.
    pub fn set_noise(&mut self, steady: &[f32]) {
        self.steady = vectorised!(bands::means_of(steady));
    }

    fn take_report(&mut self, report: FilterReport) {
        let block_s = self.timing.block_s();
        self.calm_s = if report.is_in_doubt { 0.0 } else { self.calm_s + block_s };
        self.blocks = (self.blocks + 1.0).min(UNREST_S / block_s);
        let [gain, lag] = [report.gain_score, report.lag_score].map(|score| (score * score).min(LARGEST_SQUARED_SCORE));
        follow(&mut self.unrest, 0.5 * (gain + lag), smoothing(block_s, UNREST_S).max(1.0 / self.blocks));
        self.report = report;
    }
}

/// Band means of `scale` times `fine`, which has twice as many bins.
#[inline(always)]
fn halved_means<S: Simd>(simd: S, fine: &[f32], scale: f32) -> Row {
    let mut coarse: PerBin = [0.0; _];
    coarse[0] = scale * fine[0];
    let neighbours = fine[1..].as_chunks().0.iter().zip(fine[2..].as_chunks().0);
    for (coarse, ([below, centre], [_, above])) in coarse[1..BINS].iter_mut().zip(neighbours) {
        *coarse = scale * (0.25 * (below + above) + 0.5 * centre);
    }
    bands::means(simd, &coarse)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn doubt_ends_the_calm_at_once_and_one_wild_block_hardly_moves_the_unrest() {
        let mut context = Context::new(Timing::new(16_000.0));
        let steady = FilterReport { gain_score: 1.0, lag_score: -1.0, ..FilterReport::default() };
        (0..500).for_each(|_| context.take_report(steady));
        assert!((context.calm_s - 10.0).abs() < 0.01 && (context.unrest - 1.0).abs() < 0.01);
        context.take_report(FilterReport { gain_score: 1e3, is_in_doubt: true, ..steady });
        assert!(context.calm_s == 0.0 && (1.01..1.05).contains(&context.unrest), "{}", context.unrest);
    }
}
