//! Puts the tracked gain on the estimate hop by hop, and takes it out of each block, so that the path learns at unit gain.

use super::gain_tracker::GainTracker;
use crate::{math::fade, timing::Timing};

/// A new gain is reached in the middle of the hop that it was measured on.
const FADE_HOPS: f32 = 0.5;

/// A gain that is off by less than this is left to the filter.
const NEGLIGIBLE_GAIN: f32 = 0.003;

#[derive(Clone, Copy)]
pub(crate) struct EchoGain {
    hop: usize,
    tracker: GainTracker,
    /// The gain at the end of the hop before and of this one.
    hop_gains: [f32; 2],
    /// The sum of the gains of this block's hops, and their number.
    hop_sum: (f32, f32),
    /// The gain that the block which has just ended was given.
    block_gain: f32,
}

impl EchoGain {
    pub fn new(timing: Timing) -> Self {
        let tracker = GainTracker::new(timing);
        Self { hop: timing.hop, tracker, hop_gains: [1.0; 2], hop_sum: (0.0, 0.0), block_gain: 1.0 }
    }

    pub fn tracker(&self) -> &GainTracker {
        &self.tracker
    }

    /// The gain that the latest hop had.
    pub fn applied(&self) -> f32 {
        self.hop_gains[1]
    }

    /// The gain that the samples from `start` of the hop on are about to get. It is the same however the hop is split.
    pub fn applied_from(&self, start: usize) -> f32 {
        if start == 0 { self.tracker.gain() } else { self.applied() }
    }

    /// See [`GainTracker::observe_hop`].
    pub fn observe_hop(&mut self, mic: &[f32], estimate: &[f32]) {
        self.tracker.observe_hop(mic, estimate);
    }

    /// Writes `estimate` times the gain to `echo`, for samples that start `start` into a hop.
    pub fn apply(&mut self, estimate: &[f32], echo: &mut [f32], start: usize) {
        if start == 0 {
            self.hop_gains = [self.hop_gains[1], self.tracker.gain()];
            self.hop_sum = (self.hop_sum.0 + self.hop_gains[1], self.hop_sum.1 + 1.0);
        }
        fade(echo, estimate, self.hop_gains, start, FADE_HOPS * self.hop as f32);
    }

    /// Returns the mean gain of the block that has ended.
    pub(super) fn finish_block(&mut self, is_muted: bool) -> f32 {
        let (sum, hops) = std::mem::take(&mut self.hop_sum);
        self.block_gain = if hops > 0.0 { sum / hops } else { self.tracker.gain() };
        if is_muted {
            self.tracker.rest();
        }
        self.block_gain
    }

    /// See [`GainTracker::watch_for_fall`].
    pub(super) fn watch_for_fall(&mut self, (gain, noise): (f32, f32)) {
        self.tracker.watch_for_fall(gain * self.block_gain, noise);
    }

    /// Takes the gain that fits that block's estimate, with the variance of its logarithm. If the tracker then differs
    /// enough from what the block was taken to have, this returns the factor.
    pub(super) fn observe_block(&mut self, measured: Option<(f32, f32)>) -> Option<f32> {
        let gain = self.tracker.observe_block(measured.map(|(gain, noise)| (gain * self.block_gain, noise)));
        let factor = gain / self.block_gain;
        ((factor - 1.0).abs() > NEGLIGIBLE_GAIN && measured.is_some()).then(|| {
            self.block_gain = gain;
            factor
        })
    }

    /// Sets the gain for another path, which fits the latest block at `factor` times the gain that the block was given.
    pub(super) fn set_relative(&mut self, factor: f32) {
        self.tracker.set(factor * self.block_gain);
        self.hop_gains[1] = self.tracker.gain();
    }

    /// See [`GainTracker::hand_over`].
    pub(super) fn hand_over(&mut self) -> Option<f32> {
        self.tracker.hand_over().inspect(|gain| self.hop_gains[1] /= gain)
    }
}
