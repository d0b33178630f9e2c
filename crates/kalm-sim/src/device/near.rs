//! Sounds beside the microphone other than plain speech. Each fills the dice's length, at about unit level.

use std::f64::consts::{PI, TAU};

use super::{
    Sounds,
    dice::{Dice, from_db},
    programme, song,
};
use crate::{biquad::Biquad, leveled, mix, modulated, samples, scaled, speech::sawtooth};

/// Any that can go on for seconds.
pub(super) fn lasting(dice: &mut Dice, sounds: &Sounds) -> Vec<f32> {
    let sound = match dice.between(0.0, 1.0) {
        ..0.3 => instrument(dice, sounds),
        ..0.45 => song::sung_along(dice).1,
        ..0.6 => strikes(dice, 15.0, 300.0),
        ..0.68 => scaled(&strikes(dice, 2.0, 10.0), from_db(-10.0)),
        ..0.74 => water(dice),
        ..0.8 => rustle(dice),
        ..0.85 => whisper(dice, sounds),
        ..0.9 => laughter(dice),
        ..0.95 => programme::at_active_level(&programme::knocks(dice, sounds), -3.0),
        _ => programme::piece(dice, sounds).swap_remove(0),
    };
    dice.equalised(&sound, 3.0)
}

/// Any that someone throws in while another talks.
pub(super) fn brief(dice: &mut Dice, sounds: &Sounds) -> Vec<f32> {
    match dice.between(0.0, 1.0) {
        ..0.35 => hum(dice),
        ..0.6 => laughter(dice),
        ..0.7 => whisper(dice, sounds),
        ..0.85 => rustle(dice),
        _ => lasting(dice, sounds),
    }
}

pub(super) fn instrument(dice: &mut Dice, sounds: &Sounds) -> Vec<f32> {
    let Some(solo) = dice.recording(&sounds.solos, 1.0) else { return song::sung_along(dice).1 };
    let speed = dice.spread(0.85, 1.1);
    let played = dice.resampled(&solo.channels[0], speed * solo.rate, dice.length);
    leveled(&played.iter().copied().cycle().take(dice.length).collect::<Vec<_>>(), 0.0)
}

/// Keys at a few a second, and applause or rain at dozens.
fn strikes(dice: &mut Dice, fewest_per_second: f64, most_per_second: f64) -> Vec<f32> {
    let (kept, mut level) = ((-1.0 / (dice.spread(0.002, 0.015) * dice.rate)).exp(), 1.0);
    let (length, chance) = (dice.length, dice.spread(fewest_per_second, most_per_second) / dice.rate);
    let strike = |_| {
        level = kept * level + 1e-9 + if dice.chance(chance) { dice.between(0.3, 1.0) } else { 0.0 };
        (level * dice.noise()) as f32
    };
    let strikes: Vec<f32> = (0..length).map(strike).collect();
    let strikes = if dice.chance(0.6) {
        Biquad::band_pass(dice.spread(700.0, 4000.0), dice.spread(0.3, 1.5), dice.rate).applied(&strikes)
    } else {
        let strikes = dice.high_passed(&strikes, 200.0, 1200.0);
        dice.low_passed(&strikes, 2500.0, 12_000.0)
    };
    leveled(&strikes, 0.0)
}

/// A rush, and bubbles whose pitch rises as they ring.
fn water(dice: &mut Dice) -> Vec<f32> {
    let mut bubbles = vec![0.0; dice.length];
    for _ in 0..=(dice.spread(20.0, 400.0) * dice.seconds) as usize {
        let (hz, start, gain) = (dice.spread(300.0, 5000.0), dice.index(dice.length), dice.gain(-20.0, 0.0));
        let length = samples(20.0 / hz, dice.rate);
        for (n, sum) in bubbles[start..].iter_mut().take(length).enumerate() {
            let (age, turns) = (n as f32 / length as f32, (hz / dice.rate) as f32 * n as f32);
            *sum += gain * (1.0 - age).powi(3) * (TAU as f32 * turns * (1.0 + 0.1 * age)).sin();
        }
    }
    let rush = dice.hiss(dice.length);
    let rush = dice.low_passed(&rush, 800.0, 10_000.0);
    leveled(&mix(&[&leveled(&bubbles, 0.0), &leveled(&rush, dice.between(-15.0, 10.0) as f32)]), 0.0)
}

/// Paper, clothes, a breath, a cough or a chair.
fn rustle(dice: &mut Dice) -> Vec<f32> {
    let hiss = dice.hiss(dice.length);
    let hiss = Biquad::band_pass(dice.spread(100.0, 6000.0), dice.spread(0.3, 2.0), dice.rate).applied(&hiss);
    let depth = dice.between(0.3, 1.5) as f32;
    let gains: Vec<f32> = dice.wobble(2.0, 30.0).iter().map(|turn| (depth * turn.min(1.5)).exp()).collect();
    leveled(&modulated(&dice.equalised(&hiss, 8.0), &gains), 0.0)
}

