//! Real transforms to and from a [`Spectrum`].
//!
//! A real signal is transformed as a complex one of half the length. Untangling the result is done here and not by
//! `realfft`, whose scalar loop and interleaved output took as long as the transform itself.

use std::sync::Arc;

use bytemuck::cast_slice_mut;
use fearless_simd::{f32x8, prelude::*};
use num_complex::Complex32;
use rustfft::FftPlanner;

use super::{Buffer, Spectrum, simd::vectorised};

/// Both directions of one even size. The inverse undoes the forward transform. A spectrum may lack its highest bins,
/// which then count as zeros.
pub(crate) struct Fft {
    forward: Arc<dyn rustfft::Fft<f32>>,
    inverse: Arc<dyn rustfft::Fft<f32>>,
    /// −j·e^(−2πjk/size) for the lower half of the bins.
    twiddles: Spectrum,
    time: Buffer,
    /// The half-length complex transform, interleaved, and its first value again.
    packed: Buffer,
    scratch: Vec<Complex32>,
    /// Stands in for a spectrum that lacks bins.
    whole: Option<Spectrum>,
}

impl Fft {
    pub fn new(size: usize) -> Self {
        let mut planner = FftPlanner::new();
        let (forward, inverse) = (planner.plan_fft_forward(size / 2), planner.plan_fft_inverse(size / 2));
        let scratch = forward.get_outofplace_scratch_len().max(inverse.get_outofplace_scratch_len());
        let angle = |bin: usize| std::f64::consts::TAU * bin as f64 / size as f64;
        let twiddles = Spectrum {
            re: Buffer::from_fn(size / 4 + 1, |bin| -angle(bin).sin() as f32),
            im: Buffer::from_fn(size / 4 + 1, |bin| -angle(bin).cos() as f32),
        };
        let (time, packed) = (Buffer::new(size), Buffer::new(size + 2));
        Self {
            forward,
            inverse,
            twiddles,
            time,
            packed,
            whole: Some(Spectrum::new(size / 2 + 1)),
            scratch: vec![Complex32::ZERO; scratch],
        }
    }

    /// Transforms `signal` placed at `offset` among zeros.
    pub fn forward(&mut self, signal: &[f32], offset: usize, spectrum: &mut Spectrum) {
        self.time[..offset].fill(0.0);
        self.time[offset..][..signal.len()].copy_from_slice(signal);
        self.time[offset + signal.len()..].fill(0.0);
        self.forward_from_time(spectrum);
    }

    /// Transforms `signal` times `window`.
    pub fn forward_windowed(&mut self, signal: &[f32], window: &[f32], spectrum: &mut Spectrum) {
        vectorised!(multiply(&mut self.time, signal, window));
        self.forward_from_time(spectrum);
    }

    /// The signal is valid until the next transform.
    pub fn inverse(&mut self, spectrum: &Spectrum) -> &mut [f32] {
        match self.whole.take_if(|whole| spectrum.bins() < whole.bins()) {
            Some(mut whole) => {
                whole.copy_from(spectrum);
                self.inverse(&whole);
                self.whole = Some(whole);
                &mut self.time
            }
            None => self.inverse_whole(spectrum),
        }
    }

    fn inverse_whole(&mut self, spectrum: &Spectrum) -> &mut [f32] {
        let (size, packed) = (self.time.len(), &mut *self.packed);
        let (re, im, scale) = (&*spectrum.re, &*spectrum.im, 1.0 / size as f32);
        vectorised!(tangle(packed, re, im, &self.twiddles.re, &self.twiddles.im, scale));
        // The two outer bins of a real signal have no imaginary part, whatever the spectrum holds there.
        (packed[0], packed[1]) = (scale * (re[0] + re[size / 2]), scale * (re[0] - re[size / 2]));
        let (input, output) = (cast_slice_mut(&mut packed[..size]), cast_slice_mut(&mut self.time));
        self.inverse.process_outofplace_with_scratch(input, output, &mut self.scratch);
        &mut self.time
    }

    /// Transforms what [`Fft::inverse`] returned, with any edits made to it.
    pub fn forward_from_time(&mut self, spectrum: &mut Spectrum) {
        if let Some(mut whole) = self.whole.take_if(|whole| spectrum.bins() < whole.bins()) {
            self.forward_from_time(&mut whole);
            spectrum.copy_from(&whole);
            self.whole = Some(whole);
            return;
        }
        let (size, packed) = (self.time.len(), &mut *self.packed);
        let (input, output) = (cast_slice_mut(&mut self.time), cast_slice_mut(&mut packed[..size]));
        self.forward.process_outofplace_with_scratch(input, output, &mut self.scratch);
        packed.copy_within(..2, size);
        vectorised!(untangle(&mut spectrum.re, &mut spectrum.im, packed, &self.twiddles.re, &self.twiddles.im));
    }

