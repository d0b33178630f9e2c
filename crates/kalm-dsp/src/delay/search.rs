//! Finds the bulk delay by generalised cross-correlation with phase transform (GCC-PHAT), one block of lags at a time.

mod findings;
mod level;

pub(crate) use findings::{Findings, Knowledge};
pub(crate) use level::EchoLevel;

use super::{
    analytic::Analytic,
    direction::Direction,
    peak_shape::ROOM_REACH,
    whitener::{BINS, Frames},
};
use crate::{
    math::{Buffer, Fft, Spectrum, peak, smoothing},
    timing::Timing,
};

/// The search reaches this many seconds before zero lag, for a reference that comes after its echo.
const EARLIEST_S: f32 = 0.52;

/// It reaches this many seconds after zero lag.
const LATEST_S: f32 = 1.3;

/// Points of the correlation in each block of lags. They are 0.17 ms apart.
const POINTS: usize = BINS / 2;

/// Scores are the correlation's power over what chance gives. Unrelated voices seldom reach this.
const SURE_SCORE: f32 = 25.0;

/// The time constant of the correlation, in seconds.
const MEMORY_S: f32 = 1.1;

/// No sound gets from a loudspeaker to a microphone in fewer seconds.
const SHORTEST_ECHO_S: f32 = 0.0002;

/// An echo by wire or by software comes within this many seconds of its reference.
const UNDELAYED_S: f32 = 0.0005;

/// A hurried search scores every lag once in this many blocks.
const HURRIED_SWEEP: usize = 3;

/// A calm search scores every lag once in this many blocks.
const CALM_SWEEP: usize = 12;

/// A pair of frames ages the evidence fully if it adds this much to the chance level. Fainter ones age it less, so that
/// sparse sounds add up.
const FULL_CHANCE: f32 = 50.0;

/// A pair of frames that adds less than this to the chance level holds a silent one, and is skipped.
const SILENT_CHANCE: f32 = 1e-6;

/// How hard to search.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Effort {
    /// The search stops, and starts from nothing when it goes on.
    Resting,
    Calm,
    Hurried,
}

/// Where an echo is, in samples after the reference.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) struct DelayEstimate {
    pub peak: f64,
    /// The first arrival, which a reflection can outweigh.
    pub onset: f64,
    pub score: f32,
}

struct Lags {
    cross_spectrum: Spectrum,
    /// The chance level, which is the power that the correlation would have between unrelated signals.
    chance: f32,
    score: f32,
    /// It has evidence that its scores do not show yet.
    is_fresh: bool,
}

pub(crate) struct DelaySearch {
    timing: Timing,
    far: Frames,
    mic: Frames,
    /// Entry `zero_lag + j` is centred on a lag of j blocks.
    lags: Vec<Lags>,
    zero_lag: usize,
    /// The score of every lag, [`POINTS`] for each entry of `lags`.
    profile: Buffer,
    blocks: usize,
    is_resting: bool,
    is_on_residual: bool,
    analytic: Analytic,
    direction: Direction,
}

impl DelaySearch {
    pub fn new(timing: Timing) -> Self {
        let (zero_lag, later) = (timing.blocks(EARLIEST_S), timing.blocks(LATEST_S));
        let lags = |_| Lags { cross_spectrum: Spectrum::new(BINS), chance: 0.0, score: 0.0, is_fresh: false };
        Self {
            timing,
            far: Frames::new(timing, later),
            mic: Frames::new(timing, zero_lag + 1),
            lags: (0..zero_lag + later).map(lags).collect(),
            zero_lag,
            profile: Buffer::new((zero_lag + later) * POINTS),
            blocks: 0,
            is_resting: false,
            is_on_residual: false,
            analytic: Analytic::new(BINS),
            direction: Direction::new(),
        }
    }

    /// Drops the audio, and keeps the evidence.
    pub fn clear(&mut self) {
        self.far.clear();
        self.mic.clear();
    }

    /// Drops the evidence.
    pub fn forget(&mut self) {
        for lags in &mut self.lags {
            lags.cross_spectrum.clear();
            (lags.chance, lags.score) = Default::default();
        }
        self.profile.fill(0.0);
    }

    /// Sets whether the microphone comes with the known echo taken off. The evidence for that echo is then dropped.
    pub fn set_source(&mut self, is_residual: bool) {
        if !std::mem::replace(&mut self.is_on_residual, is_residual) && is_residual {
            self.forget();
        }
    }

