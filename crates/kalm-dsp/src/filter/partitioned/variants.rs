//! The step rules other than Kalman's own: both MFKFs, and NLMS with its repeats.

use super::{FarSpectra, KalmanFactors, KalmanGain, PartitionedFilter};
use crate::{
    Algorithm, Constraint,
    filter::Partition,
    math::{Fft, Spectrum, TINY, dot, larger, smaller, sum},
};

/// The share of the leakage that counts as a bin's own power for NLMS. It keeps repeats stable between harmonics.
const NLMS_LEAKAGE_SHARE: f32 = 0.15;

/// MFKF2's step is at most this over the power of the loudest three bins, which hold 85% or more of a tone. A step of 8
/// over a tone's power would diverge.
const MFKF2_STEP_LIMIT: f32 = 6.6;

impl PartitionedFilter {
    /// MFKF1 and MFKF2. Equation numbers are those of Fan et al.
    pub(super) fn take_modified_step(&mut self, far: &FarSpectra, age: usize, is_new: bool, fft: &mut Fft) {
        self.prepare_kalman_gain(is_new);
        self.measure_far_power(far, age, is_new);
        let (geometry, is_first) = (self.path.geometry, self.method.algorithm == Algorithm::Mfkf1);
        // MFKF1's constraint brings the loud bins' reference and error into the faint ones, so its step heeds both.
        let (mut leaked_error, row_sum): (&[f32], _) = (&[], self.leakage.row_sum());
        if is_first {
            let leaked_far = self.leakage.measure(&self.far_power, fft);
            self.far_power.copy_from_slice(leaked_far);
            self.scratch.iter_mut().zip(self.kalman.precision.iter()).for_each(|(power, own)| *power = 1.0 / own);
            leaked_error = self.leakage.measure(&self.scratch, fft);
        }
        let loudest = self.far_power.windows(3).map(|bins| bins[0] + bins[1] + bins[2]).fold(TINY, larger);
        let largest_step = MFKF2_STEP_LIMIT / loudest;
        let least_precision = self.kalman.precision.iter().copied().fold(f32::MAX, smaller);
        let (far_average, far_total) = (&*self.nlms.far_average, sum(&self.nlms.far_average) + TINY);
        let process_noise = if is_new { &self.process_noise } else { &self.kalman.information };

        for channel in 0..far.channels() {
            for (index, partition) in self.path.channel_mut(channel).iter_mut().enumerate() {
                let Some(far) = far.get(channel, age + index * geometry.stride()) else { continue };
                let sizes = &mut *self.step_sizes;
                if is_first {
                    let leaked = leaked_error.iter().zip(self.far_power.iter());
                    for ((size, variance), (error, far)) in sizes.iter_mut().zip(partition.variance.iter()).zip(leaked)
                    {
                        *size = smaller(geometry.open_share() * variance * row_sum / error, 1.0 / far);
                    }
                } else {
                    // Eq. 25, with one variance for all bins: else a null of the path would stop the whole filter.
                    let variance = dot(&partition.variance, far_average) / far_total;
                    sizes.fill(smaller(geometry.open_share() * variance * least_precision, largest_step));
                }
                let update = VarianceUpdate { gain: &self.kalman, process_noise, open_share: geometry.open_share() };
                update.apply(partition, far, sizes, &mut self.scratch, &mut self.step);

                self.step.add_correlation(0.0, far, &self.error);
                if is_first {
                    // Eq. 20: the constraint comes before the step size.
                    fft.truncate(&mut self.step, geometry.partition());
                }
                self.step.weigh(sizes);
                self.constrainer.add_step(Constraint::Full, partition, &mut self.step, fft);
            }
        }
    }

    /// PBFDAF's one step, PBFDRAP's R steps, or ARAP's one that stands for them.
    pub(super) fn take_nlms_steps(&mut self, far: &FarSpectra, mic: &[f32], fft: &mut Fft) {
        let (algorithm, mut constraint) = (self.method.algorithm, self.constraint());
        if self.nlms.has_partition_averages() {
            return self.take_separately_normalised_step(far, constraint, fft);
        }
        let repeats = if algorithm.uses_iterations() { self.method.iterations } else { 1 };
        self.prepare_nlms_gain(far, repeats, fft);
        self.nlms.repeat_factors(repeats, &mut self.step_sizes);
        self.step_sizes.iter_mut().zip(self.nlms.step.iter()).for_each(|(size, step)| *size *= step);
        if self.nlms_tuning.is_controlled {
            self.update_variance(far);
        }

        if algorithm == Algorithm::Arap {
            let error_energy = self.error.energy();
            self.error.weigh(&self.step_sizes);
            self.add_gradient(far, constraint, fft);
            self.first_stage.adapt(&mut self.path, far, (mic, error_energy), &self.nlms.step, constraint, fft);
            return;
        }
        let mut last_misfit = f32::INFINITY;
        for repeat in 0..repeats {
            if repeat > 0 {
                self.measure_error(far, 0, mic, fft);
            }
            if repeats > 1 {
                // An uneven step and the constraint together can make a repeat worse, and the next ones worse still.
                self.error.power_into(&mut self.scratch, 1.0);
                let misfit = dot(&self.scratch, &self.nlms.step);
                if misfit > last_misfit {
                    break;
                }
                last_misfit = misfit;
            }
            self.error.weigh(&self.nlms.step);
            self.add_gradient(far, constraint, fft);
            // The repeats make up for what EAC's window holds back, so they withhold nothing more.
            if constraint == Constraint::EnhancedAlternated {
                constraint = Constraint::ModifiedAlternated;
            }
        }
    }

