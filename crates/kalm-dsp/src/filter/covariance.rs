//! Covariance matching: keeps the Kalman variance in line with measured powers, so that no absolute level matters.

use super::{FarSpectra, PartitionedFilter, Path, prior::Prior};
use crate::{
    math::{Bands, Buffer, MAX_BANDS, PerBand, Spectrum, TINY, follow, smoothing},
    timing::Timing,
};

/// Time constants of the band powers.
const RECENT_S: f32 = 0.15;
const USUAL_S: f32 = 2.0;

/// Where the reference is faint the error is mostly noise, and their ratio says nothing about the path. So it counts
/// up to this many times the band's usual ratio, and, without evidence from the band itself, the ratio over all bands.
const PLAUSIBLE_RATIO: f32 = 10.0;

/// One bass note can fill a band from a null of the path. So an unknown path has at least this share of the band above.
const NEIGHBOUR_SHARE: f32 = 0.5;

/// A variance that predicts more than this many times the error loses this share of the excess, in dB, each block.
const OVERSTATED_RATIO: f32 = 8.0;
const RELIEF: f32 = 0.2;

/// A band whose error is this many times the microphone is scaled down, by no more than the least gain at once,
/// if the filter itself admits to a residual of this share of its estimate.
const HARMFUL_RATIO: f32 = 1.2;
const LEAST_GAIN: f32 = 0.3;
const ADMITTED_SHARE: f32 = 0.7;

/// From about 200 Hz to 2 kHz.
const LAG_BANDS: std::ops::Range<usize> = 1..8;

/// One band's mean powers, as over a whole transform.
#[derive(Clone, Copy, Default)]
struct Powers {
    error: f32,
    echo: f32,
    mic: f32,
    /// The reference, each partition's weighed by the prior.
    far: f32,
    /// Σ Ψ_WW·|X|², and the part of it that a held tone does not account for.
    residual: f32,
    non_stationary_residual: f32,
    usual_error: f32,
    usual_far: f32,
}

/// How strongly the reference drives the filter. A coupling is an echo's power for a reference of unit power.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Excitation {
    /// What the path would need for all of the recent error to be echo.
    pub needed_coupling: f32,
    pub recent_far: f32,
    pub usual_far: f32,
}

pub(super) struct CovarianceControl {
    block_s: f32,
    bands: Bands,
    prior: Prior,
    /// The band means of the reference's power that each partition sees.
    far_history: Vec<PerBand>,
    powers: [Powers; MAX_BANDS],
    blocks_heard: f32,
    scratch: Buffer,
}

impl CovarianceControl {
    pub fn new(timing: Timing, partitions: usize) -> Self {
        Self {
            block_s: timing.block_s(),
            bands: timing.filter_bands(),
            prior: Prior::new(timing, partitions),
            far_history: vec![[0.0; MAX_BANDS]; partitions],
            powers: Default::default(),
            blocks_heard: 0.0,
            scratch: Buffer::new(timing.filter_bins()),
        }
    }

    pub fn clear(&mut self) {
        (self.powers, self.blocks_heard) = Default::default();
        self.prior.clear();
    }

    pub fn excitation(&self) -> Excitation {
        Excitation {
            needed_coupling: self.needed_coupling(),
            recent_far: self.total(|powers| powers.far),
            usual_far: self.total(|powers| powers.usual_far),
        }
    }

    fn needed_coupling(&self) -> f32 {
        self.total(|powers| powers.error) / self.total(|powers| powers.far)
    }

    /// How many times more error the variance predicts than there is. It is kept high on purpose while learning.
    pub fn overstatement(&self) -> f32 {
        let honest = self.total(|powers| powers.residual.min(powers.error) / (powers.far + TINY));
        self.total(|powers| powers.residual / (powers.far + TINY)) / honest
    }

    /// Writes each partition's share of the newest echo estimate, in the bands where its lag is measured.
    pub fn partition_shares(&self, shares: &mut [f32]) {
        shares.fill(0.0);
        for band in LAG_BANDS {
            let echoes = self.far_history.iter().zip(&self.prior.powers).map(|(far, power)| far[band] * power);
            let total = echoes.clone().take(shares.len()).sum::<f32>() * LAG_BANDS.len() as f32 + TINY;
            shares.iter_mut().zip(echoes).for_each(|(share, echo)| *share += echo / total);
        }
    }

