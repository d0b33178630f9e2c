//! Devices whose echo has the reference's rhythm and colour, but little of its waveform. The filter is of no help.

use super::{dice::Dice, microphone::denoised};
use crate::{biquad::Biquad, delayed, interpolate, level_db, leveled, mix, modulated, scaled};

/// Few real devices are as steady as a convolution, and some are nothing like one. `echo` has unit level.
pub(super) fn add(dice: &mut Dice, echo: Vec<f32>, harshness: f64) -> Vec<f32> {
    let echo = if dice.chance(0.3 * harshness + 0.03) { with_restless_treble(dice, &echo) } else { echo };
    if !dice.chance(0.3 + 0.6 * harshness) {
        return echo;
    }
    let spoiled = leveled(&spoil(dice, &echo), level_db(&echo));
    if harshness == 1.0 && dice.chance(0.6) {
        return spoiled;
    }
    mix(&[&echo, &scaled(&spoiled, dice.gain(-45.0 + 30.0 * harshness, -28.0 + 25.0 * harshness))])
}

/// A short wave needs only a little movement or jitter to change its phase, so the filter follows the bass alone.
fn with_restless_treble(dice: &mut Dice, echo: &[f32]) -> Vec<f32> {
    let edge_hz = dice.spread(1500.0, 7000.0);
    let [bass, treble] = [Biquad::low_pass(edge_hz, dice.rate), Biquad::high_pass(edge_hz, dice.rate)]
        .map(|filter| filter.applied(&filter.applied(echo)));
    let restless = if dice.chance(0.5) { scattered(dice, &treble) } else { swung(dice, &treble) };
    mix(&[&bass, &leveled(&restless, level_db(&treble) + dice.between(-6.0, 6.0) as f32)])
}

/// One or two of: a device that is carried around, that crackles, that buzzes, or that has a canceller of its own.
fn spoil(dice: &mut Dice, echo: &[f32]) -> Vec<f32> {
    let mut echo = dice.equalised(echo, 8.0);
    for _ in 0..dice.pick(&[1, 1, 2]) {
        echo = match dice.index(6) {
            0 => swung(dice, &echo),
            1 | 2 => scattered(dice, &echo),
            3 => crackling(dice, &echo),
            4 => buzzing(dice, &echo),
            _ => half_cancelled(dice, &echo),
        };
    }
    echo
}

/// The distance changes by up to tens of centimetres.
fn swung(dice: &mut Dice, echo: &[f32]) -> Vec<f32> {
    let depth = dice.spread(1e-4, 1.5e-3) * dice.rate;
    let turns = dice.wobble(0.3, 6.0);
    turns.iter().enumerate().map(|(n, turn)| interpolate(echo, n as f64 - depth * (2.0 + f64::from(*turn)))).collect()
}

/// Reflections come and go, and outweigh the steady part.
fn scattered(dice: &mut Dice, echo: &[f32]) -> Vec<f32> {
    let (mut sum, speed) = (scaled(echo, dice.gain(-8.0, 6.0)), dice.spread(1.0, 25.0));
    for _ in 0..4 {
        let reflection = delayed(&dice.equalised(echo, 5.0), dice.samples(0.0002, 0.02));
        sum = mix(&[&sum, &modulated(&reflection, &dice.wobble(speed, 2.0 * speed))]);
    }
    sum
}

/// Samples drop out, many times a second.
fn crackling(dice: &mut Dice, echo: &[f32]) -> Vec<f32> {
    let (mut echo, longest_seconds) = (echo.to_vec(), dice.spread(0.0003, 0.01));
    for _ in 0..(dice.spread(3.0, 100.0) * dice.seconds) as usize {
        let (start, length, gain) =
            (dice.index(echo.len()), 1 + dice.samples(0.0, longest_seconds), dice.pick(&[0.0, -1.0]));
        echo[start..].iter_mut().take(length).for_each(|sample| *sample *= gain);
    }
    echo
}

/// Distortion, inside the case, as loud as the sound itself and in a band of its own.
fn buzzing(dice: &mut Dice, echo: &[f32]) -> Vec<f32> {
    let drive = if dice.chance(0.5) { dice.low_passed(echo, 300.0, 2000.0) } else { echo.to_vec() };
    let (drive, onset) = (leveled(&drive, 0.0), dice.between(0.0, 2.0) as f32);
    let excess: Vec<f32> = drive.iter().map(|x| (x.abs() - onset).max(0.0)).collect();
    let buzz = if dice.chance(0.5) { modulated(&excess, &dice.hiss(echo.len())) } else { excess };
    let buzz = dice.high_passed(&buzz, 200.0, 5000.0);
    mix(&[&leveled(echo, 0.0), &leveled(&dice.equalised(&buzz, 10.0), dice.between(-12.0, 10.0) as f32)])
}

/// What another canceller leaves: scraps, at a level that pumps.
fn half_cancelled(dice: &mut Dice, echo: &[f32]) -> Vec<f32> {
    let (echo, silence) = (scattered(dice, echo), vec![0.0; echo.len()]);
    let [_, scraps, _] = denoised(dice, &[silence.clone(), echo, silence], 0.85);
    let depth = dice.between(0.2, 1.2) as f32;
    modulated(&scraps, &dice.wobble(1.0, 10.0).iter().map(|turn| (depth * turn.min(1.0)).exp()).collect::<Vec<_>>())
}
