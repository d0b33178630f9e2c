//! Speech-like babble from a source-filter model: phrases of syllables, with pauses between them.

use std::f64::consts::PI;

use super::biquad::Biquad;
use super::random::Random;
use super::{NOMINAL_DB, leveled, samples};

/// The first three formants of seven vowels in Hz, for a long vocal tract.
const VOWELS: [[f64; 3]; 7] = [
    [280.0, 2250.0, 2950.0],
    [420.0, 1950.0, 2550.0],
    [650.0, 1700.0, 2450.0],
    [720.0, 1100.0, 2450.0],
    [500.0, 1450.0, 2500.0],
    [520.0, 850.0, 2400.0],
    [310.0, 880.0, 2250.0],
];
/// The fourth formant in Hz, which hardly moves.
const FOURTH_FORMANT_HZ: f64 = 3600.0;
/// Each formant's bandwidth in Hz, and its gain. Signs alternate so that no null falls between two formants.
const FORMANT_SHAPES: [(f64, f64); 4] = [(110.0, 1.0), (130.0, -0.9), (190.0, 0.7), (300.0, -0.5)];
/// The hiss of "sh", "s" and "f": centre in Hz, Q and gain.
const FRICATIVES: [(f64, f64, f64); 3] = [(3200.0, 1.5, 0.05), (6500.0, 1.5, 0.04), (5000.0, 0.4, 0.008)];
/// How often the formants move, in seconds: short enough to be heard as a glide.
const GLIDE_STEP_SECONDS: f64 = 0.002;
/// Noise in the voice relative to its pulses, which fills the gaps between harmonics.
const BREATH: f64 = 0.03;
/// The rate in Hz at which the noise gains hold. At others they are scaled to the same spectral density.
const NOISE_RATE: f64 = 48_000.0;

/// Babble at [`NOMINAL_DB`] that starts at once and pauses for 0.2 to 0.6 s between phrases.
/// Each seed is another speaker: even ones have low voices, odd ones high.
pub fn speech(seed: u64, rate: f64, seconds: f64) -> Vec<f32> {
    let length = samples(seconds, rate);
    let mut speaker = Speaker::new(seed, rate);
    while speaker.sound.len() < length {
        speaker.phrase();
    }
    leveled(&speaker.sound[..length], NOMINAL_DB)
}

struct Speaker {
    random: Random,
    rate: f64,
    pitch_hz: f64,
    /// Scales every formant: a shorter vocal tract has higher ones.
    tract: f64,
    /// Where the last vowel left the formants, in Hz.
    formants: [f64; 3],
    sound: Vec<f32>,
}

impl Speaker {
    fn new(seed: u64, rate: f64) -> Self {
        let mut random = Random::new(seed, b"speech  ");
        let (pitch_hz, tract) = match seed % 2 {
            0 => (random.between(95.0, 140.0), random.between(0.95, 1.05)),
            _ => (random.between(170.0, 240.0), random.between(1.1, 1.22)),
        };
        Self { random, rate, pitch_hz, tract, formants: VOWELS[0], sound: Vec::new() }
    }

    /// Pitch and loudness sink over a phrase, and rise on stressed syllables.
    fn phrase(&mut self) {
        let syllables = self.random.between(4.0, 12.0) as usize;
        for syllable in 0..syllables {
            let progress = syllable as f64 / syllables as f64;
            let stress = if self.random.chance(0.35) { 1.0 } else { self.random.between(0.0, 0.4) };
            match self.random.between(0.0, 1.0) {
                ..0.35 => self.fricative(0.05, 0.13),
                ..0.6 => {
                    // A plosive: a closure, then a burst.
                    self.pause(0.02, 0.06);
                    self.fricative(0.01, 0.03);
                }
                _ => {}
            }
            let pitch_hz = self.pitch_hz * (1.1 - 0.25 * progress + 0.2 * stress);
            self.vowel(pitch_hz, (0.45 + 0.55 * stress) * (1.0 - 0.35 * progress), 0.12 + 0.1 * stress);
        }
        self.pause(0.2, 0.6);
    }

    fn duration(&mut self, shortest_seconds: f64, longest_seconds: f64) -> usize {
        samples(self.random.between(shortest_seconds, longest_seconds), self.rate)
    }