    /// Makes NLMS the EAC paper's, for one channel and the present number of partitions. It allocates.
    pub fn normalise_each_partition(&mut self, initial_average: f32) {
        self.nlms.keep_partition_averages(self.path.len(), initial_average);
    }

    fn take_separately_normalised_step(&mut self, far: &FarSpectra, constraint: Constraint, fft: &mut Fft) {
        let stride = self.path.geometry.stride();
        for (index, partition) in self.path.channel_mut(0).iter_mut().enumerate() {
            far.power_into(index * stride, &mut self.far_power);
            self.nlms.prepare_partition(index, &self.far_power, &self.nlms_tuning);
            let Some(far) = far.get(0, index * stride) else { continue };
            self.step.add_correlation(0.0, far, &self.error);
            self.step.weigh(&self.nlms.step);
            self.constrainer.add_step(constraint, partition, &mut self.step, fft);
        }
    }

    fn measure_far_power(&mut self, far: &FarSpectra, age: usize, is_new: bool) {
        self.far_power.fill(0.0);
        self.path.with_far(far, age as isize).for_each(|(_, far)| far.add_power_to(&mut self.far_power, 1.0));
        if is_new {
            self.nlms.observe(&self.far_power, &self.nlms_tuning);
        }
    }

    fn prepare_nlms_gain(&mut self, far: &FarSpectra, repeats: usize, fft: &mut Fft) {
        self.measure_far_power(far, 0, true);
        if repeats > 1 || self.nlms_tuning.is_controlled {
            let leakage = self.leakage.measure(&self.far_power, fft);
            let powers = self.far_power.iter_mut().zip(leakage);
            powers.for_each(|(power, leakage)| *power = larger(*power, NLMS_LEAKAGE_SHARE * leakage));
        }
        let open_share = self.path.geometry.open_share();
        let kept_share = match self.constraint() {
            Constraint::Unconstrained | Constraint::Alternated => 1.0,
            _ => 1.0 - open_share,
        };
        self.nlms.prepare(&self.far_power, kept_share, &self.nlms_tuning);
        if self.nlms_tuning.is_controlled {
            self.prepare_kalman_gain(true);
            let models = self.residual.iter().zip(self.kalman.precision.iter());
            self.nlms.control(models.map(|(residual, precision)| open_share * residual * precision), repeats);
        }
    }

    /// NLMS has no variance of its own, but the step control, the suppressor and the meters read one.
    fn update_variance(&mut self, far: &FarSpectra) {
        let geometry = self.path.geometry;
        let update = VarianceUpdate {
            gain: &self.kalman,
            process_noise: &self.process_noise,
            open_share: geometry.open_share(),
        };
        for channel in 0..far.channels() {
            for (index, partition) in self.path.channel_mut(channel).iter_mut().enumerate() {
                let Some(far) = far.get(channel, index * geometry.stride()) else { continue };
                update.apply(partition, far, &self.step_sizes, &mut self.scratch, &mut self.step);
            }
        }
    }

    /// Adds X_bᴴ times the error, which has been weighted by the step size, to every partition.
    fn add_gradient(&mut self, far: &FarSpectra, constraint: Constraint, fft: &mut Fft) {
        let stride = self.path.geometry.stride();
        for channel in 0..far.channels() {
            for (index, partition) in self.path.channel_mut(channel).iter_mut().enumerate() {
                let Some(far) = far.get(channel, index * stride) else { continue };
                self.step.add_correlation(0.0, far, &self.error);
                self.constrainer.add_step(constraint, partition, &mut self.step, fft);
            }
        }
    }
}

/// μ of the diagonal Kalman gain in each bin (Fan et al., eq. 9).
fn kalman_sizes(partition: &Partition, gain: &KalmanGain, open_share: f32) -> impl Iterator<Item = f32> {
    partition
        .variance
        .iter()
        .zip(gain.precision.iter())
        .map(move |(variance, precision)| open_share * variance * precision)
}

/// Fan et al., eq. 6, with the gain that is really applied: a smaller step than Kalman's earns less certainty.
struct VarianceUpdate<'a> {
    gain: &'a KalmanGain,
    process_noise: &'a [f32],
    open_share: f32,
}

impl VarianceUpdate<'_> {
    /// `information` and `scratch` are overwritten.
    fn apply(
        &self,
        partition: &mut Partition,
        far: &Spectrum,
        sizes: &[f32],
        information: &mut [f32],
        scratch: &mut Spectrum,
    ) {
        let offered = self.gain.information.iter().zip(kalman_sizes(partition, self.gain, self.open_share));
        for ((taken, size), (offered, kalman_size)) in information.iter_mut().zip(sizes).zip(offered) {
            *taken = offered * smaller(size / (kalman_size + TINY), 1.0);
        }
        let factors =
            KalmanFactors { innovation: &self.gain.innovation, information, process_noise: self.process_noise };
        partition.kalman_step(far, &factors, sizes.len(), scratch);
    }
}
