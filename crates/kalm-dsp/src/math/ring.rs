//! A delay line.

/// The latest samples of a signal.
pub(crate) struct Ring {
    samples: Box<[f32]>,
    next_write_position: usize,
    /// Samples written since the last clearing, up to the capacity. Anything older reads as silence.
    held: usize,
}

impl Ring {
    pub fn new(capacity: usize) -> Self {
        Self { samples: vec![0.0; capacity].into_boxed_slice(), next_write_position: 0, held: 0 }
    }

    /// Drops the samples. It takes no time however long the ring is, since some hosts reset before every block.
    pub fn clear(&mut self) {
        self.held = 0;
    }

    /// For a ring of the same capacity.
    pub fn copy_from(&mut self, other: &Self) {
        self.samples.copy_from_slice(&other.samples);
        (self.next_write_position, self.held) = (other.next_write_position, other.held);
    }

    pub fn scale(&mut self, gain: f32) {
        self.samples.iter_mut().for_each(|sample| *sample *= gain);
    }

    pub fn write(&mut self, signal: &[f32]) {
        let capacity = self.samples.len();
        let (first, second) = signal.split_at(signal.len().min(capacity - self.next_write_position));
        self.samples[self.next_write_position..][..first.len()].copy_from_slice(first);
        self.samples[..second.len()].copy_from_slice(second);
        self.next_write_position = wrapped(self.next_write_position + signal.len(), capacity);
        self.held = (self.held + signal.len()).min(capacity);
    }

    /// Replaces the stretch that ends `age` samples before the newest sample.
    pub fn overwrite(&mut self, age: usize, signal: &[f32]) {
        let capacity = self.samples.len();
        let start = wrapped(self.next_write_position + capacity - age - signal.len(), capacity);
        let (first, second) = signal.split_at(signal.len().min(capacity - start));
        self.samples[start..][..first.len()].copy_from_slice(first);
        self.samples[..second.len()].copy_from_slice(second);
    }

    /// Takes out the `count` samples before the newest `age`, so that all older ones come that much closer.
    pub fn remove(&mut self, age: usize, count: usize) {
        let capacity = self.samples.len();
        let position = |age: usize| wrapped(self.next_write_position + capacity - age, capacity);
        (1..=age).rev().for_each(|age| self.samples[position(age + count)] = self.samples[position(age)]);
        (self.next_write_position, self.held) = (position(count), self.held.saturating_sub(count));
    }

    /// Fills `signal` with the stretch that ends `age` samples before the newest sample.
    pub fn read(&self, age: usize, signal: &mut [f32]) {
        let available = self.held.saturating_sub(age).min(signal.len());
        let (forgotten, signal) = signal.split_at_mut(signal.len() - available);
        forgotten.fill(0.0);
        if available > 0 {
            let capacity = self.samples.len();
            let start = wrapped(self.next_write_position + capacity - age - available, capacity);
            let (first, second) = signal.split_at_mut(available.min(capacity - start));
            first.copy_from_slice(&self.samples[start..][..first.len()]);
            second.copy_from_slice(&self.samples[..second.len()]);
        }
    }
}

/// Wraps a position that is less than two laps along, without a division.
#[inline(always)]
pub(crate) fn wrapped(position: usize, capacity: usize) -> usize {
    if position >= capacity { position - capacity } else { position }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn reads_across_the_wrap_and_gives_silence_beyond_its_memory() {
        let mut ring = Ring::new(5);
        ring.write(&[1.0, 2.0, 3.0, 4.0]);
        ring.write(&[5.0, 6.0, 7.0]);
        let mut signal = [9.0; 6];
        ring.read(1, &mut signal);
        assert_eq!(signal, [0.0, 0.0, 3.0, 4.0, 5.0, 6.0]);
        ring.remove(1, 2);
        ring.read(0, &mut signal);
        assert_eq!(signal, [0.0, 0.0, 0.0, 3.0, 4.0, 7.0]);
        ring.clear();
        ring.write(&[8.0]);
        ring.read(0, &mut signal);
        assert_eq!(signal, [0.0, 0.0, 0.0, 0.0, 0.0, 8.0]);
    }
}
