//! The divergence guard bin by bin: gives back what was subtracted and is not in the microphone.
//!
//! It costs a near voice some accuracy, so it runs only while the reference is known to hold unplayed sound.

use crate::{
    math::{Buffer, Spectrum, TINY, follow, larger, smaller, smoothing},
    timing::Timing,
};

/// The time constant of each bin's gain, in seconds.
const GAIN_S: f32 = 0.025;

/// An estimate passes whole while this share of it is in the microphone.
const PASSING_GAIN: f32 = 0.75;

pub(super) struct BandGuard {
    weight: f32,
    /// Averages of what was subtracted: its product with the microphone, and its power.
    common: Buffer,
    power: Buffer,
    /// What the latest frame gets back.
    pub returned: Spectrum,
}

impl BandGuard {
    pub fn new(timing: Timing) -> Self {
        let bins = timing.suppressor_bins();
        Self {
            weight: smoothing(timing.hop_s(), GAIN_S),
            common: Buffer::new(bins),
            power: Buffer::new(bins),
            returned: Spectrum::new(bins),
        }
    }

    /// Takes the frames of the filter's output and of its estimate, of which `share` was subtracted, and corrects both.
    pub fn apply(&mut self, error: &mut Spectrum, echo: &mut Spectrum, share: f32) {
        for k in 0..self.power.len() {
            let (re, im) = (share * echo.re[k], share * echo.im[k]);
            follow(&mut self.common[k], (error.re[k] + re) * re + (error.im[k] + im) * im, self.weight);
            follow(&mut self.power[k], re * re + im * im, self.weight);
            let gain = smaller(larger(self.common[k] / (PASSING_GAIN * self.power[k] + TINY), 0.0), 1.0);
            (self.returned.re[k], self.returned.im[k]) = ((1.0 - gain) * re, (1.0 - gain) * im);
            (echo.re[k], echo.im[k]) = (gain * echo.re[k], gain * echo.im[k]);
        }
        error.add_scaled(&self.returned, 1.0);
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_bin_whose_estimate_is_not_in_the_microphone_gets_it_back_and_the_others_do_not() {
        let timing = Timing::new(16_000.0);
        let (mut guard, [mut error, mut echo]) =
            (BandGuard::new(timing), [timing.suppressor_bins(); 2].map(Spectrum::new));
        echo.re.fill(2.0);
        error.re[5] = -2.0;
        guard.apply(&mut error, &mut echo, 1.0);
        assert_eq!([guard.returned.re[5], error.re[5], echo.re[5]].map(f32::round), [2.0, 0.0, 0.0]);
        assert_eq!([guard.returned.re[6], error.re[6], echo.re[6]], [0.0, 0.0, 2.0]);
    }
}
