//! The learned echo path of one microphone.

use super::{FarSpectra, Geometry, Partition, partition::partition_bins};
use crate::math::{Fft, Spectrum, TINY, copy_padded};

/// A partition that joins the tail is expected to have this share of the power of the one before, as in a live room.
const JOINING_SHARE: f32 = 0.75;

pub(crate) struct Path {
    pub geometry: Geometry,
    /// Indexed by reference channel, then by partition, up to the longest tail.
    storage: Vec<Vec<Partition>>,
    /// Partitions in use.
    len: usize,
}

impl Path {
    pub fn new(geometry: Geometry, channels: usize, capacity: usize, strong: usize) -> Self {
        let channel = |_| {
            (0..capacity)
                .map(|index| Partition::new(partition_bins(geometry.bins(), index, strong), index < strong))
                .collect()
        };
        Self { geometry, storage: (0..channels).map(channel).collect(), len: capacity }
    }

    pub fn len(&self) -> usize {
        self.len
    }

    /// Whether every partition in use has EAC's extra memory.
    pub fn all_withhold(&self) -> bool {
        self.storage[0][self.len - 1].withheld.is_some()
    }

    pub fn channels(&self) -> usize {
        self.storage.len()
    }

    /// Partitions that join start empty, with a variance that goes on falling from the last one's.
    pub fn resize(&mut self, len: usize) {
        for channel in &mut self.storage {
            for index in self.len..len {
                let (earlier, joining) = channel.split_at_mut(index);
                let (last, joining) = (&earlier[index - 1], &mut joining[0]);
                joining.erase();
                last.weights.power_into(&mut joining.variance, JOINING_SHARE);
                let inherited = joining.variance.iter_mut().zip(last.variance.iter());
                inherited.for_each(|(own, last)| *own += JOINING_SHARE * last + TINY);
            }
        }
        self.len = len;
    }

    pub fn channel(&self, channel: usize) -> &[Partition] {
        &self.storage[channel][..self.len]
    }

    pub fn channel_mut(&mut self, channel: usize) -> &mut [Partition] {
        &mut self.storage[channel][..self.len]
    }

    /// Every partition in use, with its index along the tail.
    pub fn partitions_mut(&mut self) -> impl Iterator<Item = (usize, &mut Partition)> {
        self.storage.iter_mut().flat_map(|channel| channel[..self.len].iter_mut().enumerate())
    }

    pub fn erase(&mut self) {
        self.partitions_mut().for_each(|(_, partition)| partition.erase());
    }

    pub fn scale(&mut self, gain: f32) {
        for (_, partition) in self.partitions_mut() {
            partition.scale(gain);
            partition.variance.iter_mut().for_each(|variance| *variance *= gain * gain);
        }
    }

    /// Keeps the echo the same when `share` more of the first channel is taken out of the second.
    pub fn lend_second_to_first(&mut self, share: f32) {
        if let [first, second] = &mut self.storage[..] {
            for (first, second) in first.iter_mut().zip(second).take(self.len) {
                first.weights.add_scaled(&second.weights, share);
            }
        }
    }

    /// Partitions past the end of `other` join as in [`Self::resize`].
    pub fn copy_from(&mut self, other: &Self) {
        for channel in 0..self.channels() {
            for (own, other) in self.channel_mut(channel).iter_mut().zip(other.channel(channel)) {
                own.weights.copy_from(&other.weights);
                own.variance.copy_from_slice(&other.variance);
                own.withheld.iter_mut().zip(&other.withheld).for_each(|(own, other)| own.copy_from(other));
            }
        }
        let len = self.len;
        self.len = len.min(other.len);
        self.resize(len);
    }

