//! Filtering, delaying, levelling and mixing.

use rustfft::{Fft, FftDirection, algorithm::Radix4, num_complex::Complex64};

use super::level_db;

/// `signal` filtered by `path`, cut to the length of `signal`.
/// Computed in double precision, so that rounding lies far below anything that a test measures.
pub fn convolve(signal: &[f32], path: &[f32]) -> Vec<f32> {
    let size = (4 * path.len()).next_power_of_two().max(256);
    let hop = size - path.len();
    // A planner would compile every algorithm, which takes longer than the tests spend in here.
    let [forward, inverse] = [FftDirection::Forward, FftDirection::Inverse].map(|way| Radix4::new(size, way));
    let mut scratch = vec![Complex64::ZERO; forward.get_inplace_scratch_len()];
    let mut response = vec![Complex64::ZERO; size];
    response.iter_mut().zip(path).for_each(|(value, &tap)| value.re = f64::from(tap) / size as f64);
    forward.process_with_scratch(&mut response, &mut scratch);
    let (mut output, mut block) = (vec![0.0; signal.len()], vec![Complex64::ZERO; size]);
    for start in (0..signal.len()).step_by(hop) {
        block.fill(Complex64::ZERO);
        block[..hop].iter_mut().zip(&signal[start..]).for_each(|(value, &sample)| value.re = sample.into());
        forward.process_with_scratch(&mut block, &mut scratch);
        block.iter_mut().zip(&response).for_each(|(bin, gain)| *bin *= gain);
        inverse.process_with_scratch(&mut block, &mut scratch);
        output[start..].iter_mut().zip(&block).for_each(|(sum, value)| *sum += value.re as f32);
    }
    output
}

/// `signal` later by `delay` samples, at the same length.
pub fn delayed(signal: &[f32], delay: usize) -> Vec<f32> {
    std::iter::repeat_n(0.0, delay).chain(signal.iter().copied()).take(signal.len()).collect()
}

/// `signal` times `gain`.
pub fn scaled(signal: &[f32], gain: f32) -> Vec<f32> {
    signal.iter().map(|sample| sample * gain).collect()
}

/// `signal` times a gain for each sample.
pub fn modulated(signal: &[f32], gains: &[f32]) -> Vec<f32> {
    signal.iter().zip(gains).map(|(sample, gain)| sample * gain).collect()
}

/// `signal` at an RMS level of `target_db` dBFS. Silence stays silent.
pub fn leveled(signal: &[f32], target_db: f32) -> Vec<f32> {
    scaled(signal, 10f32.powf((target_db - level_db(signal)) / 20.0))
}

/// The sum of `signals`, as long as the longest.
pub fn mix(signals: &[&[f32]]) -> Vec<f32> {
    let mut sum = vec![0.0; signals.iter().map(|signal| signal.len()).max().unwrap_or(0)];
    for signal in signals {
        sum.iter_mut().zip(*signal).for_each(|(sum, sample)| *sum += sample);
    }
    sum
}

/// `before` up to sample `at`, and `after` from there on.
pub fn switched(before: &[f32], after: &[f32], at: usize) -> Vec<f32> {
    [&before[..at], &after[at..]].concat()
}

#[cfg(test)]
mod tests {
    use super::super::{voice_kept_db, white_noise};
    use super::*;

    #[test]
    fn convolution_equals_the_direct_sum() {
        let (signal, path) = (white_noise(1, 1000.0, 3.0), white_noise(2, 1000.0, 0.1));
        let direct: Vec<f32> =
            (0..signal.len()).map(|n| path.iter().zip(signal[..=n].iter().rev()).map(|(h, x)| h * x).sum()).collect();
        assert!(voice_kept_db(&direct, &convolve(&signal, &path)) > 120.0);
    }

    #[test]
    fn levelling_reaches_the_level_and_leaves_silence_silent() {
        assert!((level_db(&leveled(&[0.5, -0.1, 0.0], -40.0)) + 40.0).abs() < 1e-3);
        assert_eq!(leveled(&[0.0; 4], -20.0), [0.0; 4]);
    }
}