    /// Transforms zeros followed by `signal` minus the end of what [`Fft::inverse`] returned: an overlap-save error.
    pub fn replace_with_difference(&mut self, signal: &[f32], spectrum: &mut Spectrum) {
        let start = self.time.len() - signal.len();
        let (wrapped, linear) = self.time.split_at_mut(start);
        wrapped.fill(0.0);
        linear.iter_mut().zip(signal).for_each(|(estimate, signal)| *estimate = signal - *estimate);
        self.forward_from_time(spectrum);
    }

    /// Zeroes the signal of `spectrum` from sample `kept` on.
    pub fn truncate(&mut self, spectrum: &mut Spectrum, kept: usize) {
        self.inverse(spectrum)[kept..].fill(0.0);
        self.forward_from_time(spectrum);
    }
}

#[inline(always)]
fn multiply<S: Simd>(_: S, product: &mut [f32], a: &[f32], b: &[f32]) {
    product.iter_mut().zip(a).zip(b).for_each(|((product, a), b)| *product = a * b);
}

/// From a bin `a` and its mirror `b`: (a + b*) + w·(a − b*), and the conjugate of (a + b*) − w·(a − b*).
#[inline(always)]
fn butterfly<T>([a_re, a_im]: [T; 2], [b_re, b_im]: [T; 2], [w_re, w_im]: [T; 2], scale: f32) -> [[T; 2]; 2]
where
    T: Copy
        + std::ops::Add<Output = T>
        + std::ops::Sub<Output = T>
        + std::ops::Mul<Output = T>
        + std::ops::Mul<f32, Output = T>,
{
    let (sum_re, sum_im, difference_re, difference_im) = (a_re + b_re, a_im - b_im, a_re - b_re, a_im + b_im);
    let (turned_re, turned_im) =
        (w_re * difference_re - w_im * difference_im, w_re * difference_im + w_im * difference_re);
    [
        [(sum_re + turned_re) * scale, (sum_im + turned_im) * scale],
        [(sum_re - turned_re) * scale, (turned_im - sum_im) * scale],
    ]
}

#[inline(always)]
fn untangle<S: Simd>(simd: S, re: &mut [f32], im: &mut [f32], packed: &[f32], w_re: &[f32], w_im: &[f32]) {
    let (last, vectors) = (re.len() - 1, (w_re.len() - 1) / 8);
    let outputs = ends_mut::<8>(re, vectors).zip(ends_mut::<8>(im, vectors));
    let inputs = ends::<16>(packed, vectors).zip(w_re.as_chunks().0.iter().zip(w_im.as_chunks().0));
    for (((low_re, high_re), (low_im, high_im)), ((low, high), (w_re, w_im))) in outputs.zip(inputs) {
        let (a_re, a_im) = f32x8::from_slice(simd, &low[..8]).deinterleave(f32x8::from_slice(simd, &low[8..]));
        let (b_re, b_im) = f32x8::from_slice(simd, &high[..8]).deinterleave(f32x8::from_slice(simd, &high[8..]));
        let twiddle = [f32x8::load_array_ref(simd, w_re), f32x8::load_array_ref(simd, w_im)];
        let [low, high] = butterfly([a_re, a_im], [b_re.reverse(), b_im.reverse()], twiddle, 0.5);
        (*low_re, *low_im, *high_re, *high_im) = (*low[0], *low[1], *high[0].reverse(), *high[1].reverse());
    }
    for bin in 8 * vectors..w_re.len() {
        let [a, b] = [bin, last - bin].map(|bin| [packed[2 * bin], packed[2 * bin + 1]]);
        [[re[bin], im[bin]], [re[last - bin], im[last - bin]]] = butterfly(a, b, [w_re[bin], w_im[bin]], 0.5);
    }
}

