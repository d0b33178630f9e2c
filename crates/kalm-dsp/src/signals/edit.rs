//! Filtering, delaying, levelling and mixing.

use realfft::RealFftPlanner;

use super::level_db;

/// `signal` filtered by `path`, cut to the length of `signal`.
/// Computed in double precision, so that rounding lies far below anything that a test measures.
pub fn convolve(signal: &[f32], path: &[f32]) -> Vec<f32> {
    let size = (4 * path.len()).next_power_of_two().max(256);
    let hop = size - path.len();
    let mut planner = RealFftPlanner::<f64>::new();
    let (forward, inverse) = (planner.plan_fft_forward(size), planner.plan_fft_inverse(size));
    let transform = |block: &[f32]| {
        let mut padded: Vec<f64> = block.iter().copied().map(f64::from).collect();
        padded.resize(size, 0.0);
        let mut spectrum = forward.make_output_vec();
        forward.process(&mut padded, &mut spectrum).expect("the buffers have the planned size");
        spectrum
    };
    let response = transform(path);
    let mut filtered = inverse.make_output_vec();
    let mut output = vec![0.0; signal.len()];
    for (index, block) in signal.chunks(hop).enumerate() {
        let mut spectrum = transform(block);
        spectrum.iter_mut().zip(&response).for_each(|(bin, gain)| *bin *= gain / size as f64);
        inverse.process(&mut spectrum, &mut filtered).expect("a product of real spectra is real at its ends");
        output[index * hop..].iter_mut().zip(&filtered).for_each(|(sum, sample)| *sum += *sample as f32);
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