/// Speech through a channel vocoder on noise, which keeps its formants and loses its pitch.
fn whisper(dice: &mut Dice, sounds: &Sounds) -> Vec<f32> {
    let (talk, hiss) = (programme::talk(dice, sounds, &[0.1], 0.0), dice.hiss(dice.length));
    let band = |index: i32| {
        let filter = Biquad::band_pass(450.0 * 1.4f64.powi(index), 4.0, dice.rate);
        let rectified: Vec<f32> = filter.applied(&talk).iter().map(|sample| sample.abs()).collect();
        let envelope = Biquad::low_pass(40.0, dice.rate).applied(&rectified);
        modulated(&scaled(&filter.applied(&hiss), 1.3f32.powi(index)), &envelope)
    };
    leveled(&(0..9).map(band).reduce(|sum, band| mix(&[&sum, &band])).unwrap_or_default(), -4.0)
}

/// Agreement through a closed mouth: one or two swells, low-passed by the nose.
fn hum(dice: &mut Dice) -> Vec<f32> {
    let (swells, glide, pitch_hz) = (dice.pick(&[1.0, 2.0]), dice.normal(0.0, 0.2), dice.spread(85.0, 280.0));
    let voice = voiced(dice, 0.02, |progress| {
        (pitch_hz * (glide * progress).exp(), (PI * swells * progress).sin().abs().sqrt())
    });
    let voice = dice.low_passed(&voice, 200.0, 600.0);
    leveled(&dice.equalised(&voice, 6.0), 0.0)
}

/// Breathy bursts of one vowel, some five a second, that sink in pitch with each breath.
fn laughter(dice: &mut Dice) -> Vec<f32> {
    let (bursts, breaths) = (dice.between(3.5, 7.0) * dice.seconds, dice.seconds / dice.between(1.0, 2.5));
    let (pitch_hz, breath, open) = (dice.spread(150.0, 550.0), dice.spread(0.05, 1.5), dice.between(0.4, 0.8));
    let source = voiced(dice, breath, |progress| {
        let (burst, sunk) = (((bursts * progress).fract() / open).min(1.0), (breaths * progress).fract());
        (pitch_hz * (1.15 - 0.3 * sunk - 0.15 * burst), (PI * burst.sqrt()).sin() * (1.0 - 0.7 * sunk))
    });
    let formant = |(low, high, gain): (f64, f64, f32)| {
        scaled(&Biquad::band_pass(dice.spread(low, high), 5.0, dice.rate).applied(&source), gain)
    };
    let [first, second, third] = [(450.0, 1000.0, 1.0), (1100.0, 2000.0, -0.8), (2400.0, 3500.0, 0.5)].map(formant);
    leveled(&mix(&[&first, &second, &third, &scaled(&source, 0.1)]), 0.0)
}

/// The glottis, with this much `breath`. `course` gives the pitch in Hz and the gain, as progress goes from 0 to 1.
fn voiced(dice: &mut Dice, breath: f64, course: impl Fn(f64) -> (f64, f64)) -> Vec<f32> {
    let (length, mut phase, mut jitter) = (dice.length, 0.0, 1.0);
    let sample = |n: usize| {
        let (pitch_hz, gain) = course(n as f64 / length as f64);
        let step = pitch_hz * jitter / dice.rate;
        phase += step;
        if phase >= 1.0 {
            (phase, jitter) = (phase - 1.0, dice.between(0.985, 1.015));
        }
        (gain * (sawtooth(phase, step) + breath * dice.noise())) as f32
    };
    (0..length).map(sample).collect()
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::level_db;

    #[test]
    fn every_sound_fills_its_time_at_about_unit_level_while_it_sounds() {
        let loudest_db = |seed: u64| {
            let dice = &mut Dice::new(seed, 16_000.0, 6.0);
            let sound = [lasting, brief][seed as usize % 2](dice, &Sounds::default());
            assert_eq!(sound.len(), dice.length, "{seed}");
            sound.chunks(80).map(level_db).fold(f32::MIN, f32::max)
        };
        // A singer may pause for all of that time.
        let sounding_db: Vec<f32> = (0..80).map(loudest_db).filter(|db| *db > -100.0).collect();
        assert!(sounding_db.len() >= 78 && sounding_db.iter().all(|db| (-15.0..25.0).contains(db)), "{sounding_db:?}");
    }
}