    /// Takes the newest block's `error` and its `echo` estimate, which is used up.
    pub fn observe(
        &mut self,
        filter: &PartitionedFilter,
        far: &FarSpectra,
        peak: usize,
        error: &Spectrum,
        echo: &mut Spectrum,
    ) {
        self.prior.update(&filter.path, peak);
        let far = self.shaped_far(far, filter.path.len());
        let (bands, scratch) = (&self.bands, &mut *self.scratch);
        let mut means = |spectrum: &Spectrum| {
            // The error's window is open for half of the transform.
            spectrum.power_into(scratch, 2.0);
            bands.means(scratch)
        };
        let (error_means, echo_means) = (means(error), means(echo));
        echo.add_scaled(error, 1.0);
        let mic = means(echo);
        let non_stationary = filter.residual.iter().zip(filter.non_stationarity.shares().iter());
        scratch.iter_mut().zip(non_stationary).for_each(|(power, (residual, share))| *power = residual * share);
        let (residual, non_stationary) = (bands.means(&filter.residual), bands.means(scratch));

        self.blocks_heard += 1.0;
        let [recent, usual] =
            [RECENT_S, USUAL_S].map(|time| smoothing(self.block_s, time).max(1.0 / self.blocks_heard));
        for (band, powers) in self.powers[..bands.count()].iter_mut().enumerate() {
            follow(&mut powers.error, error_means[band], recent);
            follow(&mut powers.echo, echo_means[band], recent);
            follow(&mut powers.mic, mic[band], recent);
            follow(&mut powers.far, far[band], recent);
            follow(&mut powers.residual, residual[band], recent);
            follow(&mut powers.non_stationary_residual, non_stationary[band], recent);
            follow(&mut powers.usual_error, error_means[band], usual);
            follow(&mut powers.usual_far, far[band], usual);
        }
    }

    /// Changes the variance until it accounts for `shares` of each band's error, or at least `least`, and for not
    /// far more than all of it. Returns whether it was raised.
    pub fn account_for(&mut self, path: &mut Path, shares: &PerBand, least: f32) -> bool {
        let (overall, mut is_raised) = (self.needed_coupling(), false);
        let mut above = 0.0;
        for (band, powers) in self.powers[..self.bands.count()].iter_mut().enumerate().rev() {
            let plausible = (powers.error / powers.far).min(PLAUSIBLE_RATIO * powers.usual_error / powers.usual_far);
            let likely = plausible.max(NEIGHBOUR_SHARE * std::mem::replace(&mut above, plausible));
            let wanted = (shares[band] * plausible).max(least * likely.min(PLAUSIBLE_RATIO * overall));
            let added = (wanted - powers.residual / powers.far).max(0.0);
            let allowed = OVERSTATED_RATIO * powers.error / powers.non_stationary_residual;
            if added == 0.0 && allowed >= 1.0 {
                continue;
            }
            let kept = allowed.min(1.0).powf(RELIEF);
            powers.non_stationary_residual *= kept;
            powers.residual = powers.residual * kept + added * powers.far;
            for (index, partition) in path.partitions_mut() {
                let added = added * self.prior.shares[index];
                partition.variance[self.bands.bins(band)].iter_mut().for_each(|p| *p = *p * kept + added);
            }
            is_raised |= added > 0.0;
        }
        is_raised
    }

    /// Scales down the weights of bands that do harm. What was learned from noise would take seconds to unlearn.
    pub fn prune(&mut self, path: &mut Path) {
        for (band, powers) in self.powers[..self.bands.count()].iter_mut().enumerate() {
            if powers.error > HARMFUL_RATIO * powers.mic && powers.residual > ADMITTED_SHARE * powers.echo {
                let common = 0.5 * (powers.mic + powers.echo - powers.error);
                let gain = (common / powers.echo).clamp(LEAST_GAIN, 1.0);
                powers.echo *= gain * gain;
                powers.error = (powers.mic - 2.0 * gain * common + powers.echo).max(TINY);
                path.partitions_mut().for_each(|(_, partition)| partition.scale(self.bands.bins(band), gain));
            }
        }
    }

    fn shaped_far(&mut self, far: &FarSpectra, partitions: usize) -> PerBand {
        let history = &mut self.far_history[..partitions];
        history.rotate_right(1);
        let fresh = if self.blocks_heard == 0.0 { partitions } else { 1 };
        for (age, means) in history[..fresh].iter_mut().enumerate() {
            far.power_into(age, &mut self.scratch);
            *means = self.bands.means(&self.scratch);
        }
        let mut shaped = [0.0; MAX_BANDS];
        for (means, share) in history.iter().zip(&self.prior.shares) {
            shaped.iter_mut().zip(means).for_each(|(shaped, mean)| *shaped += share * mean);
        }
        shaped
    }

    fn total(&self, value: impl Fn(&Powers) -> f32) -> f32 {
        let weighed = |band: usize| value(&self.powers[band]) * self.bands.bins(band).len() as f32;
        (0..self.bands.count()).map(weighed).sum::<f32>() + TINY
    }
}
