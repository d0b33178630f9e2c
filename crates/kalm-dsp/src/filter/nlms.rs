//! The normalised step of the classical filter (Malik and Enzner, eqs. 7 and 8), alone or standing for R repeats.

use fearless_simd::Simd;

use crate::math::{Buffer, TINY, follow, larger, simd::vectorised, smaller, smoothing};

/// α in the canceller: as large as is safe without a constraint, since the step control takes over near the noise.
const CONTROLLED_STEP: f32 = 0.8;
/// The canceller averages the reference's power over about a syllable.
const CONTROLLED_AVERAGE_S: f32 = 0.1;
/// When the error is all echo, the model's residual is half of Ψ_EE. This makes that a full step.
const CONTROL_GAIN: f32 = 2.0;
/// Holds any number of repeats to about six steps' worth. More would fit a voice that the variance took for echo.
const MOST_TRUST: f32 = 0.85;
/// Too little to learn by, and enough to keep the steps clear of the denormals.
const LEAST_TRUST: f32 = 1e-6;

#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) struct NlmsTuning {
    /// α, for the power summed over all partitions.
    pub step: f32,
    /// The weight of each block in the average of the reference's power: 1 − γ.
    pub far_smoothing: f32,
    /// Added to that average.
    pub regularisation: f32,
    /// Whether the Kalman variance is kept up, and slows the step where the error is more than it explains.
    /// Without this, the classical rule, a near voice throws the filter off course.
    pub is_controlled: bool,
}

impl NlmsTuning {
    /// For the canceller, which meets double talk and any level.
    pub fn controlled(block_s: f32) -> Self {
        let far_smoothing = smoothing(block_s, CONTROLLED_AVERAGE_S);
        Self { step: CONTROLLED_STEP, far_smoothing, regularisation: 0.0, is_controlled: true }
    }
}

pub(crate) struct NlmsGain {
    /// Ψ_XX.
    pub far_average: Buffer,
    /// B·Ŝ_b of the EAC paper's eq. 20. It is empty unless each partition is normalised by its own power.
    partition_averages: Vec<Buffer>,
    initial_partition_average: f32,
    /// μ of each bin.
    pub step: Buffer,
    /// The share of each bin's error that one step removes: a.
    pub progress: Buffer,
}

impl NlmsGain {
    pub fn new(bins: usize) -> Self {
        let buffer = || Buffer::new(bins);
        Self {
            far_average: buffer(),
            partition_averages: Vec::new(),
            initial_partition_average: 0.0,
            step: buffer(),
            progress: buffer(),
        }
    }

    pub fn clear(&mut self) {
        self.far_average.fill(0.0);
        self.partition_averages.iter_mut().for_each(|average| average.fill(self.initial_partition_average));
        self.progress.fill(0.0);
    }

    /// Malik and Enzner, eq. 8. `far_power` is Σ|X_b|².
    pub fn observe(&mut self, far_power: &[f32], tuning: &NlmsTuning) {
        let averages = self.far_average.iter_mut().zip(far_power);
        averages.for_each(|(average, &power)| follow(average, power, tuning.far_smoothing));
    }

    /// Malik and Enzner, eq. 7. `kept_share` is how much of a step the constraint lets through.
    pub fn prepare(&mut self, far_power: &[f32], kept_share: f32, tuning: &NlmsTuning) {
        vectorised!(normalise(&mut self.step, &mut self.progress, &self.far_average, far_power, kept_share, tuning));
    }

    /// It allocates.
    pub fn keep_partition_averages(&mut self, partitions: usize, initial: f32) {
        self.partition_averages = (0..partitions).map(|_| Buffer::from_fn(self.step.len(), |_| initial)).collect();
        self.initial_partition_average = initial;
    }

    pub fn has_partition_averages(&self) -> bool {
        !self.partition_averages.is_empty()
    }

    /// The EAC paper's eqs. 19 and 20, in place of the two above. `far_power` is |X_b|² of the partition at `index`.
    pub fn prepare_partition(&mut self, index: usize, far_power: &[f32], tuning: &NlmsTuning) {
        let partitions = self.partition_averages.len() as f32;
        for ((step, average), far) in self.step.iter_mut().zip(&mut *self.partition_averages[index]).zip(far_power) {
            follow(average, partitions * far, tuning.far_smoothing);
            *step = tuning.step / (*average + tuning.regularisation + TINY);
        }
    }

    /// Slows each bin by the share of its error that is not echo, and further so that `repeats` cannot undo that.
    pub fn control(&mut self, echo_shares: impl Iterator<Item = f32>, repeats: usize) {
        for ((step, progress), echo_share) in self.step.iter_mut().zip(self.progress.iter_mut()).zip(echo_shares) {
            let trust = smaller(CONTROL_GAIN * echo_share + LEAST_TRUST, MOST_TRUST);
            let factor = trust / (trust + repeats as f32 * (1.0 - trust));
            *step *= factor;
            *progress *= factor;
        }
    }

    /// Writes Σ(1 − a)^r over r < `repeats` to `factors`, in log₂ `repeats` passes: one step so scaled stands for all.
    pub fn repeat_factors(&self, repeats: usize, factors: &mut [f32]) {
        vectorised!(geometric_sums(factors, &self.progress, repeats));
    }
}

#[inline(always)]
fn normalise<S: Simd>(
    _: S,
    step: &mut [f32],
    progress: &mut [f32],
    far_average: &[f32],
    far_power: &[f32],
    kept_share: f32,
    tuning: &NlmsTuning,
) {
    for ((step, progress), (average, far)) in step.iter_mut().zip(progress).zip(far_average.iter().zip(far_power)) {
        // At an onset the average lags, and a step past the whole error would diverge.
        *step = tuning.step / (larger(average + tuning.regularisation, tuning.step * far) + TINY);
        *progress = smaller(kept_share * *step * far, 1.0);
    }
}

/// With s(n) = Σ q^r over r < n and q^n = 1 − a·s(n): s(2n) = s(n)·(1 + q^n), and s(n + 1) = 1 + q·s(n).
#[inline(always)]
fn geometric_sums<S: Simd>(_: S, sums: &mut [f32], progress: &[f32], repeats: usize) {
    sums.fill(1.0);
    for bit in (0..repeats.ilog2()).rev() {
        let odd = (repeats >> bit) & 1 == 1;
        for (sum, a) in sums.iter_mut().zip(progress) {
            let doubled = *sum * (2.0 - a * *sum);
            *sum = if odd { 1.0 + (1.0 - a) * doubled } else { doubled };
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn repeated_squaring_gives_the_geometric_sum() {
        let mut gain = NlmsGain::new(4);
        gain.progress.copy_from_slice(&[0.0, 0.01, 0.4, 1.0]);
        for repeats in 1..=32 {
            let mut factors = [0.0; 4];
            gain.repeat_factors(repeats, &mut factors);
            for (factor, a) in factors.iter().zip(gain.progress.iter()) {
                let sum: f32 = (0..repeats).map(|r| (1.0 - a).powi(r as i32)).sum();
                assert!((factor - sum).abs() < 1e-4 * sum, "{repeats} repeats at a = {a}: {factor} for {sum}");
            }
        }
    }
}
