//! How the real echo differs from its estimate in level and in time.

use fearless_simd::Simd;

use crate::{
    math::{Buffer, Spectrum, TINY, dot, follow, simd::vectorised, smoothing, sum},
    timing::Timing,
};

/// Bins that are compared, up to about 4.5 kHz.
pub(crate) const FIT_BINS: usize = 192;

/// Above this bin, near 1.2 kHz, the phase counts for less in the lag.
const LAG_CORNER: f32 = 50.0;

/// No bin is taken to be cancelled to less than this share, so that none outweighs all others.
const DEEPEST_SHARE: f32 = 1e-5;

/// Each bin is weighed by its error's power, averaged with this time constant in seconds.
const WEIGHT_S: f32 = 0.04;

/// Neighbouring bins and harmonics share their errors, so the gain's variance is this many times what independent bins
/// would give.
const DEPENDENCE: f32 = 3.0;

/// The gain is also measured in groups of this many bins, about 375 Hz, to see how far they disagree.
const GROUP: usize = 16;

/// The scatter of two groups, the fewest that can disagree, understates the gain's variance by this factor.
const SCATTER_WEIGHT: f32 = 2.0;

/// A block is mismatched when less than this share of the estimate is in the microphone.
const MISMATCHED_GAIN: f32 = 0.8;

/// That shortfall must be this many standard errors.
const MISMATCHED_SCORE: f32 = 4.0;

/// Correcting the gain is taken to leave at least this share of the error, which bounds how sure a measurement can be.
const LEAST_LEFT: f32 = 0.01;

/// Weighted least-squares sums for E ≈ (gain − jω·lag)·Ŷ over one block. Each `…_information` is 1 / variance.
#[derive(Clone, Copy, Default)]
pub(crate) struct Fit {
    pub weighted_gain: f32,
    pub gain_information: f32,
    pub weighted_lag: f32,
    pub lag_information: f32,
    /// Σ|E|², weighted alike.
    pub weighted_error: f32,
    /// The variance of the gain, by how far groups of bins disagree on it.
    pub gain_scatter: f32,
    /// The gain's two sums again, over the bins in which the reference is new.
    pub fresh_gain: f32,
    pub fresh_information: f32,
}

impl Fit {
    /// Weighing each bin by its own error biases the fit towards a gain of 1. A large deviation is really this many
    /// times the measured one.
    pub const LEANING: f32 = 2.0;

    /// The echo over its estimate, and the variance of that ratio's logarithm, judged by the error that is left.
    pub fn gain(&self) -> (f32, f32) {
        let excess = self.weighted_gain / (self.gain_information + TINY);
        let left = (1.0 - excess * self.weighted_gain / (self.weighted_error + TINY)).max(LEAST_LEFT);
        (1.0 + excess, DEPENDENCE * left / (self.gain_information * (1.0 + excess).powi(2) + TINY))
    }

    /// As [`Fit::gain`], with a larger variance where groups of bins disagree. A path that is wrong in a few tones
    /// would otherwise pass for a change of gain.
    pub fn cautious_gain(&self) -> (f32, f32) {
        let (gain, variance) = self.gain();
        (gain, variance.max(SCATTER_WEIGHT * self.gain_scatter / (gain * gain + TINY)))
    }

    /// Whether much of the estimate is plainly missing from the microphone, as just after a slip.
    pub fn is_mismatched(&self) -> bool {
        self.gain().0 < MISMATCHED_GAIN && self.gain_score() < -MISMATCHED_SCORE
    }

    /// How far the gain is off, in standard errors.
    pub fn gain_score(&self) -> f32 {
        self.weighted_gain / (self.gain_information + TINY).sqrt()
    }

    /// How far the lag is off, in standard errors.
    pub fn lag_score(&self) -> f32 {
        self.weighted_lag / (self.lag_information + TINY).sqrt()
    }
}

pub(crate) struct FitMeter {
    smoothing: f32,
    /// ω of each bin, in radians a sample.
    frequencies: Buffer,
    /// The same, falling above a corner: a large lag wraps the phase of high bins, which then say nothing.
    lag_weights: Buffer,
    error_average: Buffer,
    /// The error and the estimate's power, each times the bin's weight.
    weighted_error: Spectrum,
    weighted_power: Buffer,
}

impl FitMeter {
    pub fn new(timing: Timing) -> Self {
        let bins = FIT_BINS.min(timing.filter_bins());
        let frequency = |bin: usize| std::f32::consts::PI * bin as f32 / timing.block as f32;
        Self {
            smoothing: smoothing(timing.block_s(), WEIGHT_S),
            frequencies: Buffer::from_fn(bins, frequency),
            lag_weights: Buffer::from_fn(bins, |bin| frequency(bin) / (1.0 + (bin as f32 / LAG_CORNER).powi(2))),
            error_average: Buffer::new(bins),
            weighted_error: Spectrum::new(bins),
            weighted_power: Buffer::new(bins),
        }
    }

