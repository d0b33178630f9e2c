//! The shadow filter, which tells a changed path from a near voice.
//!
//! A Kalman filter that is sure of itself takes any new echo for a voice. So a short, quick, forgetful NLMS filter
//! tries to predict the error from the reference. It cannot predict a voice; what it does predict is missed echo.
//!
//! It can predict a singer or a player who holds the reference's notes, though. But a room that has changed gives
//! about as much echo as before, and a person adds to it. So an error counts only as far as it is no louder than that.

use fearless_simd::Simd;

use crate::{
    filter::{BandMatrix, FarSpectra, Geometry, Predictability},
    math::{Bands, Buffer, MAX_BANDS, PerBand, Spectrum, TINY, follow, simd::vectorised, smaller, smoothing},
    rule::Rule,
    timing::Timing,
};

/// Partitions from the strongest arrival on, about 64 ms, which hold most of any room's energy.
const PARTITIONS: usize = 3;

/// Bands that are watched, up to about 8 kHz. Those above share the fate of the highest.
const BANDS: usize = 14;

/// A path that is wholly new, and as strong as the old one, leaves this many times the power of the estimate.
const CHANGED_ERROR: f32 = 2.0;

/// The step size of the NLMS rule, from 0 to 1.
const STEP: f32 = 0.7;

/// The time constant with which the weights decay, in seconds.
const LEAK_S: f32 = 0.3;

/// This share of the reference's usual power joins the divisor of the step.
const REGULARISATION: f32 = 0.02;

/// This share joins it too, times the error's power over its usual power, so that a sudden voice moves the weights
/// little.
const CAUTION: f32 = 0.1;

/// The time constant of the usual powers, in seconds.
const USUAL_S: f32 = 2.0;

/// A bin of the reference or of the error is quiet under this share of its usual power, and then counts for little.
const QUIET_SHARE: f32 = 0.03;

/// The weight of each block in the recent error, by which the bins are weighed.
const RECENT_WEIGHT: f32 = 0.3;

/// The time constant of the correlation between the error and its prediction, in seconds.
const CORRELATION_S: f32 = 0.2;

/// A prediction with less than this share of the error's power has its correlation scaled down.
const FAINT_PREDICTION: f32 = 0.02;

/// The echo that the filter knows of.
#[derive(Clone, Copy)]
pub(super) struct KnownEcho<'a> {
    pub estimate: &'a Spectrum,
    /// The power that its covariance expects to miss, as over a whole transform.
    pub residual: &'a [f32],
    /// The tracked gain. That also falls for a path that is wrong, and the echo is then as strong as at unit gain.
    pub gain: f32,
}

pub(super) struct ShadowFilter {
    timing: Timing,
    bands: Bands,
    window: BandMatrix,
    /// Indexed by channel, then by partition.
    weights: Vec<[Spectrum; PARTITIONS]>,
    prediction: Spectrum,
    far_power: Buffer,
    far_level: Buffer,
    error_level: Buffer,
    error_recent: Buffer,
    /// The known echo's power, as a mean over each band: now, and averaged as the recent error is.
    echo_power: Buffer,
    echo_recent: Buffer,
    blocks_heard: f32,
    /// Per bin, weighted: error times prediction, the prediction's power, the error's power.
    products: [Buffer; 3],
    /// Their averages in each band.
    averages: [PerBand; 3],
}

impl ShadowFilter {
    pub fn new(timing: Timing, channels: usize) -> Self {
        let Geometry { transform, shift } = Geometry::half_overlap(timing.block);
        let bands = timing.filter_bands().lowest(BANDS);
        let bins = bands.bins(bands.count() - 1).end;
        let buffer = || Buffer::new(bins);
        Self {
            timing,
            bands,
            window: BandMatrix::new(BandMatrix::rectangle(transform, shift..transform, 2), bins),
            weights: vec![std::array::from_fn(|_| Spectrum::new(bins)); channels],
            prediction: Spectrum::new(bins),
            far_power: buffer(),
            far_level: buffer(),
            error_level: buffer(),
            error_recent: buffer(),
            echo_power: buffer(),
            echo_recent: buffer(),
            blocks_heard: 0.0,
            products: [buffer(), buffer(), buffer()],
            averages: [[0.0; MAX_BANDS]; 3],
        }
    }

    pub fn forget(&mut self) {
        self.weights.iter_mut().flatten().for_each(Spectrum::clear);
        (self.averages, self.blocks_heard) = Default::default();
        for level in [&mut self.far_level, &mut self.error_level, &mut self.error_recent] {
            level.fill(0.0);
        }
    }

