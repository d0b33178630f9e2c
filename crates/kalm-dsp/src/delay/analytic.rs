//! The analytic signal of a one-sided spectrum, whose magnitude is the envelope in time.

use std::sync::Arc;

use fearless_simd::Simd;
use num_complex::Complex32;
use rustfft::{Fft, FftPlanner};

use crate::math::{Spectrum, TINY, simd::vectorised, smaller};

/// The most power that an instant keeps, against the mean of a frame of whitened noise.
const LARGEST_POWER: f32 = 4.0;

pub(super) struct Analytic {
    inverse: Arc<dyn Fft<f32>>,
    forward: Arc<dyn Fft<f32>>,
    signal: Vec<Complex32>,
    scratch: Vec<Complex32>,
}

impl Analytic {
    pub fn new(bins: usize) -> Self {
        let mut planner = FftPlanner::new();
        let (inverse, forward) = (planner.plan_fft_inverse(bins), planner.plan_fft_forward(bins));
        let scratch = vec![Complex32::ZERO; inverse.get_inplace_scratch_len().max(forward.get_inplace_scratch_len())];
        Self { inverse, forward, signal: vec![Complex32::ZERO; bins], scratch }
    }

    pub fn of(&mut self, spectrum: &Spectrum) -> &[Complex32] {
        let values = spectrum.re.iter().zip(spectrum.im.iter());
        self.signal.iter_mut().zip(values).for_each(|(value, (&re, &im))| *value = Complex32::new(re, im));
        self.inverse.process_with_scratch(&mut self.signal, &mut self.scratch);
        &self.signal
    }

    /// Limits the peaks of a whitened frame in time. Whitened, any click is the same impulse, so one key press and
    /// one click in a game would correlate as well as an echo.
    pub fn limit_clicks(&mut self, white: &mut Spectrum) {
        self.of(white);
        vectorised!(limit_envelope(&mut self.signal));
        self.forward.process_with_scratch(&mut self.signal, &mut self.scratch);
        for ((re, im), value) in white.re.iter_mut().zip(white.im.iter_mut()).zip(&self.signal) {
            (*re, *im) = (value.re, value.im);
        }
    }
}

/// Also undoes the gain of the two transforms.
#[inline(always)]
fn limit_envelope<S: Simd>(_: S, signal: &mut [Complex32]) {
    let (ceiling, scale) = (LARGEST_POWER * signal.len() as f32, 1.0 / signal.len() as f32);
    signal.iter_mut().for_each(|value| *value *= scale * smaller(ceiling / (value.norm_sqr() + TINY), 1.0).sqrt());
}
