//! Analyses the filter's output each hop, and works out the signal that is still to be removed from it.

use std::ops::Range;

use fearless_simd::Simd;

use super::{
    Expected,
    analysis::{Frame, Windows},
    band_guard::BandGuard,
    bands::{self, Row},
    bound::Margins,
    causal::CausalFilter,
    comfort::ComfortNoise,
    extractor::FeatureExtractor,
    network::Network,
    noise::{FarEnd, NoiseFloor},
    weights::{TRAINED, Weights},
};
use crate::{
    Suppression,
    math::{Buffer, Fft, approximate::sigmoid, dot, energy, is_silent, larger, simd::vectorised, sum},
    rule::Rule,
    subtract::FilteredHop,
    timing::{HOPS_PER_BLOCK, Timing},
};

/// The network rests once the filter's tail and this many seconds have passed since the last residual that may be over
/// the noise. The seconds are for the reverberation past the tail.
const RINGING_S: f32 = 0.5;

/// Gentle and Strong move the network's logits by this much, which is 9 dB in the odds of voice against echo.
const LEANING: f32 = 1.0;

/// The lowest gain of a bin.
const LOWEST_GAIN: f32 = 1e-6;

/// The lowest gain with no latency. The causal filter is too short for more than these 50 dB.
const LOWEST_CAUSAL_GAIN: f32 = 0.003;

/// With no latency, a voice is taken to sound once the gains keep this share of the power, and its phase is then
/// spared.
const SPARED_SHARE: f32 = 0.05;

/// Which of the network's two outputs is used.
#[derive(Clone, Copy)]
enum Gains {
    ThisFrame,
    /// For the frame two hops on, which a causal filter will meet.
    Ahead,
}

pub(crate) struct Suppressor {
    timing: Timing,
    level: Suppression,
    windows: Windows,
    /// The filter's output and its echo estimate.
    error: Frame,
    echo: Frame,
    extractor: FeatureExtractor,
    weights: &'static Weights,
    network: Network,
    noise: NoiseFloor,
    far_end: FarEnd,
    is_noise_turn: bool,
    /// For each bin: the power of the filter's output, its gain, and the share and the power that are cut.
    power: Buffer,
    gains: Buffer,
    cuts: Buffer,
    residual: Buffer,
    /// For the algorithms that iterate: the gains that turn the a-priori error into the a-posteriori one.
    posterior: Buffer,
    has_posterior: bool,
    band_guard: BandGuard,
    is_guarded: bool,
    comfort: ComfortNoise,
    causal: CausalFilter,
    /// The first hop is complete, and the second waits for the next frame.
    overlap: Buffer,
    /// Hops until the last echo has died away.
    active_hops: usize,
    /// Whether the network ran on the latest hop.
    is_removing: bool,
}

impl Suppressor {
    pub fn new(timing: Timing, seed: u32) -> Self {
        let buffer = || Buffer::new(timing.suppressor_bins());
        Self {
            timing,
            level: Suppression::Off,
            windows: Windows::new(timing),
            error: Frame::new(timing),
            echo: Frame::new(timing),
            extractor: FeatureExtractor::new(timing),
            weights: &TRAINED,
            network: Network::default(),
            noise: NoiseFloor::new(timing),
            far_end: FarEnd::default(),
            is_noise_turn: false,
            power: buffer(),
            gains: buffer(),
            cuts: buffer(),
            residual: buffer(),
            posterior: Buffer::new(timing.filter_bins()),
            has_posterior: false,
            band_guard: BandGuard::new(timing),
            is_guarded: false,
            comfort: ComfortNoise::new(timing.suppressor_bins(), seed),
            causal: CausalFilter::new(timing),
            overlap: Buffer::new(2 * timing.hop),
            active_hops: 0,
            is_removing: false,
        }
    }

    pub fn configure(&mut self, level: Suppression) {
        self.level = level;
    }

    /// Drops the audio, and keeps what was learned about the room.
    pub fn clear(&mut self) {
        self.error.clear();
        self.echo.clear();
        self.overlap.fill(0.0);
        self.residual.fill(0.0);
        self.noise.clear();
        self.causal.clear();
        self.active_hops = 0;
    }