    /// Takes the newest block's error. `first` is the partition of the strongest arrival. Until an echo is
    /// `known`, any error may be one.
    pub fn observe(&mut self, far: &FarSpectra, first: usize, error: &Spectrum, known: Option<KnownEcho>) {
        self.prediction.clear();
        self.far_power.fill(0.0);
        for (channel, weights) in self.weights.iter().enumerate() {
            for (index, weights) in weights.iter().enumerate() {
                let Some(far) = far.get(channel, first + index) else { continue };
                self.prediction.add_product(far, weights);
                far.add_power_to(&mut self.far_power, 1.0);
            }
        }
        self.window.apply(&mut self.prediction, 1);

        self.blocks_heard += 1.0;
        let block_s = self.timing.block_s();
        let level_weight = smoothing(block_s, USUAL_S).max(1.0 / self.blocks_heard);
        let ([common, predicted, actual], prediction) =
            (&mut self.products, [&*self.prediction.re, &self.prediction.im]);
        let heard = [&*error.re, &error.im, &self.far_power];
        vectorised!(follow_levels(
            &mut self.far_level,
            &mut self.error_level,
            &mut self.error_recent,
            heard,
            level_weight
        ));
        let levels = [&*self.far_level, &self.error_level, &self.error_recent];
        vectorised!(compare(common, predicted, actual, prediction, heard, levels));
        vectorised!(normalise_miss(&mut self.prediction.re, &mut self.prediction.im, heard, levels));
        known.filter(|_| Rule::PersonDiscount.acts()).inspect(|known| self.discount_person(*known));

        let weight = smoothing(block_s, CORRELATION_S);
        for (averages, products) in self.averages.iter_mut().zip(&self.products) {
            // Wide bands count for more, but not so much more as to drown the low ones, where speech is.
            let means = self.bands.means(products);
            for band in 0..self.bands.count() {
                follow(&mut averages[band], means[band] * (self.bands.bins(band).len() as f32).sqrt(), weight);
            }
        }

        let kept = 1.0 - smoothing(block_s, LEAK_S);
        for (channel, weights) in self.weights.iter_mut().enumerate() {
            for (index, weights) in weights.iter_mut().enumerate() {
                far.get(channel, first + index).inspect(|far| weights.add_correlation(kept, far, &self.prediction));
            }
        }
    }

    pub fn predictability(&self) -> Predictability {
        let count = self.bands.count();
        let mut found = Predictability { overall: self.correlation(0..count), ..Predictability::default() };
        for band in 0..count {
            let bands = band.saturating_sub(1)..count.min(band + 2);
            let bins = self.bands.bins(bands.end - 1).end - self.bands.bins(bands.start).start;
            found.nearby[band] = (self.correlation(bands), bins as f32);
        }
        let highest = found.nearby[count - 1];
        found.nearby[count..].fill(highest);
        found
    }

    fn discount_person(&mut self, KnownEcho { estimate, residual, gain }: KnownEcho) {
        estimate.power_into(&mut self.echo_power, 1.0);
        // The error's window is open for half of the transform.
        self.echo_power.iter_mut().zip(residual).for_each(|(power, residual)| *power += 0.5 * residual);
        self.bands.spread(&self.bands.means(&self.echo_power), &mut self.echo_power);
        let (powers, ratio) = ([&*self.echo_power, &self.error_recent], CHANGED_ERROR / gain.min(1.0).powi(2));
        vectorised!(discount_excess(&mut self.products[0], &mut self.echo_recent, powers, ratio));
    }

    fn correlation(&self, bands: std::ops::Range<usize>) -> f32 {
        let [common, predicted, actual]: [f32; 3] =
            self.averages.each_ref().map(|averages| averages[bands.clone()].iter().sum());
        common / ((predicted + FAINT_PREDICTION * actual) * actual + TINY).sqrt()
    }
}

/// Scales down the products of the bins whose error has more than `ratio` times the echo's power.
#[inline(always)]
fn discount_excess<S: Simd>(_: S, common: &mut [f32], recent: &mut [f32], [echo, error]: [&[f32]; 2], ratio: f32) {
    for ((common, recent), (echo, error)) in common.iter_mut().zip(recent).zip(echo.iter().zip(error)) {
        follow(recent, *echo, RECENT_WEIGHT);
        let share = smaller(ratio * *recent / (error + TINY), 1.0);
        *common *= share * share;
    }
}

