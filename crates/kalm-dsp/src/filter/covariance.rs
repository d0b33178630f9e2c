//! Covariance matching: keeps the Kalman variance in line with measured powers, so that no absolute level matters.

use super::{FarSpectra, Partition, PartitionedFilter, Path, novelty::Novelty, prior::Prior};
use crate::{
    math::{Bands, Buffer, MAX_BANDS, PerBand, Spectrum, TINY, follow, is_silent, larger, power_from_db, smoothing},
    rule::Rule,
    timing::Timing,
};

/// The time constant of the recent band powers, in seconds.
const RECENT_S: f32 = 0.15;

/// The time constant of the usual band powers, in seconds.
const USUAL_S: f32 = 2.0;

/// The ratio of the error to the reference counts up to this many times the band's usual one. Where the reference is
/// faint the error is mostly noise, and the ratio says nothing about the path.
const PLAUSIBLE_RATIO: f32 = 10.0;

/// An unknown path is taken to have at least this share of its power in the band above, since one bass note can fall on
/// a null of the path.
const NEIGHBOUR_SHARE: f32 = 0.5;

/// A variance is too high when it predicts more than this many times the error.
const OVERSTATED_RATIO: f32 = 8.0;

/// It then loses this share of the excess, in dB, in each block.
const RELIEF: f32 = 0.2;

/// The shadow filter alone raises the variance by no more than this many dB a block, when it takes all of the error for
/// echo. A voice that breaks in inherits its verdict on the fainter error before, and a held note can fool it for a
/// moment.
const RISE_DB: f32 = 5.0;

/// A bin that is not learned yet is taken to be as strong as the strongest of this many bands, from its own up.
const NEARBY_BANDS: usize = 3;

/// The bands in which the echo's lag is measured, from about 200 Hz to 2 kHz.
const LAG_BANDS: std::ops::Range<usize> = 1..8;

