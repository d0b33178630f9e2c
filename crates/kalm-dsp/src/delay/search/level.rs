//! How much of the microphone an echo that has just been found accounts for.
//!
//! A new path's variance is seeded from the microphone's power, which a near sound can make far larger than the
//! echo's. A filter that expects so large a path would fit that sound wherever it is in tune with the reference.

use std::f32::consts::TAU;

use num_complex::Complex32;

use super::{BINS, DelayEstimate, DelaySearch, POINTS};
use crate::{math::TINY, rule::Rule};

/// The frames that are judged, about 170 ms. The evidence for the delay can be seconds older than the echo.
const FRAMES: usize = 8;

/// A peak with its reflections has at least this many times its own score.
const LEAST_SPREAD: f32 = 1.5;

/// An echo that is alone in the microphone has about a quarter of full coherence: frames miss its reverberation.
const COHERENCE_OF_ALL: f32 = 0.25;

/// From this share on, the echo may be all of the microphone. A live room has less than half of that coherence.
const MOSTLY_ECHO: f32 = 0.4;

/// No echo that has been found is taken to be less than this share of the microphone.
const LEAST_SHARE: f32 = 0.01;

/// A loudspeaker's strong bands have up to this many times its mean coupling.
const COLOUR: f32 = 4.0;

/// What is known of a new path's level. A coupling is an echo's power for a reference of unit power.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) struct EchoLevel {
    /// The share of the microphone that is echo.
    pub share: f32,
    pub largest_coupling: f32,
}

impl EchoLevel {
    /// All of the microphone may be echo.
    pub const UNKNOWN: Self = Self { share: 1.0, largest_coupling: f32::INFINITY };
}

impl DelaySearch {
    pub fn echo_level(&self, estimate: DelayEstimate) -> EchoLevel {
        let point = self.point(estimate.peak).min(self.profile.len() - 1);
        let (index, offset) = (point / POINTS, (point % POINTS) as f32 - (POINTS / 2) as f32);
        let turn = Complex32::cis(TAU * offset / BINS as f32);

        let (mut common, mut perfect, mut octaves) = (Complex32::ZERO, TINY, 0.0);
        let far = self.far.since(index.saturating_sub(self.zero_lag));
        for (far, mic) in far.zip(self.mic.since(self.zero_lag.saturating_sub(index))).take(FRAMES) {
            let weight = (far.energy * mic.energy).sqrt();
            if weight > 0.0 {
                let products = (0..BINS).rev().map(|bin| far.white.value(bin).conj() * mic.white.value(bin));
                common += products.fold(Complex32::ZERO, |sum, product| sum * turn + product);
                perfect += weight;
                // A mean of logarithms is hardly swayed by the few bins that a voice's harmonics fill.
                octaves += weight * (mic.octaves - far.octaves);
            }
        }
        let coherence = (common / perfect).norm_sqr() * self.spread(point, estimate.score);
        let share = (coherence / COHERENCE_OF_ALL).max(LEAST_SHARE);
        if share >= MOSTLY_ECHO || !Rule::MeasuredSeed.acts() {
            return EchoLevel::UNKNOWN;
        }
        EchoLevel { share, largest_coupling: COLOUR * share * (octaves / perfect).exp2() }
    }

    /// The score of a peak with its reflections, over its own. The user's own peak may lie before zero lag.
    fn spread(&self, point: usize, score: f32) -> f32 {
        let after_zero = self.first_echo_point();
        let start = point.saturating_sub(POINTS).max(if point >= after_zero { after_zero } else { 0 });
        let scores = self.profile[start..].iter().take(point - start + 2 * POINTS);
        (scores.map(|score| score - 1.0).sum::<f32>() / score).max(LEAST_SPREAD)
    }
}

#[cfg(test)]
mod tests {
    use crate::signals::{delayed, mix, scaled, white_noise};

    use super::super::tests::{RATE, searched};

    #[test]
    fn an_echo_under_a_louder_sound_gets_its_own_share_and_no_larger_a_coupling_for_it() {
        let (far, near) = (white_noise(1, RATE, 2.0), white_noise(2, RATE, 2.0));
        let [alone, under] = [0.0, 0.7].map(|gain| {
            let search = searched(&mix(&[&scaled(&delayed(&far, 700), 0.1), &scaled(&near, gain)]), &far);
            search.echo_level(search.findings(Default::default()).echo.unwrap())
        });
        assert!(alone == super::EchoLevel::UNKNOWN, "{alone:?}");
        assert!((0.02..0.2).contains(&under.share) && (0.02..0.4).contains(&under.largest_coupling), "{under:?}");
    }
}
