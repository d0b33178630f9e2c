//! Works out the [`Features`] of each hop.

use fearless_simd::Simd;

use super::{
    bands::{self, BANDS, BINS, PerBin, Row},
    bound::{EchoBound, Margins, Powers},
    context::Context,
    features::{BandFeature as Band, FEATURE_LIMIT, Features, HopFeature as Hop},
};
use crate::{
    math::{Products, Spectrum, TINY, approximate::log2, follow, larger, simd::vectorised, smaller, smoothing},
    timing::Timing,
};

/// Powers are seen down to this share of the microphone's running level.
const DEEPEST: f32 = 1e-8;

/// The time constant of the recent spectra and their coherence, in seconds.
const COHERENCE_S: f32 = 0.03;

/// The time constant of the coherence over a syllable, in seconds.
const LASTING_COHERENCE_S: f32 = 0.12;

/// The time constant of the estimate's quick decay, in seconds.
const EARLY_DECAY_S: f32 = 0.06;

/// The time constant of the estimate's slow decay, in seconds.
const LATE_DECAY_S: f32 = 0.35;

/// The time constant of the mean that an envelope swings about, in seconds.
const ENVELOPE_S: f32 = 0.3;

/// The time constant of the correlation between two envelopes, in seconds.
const ENVELOPE_CORRELATION_S: f32 = 0.8;

/// The time constant of the running levels, in seconds.
const RUNNING_S: f32 = 3.0;

/// A leak is this quantile of the error's level over the estimate's. It is low, so that a voice leaves it alone.
const LEAK_QUANTILE: f32 = 0.25;

/// The quick leak moves at this rate. A level is 20 dB.
const QUICK_LEAK_LEVELS_PER_S: f32 = 3.0;

/// The slow leak moves at this rate.
const SLOW_LEAK_LEVELS_PER_S: f32 = 0.3;

/// The slow leak is never more than this many levels over the quick one, so that it follows a filter that converges.
const LARGEST_LEAK_LEAD: f32 = 0.5;

/// The estimate counts half for a leak when it has this share of its running power.
const HALF_ACTIVE_SHARE: f32 = 0.3;

/// The bands, from 90 Hz to 1.6 kHz, in which the patterns of harmonics are compared.
const HARMONIC_BANDS: std::ops::Range<usize> = 2..26;

/// Where the filter does worst, it is taken to leave this many times what it does at its best.
const WORST_OVER_BEST: f32 = 10.0;

/// A filter is removing the echo once it has lately reached this ERLE, as a ratio of energies.
const WORKING_ERLE: f32 = 2.0;

/// Powers of the error and of the estimate, and their cross-spectrum.
#[derive(Clone, Copy)]
struct Spectra {
    error: Row,
    echo: Row,
    in_phase: Row,
    quadrature: Row,
}

impl Spectra {
    const ZEROS: Self = Self { error: ZEROS, echo: ZEROS, in_phase: ZEROS, quadrature: ZEROS };

    #[inline(always)]
    fn follow(&mut self, now: &Self, weight: f32) {
        for b in 0..BANDS {
            follow(&mut self.error[b], now.error[b], weight);
            follow(&mut self.echo[b], now.echo[b], weight);
            follow(&mut self.in_phase[b], now.in_phase[b], weight);
            follow(&mut self.quadrature[b], now.quadrature[b], weight);
        }
    }

    /// What turns the cross-spectrum of band `b` into twice the coherence.
    #[inline(always)]
    fn coherence_scale(&self, b: usize, floor: f32) -> f32 {
        2.0 / ((self.error[b] + floor).sqrt() * (self.echo[b] + floor).sqrt())
    }
}

const ZEROS: Row = [0.0; BANDS];

/// Running averages in each band.
struct Memory {
    recent: Spectra,
    lasting: Spectra,
    previous_level: Row,
    early_echo: Row,
    late_echo: Row,
    running_error: Row,
    running_echo: Row,
    running_far: Row,
    quick_leak: Row,
    slow_leak: Row,
    bound: EchoBound,
    /// The mean levels of error and estimate, and their variances and covariance about those.
    envelopes: [Row; 2],
    envelope_products: [Row; 3],
    /// The mean over the bands.
    running_mic: f32,
    /// The energy of the error's steps in the hop before.
    previous_steps: f32,
    hops: f32,
}