    /// Forgets how the filter has done.
    pub fn forget(&mut self) {
        self.extractor.forget();
        self.network = Network::default();
    }

    /// What the network saw of the latest hop, if it ran.
    #[cfg(feature = "training")]
    pub fn features(&self) -> Option<&super::features::Features> {
        self.is_removing.then(|| self.extractor.features())
    }

    pub fn set_far_end(&mut self, far_end: FarEnd) {
        self.far_end = far_end;
    }

    /// Whether the reference holds unplayed sound. With no latency there is no frame in which to give that back.
    pub fn set_guarded(&mut self, is_guarded: bool) {
        self.is_guarded = is_guarded && Rule::BandGuard.acts();
    }

    /// Takes what the filter expects of the coming block, or `None` if it expects no echo.
    pub fn expect(&mut self, expected: Option<Expected>) {
        self.has_posterior = self.level == Suppression::Off
            && expected.as_ref().is_some_and(|expected| expected.filter.posterior_shares(&mut self.posterior));
        if self.is_on() {
            self.extractor.context.expect(expected.as_ref());
            if let Some(Expected { filter, .. }) = expected.filter(|_| self.extractor.expects_residual()) {
                self.active_hops = HOPS_PER_BLOCK * (filter.path.len() + self.timing.blocks(RINGING_S));
            }
        }
        // The noise floor's work then falls on the hops that do not end a block.
        self.is_noise_turn = false;
    }

    /// With no latency: adds what is to be removed from `error`, which is `range` of the hop, to `removed`.
    pub fn add_removed_now(&mut self, range: Range<usize>, [error, echo]: [&[f32]; 2], removed: &mut [f32]) {
        removed.iter_mut().zip(&self.overlap[range.clone()]).for_each(|(removed, noise)| *removed += noise);
        self.causal.add_removed(range, [error, echo], removed);
    }

    /// With low latency: takes a hop, and returns what is to be removed from the one before.
    pub fn filter_frame(&mut self, hop: FilteredHop, fft: &mut Fft) -> &[f32] {
        // A muted microphone says nothing about the room, and gets no noise.
        let sounds = self.push(hop);
        let is_guarded = self.is_guarded && sounds;
        if is_guarded {
            self.error.transform(&self.windows, fft);
            self.echo.transform(&self.windows, fft);
            self.band_guard.apply(&mut self.error.spectrum, &mut self.echo.spectrum, hop.share);
        }
        self.is_removing = self.is_on() && sounds && self.analyse(hop.share, Gains::ThisFrame, fft);
        if self.is_removing {
            self.cuts.iter_mut().zip(self.gains.iter()).for_each(|(cut, gain)| *cut = 1.0 - gain);
            self.error.spectrum.weigh(&self.cuts);
            self.fill_in_noise();
        } else if is_guarded {
            self.error.spectrum.clear();
        }
        if is_guarded {
            self.error.spectrum.add_scaled(&self.band_guard.returned, -1.0);
        }
        if self.is_removing || is_guarded {
            self.synthesise(fft);
        }
        &self.overlap[..self.timing.hop]
    }

    /// With no latency: takes a hop, and makes the causal filter and the comfort noise for the next.
    pub fn design_filter(&mut self, hop: FilteredHop, fft: &mut Fft) {
        self.is_removing = self.push(hop) && self.is_on() && self.analyse(hop.share, Gains::Ahead, fft);
        if self.is_removing {
            self.error.spectrum.clear();
            self.fill_in_noise();
            self.synthesise(fft);
        }
        self.causal.weigh(&self.power);
        self.cuts.iter_mut().zip(self.gains.iter()).for_each(|(kept, gain)| *kept = gain * gain);
        let has_voice = dot(&self.cuts, &self.power) > SPARED_SHARE * sum(&self.power);
        let best_erle = self.extractor.context.report.best_erle;
        self.causal.aim(self.is_removing.then_some(&self.gains), has_voice, best_erle, fft);
    }

