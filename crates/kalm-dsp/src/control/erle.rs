//! The echo return loss enhancement (ERLE) and the echo gain ratio: how well the estimate has lately matched.

use super::{Fit, Performance, fit::FIT_BINS};
use crate::{
    math::{TINY, follow, smoothing},
    timing::Timing,
};

/// The time constant of the averages that show a divergence, in seconds.
const SHORT_S: f32 = 0.05;

/// The time constant of the averages that confirm the estimate, in seconds.
const MEDIUM_S: f32 = 0.15;

/// The time constant of the averages that the ERLE and the gain ratio are read from, in seconds.
const LONG_S: f32 = 0.5;

/// The estimate may have diverged when the error has this many times the microphone's energy. An estimate of the right
/// level that is unrelated to the echo gives 2.
const LOUD_RATIO: f32 = 1.6;

/// It has diverged if, besides, less than this share of it is in the microphone.
const LOUD_GAIN_RATIO: f32 = 0.5;

/// An estimate is plainly in the microphone when its gain ratio stands this many standard errors clear of zero.
const CONFIRMING_SCORE: f32 = 6.0;

#[derive(Clone, Copy, Default)]
struct Averages {
    mic: f32,
    error: f32,
    weighted_gain: f32,
    information: f32,
}

impl Averages {
    fn gain_ratio(&self) -> f32 {
        1.0 + self.weighted_gain / (self.information + TINY)
    }
}

#[derive(Clone, Copy)]
pub(super) struct ErleEstimator {
    block_s: f32,
    weights: [f32; 3],
    short: Averages,
    medium: Averages,
    long: Averages,
}

impl ErleEstimator {
    pub fn new(timing: Timing) -> Self {
        Self {
            block_s: timing.block_s(),
            weights: [SHORT_S, MEDIUM_S, LONG_S].map(|time_s| smoothing(timing.block_s(), time_s)),
            short: Averages::default(),
            medium: Averages::default(),
            long: Averages::default(),
        }
    }

    pub fn forget(&mut self) {
        (self.short, self.medium, self.long) = Default::default();
    }

    /// Restarts the long averages after a divergence, since how well the path did before no longer holds.
    pub fn drop_record(&mut self) {
        self.long = self.short;
        self.long.mic = self.long.mic.min(self.long.error);
    }

    /// Takes one block's energies.
    pub fn observe(&mut self, mic: f32, error: f32, fit: Fit) {
        // A block that cancelled deeply would otherwise outweigh the next thousand that do not.
        let scale = 1.0 / (1.0 + fit.gain_information / FIT_BINS as f32);
        for (averages, weight) in [&mut self.short, &mut self.medium, &mut self.long].into_iter().zip(self.weights) {
            follow(&mut averages.mic, mic, weight);
            follow(&mut averages.error, error, weight);
            follow(&mut averages.weighted_gain, scale * fit.weighted_gain, weight);
            follow(&mut averages.information, scale * fit.gain_information, weight);
        }
    }

    pub fn performance(&self) -> Performance {
        let gain_ratio = self.long.gain_ratio();
        let score = self.medium.gain_ratio().min(1.0) * (self.medium.information * MEDIUM_S / self.block_s).sqrt();
        Performance {
            erle: self.long.mic / (self.long.error + TINY),
            gain_ratio,
            is_confirmed: score > CONFIRMING_SCORE,
        }
    }

    /// Error over microphone just now.
    fn error_share(&self) -> f32 {
        self.short.error / (self.short.mic + TINY)
    }

    pub fn has_diverged(&self) -> bool {
        self.error_share() > LOUD_RATIO && self.short.gain_ratio() < LOUD_GAIN_RATIO
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    /// After blocks in which the echo is `gain` times its estimate of unit energy, beside a voice.
    fn after(gain: f32, voice: f32) -> ErleEstimator {
        let (mut estimator, error) = (ErleEstimator::new(Timing::new(48_000.0)), (gain - 1.0).powi(2) + voice);
        let gain_information = FIT_BINS as f32 / error;
        let fit = Fit { weighted_gain: (gain - 1.0) * gain_information, gain_information, ..Fit::default() };
        (0..50).for_each(|_| estimator.observe(gain * gain + voice, error, fit));
        estimator
    }

    #[test]
    fn tells_a_voice_from_an_echo_that_is_gone_and_from_one_far_louder_than_the_estimate() {
        let signs = |estimator: ErleEstimator| (estimator.performance().is_confirmed, estimator.has_diverged());
        assert_eq!(signs(after(1.0, 10.0)), (true, false));
        assert_eq!(signs(after(1.0, 1e4)), (false, false));
        assert_eq!(signs(after(0.0, 0.01)), (false, true));
        let Performance { erle, gain_ratio, .. } = after(2.0, 0.0).performance();
        assert!((erle - 4.0).abs() < 0.01 && (gain_ratio - 2.0).abs() < 0.01);
    }
}
