//! Bounds the suppressor's cut by what an echo of this reference could be.
//!
//! The network cuts any kind of sound that its training lacked. But a band that is far louder than the echo estimate,
//! and than the little that the same reference has left there at other times, is mostly not echo, whatever it is.

use fearless_simd::Simd;

use super::bands::{BANDS, Row};
use crate::math::{
    TINY,
    approximate::{exp2, log2},
    follow, larger,
    simd::sum,
    smaller, smoothing,
};

/// The time constant with which the reference is taken to ring on in the room, in seconds.
const RINGING_S: f32 = 0.12;

/// Distortion moves this share of the reference's mean power into every band.
const SPILLED_SHARE: f32 = 0.01;

/// The least coupling falls at this rate while the error is under it, in octaves of power a second.
const FALL_PER_S: f32 = 6.0;

/// It rises at this rate otherwise, so that a phrase of ten seconds moves it by 9 dB.
const RISE_PER_S: f32 = 0.3;

/// The least coupling is never further under the running ratio of error to reference than this, in octaves of power.
const DEEPEST: f32 = 16.0;

/// The reference counts half when it has this share of its running power.
const HALF_ACTIVE_SHARE: f32 = 0.3;

/// How much of a band could be echo: times the estimate, and times what the least coupling predicts.
#[derive(Clone, Copy)]
pub(super) struct Margins {
    estimate: f32,
    coupling: f32,
    lowest_gain: f32,
}

impl Margins {
    /// Enough for a path that has changed altogether, and for a device whose echo the filter cannot follow.
    pub const USUAL: Self = Self { estimate: 8.0, coupling: 1000.0, lowest_gain: 0.0 };

    /// A sound as loud as the echo loses under 3 dB, and none loses more than 12 dB.
    pub const GENTLE: Self = Self { estimate: 0.25, coupling: 0.0, lowest_gain: 0.25 };
}

/// Band powers of one hop.
pub(super) struct Powers<'a> {
    pub far: &'a Row,
    pub running_far: &'a Row,
    /// The error over the last syllable, and over seconds.
    pub lasting_error: &'a Row,
    pub running_error: &'a Row,
}

pub(super) struct EchoBound {
    /// The reference's power, held for as long as a room rings.
    envelope: Row,
    /// A low quantile of the error over that envelope, as a binary logarithm.
    coupling: Row,
    /// The error that this coupling predicts for the latest hop.
    pub least_error: Row,
}

impl EchoBound {
    pub const NEW: Self = Self { envelope: [0.0; BANDS], coupling: [f32::MAX; BANDS], least_error: [0.0; BANDS] };

    #[inline(always)]
    pub fn observe<S: Simd>(&mut self, simd: S, powers: &Powers, hop_s: f32) {
        let spilled = |row: &Row| SPILLED_SHARE * sum(simd, row) / BANDS as f32 + TINY;
        let (spilled, running_spilled) = (spilled(powers.far), spilled(powers.running_far));
        let weight = smoothing(hop_s, RINGING_S);
        for b in 0..BANDS {
            let (far, running_far) = (powers.far[b] + spilled, powers.running_far[b] + running_spilled);
            follow(&mut self.envelope[b], far, weight);
            let envelope = self.envelope[b];
            let ratio = log2(powers.lasting_error[b] + TINY) - log2(envelope);
            let running_ratio = log2(powers.running_error[b] + TINY) - log2(running_far);
            let active_s = hop_s * envelope / (envelope + HALF_ACTIVE_SHARE * running_far);
            let moved = self.coupling[b] + active_s * if ratio < self.coupling[b] { -FALL_PER_S } else { RISE_PER_S };
            self.coupling[b] = larger(smaller(moved, running_ratio), running_ratio - DEEPEST);
            self.least_error[b] = exp2(smaller(self.coupling[b] + log2(larger(envelope, far)), 100.0));
        }
    }

    /// The lowest gain of each band: the share of its `error` that cannot be echo.
    #[inline(always)]
    pub fn lowest_gains(&self, error: &Row, estimate: &Row, margins: Margins) -> Row {
        let mut gains = [0.0; BANDS];
        for b in 0..BANDS {
            let most = margins.estimate * estimate[b] + margins.coupling * self.least_error[b];
            gains[b] = larger(1.0 - most / (error[b] + TINY), margins.lowest_gain);
        }
        gains
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::math::simd::vectorised;

    /// Plays a steady reference for `seconds`, under which the error has this power.
    fn play(bound: &mut EchoBound, far: f32, error: f32, seconds: usize) {
        #[inline(always)]
        fn observe<S: Simd>(simd: S, bound: &mut EchoBound, powers: &Powers) {
            bound.observe(simd, powers, 0.005);
        }
        let (far, error) = (&[far; BANDS], &[error; BANDS]);
        for _ in 0..200 * seconds {
            vectorised!(observe(bound, &Powers { far, running_far: far, lasting_error: error, running_error: error }));
        }
    }

    #[test]
    fn a_sound_far_over_what_the_reference_has_left_is_spared_at_any_level_until_it_has_lasted_for_long() {
        for far in [1e-4, 1e9] {
            let (mut bound, quiet) = (EchoBound::NEW, [0.0; BANDS]);
            play(&mut bound, far, 1e-6, 2);
            assert_eq!(bound.lowest_gains(&[1e-4; BANDS], &quiet, Margins::USUAL)[9], 0.0);
            play(&mut bound, far, 0.03, 3);
            assert!(bound.lowest_gains(&[0.03; BANDS], &quiet, Margins::USUAL)[9] > 0.9);
            assert_eq!(bound.lowest_gains(&[0.03; BANDS], &[0.01; BANDS], Margins::USUAL)[9], 0.0);
            play(&mut bound, far, 0.03, 30);
            assert_eq!(bound.lowest_gains(&[0.03; BANDS], &quiet, Margins::USUAL)[9], 0.0);
        }
    }
}