const NO_MEMORY: Memory = Memory {
    recent: Spectra::ZEROS,
    lasting: Spectra::ZEROS,
    previous_level: ZEROS,
    early_echo: ZEROS,
    late_echo: ZEROS,
    running_error: ZEROS,
    running_echo: ZEROS,
    running_far: ZEROS,
    quick_leak: ZEROS,
    slow_leak: ZEROS,
    bound: EchoBound::NEW,
    envelopes: [ZEROS; 2],
    envelope_products: [ZEROS; 3],
    running_mic: 0.0,
    previous_steps: 0.0,
    hops: 0.0,
};

pub(super) struct FeatureExtractor {
    hop_s: f32,
    pub context: Context,
    memory: Memory,
    features: Features,
    /// Scratch: the fields of [`Spectra`], for each bin.
    products: [PerBin; 4],
}

impl FeatureExtractor {
    pub fn new(timing: Timing) -> Self {
        Self {
            hop_s: timing.hop_s(),
            context: Context::new(timing),
            memory: NO_MEMORY,
            features: Features::default(),
            products: [[0.0; _]; 4],
        }
    }

    pub fn forget(&mut self) {
        self.memory = NO_MEMORY;
        self.context.forget();
    }

    #[cfg(any(test, feature = "training"))]
    pub fn features(&self) -> &Features {
        &self.features
    }

    /// Whether the coming block may leave a residual over the noise in any band.
    pub fn expects_residual(&self) -> bool {
        let (Context { predicted, far, steady, report, .. }, m) = (&self.context, &self.memory);
        let leak = (WORST_OVER_BEST / report.best_erle).min(1.0);
        let echo = |b: usize| far[b] / (m.running_far[b] + TINY) * m.running_echo[b];
        // A filter that removes nothing, as behind an overloaded microphone, cannot say what it leaves.
        let is_blind = report.is_in_doubt || m.hops == 0.0 || report.best_erle < WORKING_ERLE;
        is_blind || (0..BANDS).any(|b| predicted[b] + leak * echo(b) > steady[b] + TINY)
    }

    /// The lowest gain that each band of the latest hop may get.
    #[inline(always)]
    pub fn lowest_gains(&self, margins: Margins) -> Row {
        let Memory { bound, recent, early_echo, .. } = &self.memory;
        bound.lowest_gains(&recent.error, early_echo, margins)
    }

    /// Takes the frames and the newest hops of the error and of the estimate, of which `share` was subtracted.
    pub fn observe(&mut self, [error, echo]: [&Spectrum; 2], newest: [&[f32]; 2], share: f32) -> &Features {
        let now = vectorised!(band_products(&mut self.products, [&error.re, &error.im, &echo.re, &echo.im]));
        let (features, memory, context) = (&mut self.features, &mut self.memory, &self.context);
        describe_filter(features, context, share);
        describe_newest(features, memory, newest);
        vectorised!(describe_frame(features, memory, context, &now, share, self.hop_s));
        features
    }
}

#[inline(always)]
fn level(power: f32) -> f32 {
    0.5 * std::f32::consts::LOG10_2 * log2(power)
}

#[inline(always)]
fn mean<S: Simd>(simd: S, row: &Row) -> f32 {
    crate::math::simd::sum(simd, row) / BANDS as f32
}

#[inline(always)]
fn band_products<S: Simd>(simd: S, products: &mut [PerBin; 4], [e_re, e_im, y_re, y_im]: [&[f32]; 4]) -> Spectra {
    let bins = e_re.len().min(BINS);
    let (e_re, e_im, y_re, y_im) = (&e_re[..bins], &e_im[..bins], &y_re[..bins], &y_im[..bins]);
    let [error, echo, in_phase, quadrature] = products;
    for k in 0..bins {
        error[k] = e_re[k] * e_re[k] + e_im[k] * e_im[k];
        echo[k] = y_re[k] * y_re[k] + y_im[k] * y_im[k];
        in_phase[k] = e_re[k] * y_re[k] + e_im[k] * y_im[k];
        quadrature[k] = e_im[k] * y_re[k] - e_re[k] * y_im[k];
    }
    Spectra {
        error: bands::means(simd, error),
        echo: bands::means(simd, echo),
        in_phase: bands::means(simd, in_phase),
        quadrature: bands::means(simd, quadrature),
    }
}