/// One band's mean powers, as over a whole transform.
#[derive(Clone, Copy, Default)]
struct Powers {
    error: f32,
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

/// The shares of the error that are taken for echo.
#[derive(Clone, Copy, Debug, Default)]
pub(super) struct EchoShares {
    /// What the shadow filter finds over all bands, and in each.
    pub overall: f32,
    pub bands: PerBand,
    /// What is known from evidence that a near sound cannot give.
    pub proven: f32,
    /// The coupling that this evidence allows at most.
    pub largest_coupling: f32,
    /// The error is smaller than the path alone would leave, so it cannot show that the variance is too high.
    pub is_error_understated: bool,
}

pub(super) struct CovarianceControl {
    block_s: f32,
    bands: Bands,
    prior: Prior,
    novelty: Novelty,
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
            novelty: Novelty::new(timing),
            far_history: vec![[0.0; MAX_BANDS]; partitions],
            powers: Default::default(),
            blocks_heard: 0.0,
            scratch: Buffer::new(timing.filter_bins()),
        }
    }

    pub fn forget(&mut self) {
        (self.powers, self.blocks_heard) = Default::default();
        self.prior.forget();
        self.novelty.forget();
    }

    /// Follows a path that has just been copied from that of `other`, which may be shorter.
    pub fn copy_from(&mut self, other: &Self) {
        (self.powers, self.blocks_heard) = (other.powers, other.blocks_heard);
        self.prior.copy_from(&other.prior);
        self.novelty.copy_from(&other.novelty);
        self.far_history.fill([0.0; MAX_BANDS]);
        self.far_history.iter_mut().zip(&other.far_history).for_each(|(own, other)| *own = *other);
    }

    /// Follows a path that has just been moved `taps` earlier.
    pub fn shift(&mut self, path: &Path, taps: isize) {
        self.prior.shift(path, taps);
    }

    pub fn partition_powers(&self) -> &[f32] {
        &self.prior.powers
    }

    pub fn expect_arrival(&mut self, partition: usize) {
        self.prior.add_arrival(partition);
    }

    /// Raises the variance from `partition` on, for an arrival with the colour of the known path and this share of
    /// its power.
    pub fn add_arrival(&mut self, path: &mut Path, partition: usize, share: f32) {
        self.prior.add_arrival(partition);
        // Each channel by itself, so that a silent side leaves mono as it is.
        for channel in 0..path.channels() {
            self.scratch.fill(0.0);
            for Partition { weights, variance, .. } in path.channel(channel) {
                weights.add_power_to(&mut self.scratch, share);
                // Where the reference has yet to sound, all of the path's power is still in its variance.
                self.scratch.iter_mut().zip(variance.iter()).for_each(|(power, variance)| *power += share * variance);
            }
            self.bands.spread(&self.bands.means(&self.scratch), &mut self.scratch);
            for (index, Partition { variance, .. }) in path.channel_mut(channel).iter_mut().enumerate() {
                let share = self.prior.typical_share(index, partition);
                variance.iter_mut().zip(self.scratch.iter()).for_each(|(variance, power)| *variance += share * power);
            }
        }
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

    /// Takes the newest block's `error`.
    pub fn observe(&mut self, filter: &PartitionedFilter, far: &FarSpectra, peak: usize, error: &Spectrum) {
        self.prior.update(&filter.path, peak);
        self.novelty.observe(far, peak);
        let far = self.shaped_far(far, filter.path.len());
        let (bands, scratch) = (&self.bands, &mut *self.scratch);
        // The error's window is open for half of the transform.
        error.power_into(scratch, 2.0);
        let error_means = bands.means(scratch);
        let non_stationary = filter.residual.iter().zip(filter.non_stationarity.shares().iter());
        scratch.iter_mut().zip(non_stationary).for_each(|(power, (residual, share))| *power = residual * share);
        let (residual, non_stationary) = (bands.means(&filter.residual), bands.means(scratch));

        self.blocks_heard += 1.0;
        let [recent, usual] =
            [RECENT_S, USUAL_S].map(|time| smoothing(self.block_s, time).max(1.0 / self.blocks_heard));
        for (band, powers) in self.powers[..bands.count()].iter_mut().enumerate() {
            follow(&mut powers.error, error_means[band], recent);
            follow(&mut powers.far, far[band], recent);
            follow(&mut powers.residual, residual[band], recent);
            follow(&mut powers.non_stationary_residual, non_stationary[band], recent);
            follow(&mut powers.usual_error, error_means[band], usual);
            follow(&mut powers.usual_far, far[band], usual);
        }
    }

    /// The coupling that the error would need, as a geometric mean over the bands where the reference is loud. A voice
    /// fills only some of those, and hardly sways it.
    fn typical_coupling(&self) -> f32 {
        (self.total(|powers| powers.far * (powers.error / powers.far).ln()) / self.total(|powers| powers.far)).exp()
    }

    /// Changes the variance until it accounts for the `shares` of the error, and for not far more than all of it.
    /// Returns whether it was raised.
    pub fn account_for(&mut self, path: &mut Path, shares: &EchoShares) -> bool {
        let typical = if shares.proven + shares.overall > 0.0 { self.typical_coupling() } else { 0.0 };
        let (mut above, mut is_raised) = (0.0, self.admit_unlearned(path));
        for (band, powers) in self.powers[..self.bands.count()].iter_mut().enumerate().rev() {
            let plausible = (powers.error / powers.far).min(PLAUSIBLE_RATIO * powers.usual_error / powers.usual_far);
            let likely = plausible.max(NEIGHBOUR_SHARE * std::mem::replace(&mut above, plausible));
            let mut wanted =
                (shares.bands[band] * plausible).max(shares.overall * likely.min(PLAUSIBLE_RATIO * typical));
            if wanted > 0.0 {
                let rise = power_from_db(RISE_DB * shares.bands[band].max(shares.overall));
                wanted = if Rule::ShadowRaise.acts() { wanted.min(rise * powers.residual / powers.far) } else { 0.0 };
            }
            let wanted = wanted.max((shares.proven * likely.min(typical)).min(shares.largest_coupling));
            let added = (wanted - powers.residual / powers.far).max(0.0);
            let allowed = OVERSTATED_RATIO * powers.error / powers.non_stationary_residual;
            let is_overstated = allowed < 1.0 && !shares.is_error_understated;
            if added == 0.0 && !is_overstated {
                continue;
            }
            let kept = if is_overstated && Rule::Relief.acts() { allowed.powf(RELIEF) } else { 1.0 };
            powers.non_stationary_residual *= kept;
            powers.residual = powers.residual * kept + added * powers.far;
            for (index, partition) in path.partitions_mut() {
                let added = added * self.prior.shares[index];
                let (bins, end) = (self.bands.bins(band), partition.variance.len());
                partition.variance[bins.start.min(end)..bins.end.min(end)]
                    .iter_mut()
                    .for_each(|p| *p = *p * kept + added);
            }
            is_raised |= added > 0.0;
        }
        is_raised
    }

    /// Raises the variance of the bins that the newest block finds unlearned. Returns whether there were any.
    fn admit_unlearned(&mut self, path: &mut Path) -> bool {
        if is_silent(self.novelty.unknown()) || !Rule::Novelty.acts() {
            return false;
        }
        self.scratch.fill(0.0);
        for partition in (0..path.channels()).flat_map(|channel| path.channel(channel)) {
            partition.weights.add_power_to(&mut self.scratch, 1.0);
        }
        let learned = self.bands.means(&self.scratch);
        let likely = std::array::from_fn(|band| learned[band..].iter().take(NEARBY_BANDS).copied().fold(0.0, f32::max));
        self.bands.spread(&likely, &mut self.scratch);
        let unknown = self.novelty.unknown().iter().copied().chain(std::iter::repeat(self.novelty.unknown_above()));
        self.scratch.iter_mut().zip(unknown).for_each(|(likely, unknown)| *likely *= unknown);
        for (index, partition) in path.partitions_mut() {
            let (floors, share) = (partition.variance.iter_mut().zip(self.scratch.iter()), self.prior.shares[index]);
            floors.for_each(|(variance, unknown)| *variance = larger(*variance, share * unknown));
        }
        true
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

#[cfg(test)]
mod tests {
    use super::*;
    use crate::filter::Geometry;

    /// A flat reference of unit power, a variance of `variance` in all, and an error of `error(band)`.
    fn control(variance: f32, error: impl Fn(usize) -> f32) -> (CovarianceControl, Path) {
        let timing = Timing::new(16_000.0);
        let (mut control, mut path) =
            (CovarianceControl::new(timing, 8), Path::new(Geometry::half_overlap(timing.block), 1, 8, 8));
        control.prior.update(&path, 1);
        path.partitions_mut().for_each(|(_, partition)| partition.variance.fill(variance / 8.0));
        for (band, powers) in control.powers.iter_mut().enumerate() {
            let (error, residual) = (error(band), variance);
            *powers = Powers {
                error,
                far: 1.0,
                residual,
                non_stationary_residual: residual,
                usual_error: error,
                usual_far: 1.0,
            };
        }
        (control, path)
    }

    fn variance(path: &Path, bin: usize) -> f32 {
        path.channel(0).iter().map(|partition| partition.variance[bin]).sum()
    }

    #[test]
    fn a_seed_is_hardly_swayed_by_a_voice_60_db_over_the_echo() {
        let (mut control, mut path) = control(TINY, |band| if band < 4 { 1e4 } else { 0.01 });
        assert!(control.account_for(
            &mut path,
            &EchoShares { proven: 1.0, largest_coupling: f32::INFINITY, ..EchoShares::default() }
        ));
        assert!((variance(&path, 300) - 0.01).abs() < 1e-4 && variance(&path, 10) < 0.05, "{}", variance(&path, 10));
    }

    #[test]
    fn the_shadow_filter_raises_the_variance_by_steps_and_a_variance_far_over_the_error_falls() {
        let (mut low, mut path) = control(1e-4, |_| 1.0);
        low.account_for(&mut path, &EchoShares { overall: 1.0, ..EchoShares::default() });
        assert!((variance(&path, 100) / 1e-4 - power_from_db(RISE_DB)).abs() < 0.01);

        let (mut high, mut path) = control(1.0, |_| 1e-4);
        assert!((0..50).all(|_| !high.account_for(&mut path, &EchoShares::default())));
        assert!((variance(&path, 100) / 1e-4 - OVERSTATED_RATIO).abs() < 0.1);
    }

    #[test]
    fn another_arrival_gets_its_share_of_the_known_path_from_its_own_partition_on() {
        let (mut control, mut path) = control(0.0, |_| 1.0);
        path.channel_mut(0)[0].weights.re.fill(2.0);
        control.add_arrival(&mut path, 6, 0.25);
        let variances: Vec<_> = path.channel(0).iter().map(|partition| partition.variance[100]).collect();
        assert!(
            variances[0] < 1e-5 && (0.3..0.5).contains(&variances[6]) && variances[7] < variances[6],
            "{variances:?}"
        );
    }
}