    /// Takes one block of both inputs.
    pub fn observe(&mut self, mic: &[f32], far: &[f32], effort: Effort, fft: &mut Fft) {
        self.far.push(far, fft, &mut self.analytic);
        match effort {
            Effort::Resting => self.rest(),
            Effort::Calm | Effort::Hurried => self.correlate(mic, effort == Effort::Hurried, fft),
        }
    }

    fn rest(&mut self) {
        if !std::mem::replace(&mut self.is_resting, true) {
            self.forget();
            self.mic.clear();
        }
    }

    fn correlate(&mut self, mic: &[f32], hurry: bool, fft: &mut Fft) {
        self.is_resting = false;
        self.mic.push(mic, fft, &mut self.analytic);
        let forgotten = smoothing(self.timing.block_s(), MEMORY_S);
        let sweep = if hurry { HURRIED_SWEEP } else { CALM_SWEEP };
        self.blocks = self.blocks.wrapping_add(1);
        let (mut turn, mut new_peak) = (self.blocks % sweep, None);
        for index in 0..self.lags.len() {
            turn += if index > turn { sweep } else { 0 };
            let far = self.far.get(index.saturating_sub(self.zero_lag));
            let mic = self.mic.get(self.zero_lag.saturating_sub(index));
            let lags = &mut self.lags[index];
            let chance = far.energy * mic.energy / BINS as f32;
            if chance > SILENT_CHANCE {
                let kept = 1.0 - forgotten * (chance / FULL_CHANCE).min(1.0);
                lags.cross_spectrum.add_correlation(kept, &far.white, &mic.white);
                lags.chance = kept * kept * lags.chance + chance;
                lags.is_fresh = true;
            }
            if index == turn && std::mem::take(&mut lags.is_fresh) {
                let last = lags.score;
                self.score(index);
                let score = self.lags[index].score;
                if index <= self.zero_lag && score > new_peak.map_or(SURE_SCORE, |(_, best)| best).max(2.0 * last) {
                    new_peak = Some((index, score));
                }
            }
        }
        if let Some((index, _)) = new_peak {
            self.score_around(index);
        }
        if self.support(0.0, self.timing.samples(UNDELAYED_S) as f64) < SURE_SCORE {
            self.direction = Direction::new();
        } else {
            self.direction.observe(self.mic.spectrum(), self.far.spectrum());
        }
    }

    /// A peak before the reference is judged by its flanks. If they waited for their turn, a new one would look bare.
    fn score_around(&mut self, index: usize) {
        let reach = ROOM_REACH[1].div_ceil(POINTS);
        for flank in index.saturating_sub(reach)..=index + reach {
            if std::mem::take(&mut self.lags[flank].is_fresh) {
                self.score(flank);
            }
        }
    }

    /// The best score within `reach` samples of `lag`.
    fn support(&self, lag: f64, reach: f64) -> f32 {
        peak(&self.profile[self.point(lag - reach)..self.point(lag + reach)])
    }

    fn point(&self, lag: f64) -> usize {
        let blocks = lag / self.timing.block as f64 + self.zero_lag as f64 + 0.5;
        ((blocks * POINTS as f64).round() as usize).min(self.profile.len())
    }

    fn lag(&self, point: usize) -> f64 {
        (point as f64 / POINTS as f64 - 0.5 - self.zero_lag as f64) * self.timing.block as f64
    }

    /// The first point of the profile at which a sound can have come through the air.
    fn first_echo_point(&self) -> usize {
        self.point(f64::from(SHORTEST_ECHO_S) * self.timing.sample_rate) + 1
    }

    /// The envelope of the correlation, from the one-sided spectrum: it does not depend on the loudspeaker's phase.
    fn score(&mut self, index: usize) {
        let lags = &mut self.lags[index];
        let correlation = self.analytic.of(&lags.cross_spectrum);

        // A few frames can agree by chance far more than many do.
        let scale = 1.0 / (lags.chance + BINS as f32);
        let profile = &mut self.profile[index * POINTS..][..POINTS];
        let (early, late) = profile.split_at_mut(POINTS / 2);
        for (scores, values) in [(early, &correlation[3 * POINTS / 2..]), (late, correlation)] {
            scores.iter_mut().zip(values).for_each(|(score, value)| *score = scale * value.norm_sqr());
        }
        lags.score = peak(profile);
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    pub const RATE: f64 = 16_000.0;

    pub fn searched(mic: &[f32], far: &[f32]) -> DelaySearch {
        let timing = Timing::new(RATE);
        let (mut search, mut fft) = (DelaySearch::new(timing), Fft::new(2 * timing.block));
        for (mic, far) in mic.chunks_exact(timing.block).zip(far.chunks_exact(timing.block)) {
            search.observe(mic, far, Effort::Hurried, &mut fft);
        }
        search
    }
}
