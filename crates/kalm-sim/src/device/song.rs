//! A backing track and someone who sings its tune, whose harmonics are the echo's own.

use std::f64::consts::TAU;

use super::{Sounds, dice::Dice};
use crate::{delayed, leveled, mix, modulated, scaled};

/// Points in one period of a timbre.
const PERIOD: usize = 1024;

/// The backing and the player: recorded instruments, or else generated ones.
pub(super) fn played_along(dice: &mut Dice, sounds: &Sounds) -> (Vec<f32>, Vec<f32>) {
    let Some(duet) = dice.recording(&sounds.duets, 0.5) else { return sung_along(dice) };
    let (speed, detuning) = (dice.spread(0.85, 1.1), 1.0 + dice.normal(0.0, 0.001));
    let [backing, player] = [(0, speed), (1, speed * detuning)].map(|(channel, speed)| {
        let played = dice.resampled(&duet.channels[channel], speed * duet.rate, dice.length);
        let period = ((duet.channels[0].len() as f64 / duet.rate / speed) * dice.rate) as usize;
        leveled(&played.iter().copied().take(period).cycle().take(dice.length).collect::<Vec<_>>(), 0.0)
    });
    let player = delayed(&player, dice.samples(0.0, 0.15));
    (backing, in_phrases(dice, &player))
}

/// An alert, or a metronome's click: a few partials that die away from unit level.
pub(super) fn bell(dice: &mut Dice) -> Vec<f32> {
    let (step, decay) = (TAU * dice.spread(400.0, 2000.0) / dice.rate, dice.spread(0.004, 0.3) * dice.rate);
    let partials = [1.0, dice.between(1.2, 2.0), dice.between(2.0, 3.5)].map(|ratio| (step * ratio).min(3.0));
    let sample = |n: f64| (-n / decay).max(-30.0).exp() * partials.iter().map(|step| (step * n).sin()).sum::<f64>();
    (0..dice.length).map(|n| sample(n as f64) as f32).collect()
}

/// The backing and the singer.
pub(super) fn sung_along(dice: &mut Dice) -> (Vec<f32>, Vec<f32>) {
    let (beat, key_hz) = (dice.samples(0.2, 1.0), dice.spread(110.0, 330.0));
    let tune: Vec<f64> = (0..=dice.length / beat).map(|_| dice.index(15) as f64).collect();
    let mut backing = voice(dice, &tune, beat, key_hz, false);
    for _ in 0..=dice.index(3) {
        let (interval, bar) = (dice.pick(&[-12.0, -8.0, -5.0, 4.0, 7.0]), dice.pick(&[1, 2, 4]));
        let part: Vec<f64> = (0..tune.len()).map(|note| tune[note / bar * bar] + interval).collect();
        backing = mix(&[&backing, &voice(dice, &part, beat, key_hz, false)]);
    }
    let (decay, mut drums) = (dice.samples(0.01, 0.05) as f32, dice.hiss(dice.length));
    drums.iter_mut().enumerate().for_each(|(n, sample)| *sample /= (1.0 + (n % (beat / 2)) as f32 / decay).powi(4));
    let backing = leveled(&mix(&[&backing, &leveled(&drums, dice.between(-25.0, 0.0) as f32)]), 0.0);

    let (octave, is_sung) = (dice.pick(&[0.5, 1.0, 1.0]), dice.chance(0.8));
    let singer = voice(dice, &tune, beat, octave * key_hz, is_sung);
    let singer = delayed(&dice.equalised(&singer, 6.0), dice.samples(0.0, 0.15));
    (backing, in_phrases(dice, &singer))
}