    /// Returns whether the hop sounds.
    fn push(&mut self, FilteredHop { output, echo, .. }: FilteredHop) -> bool {
        self.error.push(output);
        match echo {
            Some(echo) => self.echo.push(echo),
            None => self.echo.clear(),
        }
        self.overlap.copy_within(self.timing.hop.., 0);
        self.overlap[self.timing.hop..].fill(0.0);
        !is_silent(output)
    }

    fn is_on(&self) -> bool {
        self.level != Suppression::Off || self.has_posterior
    }

    /// Returns whether anything is to be removed.
    fn analyse(&mut self, share: f32, gains: Gains, fft: &mut Fft) -> bool {
        let is_active = self.active_hops > 0;
        self.active_hops = self.active_hops.saturating_sub(1);
        // Frames overlap by three quarters, so what changes slowly loses little by skipping every other one.
        self.is_noise_turn = !self.is_noise_turn;
        if is_active || self.is_noise_turn {
            self.error.transform(&self.windows, fft);
            self.error.spectrum.power_into(&mut self.power, 1.0);
        }
        if is_active {
            self.echo.transform(&self.windows, fft);
            self.decide(share, gains);
        }
        if self.is_noise_turn {
            let cut = self.residual.iter_mut().zip(self.power.iter().zip(self.gains.iter()));
            cut.for_each(|(residual, (power, gain))| *residual = f32::from(is_active) * (1.0 - gain) * power);
            self.noise.observe(&self.power, &self.residual, self.far_end);
            self.extractor.context.set_noise(self.noise.steady());
        }
        is_active
    }

    fn decide(&mut self, share: f32, gains: Gains) {
        let newest = [&self.error, &self.echo].map(|frame| frame.newest(self.timing.hop));
        let features = self.extractor.observe([&self.error.spectrum, &self.echo.spectrum], newest, share);
        let [now, ahead] = self.network.run(self.weights, features);
        let (logits, floor) = match gains {
            Gains::ThisFrame => (now, LOWEST_GAIN),
            Gains::Ahead => (ahead, LOWEST_CAUSAL_GAIN),
        };
        let (leaning, margins) = match self.level {
            Suppression::Gentle => (LEANING, Margins::GENTLE),
            Suppression::Strong => (-LEANING, Margins::USUAL),
            Suppression::Off | Suppression::Normal => (0.0, Margins::USUAL),
        };
        let bound = Rule::EchoBound.acts().then_some((&self.extractor, margins));
        vectorised!(to_gains(&mut self.gains, logits, leaning, floor, bound));
        if self.has_posterior {
            // The a-posteriori error has less echo but a distorted voice, so it is put out only where there is none.
            let shares = self.posterior.iter().step_by(2);
            self.gains.iter_mut().zip(shares).for_each(|(gain, share)| *gain += share * (1.0 - *gain));
        }
    }

    /// Takes the comfort noise off the frame, which by now holds what is to be removed.
    fn fill_in_noise(&mut self) {
        let (Timing { hop, block, .. }, removed) = (self.timing, &mut self.error.spectrum);
        // Unrelated frames add in power, not in amplitude.
        let scale = block as f32 * hop as f32 / energy(self.windows.synthesis());
        self.comfort.fill(removed, &self.gains, self.noise.comfort(), &self.power, scale);
    }

    fn synthesise(&mut self, fft: &mut Fft) {
        let frame = &fft.inverse(&self.error.spectrum)[self.timing.block - 2 * self.timing.hop..];
        for ((sum, sample), window) in self.overlap.iter_mut().zip(frame).zip(self.windows.synthesis()) {
            *sum += sample * window;
        }
    }
}

#[inline(always)]
fn to_gains<S: Simd>(
    simd: S,
    gains: &mut [f32],
    logits: &Row,
    leaning: f32,
    floor: f32,
    bound: Option<(&FeatureExtractor, Margins)>,
) {
    let mut row = match bound {
        Some((extractor, margins)) => extractor.lowest_gains(margins),
        None => [0.0; _],
    };
    row.iter_mut()
        .zip(logits)
        .for_each(|(gain, logit)| *gain = larger(sigmoid(*logit + leaning), larger(*gain, floor)));
    bands::spread(simd, &row, gains);
}