// The factors and offsets below only bring each feature near unit size.

fn describe_filter(out: &mut Features, Context { report, calm_s, unrest, .. }: &Context, share: f32) {
    let score = |score: f32| 0.5 * log2(1.0 + score.abs()).copysign(score);
    out[Hop::HeldBack] = 2.0 * (1.0 - share);
    out[Hop::EchoShare] = report.echo_share;
    out[Hop::Erle] = 2.0 * level(report.erle + TINY);
    out[Hop::BestErle] = 2.0 * level(report.best_erle + TINY) - 1.5;
    out[Hop::GainRatio] = 2.0 * (report.gain_ratio - 1.0);
    out[Hop::GainScore] = score(report.gain_score);
    out[Hop::LagScore] = score(report.lag_score.abs());
    out[Hop::GainVariance] = level(1.0 + 1e4 * report.gain_variance);
    out[Hop::Predictability] = 5.0 * report.predictability.overall;
    out[Hop::Youth] = 2.0 / (1.0 + report.age_s);
    out[Hop::Doubt] = f32::from(report.is_in_doubt);
    out[Hop::Calm] = 2.0 * calm_s / (3.0 + calm_s) - 1.0;
    out[Hop::Unrest] = log2(0.3 + unrest) - 1.0;
}

fn describe_newest(out: &mut Features, memory: &mut Memory, [error, echo]: [&[f32]; 2]) {
    let (samples, steps) = (Products::of(error, echo), Products::of_steps(error, echo));
    out[Hop::NewestCorrelation] = 3.0 * samples.correlation();
    out[Hop::NewestStepCorrelation] = 3.0 * steps.correlation();
    out[Hop::NewestEstimate] = level(steps.second + TINY) - level(steps.first + TINY);
    out[Hop::NewestRise] = 3.0 * (level(steps.first + TINY) - level(memory.previous_steps + TINY));
    memory.previous_steps = steps.first;
}

