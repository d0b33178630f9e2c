//! The non-stationarity of the reference: how much of it is new, bin by bin.
//!
//! A held tone shows every partition the same thing in every block. A diagonal covariance would count each block as
//! fresh evidence and shrink to nothing, and the next note would find the filter wrong and sure of itself.

use fearless_simd::Simd;

use super::FarSpectra;
use crate::math::{Buffer, Spectrum, TINY, larger, simd::vectorised, smaller};

pub(crate) struct NonStationarity {
    /// From near 0 for a held tone to 1 for noise or an onset.
    shares: Buffer,
    /// Summed over the channels: the power that a steady tone does not explain, and the power in all.
    unexplained: Buffer,
    total: Buffer,
}

/// Bins that are judged, up to about 6 kHz. Little above that is steady.
const BINS: usize = 256;

/// The filter scales the unexplained share of the power by this, so that noise comes out near 1.
const GAIN: f32 = 0.89;

/// It keeps at least this much of a bin's last share, which remembers an onset while that passes the strong partitions.
const KEPT: f32 = 0.6;

/// Even a held tone tells the filter a little, so no share is lower than this.
const LEAST_SHARE: f32 = 0.03;

impl NonStationarity {
    pub fn new(bins: usize) -> Self {
        let judged = Buffer::new(bins.min(BINS));
        Self { shares: Buffer::from_fn(bins, |_| 1.0), unexplained: judged.clone(), total: judged }
    }

    pub fn shares(&self) -> &[f32] {
        &self.shares
    }

    /// Judges the frame from `age` shifts ago by the two before it.
    pub fn observe(&mut self, far: &FarSpectra, age: usize) {
        let frames = |channel| Some([far.get(channel, age)?, far.get(channel, age + 1)?, far.get(channel, age + 2)?]);
        self.judge((0..far.channels()).filter_map(frames), GAIN, KEPT);
    }

    /// Takes the newest three frames of each channel. A share is `gain` times the unexplained part of the power,
    /// or `kept` of what it was.
    pub fn judge<'a>(&mut self, channels: impl Iterator<Item = [&'a Spectrum; 3]>, gain: f32, kept: f32) {
        self.unexplained.fill(TINY);
        self.total.fill(TINY);
        for [now, last, first] in channels {
            let frames = [&*now.re, &now.im, &last.re, &last.im, &first.re, &first.im];
            vectorised!(compare(&mut self.unexplained, &mut self.total, frames));
        }
        vectorised!(hold(&mut self.shares, &self.unexplained, &self.total, gain, kept));
    }
}

/// A steady tone turns by the same angle in each frame, so that now·first = last².
#[inline(always)]
fn compare<S: Simd>(
    _: S,
    unexplained: &mut [f32],
    total: &mut [f32],
    [a_re, a_im, b_re, b_im, c_re, c_im]: [&[f32]; 6],
) {
    let bins = total.len();
    let (unexplained, a_re, a_im) = (&mut unexplained[..bins], &a_re[..bins], &a_im[..bins]);
    let (b_re, b_im, c_re, c_im) = (&b_re[..bins], &b_im[..bins], &c_re[..bins], &c_im[..bins]);
    for k in 0..bins {
        let powers = [(a_re[k], a_im[k]), (b_re[k], b_im[k]), (c_re[k], c_im[k])].map(|(re, im)| re * re + im * im);
        let scale = 1.0 / (powers[1] + powers[2] + TINY);
        // last²·conj(first), scaled to the magnitude that continues the two.
        let (turn_re, turn_im) = (
            2.0 * scale * (b_re[k] * c_re[k] + b_im[k] * c_im[k]),
            2.0 * scale * (b_im[k] * c_re[k] - b_re[k] * c_im[k]),
        );
        let (left_re, left_im) =
            (a_re[k] - (b_re[k] * turn_re - b_im[k] * turn_im), a_im[k] - (b_re[k] * turn_im + b_im[k] * turn_re));
        unexplained[k] += left_re * left_re + left_im * left_im;
        total[k] += powers[0] + powers[1];
    }
}

#[inline(always)]
fn hold<S: Simd>(_: S, shares: &mut [f32], unexplained: &[f32], total: &[f32], gain: f32, kept: f32) {
    for ((share, unexplained), total) in shares.iter_mut().zip(unexplained).zip(total) {
        *share = larger(kept * *share, smaller(LEAST_SHARE + gain * unexplained / total, 1.0));
    }
}
