//! Second-order filters, for formants, hiss and the low end of loudspeakers.

use std::f64::consts::{FRAC_1_SQRT_2, TAU};

/// Keeps every filter below the Nyquist frequency at low rates, as a fraction of the rate.
const HIGHEST_FREQUENCY: f64 = 0.45;

/// An offset that keeps a filter from ringing down into the slow numbers during a silence.
pub(crate) const ABOVE_DENORMALS: f64 = 1e-15;

#[derive(Clone, Copy, Default)]
pub(crate) struct Biquad {
    feedforward: [f64; 3],
    feedback: [f64; 2],
    state: [f64; 2],
}

impl Biquad {
    /// Butterworth.
    pub fn high_pass(hz: f64, rate: f64) -> Self {
        Self::design(hz, FRAC_1_SQRT_2, rate, |cos, _| [(1.0 + cos) / 2.0, -1.0 - cos, (1.0 + cos) / 2.0])
    }

    /// Butterworth.
    pub fn low_pass(hz: f64, rate: f64) -> Self {
        Self::design(hz, FRAC_1_SQRT_2, rate, |cos, _| [(1.0 - cos) / 2.0, 1.0 - cos, (1.0 - cos) / 2.0])
    }

    /// A peak or a dip of `db`.
    pub fn bell(hz: f64, q: f64, db: f64, rate: f64) -> Self {
        let root = 10f64.powf(db / 40.0);
        Self::design(hz, q * root, rate, |cos, alpha| {
            [1.0 + alpha * root * root, -2.0 * cos, 1.0 - alpha * root * root]
        })
    }

    pub fn applied(mut self, signal: &[f32]) -> Vec<f32> {
        signal.iter().map(|&sample| self.filter(f64::from(sample) + ABOVE_DENORMALS) as f32).collect()
    }

    /// Unit gain at its centre.
    pub fn band_pass(hz: f64, q: f64, rate: f64) -> Self {
        Self::design(hz, q, rate, |_, alpha| [alpha, 0.0, -alpha])
    }

    fn design(hz: f64, q: f64, rate: f64, numerator: impl Fn(f64, f64) -> [f64; 3]) -> Self {
        let (sin, cos) = (TAU * (hz / rate).min(HIGHEST_FREQUENCY)).sin_cos();
        let alpha = sin / (2.0 * q);
        let normalise = |coefficient| coefficient / (1.0 + alpha);
        Self {
            feedforward: numerator(cos, alpha).map(normalise),
            feedback: [-2.0 * cos, 1.0 - alpha].map(normalise),
            state: [0.0; 2],
        }
    }

    /// Takes the response of `other` and keeps ringing.
    pub fn retune(&mut self, other: Self) {
        *self = Self { state: self.state, ..other };
    }

    pub fn filter(&mut self, input: f64) -> f64 {
        let output = self.feedforward[0] * input + self.state[0];
        self.state = [
            self.feedforward[1] * input - self.feedback[0] * output + self.state[1],
            self.feedforward[2] * input - self.feedback[1] * output,
        ];
        output
    }
}