    /// Each partition with the sounding reference that it sees in the block from `age` shifts ago.
    /// An `age` of −1 is the coming block, of which all but the first partition's reference is known.
    pub fn with_far<'a>(
        &'a self,
        far: &'a FarSpectra,
        age: isize,
    ) -> impl Iterator<Item = (&'a Partition, &'a Spectrum)> {
        (0..self.channels()).flat_map(move |channel| {
            self.channel(channel).iter().enumerate().filter_map(move |(index, partition)| {
                let age = (index * self.geometry.stride()).checked_add_signed(age)?;
                Some((partition, far.get(channel, age)?))
            })
        })
    }

    /// Returns Σ X_b·Ĥ_b as a signal of one shift, and writes Σ Ψ_WW·|X_b|² to `residual`, for its bins alone.
    pub fn predict<'a>(
        &self,
        far: &FarSpectra,
        age: isize,
        sum: &mut Spectrum,
        residual: &mut [f32],
        fft: &'a mut Fft,
    ) -> &'a [f32] {
        sum.clear();
        residual.fill(0.0);
        self.with_far(far, age).for_each(|(partition, far)| partition.add_prediction(far, sum, residual));
        &fft.inverse(sum)[self.geometry.partition()..]
    }

    /// Returns the coming block's echo as [`Path::predict`] does, from `recent` as far as that goes, and then `older`.
    pub fn predict_spliced<'a>(
        &self,
        [recent, older]: [&FarSpectra; 2],
        sum: &mut Spectrum,
        fft: &'a mut Fft,
    ) -> &'a [f32] {
        sum.clear();
        for channel in 0..self.channels() {
            for (age, partition) in self.channel(channel)[1..].iter().enumerate() {
                let far = if age < recent.capacity() { recent } else { older };
                far.get(channel, age).inspect(|far| sum.add_product(far, &partition.weights));
            }
        }
        &fft.inverse(sum)[self.geometry.partition()..]
    }

    /// Adds the first partition's part of that residual, for the newest block.
    pub fn add_first_residual(&self, far: &FarSpectra, residual: &mut [f32]) {
        for channel in 0..self.channels() {
            far.get(channel, 0).inspect(|far| self.storage[channel][0].add_residual(far, residual));
        }
    }

    /// |Ĥ·X|² of the last partition, summed over the channels.
    pub fn last_echo_power(&self, far: &FarSpectra, power: &mut [f32]) {
        power.fill(0.0);
        for channel in 0..self.channels() {
            let last = self.len() - 1;
            far.get(channel, last).inspect(|far| self.storage[channel][last].add_echo_power(far, power));
        }
    }

    /// Σ Ψ_WW·|X_b|².
    pub fn residual(&self, far: &FarSpectra, age: isize, residual: &mut [f32]) {
        residual.fill(0.0);
        self.with_far(far, age).for_each(|(partition, far)| partition.add_residual(far, residual));
    }

    /// Moves the response `taps` earlier, or later if negative. `scratch` is two partitions long.
    pub fn shift(&mut self, taps: isize, scratch: &mut [f32], fft: &mut Fft) {
        let (len, length) = (self.len, self.geometry.partition());
        let (whole, part) = (taps.div_euclid(length as isize), taps.rem_euclid(length as isize) as usize);
        let nearest = whole + isize::from(part >= length / 2);
        for channel in &mut self.storage {
            let partitions = &mut channel[..len];
            partitions.iter_mut().for_each(Partition::release_withheld);
            // Each partition is made of two old ones, and written once no other needs it.
            for index in (0..len).map(|step| if taps > 0 { step } else { len - 1 - step }) {
                for (source, taps) in (whole..).zip(scratch.chunks_mut(length)) {
                    match index.checked_add_signed(source).and_then(|source| partitions.get(source)) {
                        Some(source) => taps.copy_from_slice(&fft.inverse(&source.weights)[..length]),
                        None => taps.fill(0.0),
                    }
                }
                fft.forward(&scratch[part..part + length], 0, &mut partitions[index].weights);
                copy_variance(partitions, index.saturating_add_signed(nearest), index);
            }
        }
    }
}

/// A source past the end is the last partition.
fn copy_variance(partitions: &mut [Partition], from: usize, to: usize) {
    if let Ok([from, to]) = partitions.get_disjoint_mut([from.min(partitions.len() - 1), to]) {
        copy_padded(&mut to.variance, &from.variance);
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_shift_moves_the_response_and_drops_what_leaves_the_window() {
        let (mut fft, response) = (Fft::new(64), crate::signals::white_noise(1, 128.0, 1.0));
        for taps in [-200, -70, -32, -5, 5, 32, 70, 200] {
            let mut path = Path::new(Geometry::half_overlap(32), 1, 4, 4);
            path.partitions_mut()
                .for_each(|(index, partition)| fft.forward(&response[32 * index..][..32], 0, &mut partition.weights));
            path.shift(taps, &mut [0.0; 64], &mut fft);
            let moved: Vec<f32> =
                path.channel(0).iter().flat_map(|partition| fft.inverse(&partition.weights)[..32].to_vec()).collect();
            let wanted = |tap: usize| tap.checked_add_signed(taps).and_then(|tap| response.get(tap)).unwrap_or(&0.0);
            assert!(moved.iter().enumerate().all(|(tap, value)| (value - wanted(tap)).abs() < 1e-6), "{taps}");
        }
    }
}