    pub fn forget(&mut self) {
        self.error_average.fill(0.0);
    }

    /// Bins where a near voice sounds count for little. A block that is measured again is not `new`.
    pub fn measure(&mut self, error: &Spectrum, echo: &Spectrum, non_stationarity: &[f32], is_new: bool) -> Fit {
        let Spectrum { re: in_phase, im: quadrature } = &mut self.weighted_error;
        let inputs = [&*error.re, &error.im, &echo.re, &echo.im];
        let (power, average) = (&mut *self.weighted_power, &mut *self.error_average);
        let weighted_error =
            vectorised!(weigh(in_phase, quadrature, power, average, inputs, f32::from(is_new) * self.smoothing));
        let (weighted_gain, gain_information) = (sum(in_phase), sum(power));
        let (excess, scale) = (weighted_gain / (gain_information + TINY), 1.0 / (gain_information + TINY));
        let misses =
            in_phase.chunks(GROUP).zip(power.chunks(GROUP)).map(|(gain, power)| sum(gain) - excess * sum(power));
        let gain_scatter = misses.map(|miss| (scale * miss).powi(2)).sum();
        let [fresh_gain, fresh_information] = [&mut *in_phase, &mut *power].map(|values| {
            values.iter_mut().zip(non_stationarity).for_each(|(value, new)| *value *= new);
            dot(values, non_stationarity)
        });
        // On a held tone a lag looks like any other turn of the phase, so the lag goes by what is new.
        for (((power, quadrature), non_stationarity), frequency) in
            power.iter_mut().zip(quadrature.iter_mut()).zip(non_stationarity).zip(self.frequencies.iter())
        {
            *power *= frequency;
            *quadrature *= non_stationarity;
        }
        Fit {
            weighted_gain,
            gain_information,
            weighted_lag: -dot(quadrature, &self.lag_weights),
            lag_information: dot(power, &self.lag_weights),
            weighted_error,
            gain_scatter,
            fresh_gain,
            fresh_information,
        }
    }
}

#[inline(always)]
fn weigh<S: Simd>(
    simd: S,
    in_phase: &mut [f32],
    quadrature: &mut [f32],
    power: &mut [f32],
    average: &mut [f32],
    [e_re, e_im, y_re, y_im]: [&[f32]; 4],
    smoothing: f32,
) -> f32 {
    let mut errors = [0.0; FIT_BINS];
    let bins = power.len().min(FIT_BINS);
    let (in_phase, quadrature, average) = (&mut in_phase[..bins], &mut quadrature[..bins], &mut average[..bins]);
    let (e_re, e_im, y_re, y_im) = (&e_re[..bins], &e_im[..bins], &y_re[..bins], &y_im[..bins]);
    for k in 0..bins {
        let (error, echo) = (e_re[k] * e_re[k] + e_im[k] * e_im[k], y_re[k] * y_re[k] + y_im[k] * y_im[k]);
        follow(&mut average[k], error, smoothing);
        let weight = 1.0 / (0.5 * (average[k] + error) + DEEPEST_SHARE * echo + TINY);
        in_phase[k] = weight * (e_re[k] * y_re[k] + e_im[k] * y_im[k]);
        quadrature[k] = weight * (e_im[k] * y_re[k] - e_re[k] * y_im[k]);
        (power[k], errors[k]) = (weight * echo, weight * error);
    }
    crate::math::simd::sum(simd, &errors)
}

#[cfg(test)]
mod tests {
    use crate::signals::{interpolate, mix, scaled, speech, white_noise};

    use super::*;
    use crate::math::Fft;

    #[test]
    fn measures_gain_and_lag_under_a_voice() {
        let (timing, rate) = (Timing::new(16_000.0), 16_000.0);
        let estimate = white_noise(1, rate, 1.0);
        let echo: Vec<f32> = (0..estimate.len()).map(|n| 1.1 * interpolate(&estimate, n as f64 - 0.1)).collect();
        let error = mix(&[&echo, &scaled(&estimate, -1.0), &speech(2, rate, 1.0)]);
        let (mut meter, mut fft, mut sums) = (FitMeter::new(timing), Fft::new(2 * timing.block), [0.0; 4]);
        let mut spectra = [(); 2].map(|()| Spectrum::new(timing.filter_bins()));
        for (error, estimate) in error.chunks(timing.block).zip(estimate.chunks(timing.block)) {
            fft.forward(error, timing.block, &mut spectra[0]);
            fft.forward(estimate, timing.block, &mut spectra[1]);
            let fit = meter.measure(&spectra[0], &spectra[1], &[1.0; FIT_BINS], true);
            let values = [fit.weighted_gain, fit.gain_information, fit.weighted_lag, fit.lag_information];
            sums.iter_mut().zip(values).for_each(|(sum, value)| *sum += value);
        }
        let (gain, lag) = (sums[0] / sums[1], sums[2] / sums[3]);
        assert!((gain - 0.1).abs() < 0.03 && (lag - 0.11).abs() < 0.03, "{gain}, {lag}");
    }
}