/// Two players in one rhythm, a third to a sixth apart. Each has the noise of a bow or of breath.
pub(super) fn in_harmony(dice: &mut Dice, sounds: &Sounds) -> [Vec<f32>; 2] {
    if !sounds.pairs.is_empty()
        && let Some(pair) = dice.recording(&sounds.pairs, 0.65)
    {
        let (first, speed) = (dice.index(2), dice.spread(0.85, 1.1));
        return [first, 1 - first].map(|channel| {
            let played = dice.resampled(&pair.channels[channel], speed * pair.rate, dice.length);
            let looped: Vec<f32> = played.iter().copied().cycle().take(dice.length).collect();
            leveled(&delayed(&looped, dice.samples(0.0, 0.03)), 0.0)
        });
    }
    let (beat, key_hz) = (dice.samples(0.15, 0.7), dice.spread(110.0, 330.0));
    let melody: Vec<f64> = (0..=dice.length / beat).map(|_| dice.index(13) as f64).collect();
    let harmony = melody.iter().map(|note| note + dice.pick(&[3.0, 4.0, 5.0, 7.0, 9.0])).collect();
    [melody, harmony].map(|tune| {
        let (octave, is_sung) = (dice.pick(&[0.5, 1.0, 1.0]), dice.chance(0.7));
        let (tones, breath) = (voice(dice, &tune, beat, octave * key_hz, is_sung), dice.hiss(dice.length));
        let part = mix(&[&tones, &scaled(&breath, dice.gain(-38.0, -22.0))]);
        delayed(&part, dice.samples(0.0, 0.03))
    })
}

/// Sounding for most of the time.
pub(super) fn in_phrases(dice: &mut Dice, signal: &[f32]) -> Vec<f32> {
    let bias = dice.between(0.0, 1.3) as f32;
    let gains: Vec<f32> = dice.wobble(0.3, 1.0).iter().map(|turn| (20.0 * (turn + bias)).clamp(0.0, 1.0)).collect();
    modulated(signal, &gains)
}

/// One note a beat, in semitones over the key. A singer is a little off pitch and has a vibrato; keys die away.
fn voice(dice: &mut Dice, tune: &[f64], beat: usize, key_hz: f64, is_sung: bool) -> Vec<f32> {
    let (rate, slope) = (dice.rate, dice.between(0.6, 1.8));
    let count = (0.45 * rate / (3.5 * key_hz)).min(dice.between(6.0, 30.0)) as usize;
    let harmonics: Vec<_> = (1..=count).map(|k| (k as f64, dice.between(0.3, 1.0), dice.between(0.0, TAU))).collect();
    let wave =
        |turn: f64| harmonics.iter().map(|(k, gain, phase)| gain * (k * turn + phase).sin() / k.powf(slope)).sum();
    let period: Vec<f64> = (0..=PERIOD).map(|point| wave(TAU * point as f64 / PERIOD as f64)).collect();
    let (vibrato, edge_seconds, decay) =
        if is_sung { (dice.between(0.0, 0.025), 0.04, 0.0) } else { (0.0, 0.005, dice.between(0.0, 5.0)) };
    let (vibrato_step, kept) = (dice.between(4.5, 6.5) / rate, (-decay / rate).exp());

    let (mut signal, mut phase, mut vibrato_phase) = (Vec::with_capacity(dice.length + beat), 0.0, 0.0);
    for note in tune {
        let detuning = if is_sung { dice.normal(0.0, 0.12) } else { 0.0 };
        let (step, mut level) = (key_hz * ((note + detuning) / 12.0).exp2() / rate, dice.between(0.6, 1.0));
        for n in 0..beat {
            vibrato_phase += 2.0 * (vibrato_step - f64::from(vibrato_phase >= 1.0));
            // Two parabolas, which are near enough to a sine.
            let turn: f64 = 4.0 * vibrato_phase * (1.0 - f64::abs(vibrato_phase));
            phase += step * (1.0 + vibrato * turn);
            phase -= f64::from(phase >= 1.0);
            let (point, blend) = ((phase * PERIOD as f64) as usize, (phase * PERIOD as f64).fract());
            let edge = (n.min(beat - n) as f64 / (edge_seconds * rate)).min(1.0);
            level *= kept;
            signal.push((level * edge * (period[point] + blend * (period[point + 1] - period[point]))) as f32);
        }
    }
    leveled(&signal[..dice.length], 0.0)
}
