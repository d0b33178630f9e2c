//! Subtracts as much of the echo estimate as is safe.

use std::ops::Range;

use super::guard::DivergenceGuard;
use crate::{
    input::{ClipDetector, MicBlock},
    math::{Buffer, fade, subtract_into},
    model::{EchoGain, HeardBlock},
    timing::Timing,
};

/// The share changes within this much of a hop, about 1 ms, so that an onset after a pause is not let through.
const FADE_HOPS: f32 = 0.2;

/// A hop after the linear filter.
#[derive(Clone, Copy)]
pub(crate) struct FilteredHop<'a> {
    pub output: &'a [f32],
    /// The estimate, if it is trusted.
    pub echo: Option<&'a [f32]>,
    /// The share of the estimate that was subtracted.
    pub share: f32,
}

/// The buffers hold the current block.
pub(crate) struct Subtractor {
    hop: usize,
    guard: DivergenceGuard,
    clip_detector: ClipDetector,
    /// The filter's estimate times the tracked gain.
    echo: Buffer,
    /// The microphone minus the whole estimate, and zero where the microphone clipped: what the filter learns from.
    error: Buffer,
    /// The share of the estimate that the guard allows, and the microphone minus that.
    subtracted: Buffer,
    output: Buffer,
    /// The share before and in the current hop.
    shares: [f32; 2],
    /// Unless the estimate is trusted, it is faded out.
    pub is_trusted: bool,
    /// Hops of the current block that clipped.
    clipped_hops: usize,
}

impl Subtractor {
    pub fn new(timing: Timing) -> Self {
        let [echo, error, subtracted, output] = [timing.block; 4].map(Buffer::new);
        Self {
            hop: timing.hop,
            guard: DivergenceGuard::new(timing),
            clip_detector: ClipDetector::new(timing),
            echo,
            error,
            subtracted,
            output,
            shares: [0.0; 2],
            is_trusted: false,
            clipped_hops: 0,
        }
    }

    pub fn clear(&mut self) {
        self.guard.clear();
        for signal in [&mut self.echo, &mut self.error, &mut self.subtracted, &mut self.output] {
            signal.fill(0.0);
        }
    }

    /// The whole estimate.
    pub fn echo(&self) -> &[f32] {
        &self.echo
    }

    pub fn error(&self) -> &[f32] {
        &self.error
    }

    pub fn subtracted(&self) -> &[f32] {
        &self.subtracted
    }

    pub fn output(&self) -> &[f32] {
        &self.output
    }

    pub fn clipped_hops(&self) -> usize {
        self.clipped_hops
    }

    /// The share of the estimate that is subtracted.
    pub fn share(&self) -> f32 {
        self.shares[1]
    }

    /// Subtracts all at once, for an estimate that starts from silence.
    pub fn skip_fade(&mut self) {
        self.shares = [1.0; 2];
    }

    /// The block that has just ended.
    pub fn heard<'a>(&'a self, mic: &'a MicBlock) -> HeardBlock<'a> {
        HeardBlock {
            mic: mic.without_hum(),
            echo: &self.echo,
            error: &self.error,
            is_clipped: self.clipped_hops > 0,
            is_muted: mic.is_muted(),
        }
    }

    /// What the suppressor takes of a `hop` of the block.
    pub fn hop(&self, hop: Range<usize>) -> FilteredHop<'_> {
        let echo = self.is_trusted.then_some(&self.echo[hop.clone()]);
        FilteredHop { output: &self.output[hop], echo, share: self.share() }
    }

    /// Scales `range` of the block's `estimate`, which is at unit gain. The range lies within one hop.
    pub fn apply_gain(&mut self, range: Range<usize>, estimate: &[f32], gain: &mut EchoGain) {
        gain.apply(&estimate[range.clone()], &mut self.echo[range.clone()], range.start % self.hop);
    }

    pub fn guard(&mut self, hop: Range<usize>, mic: &MicBlock) {
        let share = self.guard.observe(&mic.without_hum()[hop.clone()], &self.echo[hop]);
        self.shares = [self.shares[1], if self.is_trusted { share } else { 0.0 }];
    }

    pub fn subtract(&mut self, range: Range<usize>, mic: &MicBlock) {
        let (subtracted, start) = (&mut self.subtracted[range.clone()], range.start % self.hop);
        fade(subtracted, &self.echo[range.clone()], self.shares, start, FADE_HOPS * self.hop as f32);
        self.clip_detector.clip_like_the_mic(&mic.raw()[range.clone()], subtracted);
        subtract_into(&mut self.output[range.clone()], &mic.without_hum()[range], subtracted);
    }

    pub fn measure_error(&mut self, hop: Range<usize>, mic: &MicBlock) {
        let (echo, error) = (&self.echo[hop.clone()], &mut self.error[hop.clone()]);
        subtract_into(error, &mic.without_hum()[hop.clone()], echo);
        if hop.start == 0 {
            self.clipped_hops = 0;
        }
        self.clipped_hops += usize::from(self.clip_detector.observe(&mic.raw()[hop], echo, error));
    }
}

#[cfg(test)]
mod tests {
    use crate::signals::{mix, scaled, voice_kept_db, white_noise};

    use super::*;
    use crate::math::Ring;

    /// The output for the last block of `mic`. The guard sees each hop before it is subtracted if it `is_buffered`.
    fn output(mic: &[f32], estimate: &[f32], is_trusted: bool, is_buffered: bool) -> Vec<f32> {
        let timing = Timing::new(16_000.0);
        let (mut ring, mut block, mut gain) = (Ring::new(timing.block), MicBlock::new(timing), EchoGain::new(timing));
        let mut subtractor = Subtractor { is_trusted, ..Subtractor::new(timing) };
        for (mic, estimate) in mic.chunks(timing.block).zip(estimate.chunks(timing.block)) {
            for hop in (0..timing.block).step_by(timing.hop).map(|start| start..start + timing.hop) {
                ring.write(&mic[hop.clone()]);
                block.read(hop.clone(), &ring, 0);
                subtractor.apply_gain(hop.clone(), estimate, &mut gain);
                for is_guards_turn in [is_buffered, !is_buffered] {
                    let step = if is_guards_turn { Subtractor::guard } else { Subtractor::subtract };
                    step(&mut subtractor, hop.clone(), &block);
                }
                subtractor.measure_error(hop, &block);
            }
        }
        subtractor.output().to_vec()
    }

    #[test]
    fn takes_off_a_right_estimate_and_neither_a_wrong_nor_an_untrusted_one() {
        let [echo, voice, wrong] = [1, 2, 3].map(|seed| white_noise(seed, 16_000.0, 0.4));
        let (mic, last) = (mix(&[&echo, &voice]), 6_080..);
        for is_buffered in [true, false] {
            assert!(voice_kept_db(&voice[last.clone()], &output(&mic, &echo, true, is_buffered)) > 100.0);
            assert!(voice_kept_db(&mic[last.clone()], &output(&mic, &scaled(&wrong, 3.0), true, is_buffered)) > 20.0);
            assert_eq!(output(&mic, &echo, false, is_buffered), mic[last.clone()]);
        }
    }
}
