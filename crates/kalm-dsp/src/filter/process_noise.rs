//! The process-noise estimator. A right Kalman filter leaves an error that the reference cannot predict, so what
//! the shadow filter does predict tells how fast the path moves, and how much of the error is echo.

use crate::{
    math::{Bands, MAX_BANDS, PerBand, power_from_db},
    rule::Rule,
    timing::Timing,
};

/// How much a new path is expected to change in a second, in dB of its own power.
const FIRST_DB: f32 = -25.0;

/// The least such change, as in a still room.
const STILL_DB: f32 = -38.0;

/// The most such change, as on a device that is carried around.
const MOVING_DB: f32 = -12.0;

/// The process noise rises while the shadow filter's correlation is above this, and falls while it is below. A filter
/// that tracks well leaves an error that can barely be predicted.
const NEUTRAL_CORRELATION: f32 = 0.041;

/// It moves at this rate, times the correlation's distance from that level.
const DB_PER_S: f32 = 100.0;

/// A voice seldom reaches this correlation over all bands.
const OVERALL_THRESHOLD: f32 = 0.13;

/// A voice seldom reaches this correlation in a band with many bins.
const BAND_THRESHOLD: f32 = 0.1;

/// In a band with n bins, chance raises that threshold by this over √n.
const BAND_CHANCE: f32 = 1.5;

/// The share of the error that is echo is a·x + b·x², where x is the correlation's excess over its threshold. These are
/// a and b. The shadow filter is short and noisy, so a modest excess already means all of the error.
const SHARE_TERMS: [f32; 2] = [1.5, 16.0];

/// That share is limited to this. It passes 1, so that the variance can lead the error.
const LARGEST_SHARE: f32 = 1.5;

/// The correlation between the error and a shadow filter's prediction of it.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Predictability {
    pub overall: f32,
    /// In each band with its two neighbours, and the number of bins that this rests on.
    pub nearby: [(f32, f32); MAX_BANDS],
}

impl Default for Predictability {
    fn default() -> Self {
        Self { overall: 0.0, nearby: [(0.0, 1.0); MAX_BANDS] }
    }
}

#[derive(Clone, Copy)]
pub(super) struct ProcessNoiseEstimator {
    block_s: f32,
    bands: Bands,
    change_db: PerBand,
}

impl ProcessNoiseEstimator {
    pub fn new(timing: Timing) -> Self {
        Self { block_s: timing.block_s(), bands: timing.filter_bands(), change_db: [FIRST_DB; MAX_BANDS] }
    }

    pub fn forget(&mut self) {
        self.change_db.fill(FIRST_DB);
    }

    /// Writes each bin's `process_noise`, and returns the share of the error that is echo, overall and in each band.
    pub fn update(&mut self, shadow: &Predictability, process_noise: &mut [f32]) -> (f32, PerBand) {
        let share = |correlation: f32, threshold: f32| {
            let excess = (correlation - threshold).max(0.0);
            (excess * (SHARE_TERMS[0] + excess * SHARE_TERMS[1])).min(LARGEST_SHARE)
        };
        let overall = shadow.overall;
        let (mut shares, mut noise) = ([0.0; MAX_BANDS], [0.0; MAX_BANDS]);
        for band in 0..self.bands.count() {
            let (nearby, bins) = shadow.nearby[band];
            let step = DB_PER_S * self.block_s * (0.5 * (overall + nearby) - NEUTRAL_CORRELATION);
            if Rule::ProcessNoise.acts() {
                self.change_db[band] = (self.change_db[band] + step).clamp(STILL_DB, MOVING_DB);
            }
            noise[band] = power_from_db(self.change_db[band]) * self.block_s;
            shares[band] = share(nearby, BAND_THRESHOLD + BAND_CHANCE / bins.sqrt());
        }
        self.bands.spread(&noise, process_noise);
        (share(overall, OVERALL_THRESHOLD), shares)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_predictable_error_raises_the_process_noise_and_an_unpredictable_one_lowers_it() {
        let timing = Timing::new(16_000.0);
        for (correlation, change_db, share) in [(0.0, STILL_DB, 0.0), (0.6, MOVING_DB, LARGEST_SHARE)] {
            let (mut estimator, mut noise) = (ProcessNoiseEstimator::new(timing), vec![0.0; timing.filter_bins()]);
            let shadow = Predictability { overall: correlation, nearby: [(correlation, 100.0); MAX_BANDS] };
            assert_eq!((0..200).fold(0.0, |_, _| estimator.update(&shadow, &mut noise).0), share);
            assert!(noise.iter().all(|noise| *noise == power_from_db(change_db) * timing.block_s()));
        }
    }
}
