//! The largest sample since the editor last looked, so that no peak falls between two frames.

use std::sync::atomic::AtomicU32;
use std::sync::atomic::Ordering::Relaxed;

/// A magnitude's bits, which sort as the magnitude does.
#[derive(Default)]
pub struct Peak(AtomicU32);

#[derive(Default)]
pub struct Peaks {
    pub mic: Peak,
    pub far: Peak,
    pub output: Peak,
}

impl Peak {
    pub fn hear(&self, channels: &[&mut [f32]]) {
        // `max` passes over a NaN.
        let peak = channels.iter().flat_map(|channel| channel.iter()).fold(0f32, |peak, sample| peak.max(sample.abs()));
        self.0.fetch_max(peak.min(f32::MAX).to_bits(), Relaxed);
    }
}

impl Peaks {
    /// Of the mic, the reference and the output. Each starts again from silence.
    pub fn take(&self) -> [f32; 3] {
        [&self.mic, &self.far, &self.output].map(|peak| f32::from_bits(peak.0.swap(0, Relaxed)))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_largest_of_any_block_and_channel_is_taken_once_and_is_finite() {
        let peaks = Peaks::default();
        peaks.mic.hear(&[&mut [0.1, f32::NAN], &mut [-0.5, 0.0]]);
        peaks.mic.hear(&[&mut [0.2]]);
        peaks.far.hear(&[&mut [f32::NEG_INFINITY]]);
        assert_eq!([peaks.take(), peaks.take()], [[0.5, f32::MAX, 0.0], [0.0; 3]]);
    }
}
