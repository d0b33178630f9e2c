//! The ERLE meter, which holds through a voice but not through a failure.
//!
//! Both leave an error that is far larger than usual. Only leftover echo rises and falls with the reference.

use crate::{
    math::{TINY, db_from_power, follow, smoothing},
    timing::Timing,
};

/// The time constant of the meter, in seconds of the blocks that it takes in.
const ERLE_S: f32 = 0.5;

/// The far end can be alone only if the estimate has this share of the microphone's energy.
const FAR_ALONE_SHARE: f32 = 0.25;

/// The error must then also be under this many times its usual share of the microphone.
const USUAL_MARGIN: f32 = 4.0;

/// The time constant with which that usual share follows a rising error, in seconds.
const CREEP_S: f32 = 20.0;

/// The error is echo when its level correlates this well with the estimate's.
const ECHO_CORRELATION: f32 = 0.6;

/// The time constant of that correlation, in seconds.
const CORRELATION_S: f32 = 1.5;

/// Only blocks whose error has this share of the microphone count for the correlation. What a good filter leaves
/// correlates too, and would make the next voice pass for echo.
const POOR_SHARE: f32 = 0.03;

/// Levels with a variance under this many dB², or swings of about 3 dB, correlate by chance.
const CHANCE_SWING: f32 = 8.0;

/// A syllable can rise with the reference by chance, so the error must seem to be echo for this many seconds.
const PROOF_S: f32 = 0.3;

/// Blocks whose estimate is more than this many dB under its average are skipped, and swings are limited to as much.
const RANGE_DB: f32 = 30.0;

/// Swings are measured from an average level with this time constant, in seconds.
const SWING_S: f32 = 0.5;

/// The filter is failing while it removes less than this many dB and its error is echo.
const FAILING_DB: f32 = 8.0;

/// That must last for this many seconds to be reported.
const FAILING_S: f32 = 1.0;

/// The energies of one block.
#[derive(Clone, Copy)]
pub(super) struct Energies {
    pub mic: f32,
    pub echo: f32,
    pub error: f32,
}

pub(super) struct ErleMeter {
    block_s: f32,
    mic: f32,
    error: f32,
    echo: f32,
    /// Of the error's and the estimate's levels in dB: the means, and then the two variances and the covariance.
    means_db: Option<[f32; 2]>,
    products: [f32; 3],
    /// Error over microphone, as it is without a voice.
    usual_share: f32,
    /// How long the error has seemed to be echo.
    echo_s: f32,
    failing_s: f32,
}

impl ErleMeter {
    pub fn new(timing: Timing) -> Self {
        Self {
            block_s: timing.block_s(),
            mic: 0.0,
            error: 0.0,
            echo: 0.0,
            means_db: None,
            products: [0.0; 3],
            usual_share: 1.0,
            echo_s: 0.0,
            failing_s: 0.0,
        }
    }

    pub fn erle_db(&self) -> f32 {
        (db_from_power(self.mic) - db_from_power(self.error)).max(0.0)
    }

    pub fn is_failing(&self) -> bool {
        self.failing_s > FAILING_S
    }

    /// Takes a block with an estimate. `is_mismatched` says that the detectors take its error for echo.
    pub fn observe(&mut self, block: Energies, is_mismatched: bool) {
        follow(&mut self.echo, block.echo, smoothing(self.block_s, CORRELATION_S));
        if db_from_power(block.echo) < db_from_power(self.echo) - RANGE_DB {
            return;
        }
        let levels_db = (block.error > POOR_SHARE * block.mic).then(|| [block.error, block.echo].map(db_from_power));
        let seems_echo = self.correlate(levels_db) > ECHO_CORRELATION || is_mismatched;
        self.echo_s = if seems_echo { self.echo_s + self.block_s } else { 0.0 };
        let is_echo = self.echo_s > PROOF_S;
        // The bar sinks only slowly, or a soft voice would let in a louder one, and that a louder one still.
        let shown = (self.error + TINY) / (self.mic + TINY);
        self.usual_share = if is_echo { shown } else { shown.min(self.usual_share * (1.0 + self.block_s / CREEP_S)) };
        let is_usual = block.error < USUAL_MARGIN * self.usual_share * block.mic;
        if is_echo || (is_usual && block.echo > FAR_ALONE_SHARE * block.mic) {
            follow(&mut self.mic, block.mic, smoothing(self.block_s, ERLE_S));
            follow(&mut self.error, block.error, smoothing(self.block_s, ERLE_S));
        }
        let step = if is_echo && self.erle_db() < FAILING_DB { self.block_s } else { -0.5 * self.block_s };
        self.failing_s = (self.failing_s + step).clamp(0.0, 2.0 * FAILING_S);
    }

    fn correlate(&mut self, levels_db: Option<[f32; 2]>) -> f32 {
        let [error, echo] = levels_db.map_or([0.0; 2], |levels_db| {
            let (means, weight) = (self.means_db.get_or_insert(levels_db), smoothing(self.block_s, SWING_S));
            means.iter_mut().zip(levels_db).for_each(|(mean, db)| follow(mean, db, weight));
            [0, 1].map(|index| (levels_db[index] - means[index]).clamp(-RANGE_DB, RANGE_DB))
        });
        let products = self.products.iter_mut().zip([error * error, echo * echo, error * echo]);
        products.for_each(|(average, product)| follow(average, product, smoothing(self.block_s, CORRELATION_S)));
        self.products[2] / ((self.products[0] + CHANCE_SWING) * (self.products[1] + CHANCE_SWING)).sqrt()
    }
}

#[cfg(test)]
mod tests {
    use crate::signals::speech;

    use super::*;
    use crate::math::energy;

    #[test]
    fn holds_through_a_voice_and_falls_with_leftover_echo() {
        let timing = Timing::new(16_000.0);
        let blocks = |seed| speech(seed, 16_000.0, 8.0).chunks(timing.block).map(energy).collect::<Vec<_>>();
        let mut meter = ErleMeter::new(timing);
        let mut after = |leak: f32, voice_gain: f32| {
            for (echo, voice) in blocks(1).into_iter().zip(blocks(2)) {
                let error = leak * echo + voice_gain * voice;
                meter.observe(Energies { mic: echo + error, echo, error }, false);
            }
            (meter.erle_db().round(), meter.is_failing())
        };
        assert_eq!(after(0.001, 0.0), (30.0, false));
        let held = after(0.001, 1.0);
        assert!(matches!(held, (27.0..=30.0, false)), "{held:?}");
        assert_eq!(after(1.0, 0.0), (3.0, true));
    }
}
