//! The reference as it came, for as long as an echo can be late.
//!
//! Stereo is carried as mid and side, which are far less correlated than left and right. When the side is only the
//! mid again, as with a signal on one channel, that part is taken out of it: a silent channel costs nothing.

use crate::{math::Ring, timing::Timing};

pub(crate) struct DelayLine {
    channels: Vec<Ring>,
    /// The share of the mid that is taken out of the side as it is aligned: 0, or ±1 for a signal on one channel.
    pub side_leak: f32,
}

impl DelayLine {
    /// Seconds that the reference is kept for. Beyond the longest delay that is searched, drift can add to it.
    pub const MEMORY_S: f32 = 3.6;

    pub fn new(timing: Timing, channels: usize, memory_s: f32) -> Self {
        Self { channels: (0..channels).map(|_| Ring::new(timing.samples(memory_s))).collect(), side_leak: 0.0 }
    }

    pub fn clear(&mut self) {
        self.channels.iter_mut().for_each(Ring::clear);
    }

    /// The mid, and then the side if there is one.
    pub fn channels(&self) -> &[Ring] {
        &self.channels
    }

    /// Takes the newest samples as mid and side.
    pub fn write(&mut self, signals: [&[f32]; 2]) {
        self.channels.iter_mut().zip(signals).for_each(|(channel, signal)| channel.write(signal));
    }

    /// See [`Ring::overwrite`].
    pub fn overwrite(&mut self, channel: usize, age: usize, signal: &[f32]) {
        self.channels[channel].overwrite(age, signal);
    }

    /// See [`Ring::remove`].
    pub fn remove(&mut self, age: usize, count: usize) {
        self.channels.iter_mut().for_each(|channel| channel.remove(age, count));
    }
}
