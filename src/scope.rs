//! The latest mic and output, in step, for the editor's spectrum.

use std::sync::OnceLock;
use std::sync::atomic::AtomicUsize;
use std::sync::atomic::Ordering::{Acquire, Relaxed, Release};

use nice_plug::prelude::AtomicF32;

/// At 192 kHz it holds the longest latency, the longest block and the spectrum's window together.
const CAPACITY: usize = 1 << 18;

/// The audio thread writes without ever waiting. A reader that is overtaken gets a wrong picture for one frame.
#[derive(Default)]
pub struct Scope {
    /// The mic and the output, each as the mean of its channels. An instance that is never opened has neither.
    rings: OnceLock<[Box<[AtomicF32]>; 2]>,
    /// The output's samples so far.
    written: AtomicUsize,
}

impl Scope {
    /// Not for the audio thread.
    pub fn allocate(&self) {
        self.rings.get_or_init(|| [(); 2].map(|()| (0..CAPACITY).map(|_| AtomicF32::new(0.0)).collect()));
    }

    /// Before a block, which will come out `latency` samples later.
    pub fn write_mic(&self, channels: &[&mut [f32]], latency: usize) {
        if let Some([mic, _]) = self.rings.get() {
            write(mic, self.written.load(Relaxed).wrapping_add(latency), channels);
        }
    }

    /// After the same block.
    pub fn write_output(&self, channels: &[&mut [f32]]) {
        if let Some([_, output]) = self.rings.get() {
            self.written.store(write(output, self.written.load(Relaxed), channels), Release);
        }
    }

    /// The last `count` pairs of mic and output, oldest first.
    pub fn latest(&self, count: usize) -> impl Iterator<Item = [f32; 2]> {
        let (start, rings) = (self.written.load(Acquire).wrapping_sub(count), self.rings.get());
        (0..count).map(move |offset| {
            let index = start.wrapping_add(offset) % CAPACITY;
            rings.map_or([0.0; 2], |rings| rings.each_ref().map(|ring| ring[index].load(Relaxed)))
        })
    }
}

/// Returns the position after the block.
fn write(ring: &[AtomicF32], start: usize, channels: &[&mut [f32]]) -> usize {
    let length = channels.iter().map(|channel| channel.len()).min().unwrap_or(0);
    for offset in 0..length {
        let mean = channels.iter().map(|channel| channel[offset]).sum::<f32>() / channels.len() as f32;
        // One bad sample would blank the whole spectrum.
        let sample = if mean.is_nan() { 0.0 } else { mean.clamp(-4.0, 4.0) };
        ring[start.wrapping_add(offset) % CAPACITY].store(sample, Relaxed);
    }
    start.wrapping_add(length)
}

#[cfg(test)]
mod tests {
    use kalm_sim::{delayed, white_noise};

    use super::*;

    #[test]
    fn the_mic_is_read_in_step_with_a_late_output_across_the_rings_end() {
        let (scope, latency) = (Scope::default(), 777);
        scope.allocate();
        let mut mic = white_noise(1, 1000.0, (CAPACITY + 300) as f64 / 1000.0);
        let mut output = delayed(&mic, latency);
        for (mic, output) in mic.chunks_mut(1000).zip(output.chunks_mut(1000)) {
            scope.write_mic(&[mic], latency);
            scope.write_output(&[output]);
        }
        assert!(scope.latest(2000).eq(output[output.len() - 2000..].iter().map(|&sample| [sample; 2])));
    }
}
