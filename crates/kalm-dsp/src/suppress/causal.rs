//! Applies the gains with no latency, as a causal filter: of minimum phase, or under a voice the Wiener one.

use std::f32::consts::{LN_2, LOG2_E};
use std::ops::Range;

use fearless_simd::Simd;

use super::onset::OnsetGuard;
use crate::{
    math::{
        Buffer, FIR_SLACK, Fft, Spectrum, TINY, add_fir,
        approximate::{exp2, log2, sin_cos},
        simd::vectorised,
    },
    rule::Rule,
    timing::Timing,
};

/// Hops that the filter is long.
const LENGTH_HOPS: usize = 2;

/// The share of the power that is carried from hop to hop, since the filter serves the hop after the one it knows.
const WEIGHTING_MEMORY: f32 = 0.7;

pub(super) struct CausalFilter {
    hop: usize,
    /// One minus the filter, so that it gives what is removed: the one faded out over this hop, and the one faded in.
    taps: [Buffer; 2],
    is_transparent: [bool; 2],
    taper: Buffer,
    /// The input of the latest [`LENGTH_HOPS`] hops, then of the current one.
    input: Buffer,
    outputs: [Buffer; 2],
    spectrum: Spectrum,
    root: Spectrum,
    cuts: Buffer,
    weighting: Buffer,
    onset_guard: OnsetGuard,
}

impl CausalFilter {
    pub fn new(timing: Timing) -> Self {
        let (hop, length) = (timing.hop, LENGTH_HOPS * timing.hop);
        let fade = |tap: usize| ((length - tap) as f32 / hop as f32).min(1.0);
        Self {
            hop,
            taps: [Buffer::new(length), Buffer::new(length)],
            is_transparent: [true; 2],
            taper: Buffer::from_fn(length, |tap| (fade(tap) * std::f32::consts::FRAC_PI_2).sin().powi(2)),
            input: Buffer::new(length + hop + FIR_SLACK),
            outputs: [Buffer::new(hop), Buffer::new(hop)],
            root: Spectrum::new(timing.suppressor_bins()),
            weighting: Buffer::new(timing.suppressor_bins()),
            cuts: Buffer::new(timing.suppressor_bins()),
            spectrum: Spectrum::new(timing.suppressor_bins()),
            onset_guard: OnsetGuard::new(timing),
        }
    }

    pub fn clear(&mut self) {
        self.input.fill(0.0);
        self.weighting.fill(0.0);
        self.onset_guard.clear();
        self.is_transparent = [true; 2];
    }

    /// Adds what the filter takes from `input`, which is `range` of the hop, to `removed`.
    pub fn add_removed(&mut self, range: Range<usize>, [input, estimate]: [&[f32]; 2], removed: &mut [f32]) {
        self.input[LENGTH_HOPS * self.hop + range.start..][..input.len()].copy_from_slice(input);
        if self.is_transparent == [true; 2] {
            return self.onset_guard.listen(input, estimate);
        }
        for ((output, taps), is_transparent) in self.outputs.iter_mut().zip(&self.taps).zip(self.is_transparent) {
            output[range.clone()].fill(0.0);
            if !is_transparent {
                add_fir(&mut output[range.clone()], &self.input[range.start + 1..], taps);
            }
        }
        let ([cut, new], step) =
            (self.outputs.each_mut().map(|output| &mut output[range.clone()]), 1.0 / self.hop as f32);
        for ((cut, new), sample) in cut.iter_mut().zip(&*new).zip(range.start as i32 + 1..) {
            *cut += (new - *cut) * step * sample as f32;
        }
        if Rule::OnsetGuard.acts() {
            self.onset_guard.ease(cut, input, estimate);
        }
        removed.iter_mut().zip(&*cut).for_each(|(removed, cut)| *removed += cut);
    }

    /// Keeps track of where the signal's power lies, for [`CausalFilter::aim`].
    pub fn weigh(&mut self, power: &[f32]) {
        for (weight, power) in self.weighting.iter_mut().zip(power) {
            *weight = WEIGHTING_MEMORY * *weight + power + TINY;
        }
    }

    /// Starts the next hop, over which the filter fades to `gains`, or to none.
    ///
    /// Deep cuts turn the phase of all else, which a voice must be spared. So under one the filter is the causal
    /// one that comes closest to the gains where the power lies.
    pub fn aim(&mut self, gains: Option<&[f32]>, has_voice: bool, best_erle: f32, fft: &mut Fft) {
        self.input.copy_within(self.hop.., 0);
        self.onset_guard.finish_hop(best_erle);
        self.taps.swap(0, 1);
        self.is_transparent = [self.is_transparent[1], gains.is_none()];
        let Some(gains) = gains else { return };
        if has_voice {
            self.design_wiener(gains, fft);
        } else {
            least_phase(gains, 1.0, usize::MAX, &mut self.spectrum, fft);
            self.spectrum.scale(-1.0);
            self.spectrum.re.iter_mut().for_each(|re| *re += 1.0);
        }
        let response = fft.inverse(&self.spectrum);
        for ((tap, response), taper) in self.taps[1].iter_mut().zip(response).zip(self.taper.iter()) {
            *tap = *response * taper;
        }
    }

    /// With A the minimum-phase root of the power, the part to remove is [(1 − G)·A]₊ / A.
    fn design_wiener(&mut self, gains: &[f32], fft: &mut Fft) {
        least_phase(&self.weighting, 0.5, self.hop, &mut self.root, fft);
        self.spectrum.copy_from(&self.root);
        self.cuts.iter_mut().zip(gains).for_each(|(cut, gain)| *cut = 1.0 - gain);
        self.spectrum.weigh(&self.cuts);
        fft.truncate(&mut self.spectrum, LENGTH_HOPS * self.hop);
        let bins = self.spectrum.re.iter_mut().zip(self.spectrum.im.iter_mut());
        for ((re, im), (a_re, a_im)) in bins.zip(self.root.re.iter().zip(self.root.im.iter())) {
            let scale = 1.0 / (a_re * a_re + a_im * a_im + TINY);
            (*re, *im) = (scale * (*re * a_re + *im * a_im), scale * (*im * a_re - *re * a_im));
        }
    }
}

/// The spectrum of least phase whose magnitudes are `values` to the `exponent`, smoothed to `detail` cepstral terms.
fn least_phase(values: &[f32], exponent: f32, detail: usize, spectrum: &mut Spectrum, fft: &mut Fft) {
    vectorised!(logarithms(&mut spectrum.re, values, exponent));
    spectrum.im.fill(0.0);
    // Folding the cepstrum onto positive time gives the least phase that these magnitudes allow.
    let cepstrum = fft.inverse(spectrum);
    let end = detail.min(cepstrum.len() / 2);
    cepstrum[1..end].iter_mut().for_each(|value| *value *= 2.0);
    cepstrum[end + 1..].fill(0.0);
    fft.forward_from_time(spectrum);
    vectorised!(exponentiate(&mut spectrum.re, &mut spectrum.im));
}

#[inline(always)]
fn logarithms<S: Simd>(_: S, logs: &mut [f32], values: &[f32], exponent: f32) {
    logs.iter_mut().zip(values).for_each(|(log, value)| *log = exponent * LN_2 * log2(value + TINY));
}

#[inline(always)]
fn exponentiate<S: Simd>(_: S, re: &mut [f32], im: &mut [f32]) {
    for (re, im) in re.iter_mut().zip(im) {
        let (magnitude, (sin, cos)) = (exp2(LOG2_E * *re), sin_cos(*im));
        (*re, *im) = (magnitude * cos, magnitude * sin);
    }
}
