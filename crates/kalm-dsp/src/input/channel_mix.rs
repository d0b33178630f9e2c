//! Mixes of two channels: one for the delay search, and one that makes a one-sided reference cost mono.

use crate::{math::energy, timing::Timing};

/// The share of the difference between an input's channels in the mix that the delay is searched in.
/// Unlike a plain sum, that mix keeps a signal in anti-phase.
const SIDE_SHARE: f32 = 0.5;

/// Once there is a path, the reference must be on one side for this many seconds to count as mono. Mid and side suit
/// any signal, so it goes back to stereo at once.
const ONE_SIDED_S: f32 = 3.0;

/// Turns left and right into mid and side.
pub(crate) fn to_mid_and_side(left: &mut [f32], right: &mut [f32]) {
    for (left, right) in left.iter_mut().zip(right) {
        (*left, *right) = (0.5 * (*left + *right), 0.5 * (*left - *right));
    }
}

/// Turns `mid` into the mix for the delay search.
pub(crate) fn mix_mid_and_side(mid: &mut [f32], side: &[f32]) {
    mid.iter_mut().zip(side).for_each(|(mid, side)| *mid += SIDE_SHARE * side);
}

/// Turns `left` into the same mix.
pub(crate) fn mix_left_and_right(left: &mut [f32], right: &[f32]) {
    let mix = |left: f32, right: f32| 0.5 * (left + right) + SIDE_SHARE * (0.5 * (left - right));
    left.iter_mut().zip(right).for_each(|(left, right)| *left = mix(*left, *right));
}

/// A reference on one side only has a side equal to its mid, or opposite. Taking that out leaves the side silent.
pub(crate) struct OneSidedReference {
    patience: usize,
    /// Blocks in a row that call for another share.
    dissenting_blocks: usize,
}

impl OneSidedReference {
    pub fn new(timing: Timing) -> Self {
        Self { patience: timing.blocks(ONE_SIDED_S), dissenting_blocks: 0 }
    }

    /// Takes one block. Returns the share of the mid to take out of the side, if that is no longer `leak`.
    pub fn observe(&mut self, mid: &[f32], side: &[f32], leak: f32, has_path: bool) -> Option<f32> {
        let is_side =
            |sign: &f32| mid.iter().zip(side).fold(true, |is_equal, (mid, side)| is_equal & (sign * mid == *side));
        let wanted = if energy(mid) == 0.0 { leak } else { [1.0, -1.0].into_iter().find(is_side).unwrap_or(0.0) };
        self.dissenting_blocks = if wanted == leak { 0 } else { self.dissenting_blocks + 1 };
        (wanted != leak && (wanted == 0.0 || !has_path || self.dissenting_blocks > self.patience)).then_some(wanted)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_learned_path_waits_before_going_mono_and_goes_back_at_once() {
        let (mid, opposite) = ([0.5, -0.25], [-0.5, 0.25]);
        let mut detector = OneSidedReference::new(Timing::new(48_000.0));
        assert_eq!(detector.observe(&mid, &mid, 0.0, false), Some(1.0));
        assert_eq!(detector.observe(&mid, &[0.1, 0.1], 1.0, true), Some(0.0));
        assert_eq!(detector.observe(&mid, &[0.1, 0.1], 0.0, true), None);
        let waited = (0..200).position(|_| detector.observe(&mid, &opposite, 0.0, true) == Some(-1.0));
        assert_eq!(waited, Some(141));
    }
}
