//! The divergence guard: holds back an echo estimate that would make the output louder than the microphone.

use crate::{
    math::{Products, TINY, smoothing},
    rule::Rule,
    timing::Timing,
};

/// The time constant of the quick check, in seconds.
const SHORT_S: f32 = 0.012;

/// The time constant of the slow check, in seconds.
const LONG_S: f32 = 0.2;

/// Over one hop, the output may have this many times the microphone's energy.
const HOP_TOLERANCE: f32 = 8.0;

/// In the quick check, it may have this many times that energy.
const SHORT_TOLERANCE: f32 = 2.7;

/// In the slow check, it may have this many times that energy.
const LONG_TOLERANCE: f32 = 1.1;

/// An estimate that takes off less than this share of the energy may fit by chance.
const LEAST_HELP: f32 = 0.1;

/// The most that an estimate counts for, in energies of the microphone.
const WILDEST: f32 = 100.0;

/// Whether subtracting the estimate helps, by more than chance.
fn holds_estimate(Products { first: mic, common, second: echo }: Products) -> bool {
    2.0 * common - echo > LEAST_HELP * mic
}

/// The share of the estimate to subtract: all of it, unless that leaves over `tolerance` times the microphone.
fn safe_share(Products { first: mic, common, second: echo }: Products, tolerance: f32) -> f32 {
    if mic - 2.0 * common + echo > tolerance * mic { (common / (echo + TINY)).clamp(0.0, 1.0) } else { 1.0 }
}

/// In each of its [`Products`], the first signal is the microphone and the second the estimate.
pub(super) struct DivergenceGuard {
    /// The weights of each hop in the short and in the long averages.
    weights: [f32; 2],
    short: Products,
    long: Products,
    /// Over the short time, of the signals' steps from sample to sample.
    steps: Products,
}

impl DivergenceGuard {
    pub fn new(timing: Timing) -> Self {
        let silent = Products::default();
        Self {
            weights: [SHORT_S, LONG_S].map(|time_s| smoothing(timing.hop_s(), time_s)),
            short: silent,
            long: silent,
            steps: silent,
        }
    }

    pub fn clear(&mut self) {
        (self.short, self.long, self.steps) = Default::default();
    }

    /// Returns the share of the estimate to subtract next. One loud harmonic of a voice can cancel one of the echo,
    /// which then seems gone. So an estimate also passes if it helps after pre-emphasis, where no harmonic dominates.
    pub fn observe(&mut self, mic: &[f32], echo: &[f32]) -> f32 {
        let share = self.check(Products::of(mic, echo));
        let steps = Products::of_steps(mic, echo);
        self.steps.follow(steps, self.weights[0]);
        if steps.common > 0.0
            && steps.second < HOP_TOLERANCE * steps.first
            && holds_estimate(self.steps)
            && share < 1.0
            && Rule::PreEmphasis.acts()
        {
            1.0
        } else {
            share
        }
    }

    /// A voice and an echo can cancel each other for some milliseconds, so only the slow check is strict.
    fn check(&mut self, Products { first: mic, common, second: echo }: Products) -> f32 {
        if mic == 0.0 {
            return 0.0;
        }
        // A wild estimate is limited, so that it does not linger in the averages.
        let scale = (WILDEST * mic / (echo + TINY)).min(1.0);
        let hop = Products { first: mic, common: common * scale.sqrt(), second: echo * scale };
        self.short.follow(hop, self.weights[0]);
        self.long.follow(hop, self.weights[1]);

        let checks = [(hop, HOP_TOLERANCE), (self.short, SHORT_TOLERANCE), (self.long, LONG_TOLERANCE)];
        let share = checks.into_iter().map(|(products, tolerance)| safe_share(products, tolerance)).fold(1.0, f32::min);
        if share < 1.0 { share * scale.sqrt() } else { 1.0 }
    }
}

#[cfg(test)]
mod tests {
    use crate::signals::{mix, scaled, white_noise};

    use super::*;

    #[test]
    fn passes_a_right_estimate_under_a_voice_and_cuts_a_wrong_one_down_to_size() {
        let (timing, echo, other) = (Timing::new(8_000.0), white_noise(1, 8_000.0, 0.4), white_noise(2, 8_000.0, 0.4));
        let share = |mic: &[f32]| {
            let mut guard = DivergenceGuard::new(timing);
            mic.chunks(timing.hop).zip(echo.chunks(timing.hop)).fold(0.0, |_, (mic, echo)| guard.observe(mic, echo))
        };
        assert_eq!(share(&mix(&[&echo, &other])), 1.0);
        assert!((share(&scaled(&echo, 0.25)) - 0.25).abs() < 0.01 && share(&other) < 0.1);
    }
}