    fn pause(&mut self, shortest_seconds: f64, longest_seconds: f64) {
        let length = self.duration(shortest_seconds, longest_seconds);
        self.sound.resize(self.sound.len() + length, 0.0);
    }

    fn fricative(&mut self, shortest_seconds: f64, longest_seconds: f64) {
        let length = self.duration(shortest_seconds, longest_seconds);
        let (hz, q, gain) = self.random.pick(&FRICATIVES);
        let mut hiss = Biquad::band_pass(hz * self.tract, q, self.rate);
        let gain = gain * self.random.between(1.0, 3.0) * (self.rate / NOISE_RATE).sqrt();
        for n in 0..length {
            let envelope = (PI * n as f64 / length as f64).sin();
            self.sound.push((gain * envelope * hiss.filter(self.random.noise())) as f32);
        }
    }

    fn vowel(&mut self, pitch_hz: f64, gain: f64, seconds: f64) {
        let length = self.duration(0.7 * seconds, 1.4 * seconds);
        let (from, to) = (self.formants, self.random.pick(&VOWELS));
        let glide = self.random.between(-0.2, 0.15);
        let glide_step = samples(GLIDE_STEP_SECONDS, self.rate).max(1);
        let breath = BREATH * (self.rate / NOISE_RATE).sqrt();
        let mut resonators = [Biquad::default(); 4];
        let (mut phase, mut jitter) = (0.0, 1.0);
        for n in 0..length {
            let progress = n as f64 / length as f64;
            if n % glide_step == 0 {
                let hz = |formant: usize| to[formant] + (from[formant] - to[formant]) * 0.6 * (-5.0 * progress).exp();
                let centres = [hz(0), hz(1), hz(2), FOURTH_FORMANT_HZ].map(|hz| hz * self.tract);
                for ((resonator, hz), (bandwidth, _)) in resonators.iter_mut().zip(centres).zip(FORMANT_SHAPES) {
                    resonator.retune(Biquad::band_pass(hz, hz / bandwidth, self.rate));
                }
            }
            let step = pitch_hz * jitter * (1.0 + glide * progress) / self.rate;
            phase += step;
            if phase >= 1.0 {
                phase -= 1.0;
                jitter = self.random.between(0.99, 1.01);
            }
            let source = sawtooth(phase, step) + breath * self.random.noise();
            let formants: f64 = resonators.iter_mut().zip(FORMANT_SHAPES).map(|(r, (_, g))| g * r.filter(source)).sum();
            // The fundamental passes below the first formant.
            let voiced = formants - 0.1 * (2.0 * PI * phase).sin();
            self.sound.push((gain * (PI * progress.powf(0.7)).sin() * voiced) as f32);
        }
        self.formants = to;
    }
}

/// A sawtooth whose edge is rounded over two samples, against aliasing. `phase` and `step` are in cycles.
pub(crate) fn sawtooth(phase: f64, step: f64) -> f64 {
    let after_edge = (1.0 - phase / step).max(0.0);
    let before_edge = (1.0 - (1.0 - phase) / step).max(0.0);
    2.0 * phase - 1.0 + after_edge * after_edge - before_edge * before_edge
}

#[cfg(test)]
mod tests {
    use super::super::{level_db, peak};
    use super::*;

    #[test]
    fn speech_has_pauses_and_headroom_at_every_rate() {
        for rate in [8_000.0, 44_100.0, 192_000.0] {
            let voice = speech(3, rate, 8.0);
            let frames: Vec<f32> = voice.chunks(samples(0.05, rate)).map(level_db).collect();
            let paused = frames.iter().filter(|db| **db < -70.0).count() as f32 / frames.len() as f32;
            assert!((0.05..0.4).contains(&paused), "{paused} of the time at {rate} Hz");
            assert!((0.2..0.9).contains(&peak(&voice)), "peak {} at {rate} Hz", peak(&voice));
        }
    }

    #[test]
    fn a_seed_repeats_and_two_seeds_are_unrelated() {
        let [first, again, other] = [1, 1, 3].map(|seed| speech(seed, 16_000.0, 5.0));
        assert_eq!(first, again);
        let dot = |a: &[f32], b: &[f32]| a.iter().zip(b).map(|(a, b)| a * b).sum::<f32>();
        assert!(dot(&first, &other).abs() < 0.1 * dot(&first, &first));
    }
}