#[inline(always)]
fn describe_frame<S: Simd>(
    simd: S,
    out: &mut Features,
    m: &mut Memory,
    context: &Context,
    now: &Spectra,
    share: f32,
    hop_s: f32,
) {
    m.hops = smaller(m.hops + 1.0, RUNNING_S / hop_s);
    let [early, late] = [EARLY_DECAY_S, LATE_DECAY_S].map(|time| smoothing(hop_s, time));
    let [envelope, correlation, running] =
        [ENVELOPE_S, ENVELOPE_CORRELATION_S, RUNNING_S].map(|time| larger(smoothing(hop_s, time), 1.0 / m.hops));
    m.recent.follow(now, smoothing(hop_s, COHERENCE_S));
    m.lasting.follow(now, smoothing(hop_s, LASTING_COHERENCE_S));
    m.running_far.iter_mut().zip(&context.far).for_each(|(average, far)| follow(average, *far, running));
    let (mean_error, mean_echo) = (mean(simd, &now.error), mean(simd, &now.echo));
    let mean_mic = larger(mean_error + share * (2.0 * mean(simd, &now.in_phase) + share * mean_echo), 0.0);
    follow(&mut m.running_mic, mean_mic, running);
    let running_far = mean(simd, &m.running_far);
    let (floor, far_floor) = (DEEPEST * m.running_mic + TINY, DEEPEST * running_far + TINY);
    let (mic_level, far_level) = (level(m.running_mic + TINY), level(running_far + TINY));
    let (mean_error_level, mean_echo_level) = (level(mean_error + floor), level(mean_echo + floor));

    let [mut own_levels, mut echo_levels, mut far_levels, mut quadratures] = [ZEROS; 4];
    for b in 0..BANDS {
        follow(&mut m.early_echo[b], now.echo[b], early);
        follow(&mut m.late_echo[b], now.echo[b], late);
        follow(&mut m.running_error[b], now.error[b], running);
        follow(&mut m.running_echo[b], now.echo[b], running);

        let (own, echo_level) = (level(now.error[b] + floor), level(now.echo[b] + floor));
        let (recent_level, early_level) = (level(m.recent.error[b] + floor), level(m.early_echo[b] + floor));
        let mic = larger(now.error[b] + share * (2.0 * now.in_phase[b] + share * now.echo[b]), 0.0);
        let far = level(context.far[b] + far_floor) - far_level;
        (own_levels[b], echo_levels[b], far_levels[b]) = (own, echo_level, far);
        out[Band::Error][b] = own - mic_level + 1.5;
        out[Band::PreviousError][b] = 2.0 * (m.previous_level[b] - own);
        out[Band::RecentError][b] = 2.0 * (recent_level - own);
        out[Band::RunningError][b] = level(m.running_error[b] + floor) - own;
        out[Band::SteadyNoise][b] = level(context.steady[b] + floor) - own;
        out[Band::Mic][b] = 2.0 * (level(mic + floor) - own);
        out[Band::Reference][b] = far + mic_level - own;
        out[Band::Estimate][b] = echo_level - own;
        out[Band::EarlyEstimate][b] = early_level - own;
        out[Band::LateEstimate][b] = level(m.late_echo[b] + floor) - own;
        out[Band::BroadbandEstimate][b] = mean_echo_level - own - 1.0;
        out[Band::PredictedResidual][b] = level(context.predicted[b] + floor) - own;
        out[Band::Predictability][b] = 5.0 * context.predictability[b];

        let active_s = hop_s * m.early_echo[b] / (m.early_echo[b] + HALF_ACTIVE_SHARE * m.running_echo[b] + floor);
        follow_quantile(&mut m.quick_leak[b], recent_level - early_level, QUICK_LEAK_LEVELS_PER_S * active_s);
        follow_quantile(&mut m.slow_leak[b], recent_level - early_level, SLOW_LEAK_LEVELS_PER_S * active_s);
        m.slow_leak[b] = smaller(m.slow_leak[b], m.quick_leak[b] + LARGEST_LEAK_LEAD);
        out[Band::QuickLeak][b] = m.quick_leak[b] + early_level - own;
        out[Band::SlowLeak][b] = m.slow_leak[b] + early_level - own;

        let [instant, recent, lasting] =
            [now.coherence_scale(b, floor), m.recent.coherence_scale(b, floor), m.lasting.coherence_scale(b, floor)];
        quadratures[b] = instant * now.quadrature[b];
        out[Band::InstantInPhase][b] = instant * now.in_phase[b];
        out[Band::InPhase][b] = recent * m.recent.in_phase[b];
        out[Band::Quadrature][b] = recent * m.recent.quadrature[b].abs();
        let (in_phase, quadrature) = (lasting * m.lasting.in_phase[b], lasting * m.lasting.quadrature[b]);
        out[Band::LastingCoherence][b] = 2.0 * (in_phase * in_phase + quadrature * quadrature).sqrt() - 1.0;

        let (recent, recent_echo) = (recent_level - mic_level, level(m.recent.echo[b] + floor) - mic_level);
        follow(&mut m.envelopes[0][b], recent, envelope);
        follow(&mut m.envelopes[1][b], recent_echo, envelope);
        let (swing, echo_swing) = (recent - m.envelopes[0][b], recent_echo - m.envelopes[1][b]);
        follow(&mut m.envelope_products[0][b], swing * swing, correlation);
        follow(&mut m.envelope_products[1][b], echo_swing * echo_swing, correlation);
        follow(&mut m.envelope_products[2][b], swing * echo_swing, correlation);
        out[Band::EnvelopeCorrelation][b] =
            2.0 * m.envelope_products[2][b] / (m.envelope_products[0][b] * m.envelope_products[1][b] + 1e-6).sqrt();
    }
    m.previous_level = own_levels;

    let (lasting_error, running_error) = (&m.lasting.error, &m.running_error);
    m.bound.observe(
        simd,
        &Powers { far: &context.far, running_far: &m.running_far, lasting_error, running_error },
        hop_s,
    );
    for b in 0..BANDS {
        out[Band::LeastError][b] = level(m.bound.least_error[b] + floor) - own_levels[b];
    }

    out[Hop::Error] = mean_error_level - mic_level + 1.0;
    out[Hop::Mic] = 2.0 * (level(mean_mic + floor) - mean_error_level);
    out[Hop::Estimate] = mean_echo_level - mean_error_level;
    out[Hop::PredictedResidual] = level(mean(simd, &context.predicted) + floor) - mean_error_level;
    out[Hop::EstimateHarmonics] = 2.0 * harmonic_likeness(&own_levels, &echo_levels);
    out[Hop::ReferenceHarmonics] = 2.0 * harmonic_likeness(&own_levels, &far_levels);
    out[Hop::InstantLag] = 3.0 * mean(simd, &quadratures).abs();
    for value in out.bands.as_flattened_mut() {
        *value = smaller(larger(*value, -FEATURE_LIMIT), FEATURE_LIMIT);
    }
    out.hop.iter_mut().for_each(|value| *value = smaller(larger(*value, -FEATURE_LIMIT), FEATURE_LIMIT));
}

