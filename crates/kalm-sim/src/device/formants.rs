//! Gives a talker another vocal tract: moves the formants, and leaves the pitch.

use std::f64::consts::PI;

use realfft::RealFftPlanner;

use crate::{modulated, samples};

/// Half a frame, in seconds.
const HOP_SECONDS: f64 = 0.016;

/// The envelope is the mean power over this many bins on each side, about 300 Hz, which hides the harmonics.
const REACH: usize = 9;

/// The envelope also blurs a formant, so one correction would leave a part of it where it was.
const CORRECTIONS: usize = 3;

/// No bin is raised by more than this factor, or the noise between the formants would come up.
const LARGEST_GAIN: f32 = 4.0;

/// With each formant at `ratio` times its frequency.
pub(super) fn shifted(talk: &[f32], rate: f64, ratio: f64) -> Vec<f32> {
    let (hop, mut planner) = (samples(HOP_SECONDS, rate), RealFftPlanner::<f32>::new());
    let (forward, inverse) = (planner.plan_fft_forward(2 * hop), planner.plan_fft_inverse(2 * hop));
    let window: Vec<f32> = (0..2 * hop).map(|n| (PI * (n as f64 + 0.5) / (2 * hop) as f64).sin() as f32).collect();
    let (mut output, mut spectrum) = (vec![0.0; talk.len()], forward.make_output_vec());
    for (index, frame) in talk.windows(2 * hop).step_by(hop).enumerate() {
        let mut frame = modulated(frame, &window);
        forward.process(&mut frame, &mut spectrum).expect("the buffers have the planned size");
        let powers: Vec<f32> = spectrum.iter().map(|bin| bin.norm_sqr()).collect();
        for (value, gain) in spectrum.iter_mut().zip(power_gains(&powers, ratio)) {
            *value *= gain.sqrt() / (2 * hop) as f32;
        }
        inverse.process(&mut spectrum, &mut frame).expect("real gains keep the ends of a spectrum real");
        output[index * hop..].iter_mut().zip(modulated(&frame, &window)).for_each(|(sum, sample)| *sum += sample);
    }
    output
}

/// The gains that move the envelope of `powers` up by `ratio`.
fn power_gains(powers: &[f32], ratio: f64) -> Vec<f32> {
    let last = powers.len() - 1;
    let envelope = |powers: &[f32]| -> Vec<f32> {
        let around = |bin: usize| powers[bin.saturating_sub(REACH)..=last.min(bin + REACH)].iter().sum::<f32>() + 1e-20;
        (0..=last).map(around).collect()
    };
    let (original, mut gains) = (envelope(powers), vec![1.0; powers.len()]);
    for _ in 0..CORRECTIONS {
        for (bin, reached) in envelope(&modulated(powers, &gains)).into_iter().enumerate() {
            let wanted = original[last.min((bin as f64 / ratio) as usize)];
            gains[bin] = (gains[bin] * wanted / reached).min(LARGEST_GAIN.powi(2));
        }
    }
    gains
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::{biquad::Biquad, level_db, span, voice_kept_db, white_noise};

    const RATE: f64 = 16_000.0;

    #[test]
    fn a_resonance_moves_by_the_ratio_and_a_ratio_of_one_changes_nothing() {
        let vowel = Biquad::band_pass(2000.0, 4.0, RATE).applied(&white_noise(1, RATE, 1.0));
        let at = |signal: &[f32], hz| level_db(&Biquad::band_pass(hz, 20.0, RATE).applied(signal));
        let (higher, middle) = (shifted(&vowel, RATE, 1.25), span(0.1, 0.9, RATE));
        assert!(at(&vowel, 2000.0) > at(&vowel, 2500.0) + 3.0 && at(&higher, 2500.0) > at(&higher, 2000.0) + 3.0);
        assert!(voice_kept_db(&vowel[middle.clone()], &shifted(&vowel, RATE, 1.0)[middle]) > 45.0);
    }
}
