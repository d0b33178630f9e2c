//! Estimates the power of the echo that the filter leaves, as a weighted sum of its causes.

use std::f32::consts::TAU;

use fearless_simd::{f32x4, prelude::*};

use super::{likeness::Likeness, weights::Weights};
use crate::{
    control::Fit,
    filter::{FarSpectra, PartitionedFilter},
    math::{Bands, Buffer, MAX_BANDS, PerBand, TINY, larger, power_from_db, ramp, simd::vectorised, sum},
    timing::Timing,
};

#[derive(Clone, Copy)]
pub(super) enum Cause {
    /// The Kalman filter's own prediction, Σ Ψ_WW·|X|².
    Misalignment,
    /// The echo estimate: a path that moves faster than the filter follows.
    Movement,
    /// The echo estimate's slow decay: reverberation past the tail.
    Reverberation,
    /// The reference itself: echo that no linear filter can follow.
    Reference,
    /// The echo estimate's mean over all frequencies: distortion, which moves energy between them.
    Distortion,
}
pub(super) const CAUSES: usize = 5;

/// How fast the causes die away, in dB a second.
const MOVEMENT_DECAY: f32 = 1250.0;
const REVERBERATION_DECAY: f32 = 22.0;
const REFERENCE_DECAY: f32 = 370.0;

/// A change of gain or of delay starts to be believed at this many squared standard errors, and is at this many more.
const MISFIT_SCORE: f32 = 36.0;
const CERTAIN_EXCESS: f32 = 30.0;
/// The residual that it causes is taken this many times over, since it is usually growing.
const MISFIT_MARGIN: f32 = 2.0;
/// From this score such a change is a hint, which is remembered for this long.
const HINT_SCORE: f32 = 15.0;
const HINT_S: f32 = 1.0;

/// The filter, just after it has predicted the coming block.
pub(crate) struct Expected<'a> {
    pub filter: &'a PartitionedFilter,
    pub far: &'a FarSpectra,
    pub peak_partition: usize,
    /// The share of the error that is taken to be echo, from signs that the path has changed.
    pub doubt: f32,
    pub fit: Fit,
}

pub(super) struct ResidualModel {
    timing: Timing,
    bands: Bands,
    /// Each cause in each bin. Distortion is the same in all, and has no buffer.
    causes: [Buffer; CAUSES - 1],
    means: [PerBand; CAUSES],
    weights: Weights,
    /// From 0 to 1: how surely the latest block's error was the estimate at another gain or delay.
    pub misfit: f32,
    /// The weight of movement that this calls for, for one block.
    misfit_weights: PerBand,
    /// From 0 to 1: how strongly any of the latest blocks hinted at a misfit.
    pub misfit_hint: f32,
    /// The estimate, per bin and per band.
    pub power: Buffer,
    pub band_power: PerBand,
    filter_bins: Buffer,
}

impl ResidualModel {
    pub fn new(timing: Timing) -> Self {
        Self {
            timing,
            bands: timing.suppressor_bands(),
            causes: std::array::from_fn(|_| Buffer::new(timing.suppressor_bins())),
            means: Default::default(),
            weights: Weights::new(timing),
            misfit: 0.0,
            misfit_hint: 0.0,
            misfit_weights: [0.0; MAX_BANDS],
            power: Buffer::new(timing.suppressor_bins()),
            band_power: [0.0; MAX_BANDS],
            filter_bins: Buffer::new(timing.filter_bins()),
        }
    }

    /// Forgets the audio.
    pub fn clear(&mut self) {
        self.causes.iter_mut().for_each(|cause| cause.fill(0.0));
        self.power.fill(0.0);
        (self.means, self.band_power, self.misfit, self.misfit_hint) = Default::default();
    }

    pub fn forget_weights(&mut self) {
        self.weights = Weights::new(self.timing);
    }

    /// Its power in each band, before weighing.
    pub fn cause(&self, cause: Cause) -> &PerBand {
        &self.means[cause as usize]
    }

    /// The echo estimate's power in each bin.
    pub fn echo(&self) -> &[f32] {
        &self.causes[Cause::Movement as usize]
    }

    pub fn likeness(&self) -> &Likeness {
        &self.weights.likeness
    }

    /// Takes what is known of the coming block.
    pub fn expect(&mut self, expected: Option<Expected>) {
        self.weigh_misfit(expected.as_ref().map_or_else(Fit::default, |expected| expected.fit));
        let (scale, fine) = (1.0 / (2 * self.timing.block) as f32, &mut *self.filter_bins);
        let [misalignment, _, _, reference] = &mut self.causes;
        if let Some(Expected { filter, far, peak_partition, doubt, .. }) = expected {
            self.weights.heed(doubt);
            // The block's own reference is not in yet, so for the first partition the newest stands in for it.
            fine.copy_from_slice(&filter.residual);
            filter.path.add_first_residual(far, fine);
            vectorised!(halve_resolution(misalignment, 0.0, fine, scale));
            far.power_into(peak_partition.saturating_sub(1), fine);
            let decay = power_from_db(-REFERENCE_DECAY * self.timing.block_s());
            vectorised!(halve_resolution(reference, decay, fine, scale));
        } else {
            misalignment.fill(0.0);
            reference.fill(0.0);
        }
        self.means[Cause::Misalignment as usize] = self.bands.means(misalignment);
        self.means[Cause::Reference as usize] = self.bands.means(reference);
    }

