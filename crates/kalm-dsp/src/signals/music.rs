//! A small band in true stereo: bass, chords, melody and drums, each in its own place.

use std::f64::consts::{FRAC_PI_4, TAU};

use super::biquad::Biquad;
use super::random::Random;
use super::speech::sawtooth;
use super::{NOMINAL_DB, level_db, samples, scaled};

/// The roots of the chords, in semitones above the key.
const ROOTS: [f64; 4] = [0.0, 5.0, 7.0, -3.0];
/// The melody's notes, in semitones above the key.
const PENTATONIC: [f64; 6] = [0.0, 2.0, 4.0, 7.0, 9.0, 12.0];
/// Eighth notes in a bar.
const STEPS: usize = 8;
/// The rise of every sound in seconds: quick, but no click.
const ATTACK_SECONDS: f64 = 0.003;
/// How much later the far side hears an instrument at the edge, in seconds, as with spaced microphones.
const SPACING_SECONDS: f64 = 0.0012;
/// Time constants after which a sound has died away (52 dB).
const LIFETIME: f64 = 6.0;

/// Left and right, together at [`NOMINAL_DB`]. Each seed has its own key, tempo and tune.
pub fn music(seed: u64, rate: f64, seconds: f64) -> [Vec<f32>; 2] {
    let mut random = Random::new(seed, b"music   ");
    let mut stage = Stage { rate, now: 0.0, channels: [(); 2].map(|()| vec![0.0; samples(seconds, rate)]) };
    let step_seconds = 30.0 / random.between(90.0, 135.0);
    let key_hz = random.between(196.0, 294.0);
    let hz = |semitones: f64| key_hz * (semitones / 12.0).exp2();
    let mut root = 0.0;
    for step in 0..(seconds / step_seconds).ceil() as usize {
        stage.now = step as f64 * step_seconds;
        if step % STEPS == 0 {
            root = random.pick(&ROOTS);
        }
        if step % 4 == 0 {
            let third = if root < 0.0 { 3.0 } else { 4.0 };
            for (interval, pan) in [(0.0, -0.9), (third, 0.8), (7.0, -0.4)] {
                stage.pluck(hz(root + interval + random.between(-0.05, 0.05)), 0.25, 0.4, pan);
            }
        }
        if step % 2 == 0 {
            stage.pluck(hz(root - 24.0), 0.5, 0.2, 0.0);
        }
        if random.chance(0.7) {
            stage.pluck(hz(12.0 + random.pick(&PENTATONIC)), random.between(0.2, 0.4), 0.15, 0.6);
        }
        match step % 4 {
            0 => stage.kick(),
            2 => stage.hit(&mut random, Biquad::band_pass(1800.0, 0.4, rate), 1.2, 0.05, -0.2),
            _ => {}
        }
        let pan = random.pick(&[-0.7, 0.7]);
        stage.hit(&mut random, Biquad::high_pass(6000.0, rate), 0.25, 0.03, pan);
    }
    let gain = 10f32.powf((NOMINAL_DB - level_db(&stage.channels.concat())) / 20.0);
    stage.channels.map(|channel| scaled(&channel, gain))
}

struct Stage {
    rate: f64,
    /// When the next sound starts, in seconds.
    now: f64,
    channels: [Vec<f32>; 2],
}

impl Stage {
    /// A string: a sawtooth that dulls as it decays.
    fn pluck(&mut self, hz: f64, gain: f64, decay_seconds: f64, pan: f64) {
        let step = hz / self.rate;
        let (mut phase, mut dulled) = (0.0, 0.0);
        self.play(gain, decay_seconds, pan, |envelope| {
            phase = (phase + step).fract();
            dulled += (TAU * step * (1.0 + 8.0 * envelope)).min(1.0) * (sawtooth(phase, step) - dulled);
            dulled
        });
    }

    /// A sine that falls from 140 to 50 Hz.
    fn kick(&mut self) {
        let (mut phase, rate) = (0.0, self.rate);
        self.play(0.8, 0.07, 0.0, |envelope| {
            phase += (50.0 + 90.0 * envelope * envelope) / rate;
            (TAU * phase).sin()
        });
    }

    /// A snare or a cymbal: filtered noise.
    fn hit(&mut self, random: &mut Random, mut colour: Biquad, gain: f64, decay_seconds: f64, pan: f64) {
        self.play(gain, decay_seconds, pan, |_| colour.filter(random.noise()));
    }

    /// `wave` gives the next sample from the envelope. `pan` runs from -1 (left) to 1 (right).
    fn play(&mut self, gain: f64, decay_seconds: f64, pan: f64, mut wave: impl FnMut(f64) -> f64) {
        let decay = (-1.0 / (decay_seconds * self.rate)).exp();
        let mut envelope = 1.0;
        let sound: Vec<f64> = (0..samples(LIFETIME * decay_seconds, self.rate))
            .map(|n| {
                envelope *= decay;
                gain * (n as f64 / (ATTACK_SECONDS * self.rate)).min(1.0) * envelope * wave(envelope)
            })
            .collect();
        for (channel, away) in self.channels.iter_mut().zip([pan, -pan]) {
            let start = samples(self.now + SPACING_SECONDS * away.max(0.0), self.rate);
            let side_gain = (FRAC_PI_4 * (1.0 + away)).cos();
            channel.iter_mut().skip(start).zip(&sound).for_each(|(sum, sample)| *sum += (side_gain * sample) as f32);
        }
    }
}

#[cfg(test)]
mod tests {
    use super::super::{mix, peak};
    use super::*;

    #[test]
    fn music_is_true_stereo_and_never_stops() {
        for rate in [8_000.0, 48_000.0] {
            let [left, right] = music(1, rate, 6.0);
            let width = level_db(&mix(&[&left, &scaled(&right, -1.0)])) - level_db(&mix(&[&left, &right]));
            assert!((-12.0..-1.0).contains(&width), "side over mid: {width} dB");
            assert!(left.chunks(samples(0.1, rate)).all(|frame| level_db(frame) > -45.0));
            assert!(peak(&left).max(peak(&right)) < 0.9);
        }
    }
}
