//! One side of the spectrum of a real signal.

use fearless_simd::Simd;
use num_complex::Complex32;

use super::{Buffer, copy_padded, simd::vectorised};

/// Bins from 0 Hz to half the sample rate. Real and imaginary parts lie apart, so loops need no shuffles.
#[derive(Clone, PartialEq)]
pub(crate) struct Spectrum {
    pub re: Buffer,
    pub im: Buffer,
}

impl Spectrum {
    pub fn new(bins: usize) -> Self {
        Self { re: Buffer::new(bins), im: Buffer::new(bins) }
    }

    pub fn clear(&mut self) {
        self.re.fill(0.0);
        self.im.fill(0.0);
    }

    pub fn bins(&self) -> usize {
        self.re.len()
    }

    #[inline]
    pub fn value(&self, bin: usize) -> Complex32 {
        Complex32::new(self.re[bin], self.im[bin])
    }

    /// Bins that `other` lacks become zeros.
    pub fn copy_from(&mut self, other: &Self) {
        copy_padded(&mut self.re, &other.re);
        copy_padded(&mut self.im, &other.im);
    }

    pub fn scale(&mut self, factor: f32) {
        self.re.iter_mut().for_each(|value| *value *= factor);
        self.im.iter_mut().for_each(|value| *value *= factor);
    }

    /// Multiplies each bin by its own real factor.
    pub fn weigh(&mut self, factors: &[f32]) {
        vectorised!(weigh(&mut self.re, &mut self.im, factors));
    }

    pub fn add_scaled(&mut self, other: &Self, factor: f32) {
        vectorised!(add_scaled(&mut self.re, &other.re, factor));
        vectorised!(add_scaled(&mut self.im, &other.im, factor));
    }

    /// Adds a·b, for the bins that `b` has.
    pub fn add_product(&mut self, a: &Self, b: &Self) {
        vectorised!(add_product(&mut self.re, &mut self.im, [&a.re, &a.im, &b.re, &b.im]));
    }

    /// Becomes `kept` times itself, plus conj(a)·b.
    pub fn add_correlation(&mut self, kept: f32, a: &Self, b: &Self) {
        vectorised!(add_correlation(&mut self.re, &mut self.im, kept, [&a.re, &a.im, &b.re, &b.im]));
    }

    /// Writes `factor`·|self|² to `power`.
    pub fn power_into(&self, power: &mut [f32], factor: f32) {
        vectorised!(power_into(power, &self.re, &self.im, factor));
    }

    /// Adds `factor`·|self|² to `power`.
    pub fn add_power_to(&self, power: &mut [f32], factor: f32) {
        vectorised!(add_power_to(power, &self.re, &self.im, factor));
    }

    /// Becomes the first bins of `other`, whose signal fills half of its transform, under a Hann window over that half.
    pub fn taper_from(&mut self, other: &Self) {
        vectorised!(taper(&mut self.re, &other.re, 1.0));
        vectorised!(taper(&mut self.im, &other.im, -1.0));
    }

    /// Becomes the first bins of `other` under a Hann window over its whole transform.
    pub fn hann_from(&mut self, other: &Self) {
        vectorised!(hann(&mut self.re, &other.re, 1.0));
        vectorised!(hann(&mut self.im, &other.im, -1.0));
    }

    /// Σ|self|² over the bins.
    pub fn energy(&self) -> f32 {
        super::energy(&self.re) + super::energy(&self.im)
    }
}

#[inline(always)]
fn weigh<S: Simd>(_: S, re: &mut [f32], im: &mut [f32], factors: &[f32]) {
    for ((re, im), factor) in re.iter_mut().zip(im).zip(factors) {
        *re *= factor;
        *im *= factor;
    }
}

#[inline(always)]
fn add_scaled<S: Simd>(_: S, sum: &mut [f32], values: &[f32], factor: f32) {
    sum.iter_mut().zip(values).for_each(|(sum, value)| *sum += factor * value);
}

#[inline(always)]
fn add_product<S: Simd>(_: S, re: &mut [f32], im: &mut [f32], [a_re, a_im, b_re, b_im]: [&[f32]; 4]) {
    let bins = re.len().min(b_re.len());
    let (re, im) = (&mut re[..bins], &mut im[..bins]);
    let (a_re, a_im, b_re, b_im) = (&a_re[..bins], &a_im[..bins], &b_re[..bins], &b_im[..bins]);
    for k in 0..bins {
        re[k] += a_re[k] * b_re[k] - a_im[k] * b_im[k];
        im[k] += a_re[k] * b_im[k] + a_im[k] * b_re[k];
    }
}

#[inline(always)]
fn add_correlation<S: Simd>(_: S, re: &mut [f32], im: &mut [f32], kept: f32, [a_re, a_im, b_re, b_im]: [&[f32]; 4]) {
    let bins = re.len();
    let (im, a_re, a_im, b_re, b_im) = (&mut im[..bins], &a_re[..bins], &a_im[..bins], &b_re[..bins], &b_im[..bins]);
    for k in 0..bins {
        re[k] = kept * re[k] + (a_re[k] * b_re[k] + a_im[k] * b_im[k] + super::TINY);
        im[k] = kept * im[k] + (a_re[k] * b_im[k] - a_im[k] * b_re[k] + super::TINY);
    }
}

#[inline(always)]
fn power_into<S: Simd>(_: S, power: &mut [f32], re: &[f32], im: &[f32], factor: f32) {
    for ((power, re), im) in power.iter_mut().zip(re).zip(im) {
        *power = factor * (re * re + im * im);
    }
}

#[inline(always)]
fn add_power_to<S: Simd>(_: S, power: &mut [f32], re: &[f32], im: &[f32], factor: f32) {
    for ((power, re), im) in power.iter_mut().zip(re).zip(im) {
        *power += factor * (re * re + im * im);
    }
}

#[inline(always)]
fn hann<S: Simd>(_: S, tapered: &mut [f32], bins: &[f32], mirror: f32) {
    tapered[0] = 0.5 * bins[0] - 0.25 * (1.0 + mirror) * bins[1];
    for (tapered, ((below, at), above)) in tapered[1..].iter_mut().zip(bins.iter().zip(&bins[1..]).zip(&bins[2..])) {
        *tapered = 0.5 * at - 0.25 * (below + above);
    }
}

#[inline(always)]
fn taper<S: Simd>(_: S, tapered: &mut [f32], bins: &[f32], mirror: f32) {
    let count = tapered.len().min(bins.len() - 2);
    tapered[0] = 0.5 * bins[0] - 0.25 * (1.0 + mirror) * bins[2];
    tapered[1] = 0.5 * bins[1] - 0.25 * (mirror * bins[1] + bins[3]);
    for (tapered, ((below, at), above)) in tapered[2..count].iter_mut().zip(bins.iter().zip(&bins[2..]).zip(&bins[4..]))
    {
        *tapered = 0.5 * at - 0.25 * (below + above);
    }
}
