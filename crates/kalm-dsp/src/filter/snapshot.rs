//! A copy of the start of a learned path.

use super::{FarSpectra, Path, partition::partition_bins};
use crate::{
    math::{Bfloats, Spectrum},
    timing::Timing,
};

/// Seconds of the path that are copied. What lies later is over 40 dB down in most rooms, and is soon relearned in the
/// others.
const LONGEST_S: f32 = 0.4;

#[derive(Clone, PartialEq)]
pub(crate) struct Snapshot {
    /// Weights and variance, indexed by reference channel and then by partition.
    partitions: Vec<Vec<(Spectrum, Bfloats)>>,
    /// Partitions in use. 0 when it holds nothing.
    len: usize,
    /// Where the strongest arrival is.
    peak_tap: f64,
}

impl Snapshot {
    pub fn capacity(timing: Timing) -> usize {
        timing.blocks(LONGEST_S) + 1
    }

    pub fn new(timing: Timing, channels: usize) -> Self {
        let bins = |index| partition_bins(timing.filter_bins(), index, timing.default_partitions());
        let partitions = (0..Self::capacity(timing)).map(bins).map(|bins| (Spectrum::new(bins), Bfloats::new(bins)));
        Self { partitions: vec![partitions.collect(); channels], len: 0, peak_tap: 0.0 }
    }

    pub fn is_empty(&self) -> bool {
        self.len == 0
    }

    pub fn erase(&mut self) {
        self.len = 0;
    }

    pub fn peak_tap(&self) -> f64 {
        self.peak_tap
    }

    /// Each channel's partitions in use.
    pub fn channels(&self) -> impl ExactSizeIterator<Item = &[(Spectrum, Bfloats)]> {
        self.partitions.iter().map(|partitions| &partitions[..self.len])
    }

    /// Makes as many as fit of `len` partitions the ones in use, and returns each channel's to be filled.
    pub fn refill(&mut self, len: usize, peak_tap: f64) -> impl Iterator<Item = &mut [(Spectrum, Bfloats)]> {
        (self.len, self.peak_tap) = (len.min(self.partitions[0].len()), peak_tap);
        self.partitions.iter_mut().map(|partitions| &mut partitions[..self.len])
    }

    pub fn take(&mut self, path: &Path, peak_tap: f64) {
        self.peak_tap = peak_tap;
        self.len = path.len().min(self.partitions[0].len());
        for (channel, partitions) in self.partitions.iter_mut().enumerate() {
            for ((weights, variance), partition) in partitions.iter_mut().zip(path.channel(channel)) {
                weights.copy_from(&partition.weights);
                variance.set(partition.variance.iter().copied());
            }
        }
    }

    pub fn scale(&mut self, gain: f32) {
        for (weights, variance) in self.partitions.iter_mut().flat_map(|partitions| &mut partitions[..self.len]) {
            weights.scale(gain);
            variance.scale(gain * gain);
        }
    }

    pub fn copy_from(&mut self, other: &Self) {
        (self.len, self.peak_tap) = (other.len, other.peak_tap);
        for (own, other) in self.partitions.iter_mut().flatten().zip(other.partitions.iter().flatten()) {
            own.0.copy_from(&other.0);
            own.1.set(other.1.values());
        }
    }

    /// As [`Path::lend_second_to_first`].
    pub fn lend_second_to_first(&mut self, share: f32) {
        if let [first, second] = &mut self.partitions[..] {
            first
                .iter_mut()
                .zip(second)
                .take(self.len)
                .for_each(|(first, second)| first.0.add_scaled(&second.0, share));
        }
    }

    /// Makes `path` this one. Partitions past the copy are kept, or start again from the last one's variance.
    pub fn restore(&self, path: &mut Path, keeps_rest: bool) {
        let restored = if keeps_rest { self.len } else { usize::MAX };
        for (channel, partitions) in self.partitions.iter().enumerate() {
            for (index, partition) in path.channel_mut(channel).iter_mut().enumerate().take(restored) {
                partition.erase();
                let Some((weights, variance)) = partitions[..self.len].get(index.min(self.len.wrapping_sub(1))) else {
                    continue;
                };
                if index < self.len {
                    partition.weights.copy_from(weights);
                }
                partition.variance.iter_mut().zip(variance.values()).for_each(|(own, kept)| *own = kept);
            }
        }
    }

    /// The echo's power for a reference of unit power, as a mean over the bins.
    pub fn coupling(&self) -> f32 {
        let weights = self.partitions.iter().flat_map(|partitions| &partitions[..self.len]).map(|(weights, _)| weights);
        weights.map(Spectrum::energy).sum::<f32>() / self.partitions[0][0].0.bins() as f32
    }

    /// Σ X_b·Ĥ_b for the block `age` ago.
    pub fn echo(&self, far: &FarSpectra, age: usize, sum: &mut Spectrum) {
        sum.clear();
        for (channel, partitions) in self.partitions.iter().enumerate() {
            for (index, (weights, _)) in partitions[..self.len].iter().enumerate() {
                far.get(channel, age + index).inspect(|far| sum.add_product(far, weights));
            }
        }
    }
}
