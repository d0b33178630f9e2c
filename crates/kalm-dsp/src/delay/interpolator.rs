//! A delay by a fraction of a sample.

use std::f64::consts::PI;

use crate::math::{Buffer, add_fir};

/// Samples on each side of the point that is read. The response is flat to about 85% of half the sample rate.
pub(crate) const REACH: usize = 16;
const TAPS: usize = 2 * REACH;

/// Fractions that are tabulated. Blending two neighbours is exact to −80 dB.
const PHASES: usize = 128;

pub(super) struct Interpolator {
    /// A Blackman-windowed sinc for each fraction from 0 to 1 inclusive.
    table: Buffer,
}

impl Interpolator {
    pub fn new() -> Self {
        let tap = |index: usize| {
            let fraction = (index / TAPS) as f64 / PHASES as f64;
            let distance = (index % TAPS) as f64 - (REACH - 1) as f64 - fraction;
            let sinc = if distance == 0.0 { 1.0 } else { (PI * distance).sin() / (PI * distance) };
            let angle = PI * distance / REACH as f64;
            let tap = sinc * (0.42 + 0.5 * angle.cos() + 0.08 * (2.0 * angle).cos());
            if tap.abs() < 1e-9 { 0.0 } else { tap as f32 }
        };
        Self { table: Buffer::from_fn((PHASES + 1) * TAPS, tap) }
    }

    /// `output[n]` becomes the signal `fraction` of a sample before `input[n + REACH]`.
    pub fn read(&self, input: &[f32], fraction: f64, output: &mut [f32]) {
        let position = fraction * PHASES as f64;
        let phase = (position as usize).min(PHASES - 1);
        let blend = (position - phase as f64) as f32;
        let (lower, upper) = self.table[phase * TAPS..][..2 * TAPS].split_at(TAPS);
        let taps: [f32; TAPS] = std::array::from_fn(|tap| lower[tap] + blend * (upper[tap] - lower[tap]));
        output.fill(0.0);
        add_fir(output, input, &taps);
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn delays_a_tone_by_any_fraction_to_within_60_db() {
        let interpolator = Interpolator::new();
        for turn in [0.01, 0.5, 0.8 * PI] {
            let input: Vec<f32> = (0..128).map(|n| (turn * n as f64).sin() as f32).collect();
            for fraction in [0.0, 0.013, 0.5, 0.999] {
                let mut output = [0.0; 37];
                interpolator.read(&input, fraction, &mut output);
                for (n, sample) in output.iter().enumerate() {
                    let truth = (turn * ((n + REACH) as f64 - fraction)).sin() as f32;
                    assert!((sample - truth).abs() < 1e-3, "{turn} rad, {fraction}: {sample} for {truth}");
                }
            }
        }
    }
}
