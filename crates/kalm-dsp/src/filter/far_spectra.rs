//! The recent spectra of the reference: X_b in the papers.

use super::Geometry;
use crate::math::{Fft, Spectrum, is_silent, wrapped};

struct Frame {
    spectrum: Spectrum,
    /// A silent frame's spectrum is stale and never read, which is what makes mono on a stereo bus cost mono.
    silent: bool,
}

pub(crate) struct FarSpectra {
    /// Indexed by channel, then by position in a ring.
    frames: Vec<Vec<Frame>>,
    newest: usize,
}

impl FarSpectra {
    pub fn new(geometry: Geometry, channels: usize, capacity: usize) -> Self {
        let frame = |_| Frame { spectrum: Spectrum::new(geometry.bins()), silent: true };
        Self { frames: (0..channels).map(|_| (0..capacity).map(frame).collect()).collect(), newest: 0 }
    }

    pub fn channels(&self) -> usize {
        self.frames.len()
    }

    /// Frames that are kept.
    pub fn capacity(&self) -> usize {
        self.frames[0].len()
    }

    pub fn clear(&mut self) {
        self.frames.iter_mut().flatten().for_each(|frame| frame.silent = true);
    }

    /// Makes every frame one older. The newest is then to be [`set`](Self::set) for each channel.
    pub fn advance(&mut self) {
        self.newest = self.position(self.frames[0].len() - 1);
    }

    /// `signal` is one whole transform long.
    pub fn set(&mut self, channel: usize, age: usize, signal: &[f32], fft: &mut Fft) {
        let position = self.position(age);
        let frame = &mut self.frames[channel][position];
        frame.silent = is_silent(signal);
        if !frame.silent {
            fft.forward(signal, 0, &mut frame.spectrum);
        }
    }

    /// The frame from `age` shifts ago, unless it is silent.
    pub fn get(&self, channel: usize, age: usize) -> Option<&Spectrum> {
        let frame = self.frames[channel].get(self.position(age))?;
        (!frame.silent).then_some(&frame.spectrum)
    }

    /// |X|² of the frame from `age` shifts ago, summed over the channels.
    pub fn power_into(&self, age: usize, power: &mut [f32]) {
        power.fill(0.0);
        (0..self.channels()).filter_map(|channel| self.get(channel, age)).for_each(|far| far.add_power_to(power, 1.0));
    }

    /// Whether the newest `frames` are silent on every channel.
    pub fn is_silent(&self, frames: usize) -> bool {
        (0..self.channels()).all(|channel| self.is_channel_silent(channel, frames))
    }

    /// Whether the frame from `age` shifts ago has this `share` of the energy of each of the newest `frames`.
    pub fn is_loud(&self, age: usize, share: f32, frames: usize) -> bool {
        let energy =
            |age| (0..self.channels()).filter_map(|channel| self.get(channel, age)).map(Spectrum::energy).sum::<f32>();
        let own = energy(age);
        (0..frames.min(self.frames[0].len())).all(|age| own >= share * energy(age))
    }

    pub fn is_channel_silent(&self, channel: usize, frames: usize) -> bool {
        (0..frames).all(|age| self.get(channel, age).is_none())
    }

    fn position(&self, age: usize) -> usize {
        wrapped(self.newest + age, self.frames[0].len())
    }
}
