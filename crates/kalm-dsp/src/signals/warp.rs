//! Reading a signal between its samples, as a sound card on another clock does.

use std::f64::consts::PI;
use std::sync::LazyLock;

/// The length of the interpolation kernel: enough for 80 dB up to 0.42 of the rate.
const TAPS: usize = 48;
/// Tabulated fractions of a sample. Blending linearly between them errs by less than -90 dB.
const PHASES: usize = 256;
/// Partial sums kept apart, so that the compiler can use vector instructions.
const LANES: usize = 8;

static KERNELS: LazyLock<Vec<[f32; TAPS]>> = LazyLock::new(|| {
    let kernel = |fraction: f64| {
        std::array::from_fn(|tap| windowed_sinc(tap as f64 - (TAPS / 2 - 1) as f64 - fraction, TAPS / 2) as f32)
    };
    (0..=PHASES).map(|phase| kernel(phase as f64 / PHASES as f64)).collect()
});

/// A band-limited impulse `offset` samples from its centre, under a Blackman-Harris window.
pub(crate) fn windowed_sinc(offset: f64, half_width: usize) -> f64 {
    let angle = PI * offset / half_width as f64;
    let window = 0.35875 + 0.48829 * angle.cos() + 0.14128 * (2.0 * angle).cos() + 0.01168 * (3.0 * angle).cos();
    if offset == 0.0 { 1.0 } else { window * (PI * offset).sin() / (PI * offset) }
}

/// The value of `signal` at a fractional `position`, with silence on both sides of it.
pub fn interpolate(signal: &[f32], position: f64) -> f32 {
    let whole = position.floor();
    let first = whole as isize - (TAPS / 2 - 1) as isize;
    let padded: [f32; TAPS];
    let window = match usize::try_from(first).ok().and_then(|first| signal.get(first..first + TAPS)) {
        Some(window) => window,
        None => {
            let sample = |tap| usize::try_from(first + tap as isize).ok().and_then(|n| signal.get(n)).copied();
            padded = std::array::from_fn(|tap| sample(tap).unwrap_or(0.0));
            &padded
        }
    };
    let exact_phase = (position - whole) * PHASES as f64;
    let phase = (exact_phase as usize).min(PHASES - 1);
    let blend = (exact_phase - phase as f64) as f32;
    let (below, above) = (&KERNELS[phase], &KERNELS[phase + 1]);
    let mut sums = [0.0; LANES];
    for start in (0..TAPS).step_by(LANES) {
        for (sum, tap) in sums.iter_mut().zip(start..) {
            *sum += window[tap] * (below[tap] + blend * (above[tap] - below[tap]));
        }
    }
    sums.iter().sum()
}

/// `signal` with a delay that starts at zero and grows by `ppm` parts per million, at the same length.
pub fn drifted(signal: &[f32], ppm: f64) -> Vec<f32> {
    (0..signal.len()).map(|n| interpolate(signal, n as f64 * (1.0 - ppm * 1e-6))).collect()
}

#[cfg(test)]
mod tests {
    use super::super::{tone, voice_kept_db};
    use super::*;

    #[test]
    fn a_drifted_tone_is_the_lower_tone() {
        for hz in [100.0, 5_000.0, 20_000.0] {
            let (expected, found) = (tone(hz * 0.999, 48_000.0, 0.2), drifted(&tone(hz, 48_000.0, 0.2), 1000.0));
            let accuracy = voice_kept_db(&expected[100..9000], &found[100..9000]);
            assert!(accuracy > 80.0, "{hz} Hz: {accuracy} dB");
        }
    }
}