#[inline(always)]
fn follow_levels<S: Simd>(
    _: S,
    far_level: &mut [f32],
    error_level: &mut [f32],
    recent: &mut [f32],
    [re, im, far]: [&[f32]; 3],
    weight: f32,
) {
    let levels = far_level.iter_mut().zip(error_level).zip(recent);
    for (((far_level, error_level), recent), ((re, im), far)) in levels.zip(re.iter().zip(im).zip(far)) {
        follow(far_level, *far, weight);
        follow(error_level, re * re + im * im, weight);
        follow(recent, re * re + im * im, RECENT_WEIGHT);
    }
}

/// Writes the three weighted products.
#[inline(always)]
fn compare<S: Simd>(
    _: S,
    common: &mut [f32],
    predicted: &mut [f32],
    actual: &mut [f32],
    [re, im]: [&[f32]; 2],
    [e_re, e_im, far]: [&[f32]; 3],
    [far_level, error_level, recent]: [&[f32]; 3],
) {
    let bins = common.len();
    let (predicted, actual, re, im) = (&mut predicted[..bins], &mut actual[..bins], &re[..bins], &im[..bins]);
    let (far_level, error_level, recent) = (&far_level[..bins], &error_level[..bins], &recent[..bins]);
    let (e_re, e_im, far) = (&e_re[..bins], &e_im[..bins], &far[..bins]);
    for k in 0..bins {
        let prediction = re[k] * re[k] + im[k] * im[k];
        let activity = far[k] / (far[k] + QUIET_SHARE * far_level[k] + TINY);
        let weight = activity / (recent[k] + prediction + QUIET_SHARE * error_level[k] + TINY);
        common[k] = weight * (e_re[k] * re[k] + e_im[k] * im[k]);
        predicted[k] = weight * prediction;
        actual[k] = weight * (e_re[k] * e_re[k] + e_im[k] * e_im[k]);
    }
}

/// Turns the prediction into what it missed, times the step size.
#[inline(always)]
fn normalise_miss<S: Simd>(
    _: S,
    re: &mut [f32],
    im: &mut [f32],
    [e_re, e_im, far]: [&[f32]; 3],
    [far_level, error_level, _]: [&[f32]; 3],
) {
    let heard = e_re.iter().zip(e_im).zip(far).zip(far_level.iter().zip(error_level));
    for ((re, im), (((e_re, e_im), far), (far_level, error_level))) in re.iter_mut().zip(im).zip(heard) {
        let outlier = (e_re * e_re + e_im * e_im) / (error_level + TINY);
        let step = STEP / (far + far_level * (REGULARISATION + CAUTION * outlier) + TINY);
        (*re, *im) = (step * (e_re - *re), step * (e_im - *im));
    }
}

#[cfg(test)]
mod tests {
    use crate::signals::{convolve, scaled, speech};

    use super::*;
    use crate::math::Fft;

    /// For an `error` that is left beside an `estimate`.
    fn correlation(far: &[f32], estimate: &[f32], error: &[f32]) -> f32 {
        let timing = Timing::new(16_000.0);
        let (block, mut shadow, residual) =
            (timing.block, ShadowFilter::new(timing, 1), Buffer::new(timing.filter_bins()));
        let (mut fft, mut spectra) = (Fft::new(2 * block), [timing.filter_bins(); 2].map(Spectrum::new));
        let mut frames = FarSpectra::new(Geometry::half_overlap(block), 1, PARTITIONS);
        for end in (2 * block..far.len()).step_by(block) {
            frames.advance();
            frames.set(0, 0, &far[end - 2 * block..end], &mut fft);
            fft.forward(&error[end - block..end], block, &mut spectra[0]);
            fft.forward(&estimate[end - block..end], block, &mut spectra[1]);
            shadow.observe(
                &frames,
                0,
                &spectra[0],
                Some(KnownEcho { estimate: &spectra[1], residual: &residual, gain: 1.0 }),
            );
        }
        shadow.predictability().overall
    }

    #[test]
    fn predicts_missed_echo_and_neither_a_voice_nor_a_related_sound_far_over_the_echo() {
        let far = speech(1, 16_000.0, 2.0);
        let missed = convolve(&far, &[0.0, 0.1, -0.05]);
        let (echo, voice) = (correlation(&far, &far, &missed), correlation(&far, &far, &speech(2, 16_000.0, 2.0)));
        let double = correlation(&far, &scaled(&missed, 0.1), &missed);
        assert!(echo > 0.5 && voice.abs() < 0.1 && double.abs() < 0.05, "{echo}, {voice}, {double}");
    }
}
