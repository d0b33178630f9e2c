//! Lets a sudden near sound past the causal filter, which was designed before that sound began.
//!
//! The gains come a hop or two late for it, and a key or a clap is over by then. But a residual rises only with its
//! estimate. So the cut is eased, sample by sample, by as much as the error has outgrown both.

use crate::{
    math::{TINY, follow, larger, smoothing},
    timing::Timing,
};

/// The time constant of the powers, in seconds.
const POWER_S: f32 = 0.001;

/// The time constant with which their peaks are forgotten, in seconds.
const PEAK_S: f32 = 0.05;

/// The residual of a good filter is taken to leap by no more than this many times.
const LARGEST_LEAP: f32 = 6.0;

/// Under this ERLE the estimate says ever less about the residual, which may then leap further.
const GOOD_ERLE: f32 = 100.0;

/// Each pair is of the error and of the estimate.
#[derive(Default)]
struct Levels {
    powers: [f32; 2],
    /// The peak powers: up to now, up to the start of this hop, and up to the start of the one before.
    peaks: [[f32; 2]; 3],
}

impl Levels {
    /// Takes a sample of each, and returns the powers.
    fn follow(&mut self, samples: [f32; 2], weight: f32) -> [f32; 2] {
        for ((power, peak), sample) in self.powers.iter_mut().zip(&mut self.peaks[0]).zip(samples) {
            follow(power, sample * sample + TINY, weight);
            *peak = larger(*peak, *power);
        }
        self.powers
    }
}

pub(super) struct OnsetGuard {
    weight: f32,
    peak_kept: f32,
    largest_leap: f32,
    levels: Levels,
}

impl OnsetGuard {
    pub fn new(timing: Timing) -> Self {
        let weight = smoothing(timing.hop_s() / timing.hop as f32, POWER_S);
        Self {
            weight,
            peak_kept: 1.0 - smoothing(timing.hop_s(), PEAK_S),
            largest_leap: LARGEST_LEAP,
            levels: Levels::default(),
        }
    }

    pub fn clear(&mut self) {
        self.levels = Levels::default();
    }

    /// Scales `cut`, which is to be taken from `error`.
    pub fn ease(&mut self, cut: &mut [f32], error: &[f32], estimate: &[f32]) {
        let [known_error, known_estimate] = self.levels.peaks[2];
        let (ceiling, rise) = (self.largest_leap * known_error, 1.0 / (known_estimate + TINY));
        for (cut, (error, estimate)) in cut.iter_mut().zip(error.iter().zip(estimate)) {
            let powers = self.levels.follow([*error, *estimate], self.weight);
            let allowed = ceiling * larger(rise * powers[1], 1.0) + TINY;
            *cut *= allowed / larger(powers[0], allowed);
        }
    }

    /// Keeps the levels up to date while nothing is cut.
    pub fn listen(&mut self, error: &[f32], estimate: &[f32]) {
        for (error, estimate) in error.iter().zip(estimate) {
            self.levels.follow([*error, *estimate], self.weight);
        }
    }

    /// Takes the filter's ERLE at its recent best.
    pub fn finish_hop(&mut self, best_erle: f32) {
        self.largest_leap = LARGEST_LEAP * (1.0 + (GOOD_ERLE / best_erle.max(1.0)).powi(2));
        let [now, latest, _] = self.levels.peaks;
        self.levels.peaks = [now.map(|peak| self.peak_kept * peak), now, latest];
    }
}

#[cfg(test)]
mod tests {
    use crate::signals::{level_db, scaled, white_noise};

    use super::*;

    /// The dB that are left of a full cut, in a hop in which the error and the estimate leap by these gains.
    fn cut_db(error_gain: f32, estimate_gain: f32) -> f32 {
        let timing = Timing::new(48_000.0);
        let (mut guard, mut cut) = (OnsetGuard::new(timing), Vec::new());
        for (seed, [error, estimate]) in
            (0..).zip([[[0.01, 1.0]; 9].as_slice(), &[[0.01 * error_gain, estimate_gain]]].concat())
        {
            let noise = &white_noise(seed, 48_000.0, 0.01)[..timing.hop];
            cut = vec![1.0; timing.hop];
            guard.ease(&mut cut, &scaled(noise, error), &scaled(noise, estimate));
            guard.finish_hop(500.0);
        }
        level_db(&cut)
    }

    #[test]
    fn a_clap_passes_at_once_and_a_residual_that_rises_with_its_estimate_is_still_cut() {
        assert!(cut_db(100.0, 1.0) < -20.0, "{}", cut_db(100.0, 1.0));
        assert_eq!([cut_db(2.0, 1.0), cut_db(100.0, 100.0)], [0.0; 2]);
    }
}