#[inline(always)]
fn follow_quantile(quantile: &mut f32, value: f32, step: f32) {
    *quantile += step * (0.5_f32.copysign(value - *quantile) + LEAK_QUANTILE - 0.5);
}

/// The correlation between the ripples of two spectra, near 1 when one has the other's harmonics.
#[inline(always)]
fn harmonic_likeness(a: &Row, b: &Row) -> f32 {
    const GROUP: usize = 8;
    let mut sums = [[0.0; GROUP]; 3];
    for start in HARMONIC_BANDS.step_by(GROUP) {
        for (lane, band) in (start..start + GROUP).enumerate() {
            let (x, y) = (a[band + 1] - a[band - 1], b[band + 1] - b[band - 1]);
            sums[0][lane] += x * x;
            sums[1][lane] += y * y;
            sums[2][lane] += x * y;
        }
    }
    let [own, other, common] = sums.map(|lanes| lanes.iter().sum::<f32>());
    common / (own * other + 1e-6).sqrt()
}

#[cfg(test)]
mod tests {
    use crate::signals::{mix, scaled, speech};

    use super::{
        super::analysis::{Frame, Windows},
        *,
    };
    use crate::math::Fft;

    fn features_of(error: &[f32], echo: &[f32]) -> Features {
        let timing = Timing::new(16_000.0);
        let (windows, mut fft, mut extractor) =
            (Windows::new(timing), Fft::new(timing.block), FeatureExtractor::new(timing));
        let mut frames = [Frame::new(timing), Frame::new(timing)];
        for hops in error.chunks(timing.hop).zip(echo.chunks(timing.hop)) {
            for (frame, hop) in frames.iter_mut().zip(<[_; 2]>::from(hops)) {
                frame.push(hop);
                frame.transform(&windows, &mut fft);
            }
            extractor.observe([&frames[0].spectrum, &frames[1].spectrum], hops.into(), 1.0);
        }
        extractor.features().clone()
    }

    #[test]
    fn an_error_that_is_a_tenth_of_the_estimate_reads_so_at_any_level() {
        let echo = mix(&[&speech(1, 16_000.0, 3.0), &crate::signals::white_noise(1, 16_000.0, 3.0)]);
        for gain in [1.0, 0.001] {
            let features = features_of(&scaled(&echo, 0.1 * gain), &scaled(&echo, gain));
            let [ratio, coherence, envelopes] =
                [Band::Estimate, Band::InPhase, Band::EnvelopeCorrelation].map(|feature| features[feature][25]);
            assert!(
                (ratio - 1.0).abs() < 0.01 && coherence > 1.99 && envelopes > 1.9,
                "{ratio} {coherence} {envelopes}"
            );
            assert!(features[Hop::EstimateHarmonics] > 1.99 && features[Band::QuickLeak][25].abs() < 0.3);
        }
    }

    #[test]
    fn the_first_hop_of_a_wrong_path_is_told_from_the_first_hop_of_a_voice() {
        let [echo, other] = [1, 2].map(|seed| crate::signals::white_noise(seed, 16_000.0, 1.0));
        let [wrong, voice] = [mix(&[&other, &scaled(&echo, -1.0)]), other]
            .map(|error| features_of(&crate::signals::switched(&scaled(&error, 0.01), &error, 16_000 - 80), &echo));
        assert!(wrong[Hop::NewestRise] > 3.9 && voice[Hop::NewestRise] > 3.9);
        assert!(wrong[Hop::NewestStepCorrelation] < -1.6 && voice[Hop::NewestStepCorrelation].abs() < 0.8);
    }
}