    /// Takes the echo estimate's power, every second hop.
    pub fn update(&mut self, echo: &[f32]) {
        let decays =
            [MOVEMENT_DECAY, REVERBERATION_DECAY].map(|decay| power_from_db(-decay * 2.0 * self.timing.hop_s()));
        let [misalignment, movement, reverberation, reference] = &mut self.causes;
        vectorised!(follow_echo(movement, reverberation, echo, decays));
        let distortion = sum(movement) / movement.len() as f32;
        self.means[Cause::Movement as usize] = self.bands.means(movement);
        self.means[Cause::Reverberation as usize] = self.bands.means(reverberation);
        self.means[Cause::Distortion as usize] = [distortion; MAX_BANDS];

        let mut weights = self.weights.values;
        let moving = weights[Cause::Movement as usize].iter_mut().zip(self.misfit_weights);
        moving.for_each(|(weight, misfit)| *weight = larger(*weight, misfit));
        let flat = weights[Cause::Distortion as usize].map(|weight| weight * distortion);
        let causes = [&**misalignment, movement, reverberation, reference];
        vectorised!(combine(&mut self.power, &self.bands, causes, &weights, &flat));
        self.band_power = [0.0; MAX_BANDS];
        for (weights, means) in weights.iter().zip(&self.means) {
            self.band_power
                .iter_mut()
                .zip(weights)
                .zip(means)
                .for_each(|((power, weight), mean)| *power += weight * mean);
        }
    }

    /// Every second hop.
    pub fn learn(&mut self, error: &PerBand, noise: &PerBand, voice: f32) {
        self.weights.learn(&self.means, &self.band_power, [error, noise], voice);
    }

    fn weigh_misfit(&mut self, fit: Fit) {
        let gain = fit.weighted_gain / (fit.gain_information + TINY);
        let lag = fit.weighted_lag / (fit.lag_information + TINY);
        let score = gain * fit.weighted_gain + lag * fit.weighted_lag;
        self.misfit = ramp(score, MISFIT_SCORE, CERTAIN_EXCESS);
        self.misfit_hint = ramp(score, HINT_SCORE, HINT_SCORE).max(self.misfit_hint - self.timing.block_s() / HINT_S);
        for band in 0..self.bands.count() {
            let turn = lag * TAU * self.bands.bins(band).end as f32 / self.timing.block as f32;
            self.misfit_weights[band] = MISFIT_MARGIN * self.misfit * (gain * gain + turn * turn).min(1.0);
        }
    }
}

#[inline(always)]
fn follow_echo<S: Simd>(_: S, movement: &mut [f32], reverberation: &mut [f32], echo: &[f32], [fast, slow]: [f32; 2]) {
    for ((movement, reverberation), &echo) in movement.iter_mut().zip(reverberation).zip(echo) {
        *movement = larger(*movement * fast, echo + TINY);
        *reverberation = *reverberation * slow + (1.0 - slow) * (echo + TINY);
    }
}

/// Keeps `kept` of `coarse`, and adds `scale` times `fine`, which has twice as many bins.
#[inline(always)]
fn halve_resolution<S: Simd>(_: S, coarse: &mut [f32], kept: f32, fine: &[f32], scale: f32) {
    let last = coarse.len() - 1;
    for (bin, fine) in [(0, fine[0]), (last, fine[2 * last])] {
        coarse[bin] = kept * coarse[bin] + scale * fine + TINY;
    }
    let neighbours = fine[1..].as_chunks().0.iter().zip(fine[2..].as_chunks().0);
    for (coarse, ([below, centre], [_, above])) in coarse[1..last].iter_mut().zip(neighbours) {
        *coarse = kept * *coarse + scale * (0.25 * (below + above) + 0.5 * centre) + TINY;
    }
}

#[inline(always)]
fn combine<S: Simd>(
    simd: S,
    power: &mut [f32],
    bands: &Bands,
    causes: [&[f32]; CAUSES - 1],
    weights: &[PerBand; CAUSES],
    flat: &PerBand,
) {
    for band in 0..bands.count() {
        let bins = bands.bins(band);
        let [a, b, c, d] = causes.map(|cause| cause[bins.clone()].as_chunks::<4>().0);
        for (power, ((a, b), (c, d))) in
            power[bins.clone()].as_chunks_mut::<4>().0.iter_mut().zip(a.iter().zip(b).zip(c.iter().zip(d)))
        {
            let mut sum = f32x4::splat(simd, flat[band]);
            for (cause, weights) in [a, b, c, d].into_iter().zip(weights) {
                sum = f32x4::load_array_ref(simd, cause).mul_add(weights[band], sum);
            }
            *power = *sum;
        }
    }
    power[power.len() - 1] = power[power.len() - 2];
}
