//! The shadow filter, which tells a changed path from a near voice.
//!
//! A Kalman filter that is sure of itself takes any new echo for a voice. So a short, quick, forgetful NLMS filter
//! tries to predict the error from the reference. It cannot predict a voice; what it does predict is missed echo.

use fearless_simd::Simd;

use crate::{
    filter::{BandMatrix, FarSpectra, Geometry, Predictability},
    math::{Bands, Buffer, MAX_BANDS, PerBand, Spectrum, TINY, follow, simd::vectorised, smoothing},
    timing::Timing,
};

/// Partitions from the strongest arrival on, about 64 ms, which hold most of any room's energy.
const PARTITIONS: usize = 3;

/// Bands that are watched, up to about 8 kHz. Those above share the fate of the highest.
const BANDS: usize = 14;

/// Bins up to about 80 Hz.
const SUB_BASS_BINS: usize = 4;

/// The NLMS step, and the time constant with which the weights leak away.
const STEP: f32 = 0.7;
const LEAK_S: f32 = 0.3;

/// Shares of the reference's usual power that slow the step: always, and for each time the error is its usual one.
const REGULARISATION: f32 = 0.02;
const CAUTION: f32 = 0.1;
const USUAL_S: f32 = 2.0;

/// A bin counts as far as the reference is over this share of its usual power. It is weighed by its recent error,
/// which takes in this much of each block, and by no less than the same share of the usual one.
const QUIET_SHARE: f32 = 0.03;
const RECENT_WEIGHT: f32 = 0.3;

/// The time constant of the correlation. A prediction under this share of the error correlates less in proportion.
const CORRELATION_S: f32 = 0.2;
const FAINT_PREDICTION: f32 = 0.02;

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
    blocks_heard: f32,
    /// Per bin, weighted: error times prediction, the prediction's power, the error's power.
    products: [Buffer; 3],
    /// Their averages in each band, and in the sub-bass.
    averages: [PerBand; 3],
    sub_bass: [f32; 3],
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
            blocks_heard: 0.0,
            products: [buffer(), buffer(), buffer()],
            averages: [[0.0; MAX_BANDS]; 3],
            sub_bass: [0.0; 3],
        }
    }

    pub fn forget(&mut self) {
        self.weights.iter_mut().flatten().for_each(Spectrum::clear);
        (self.averages, self.sub_bass, self.blocks_heard) = Default::default();
        for level in [&mut self.far_level, &mut self.error_level, &mut self.error_recent] {
            level.fill(0.0);
        }
    }

    /// Takes the newest block's error. `first` is the partition of the strongest arrival.
    pub fn observe(&mut self, far: &FarSpectra, first: usize, error: &Spectrum) {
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

        let weight = smoothing(block_s, CORRELATION_S);
        for ((averages, sub_bass), products) in self.averages.iter_mut().zip(&mut self.sub_bass).zip(&self.products) {
            follow(sub_bass, products[..SUB_BASS_BINS].iter().sum(), weight);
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
        let (overall, sub_bass) = (self.correlation(0..count), correlation(self.sub_bass));
        let mut found = Predictability { overall, sub_bass, ..Predictability::default() };
        for band in 0..count {
            let bands = band.saturating_sub(1)..count.min(band + 2);
            let bins = self.bands.bins(bands.end - 1).end - self.bands.bins(bands.start).start;
            found.nearby[band] = (self.correlation(bands), bins as f32);
        }
        let highest = found.nearby[count - 1];
        found.nearby[count..].fill(highest);
        found
    }

    fn correlation(&self, bands: std::ops::Range<usize>) -> f32 {
        correlation(self.averages.each_ref().map(|averages| averages[bands.clone()].iter().sum()))
    }
}

fn correlation([common, predicted, actual]: [f32; 3]) -> f32 {
    common / ((predicted + FAINT_PREDICTION * actual) * actual + TINY).sqrt()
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
    use kalm_sim::{convolve, speech};

    use super::*;
    use crate::math::Fft;

    #[test]
    fn predicts_missed_echo_and_not_a_voice() {
        let (timing, far) = (Timing::new(16_000.0), speech(1, 16_000.0, 2.0));
        let correlation = |error: &[f32]| {
            let (block, mut shadow) = (timing.block, ShadowFilter::new(timing, 1));
            let (mut fft, mut spectrum) = (Fft::new(2 * block), Spectrum::new(timing.filter_bins()));
            let mut spectra = FarSpectra::new(Geometry::half_overlap(block), 1, PARTITIONS);
            for end in (2 * block..far.len()).step_by(block) {
                spectra.advance();
                spectra.set(0, 0, &far[end - 2 * block..end], &mut fft);
                fft.forward(&error[end - block..end], block, &mut spectrum);
                shadow.observe(&spectra, 0, &spectrum);
            }
            shadow.predictability().overall
        };
        let (echo, voice) = (correlation(&convolve(&far, &[0.0, 0.1, -0.05])), correlation(&speech(2, 16_000.0, 2.0)));
        assert!(echo > 0.5 && voice.abs() < 0.1, "{echo}, {voice}");
    }
}
