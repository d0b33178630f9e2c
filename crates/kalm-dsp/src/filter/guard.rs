//! The divergence guard: holds back an echo estimate that would make the output louder than the microphone.

use crate::{
    math::{TINY, dot, energy, follow, smoothing},
    timing::Timing,
};

/// Time constants, and how many times the microphone's energy the output may have over each.
const SHORT_S: f32 = 0.012;
const LONG_S: f32 = 0.2;
const HOP_TOLERANCE: f32 = 8.0;
const SHORT_TOLERANCE: f32 = 2.7;
const LONG_TOLERANCE: f32 = 1.1;

/// After the quick check has failed, it is as strict as the slow one for this long.
const WARY_S: f32 = 0.1;

/// The most that an estimate counts for, in energies of the microphone.
const WILDEST: f32 = 100.0;

/// Averages over one time constant.
#[derive(Clone, Copy, Default)]
struct Powers {
    mic: f32,
    common: f32,
    echo: f32,
}

impl Powers {
    fn follow(&mut self, hop: Self, weight: f32) {
        follow(&mut self.mic, hop.mic, weight);
        follow(&mut self.common, hop.common, weight);
        follow(&mut self.echo, hop.echo, weight);
    }

    /// The share of the estimate to subtract: all of it, unless that leaves over `tolerance` times the microphone.
    fn share(&self, tolerance: f32) -> f32 {
        let error = self.mic - 2.0 * self.common + self.echo;
        if error > tolerance * self.mic { (self.common / (self.echo + TINY)).clamp(0.0, 1.0) } else { 1.0 }
    }
}

pub(super) struct DivergenceGuard {
    hop_s: f32,
    short: Powers,
    long: Powers,
    /// How much longer the quick check is strict.
    wary_s: f32,
}

impl DivergenceGuard {
    pub fn new(timing: Timing) -> Self {
        Self { hop_s: timing.hop_s(), short: Powers::default(), long: Powers::default(), wary_s: 0.0 }
    }

    pub fn clear(&mut self) {
        (self.short, self.long, self.wary_s) = Default::default();
    }

    /// The share of the estimate to subtract next. A voice and an echo can cancel each other by chance for some
    /// milliseconds, so the quick check is lenient and the slow one strict.
    pub fn observe(&mut self, mic: &[f32], echo: &[f32]) -> f32 {
        let (mic, common, echo) = (energy(mic), dot(mic, echo), energy(echo));
        if mic == 0.0 {
            return 0.0;
        }
        // A wild estimate is limited, so that it does not linger in the averages.
        let scale = (WILDEST * mic / (echo + TINY)).min(1.0);
        let hop = Powers { mic, common: common * scale.sqrt(), echo: echo * scale };
        self.short.follow(hop, smoothing(self.hop_s, SHORT_S));
        self.long.follow(hop, smoothing(self.hop_s, LONG_S));

        let short_tolerance = if self.wary_s > 0.0 { LONG_TOLERANCE } else { SHORT_TOLERANCE };
        let share = self.short.share(short_tolerance).min(hop.share(HOP_TOLERANCE));
        self.wary_s =
            if self.short.share(SHORT_TOLERANCE) < 1.0 { WARY_S } else { (self.wary_s - self.hop_s).max(0.0) };
        let share = share.min(self.long.share(LONG_TOLERANCE));
        if share < 1.0 { share * scale.sqrt() } else { 1.0 }
    }
}

#[cfg(test)]
mod tests {
    use kalm_sim::{mix, scaled, white_noise};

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