#[inline(always)]
fn tangle<S: Simd>(simd: S, packed: &mut [f32], re: &[f32], im: &[f32], w_re: &[f32], w_im: &[f32], scale: f32) {
    let (last, vectors) = (re.len() - 1, (w_re.len() - 1) / 8);
    let inputs = ends::<8>(re, vectors).zip(ends::<8>(im, vectors));
    let outputs = ends_mut::<16>(packed, vectors).zip(w_re.as_chunks().0.iter().zip(w_im.as_chunks().0));
    for (((low_re, high_re), (low_im, high_im)), ((low, high), (w_re, w_im))) in inputs.zip(outputs) {
        let a = [f32x8::load_array_ref(simd, low_re), f32x8::load_array_ref(simd, low_im)];
        let b = [f32x8::load_array_ref(simd, high_re).reverse(), f32x8::load_array_ref(simd, high_im).reverse()];
        let [a, b] = butterfly(a, b, [f32x8::load_array_ref(simd, w_re), -f32x8::load_array_ref(simd, w_im)], scale);
        for (output, (first, second)) in
            [(low, a[0].interleave(a[1])), (high, b[0].reverse().interleave(b[1].reverse()))]
        {
            first.store_slice(&mut output[..8]);
            second.store_slice(&mut output[8..]);
        }
    }
    for bin in 8 * vectors..w_re.len() {
        let [a, b] = butterfly([re[bin], im[bin]], [re[last - bin], im[last - bin]], [w_re[bin], -w_im[bin]], scale);
        packed[2 * bin..][..2].copy_from_slice(&a);
        packed[2 * (last - bin)..][..2].copy_from_slice(&b);
    }
}

/// `count` pairs of groups, from both ends inwards.
#[inline(always)]
fn ends<const N: usize>(values: &[f32], count: usize) -> impl Iterator<Item = (&[f32; N], &[f32; N])> {
    values[..count * N].as_chunks().0.iter().zip(values[values.len() - count * N..].as_chunks().0.iter().rev())
}

#[inline(always)]
fn ends_mut<const N: usize>(values: &mut [f32], count: usize) -> impl Iterator<Item = (&mut [f32; N], &mut [f32; N])> {
    let (low, high) = values.split_at_mut(values.len() - count * N);
    low[..count * N].as_chunks_mut().0.iter_mut().zip(high.as_chunks_mut().0.iter_mut().rev())
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn matches_realfft_at_the_sizes_in_use() {
        for hop in [32, 80, 240, 256, 1024] {
            for size in [2 * hop, 4 * hop, 8 * hop] {
                let mut signal = crate::signals::white_noise(1, size as f64, 1.0);
                let (mut spectrum, plan) =
                    (Spectrum::new(size / 2 + 1), realfft::RealFftPlanner::new().plan_fft_forward(size));
                Fft::new(size).forward(&signal, 0, &mut spectrum);
                let mut truth = plan.make_output_vec();
                plan.process(&mut signal, &mut truth).unwrap();
                let miss = |(bin, truth): (usize, &Complex32)| {
                    (truth - Complex32::new(spectrum.re[bin], spectrum.im[bin])).norm()
                };
                assert!(truth.iter().enumerate().map(miss).all(|miss| miss < 1e-4), "{size}");
            }
        }
    }

    #[test]
    fn a_spectrum_that_lacks_its_highest_bins_keeps_a_low_tone_and_drops_a_high_one() {
        let [low, high] = [4.0, 24.0].map(|hz| crate::signals::tone(hz, 64.0, 1.0));
        let (mut fft, mut spectrum) = (Fft::new(64), Spectrum::new(17));
        fft.forward(&crate::signals::mix(&[&low, &high]), 0, &mut spectrum);
        assert!(crate::signals::voice_kept_db(&low, fft.inverse(&spectrum)) > 100.0);
    }

    #[test]
    fn matches_the_definition_and_inverts() {
        for size in [2, 6, 20, 32, 66, 480, 512] {
            let signal = crate::signals::white_noise(size as u64, size as f64, 1.0);
            let (mut fft, mut spectrum) = (Fft::new(size), Spectrum::new(size / 2 + 1));
            fft.forward(&signal, 0, &mut spectrum);
            for bin in 0..=size / 2 {
                let turn = |n: usize| Complex32::cis(-std::f32::consts::TAU * (bin * n % size) as f32 / size as f32);
                let truth: Complex32 = signal.iter().enumerate().map(|(n, sample)| sample * turn(n)).sum();
                assert!((truth - Complex32::new(spectrum.re[bin], spectrum.im[bin])).norm() < 1e-3, "{size}: {bin}");
            }
            assert!(fft.inverse(&spectrum).iter().zip(&signal).all(|(back, sample)| (back - sample).abs() < 1e-5));
        }
    }
}
