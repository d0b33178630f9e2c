//! Silence, noise, clicks, tones and sweeps.

use std::f64::consts::TAU;

use super::random::Random;
use super::{NOMINAL_DB, leveled, samples};

/// The lowest frequency of a sweep in Hz: the bottom of hearing.
const SWEEP_START_HZ: f64 = 20.0;

/// The time constant of a click, and how often one comes.
const CLICK_SECONDS: f64 = 0.0002;
const CLICKS_PER_SECOND: f64 = 4.0;

/// Zeros.
pub fn silence(rate: f64, seconds: f64) -> Vec<f32> {
    vec![0.0; samples(seconds, rate)]
}

/// Gaussian white noise at [`NOMINAL_DB`].
pub fn white_noise(seed: u64, rate: f64, seconds: f64) -> Vec<f32> {
    let mut random = Random::new(seed, b"noise   ");
    let noise: Vec<f32> = (0..samples(seconds, rate)).map(|_| random.gaussian() as f32).collect();
    leveled(&noise, NOMINAL_DB)
}

/// Bursts of noise under a millisecond long, as from a keyboard, about four a second, at [`NOMINAL_DB`] on average.
pub fn clicks(seed: u64, rate: f64, seconds: f64) -> Vec<f32> {
    let mut random = Random::new(seed, b"clicks  ");
    let (kept, mut envelope) = ((-1.0 / (CLICK_SECONDS * rate)).exp(), 0.0);
    let next = |_| {
        envelope = if random.chance(CLICKS_PER_SECOND / rate) { random.between(0.3, 1.0) } else { envelope * kept };
        (envelope * random.noise()) as f32
    };
    leveled(&(0..samples(seconds, rate)).map(next).collect::<Vec<_>>(), NOMINAL_DB)
}

/// A full-scale sine.
pub fn tone(hz: f64, rate: f64, seconds: f64) -> Vec<f32> {
    (0..samples(seconds, rate)).map(|n| (TAU * hz * n as f64 / rate).sin() as f32).collect()
}

/// A full-scale exponential sweep from 20 Hz to the Nyquist frequency.
pub fn sweep(rate: f64, seconds: f64) -> Vec<f32> {
    let growth = (rate / 2.0 / SWEEP_START_HZ).ln() / seconds;
    let cycles = |time: f64| SWEEP_START_HZ * (growth * time).exp_m1() / growth;
    (0..samples(seconds, rate)).map(|n| (TAU * cycles(n as f64 / rate)).sin() as f32).collect()
}
