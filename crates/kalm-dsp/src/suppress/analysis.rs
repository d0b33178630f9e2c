//! Frames with a long analysis window and a short synthesis window (Mauler and Martin).
//!
//! The analysis window is a block long but falls within the last hop, and the synthesis window covers only the last
//! two hops. That gives the resolution of 21 ms at a latency of 11.

use std::f32::consts::FRAC_PI_2;

use crate::{
    math::{Buffer, Fft, Spectrum},
    timing::Timing,
};

pub(crate) struct Windows {
    /// Scaled so that white noise has its variance in every bin.
    analysis: Buffer,
    synthesis: Buffer,
}

impl Windows {
    pub fn new(Timing { hop, block, .. }: Timing) -> Self {
        let rise = |sample: usize, length: usize| (FRAC_PI_2 * (sample as f32 + 0.5) / length as f32).sin();
        let analysis = |n: usize| if n < block - hop { rise(n, block - hop) } else { rise(block - 1 - n, hop) };
        let scale = 1.0 / (0..block).map(|n| analysis(n).powi(2)).sum::<f32>().sqrt();
        Self {
            analysis: Buffer::from_fn(block, |n| scale * analysis(n)),
            synthesis: Buffer::from_fn(2 * hop, |n| rise(n, hop).powi(2) / (scale * analysis(block - 2 * hop + n))),
        }
    }

    pub fn synthesis(&self) -> &[f32] {
        &self.synthesis
    }
}

/// The latest block of one signal.
pub(crate) struct Frame {
    block: usize,
    /// The block starts at `start`. It moves along, and is copied back only when it reaches the end.
    samples: Buffer,
    start: usize,
    pub spectrum: Spectrum,
    is_transformed: bool,
}

impl Frame {
    pub fn new(timing: Timing) -> Self {
        let (block, spectrum) = (timing.block, Spectrum::new(timing.suppressor_bins()));
        Self { block, samples: Buffer::new(3 * block), start: 0, spectrum, is_transformed: false }
    }

    pub fn clear(&mut self) {
        self.samples[self.start..][..self.block].fill(0.0);
        self.is_transformed = false;
    }

    pub fn push(&mut self, hop: &[f32]) {
        if self.start + self.block + hop.len() > self.samples.len() {
            self.samples.copy_within(self.start..self.start + self.block, 0);
            self.start = 0;
        }
        self.samples[self.start + self.block..][..hop.len()].copy_from_slice(hop);
        self.start += hop.len();
        self.is_transformed = false;
    }

    pub fn newest(&self, count: usize) -> &[f32] {
        &self.samples[self.start + self.block - count..][..count]
    }

    /// Only the first call after each hop does anything, so an edit of the spectrum lasts.
    pub fn transform(&mut self, windows: &Windows, fft: &mut Fft) {
        if !std::mem::replace(&mut self.is_transformed, true) {
            fft.forward_windowed(&self.samples[self.start..], &windows.analysis, &mut self.spectrum);
        }
    }
}
