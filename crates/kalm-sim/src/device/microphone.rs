//! The microphone's noise, and what devices do to its signal.

use std::f64::consts::PI;

use realfft::{RealFftPlanner, num_complex::Complex32};

use super::dice::Dice;
use crate::{Gate, biquad::Biquad, leveled, mix, modulated, peak, peak_quantile, samples, tone};

/// The near end, the echo and the noise.
type Parts = [Vec<f32>; 3];

/// Against an echo of unit level.
pub(super) fn noise(dice: &mut Dice, harshness: f64) -> Vec<f32> {
    let hiss = dice.hiss(dice.length);
    let rumble = leveled(&dice.low_passed(&hiss, 40.0, 3000.0), dice.between(-20.0, 25.0) as f32);
    let mut noise = dice.equalised(&mix(&[&hiss, &rumble]), 4.0);
    if dice.chance(0.2 * harshness) {
        let depth = dice.between(0.0, 0.4) as f32;
        noise.iter_mut().zip(dice.wobble(0.3, 5.0)).for_each(|(noise, turn)| *noise *= 1.0 + depth * turn);
    }
    let mut noise = leveled(&noise, dice.between(-62.0 + 12.0 * harshness, -32.0 + 18.0 * harshness) as f32);
    if dice.chance(0.08) {
        let mains_hz = dice.pick(&[50.0, 60.0]) + dice.normal(0.0, 0.03);
        for _ in 0..3 {
            let line = tone(mains_hz * (1 + dice.index(6)) as f64, dice.rate, dice.seconds);
            noise = mix(&[&noise, &leveled(&line, dice.between(-50.0, -15.0) as f32)]);
        }
    }
    noise
}

/// Each stage sets its gains by the sum and applies them to the parts, which so stay the truth.
pub(super) fn process(dice: &mut Dice, mut parts: Parts, harshness: f64) -> Parts {
    let sum = |[near, echo, noise]: &Parts| mix(&[near, echo, noise]);
    let each = |parts: Parts, gains: Vec<f32>| parts.map(|part| modulated(&part, &gains));
    if dice.chance(0.4) {
        let low_cut = Biquad::high_pass(dice.spread(40.0, 250.0), dice.rate);
        parts = parts.map(|part| low_cut.applied(&part));
    }
    if dice.chance(0.2 * harshness) {
        // From clipped peaks to an overloaded input, in which most of the echo is flat.
        let mic = sum(&parts);
        let ceiling = peak(&mic) * dice.spread(0.02, 0.9) as f32;
        parts = each(parts, mic.iter().map(|sample| (ceiling / sample.abs()).min(1.0)).collect());
    }
    if dice.chance(0.15 * harshness + 0.03) {
        parts = denoised(dice, &parts, 0.5);
    }
    if dice.chance(0.2 * harshness + 0.06) {
        let gains = dice.compression(&sum(&parts));
        parts = each(parts, gains);
    }
    if dice.chance(0.04 * harshness + 0.08) {
        let mic = sum(&parts);
        let gate = Gate {
            threshold: peak_quantile(&mic, dice.between(0.3, 0.9), dice.rate),
            hold_seconds: dice.between(0.03, 0.4),
            attack_seconds: dice.spread(0.001, 0.025),
            release_seconds: dice.spread(0.02, 0.15),
            floor: if dice.chance(0.5) { 0.0 } else { dice.gain(-40.0, -10.0) },
        };
        parts = each(parts, gate.gains(&mic, dice.rate));
    }
    if dice.chance(0.2) {
        let high_cut = Biquad::low_pass(dice.spread(3400.0, 8000.0), dice.rate);
        parts = parts.map(|part| (0..3).fold(part, |part, _| high_cut.applied(&part)));
    }
    parts
}

/// Spectral subtraction of a level that each bin is under for up to `largest_share` of the time.
pub(super) fn denoised(dice: &mut Dice, parts: &Parts, largest_share: f64) -> Parts {
    let (hop, mut planner) = (samples(dice.pick(&[0.008, 0.016]), dice.rate), RealFftPlanner::<f32>::new());
    let (forward, inverse) = (planner.plan_fft_forward(2 * hop), planner.plan_fft_inverse(2 * hop));
    let window: Vec<f32> = (0..2 * hop).map(|n| (PI * (n as f64 + 0.5) / (2 * hop) as f64).sin() as f32).collect();
    let transform = |frame: &[f32]| {
        let mut spectrum = forward.make_output_vec();
        forward.process(&mut modulated(frame, &window), &mut spectrum).expect("the buffers have the planned size");
        spectrum
    };
    let mut spectra =
        parts.each_ref().map(|part| part.windows(2 * hop).step_by(hop).map(transform).collect::<Vec<_>>());

    let (excess, share, floor) =
        (dice.between(1.0, 4.0) as f32, dice.between(0.1, largest_share), dice.gain(-25.0, -8.0));
    for bin in 0..=hop {
        let smoothed = |power: &mut f32, frame: usize| {
            *power += 0.4 * (spectra.iter().map(|part| part[frame][bin]).sum::<Complex32>().norm_sqr() - *power);
            Some(*power)
        };
        let powers: Vec<f32> = (0..spectra[0].len()).scan(0.0, smoothed).collect();
        let steady = *powers.clone().select_nth_unstable_by((share * powers.len() as f64) as usize, f32::total_cmp).1;
        for (frame, power) in powers.iter().enumerate() {
            let gain = (1.0 - excess * steady / (power + f32::MIN_POSITIVE)).max(floor) / (2 * hop) as f32;
            spectra.iter_mut().for_each(|part| part[frame][bin] *= gain);
        }
    }
    spectra.map(|spectra| {
        let (mut output, mut frame) = (vec![0.0; dice.length], inverse.make_output_vec());
        for (index, mut spectrum) in spectra.into_iter().enumerate() {
            inverse.process(&mut spectrum, &mut frame).expect("real gains keep the ends of a spectrum real");
            output[index * hop..].iter_mut().zip(modulated(&frame, &window)).for_each(|(sum, sample)| *sum += sample);
        }
        output
    })
}
