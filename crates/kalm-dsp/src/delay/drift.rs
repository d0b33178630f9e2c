//! Follows the drift between the loudspeaker's clock and the microphone's, with a Kalman filter on delay and slope.
//!
//! A correction reaches only new samples of the reference, while the room still rings with older ones. So the lag that
//! is measured is partly one that has been corrected already, and that part is taken off first.

use crate::{
    math::{follow, ramp, smoothing},
    rule::Rule,
    timing::Timing,
};

/// The most drift that is followed, in samples a sample. It leaves room above the 1000 ppm that is promised.
const LARGEST_SLOPE: f64 = 1500e-6;

/// The slope's standard error for a new echo, in samples a sample. It is the tolerance of a common crystal.
const TYPICAL_SLOPE: f32 = 100e-6;

/// The slope's standard error grows no further than this, in samples a sample.
const UNKNOWN_SLOPE: f32 = 400e-6;

/// The delay's standard error grows no further than this, in seconds.
const UNKNOWN_DELAY_S: f32 = 100e-6;

/// The standard error of a delay that is taken up again after a slip or from a saved room, in seconds.
const RESUMED_DELAY_S: f32 = 10e-6;

/// The process noise on a steady clock, as how far the slope moves in a second.
const STEADY_SLOPE_NOISE: f32 = 2e-6;

/// The process noise that is added for a new echo, since a filter that is learning absorbs much of the lag.
const LEARNING_SLOPE_NOISE: f32 = 40e-6;

/// The process noise that is added while the lags show that the slope has stepped.
const STEPPING_SLOPE_NOISE: f32 = 3000e-6;

/// The time constant with which an echo stops being new, in seconds.
const SETTLING_S: f32 = 1.0;

/// A change of slope takes about this many seconds to show, and has moved the delay by then too.
const UNSEEN_S: f32 = 0.15;

/// A lag's variance for unit information. It is under 1, since only the error's part in quadrature disturbs a lag.
const LAG_VARIANCE: f32 = 0.3;

/// No lag is measured more finely than this, in seconds.
const FINEST_LAG_S: f32 = 1e-6;

/// A lag counts for little when the echo is on average this many seconds old. That is a phrase dying away in the least
/// known taps.
const STALE_S: f32 = 0.085;

/// The slope may have stepped when the running mean of the innovations passes this many standard errors.
const SURPRISE: f32 = 0.6;

/// It surely has at this many standard errors more.
const SURE_EXCESS: f32 = 1.0;

/// The time constant of that running mean, in seconds.
const SURPRISE_S: f32 = 0.1;

/// An innovation is limited to this many standard errors.
const LARGEST_SCORE: f32 = 8.0;

/// A lag whose standard error is this many seconds counts as half a measurement.
const HALF_WEIGHT_LAG_S: f32 = 30e-6;

/// After this many seconds without a measurement the slope gives way to its average. Its jitter would add up over a
/// long silence.
const BLIND_S: f32 = 1.5;

/// A lag that counts for less than this share of a measurement is none.
const BLIND_WEIGHT: f32 = 0.05;

/// An average slope under this, 2 ppm, is taken for a device that plays and records on one clock.
const SAME_CLOCK: f64 = 2e-6;

/// The slope's average goes back over this share of the time for which the slope has been steady.
const LASTING_SHARE: f32 = 0.25;

/// It goes back no further than this, in seconds.
const LASTING_S: f32 = 5.0;

/// During a step, the steady time is forgotten with this time constant, in seconds.
const STEP_DECAY_S: f32 = 0.05;

/// Less information on the lag than this is rounding.
const NO_INFORMATION: f32 = 1e-6;

/// One block's lag of the echo behind its estimate.
pub(crate) struct Lag<'a> {
    samples: f32,
    /// 1 / variance.
    information: f32,
    /// Each partition's share of the estimate.
    shares: &'a [f32],
}

impl<'a> Lag<'a> {
    /// From weighted least-squares sums, unless they hold nothing but rounding.
    pub fn new(weighted_lag: f32, information: f32, shares: &'a [f32]) -> Option<Self> {
        (information > NO_INFORMATION).then(|| Self { samples: weighted_lag / information, information, shares })
    }

    pub(super) fn less(self, samples: f32) -> Self {
        Self { samples: self.samples - samples, ..self }
    }
}

/// Of the errors in the delay, in samples, and in the slope, in samples a block.
#[derive(Clone, Copy, Default)]
struct Covariance {
    delay: f32,
    both: f32,
    slope: f32,
}

#[derive(Clone, Copy)]
pub(crate) struct DriftTracker {
    timing: Timing,
    slope: f64,
    lasting_slope: f64,
    covariance: Covariance,
    /// For each of the latest blocks, newest first, the samples of correction that came too late for it.
    pending: [f32; Self::MEMORY + 1],
    blind_s: f32,
    surprise: f32,
    /// From 1 for a new echo down to 0.
    newness: f32,
    /// The time measured since the start or the last step.
    steady_s: f32,
}

impl DriftTracker {
    /// The partitions that hold enough of the echo to matter here.
    pub const MEMORY: usize = 16;

    pub fn new(timing: Timing) -> Self {
        Self {
            timing,
            slope: 0.0,
            lasting_slope: 0.0,
            covariance: Covariance { slope: (TYPICAL_SLOPE * timing.block as f32).powi(2), ..Covariance::default() },
            pending: [0.0; Self::MEMORY + 1],
            blind_s: 0.0,
            surprise: 0.0,
            newness: 1.0,
            steady_s: 0.0,
        }
    }

    /// Samples that the delay grows by in each sample.
    pub fn slope(&self) -> f64 {
        self.slope
    }

    /// The slope to count on while nothing can be measured.
    pub fn lasting_slope(&self) -> f64 {
        if self.lasting_slope.abs() < SAME_CLOCK { 0.0 } else { self.lasting_slope }
    }

    /// Goes on from a slope that is known to be right.
    pub fn resume(&mut self, slope: f64) {
        let slope = slope.clamp(-LARGEST_SLOPE, LARGEST_SLOPE);
        *self = Self {
            slope,
            lasting_slope: slope,
            covariance: Covariance { delay: self.samples(RESUMED_DELAY_S).powi(2), ..Covariance::default() },
            newness: 0.0,
            steady_s: LASTING_S,
            ..Self::new(self.timing)
        };
    }

    /// The true slope is known to have grown by `step`.
    pub fn add_slope(&mut self, step: f64) {
        for slope in [&mut self.slope, &mut self.lasting_slope] {
            *slope = (*slope + step).clamp(-LARGEST_SLOPE, LARGEST_SLOPE);
        }
    }

    /// Returns the samples to add to the delay. To be called after every block.
    pub fn update(&mut self, lag: Option<Lag>) -> f64 {
        let slope_before = self.slope;
        let information = lag.as_ref().map_or(0.0, |lag| lag.information);
        let weight = information / (information + self.samples(HALF_WEIGHT_LAG_S).powi(-2));
        self.predict(weight);
        let nudge = lag.map_or(0.0, |lag| self.correct(&lag, weight));

        self.average_slope(weight);

        let steepening = (self.slope - slope_before) as f32 * self.timing.block as f32;
        self.pending.copy_within(..Self::MEMORY, 1);
        for (age, pending) in self.pending[1..].iter_mut().enumerate() {
            *pending += nudge - steepening * (age as f32 + 0.5);
        }
        f64::from(nudge)
    }

    fn average_slope(&mut self, weight: f32) {
        let block_s = self.timing.block_s();
        self.steady_s += weight * (block_s - self.steady_s * self.stepping() * smoothing(block_s, STEP_DECAY_S));
        let lasting_weight = weight * smoothing(block_s, (LASTING_SHARE * self.steady_s).clamp(block_s, LASTING_S));
        self.lasting_slope += f64::from(lasting_weight) * (self.slope - self.lasting_slope);
        self.blind_s = if weight > 0.5 { 0.0 } else { self.blind_s + block_s };
        if self.blind_s > BLIND_S && weight < BLIND_WEIGHT {
            self.slope = self.lasting_slope();
        }
    }

    /// From 0 to 1: how surely the slope has stepped.
    fn stepping(&self) -> f32 {
        if self.surprise.abs() > SURPRISE && Rule::DriftSteps.acts() {
            ramp(self.surprise.abs(), SURPRISE, SURE_EXCESS)
        } else {
            0.0
        }
    }

    fn predict(&mut self, weight: f32) {
        let (block, block_s) = (self.timing.block as f32, self.timing.block_s());
        follow(&mut self.newness, 0.0, weight * smoothing(block_s, SETTLING_S));
        let noise =
            [STEADY_SLOPE_NOISE, LEARNING_SLOPE_NOISE * self.newness, STEPPING_SLOPE_NOISE * self.stepping() * weight];
        let added = noise.iter().map(|noise| (noise * block).powi(2)).sum::<f32>() * block_s;
        let unseen = UNSEEN_S / block_s;
        let Covariance { delay, both, slope } = self.covariance;
        let grown = Covariance {
            delay: delay + 2.0 * both + slope + unseen * unseen * added,
            both: both + slope + 0.5 * unseen * added,
            slope: slope + added,
        };
        let kept = ((UNKNOWN_SLOPE * block).powi(2) / grown.slope)
            .min(self.samples(UNKNOWN_DELAY_S).powi(2) / grown.delay)
            .min(1.0);
        self.covariance = Covariance { delay: kept * grown.delay, both: kept * grown.both, slope: kept * grown.slope };
    }

    fn correct(&mut self, lag: &Lag, weight: f32) -> f32 {
        let (mut pending, mut age) = (0.0, 0.0);
        for (index, (share, pair)) in lag.shares.iter().zip(self.pending.windows(2)).enumerate() {
            pending += share * 0.5 * (pair[0] + pair[1]);
            age += share * (index as f32 + 0.5);
        }
        // What is measured is the delay's error as it was `age` blocks ago.
        let Covariance { delay, both, slope } = self.covariance;
        let (with_delay, with_slope) = (delay - age * both, both - age * slope);
        let staleness = 1.0 + (age * self.timing.block_s() / STALE_S).powi(4);
        let noise = staleness * (LAG_VARIANCE / lag.information + self.samples(FINEST_LAG_S).powi(2));
        let variance = (with_delay - age * with_slope).max(0.0) + noise;
        let reach = LARGEST_SCORE * variance.sqrt();
        let miss = (lag.samples - pending).clamp(-reach, reach);
        follow(&mut self.surprise, miss / variance.sqrt(), weight * smoothing(self.timing.block_s(), SURPRISE_S));

        self.covariance = Covariance {
            delay: (delay - with_delay * with_delay / variance).max(0.0),
            both: both - with_delay * with_slope / variance,
            slope: (slope - with_slope * with_slope / variance).max(0.0),
        };
        let steeper = f64::from(with_slope / variance * miss / self.timing.block as f32);
        self.slope = (self.slope + steeper).clamp(-LARGEST_SLOPE, LARGEST_SLOPE);
        with_delay / variance * miss
    }

    fn samples(&self, seconds: f32) -> f32 {
        seconds * self.timing.sample_rate as f32
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    /// Follows a true `slope` for `seconds`, with lags that can be measured or not. Returns the lag that is left.
    fn follow_slope(tracker: &mut DriftTracker, mut lag: f64, slope: f64, seconds: f32, is_measured: bool) -> f64 {
        let timing = tracker.timing;
        for _ in 0..timing.blocks(seconds) {
            // A block is measured at its middle, and its first partition still holds half of the block before.
            let step = (slope - tracker.slope()) * timing.block as f64;
            let measured = (lag + 0.5 * step) as f32 + 0.5 * tracker.pending[1];
            lag += step - tracker.update(Lag::new(100.0 * measured, 100.0, &[1.0]).filter(|_| is_measured));
        }
        lag
    }

    #[test]
    fn finds_a_slope_carries_it_through_a_silence_and_follows_a_step() {
        let mut tracker = DriftTracker::new(Timing::new(48_000.0));
        let lag = follow_slope(&mut tracker, 0.0, 300e-6, 10.0, true);
        assert!(lag.abs() < 0.02 && (tracker.slope() - 300e-6).abs() < 1e-6, "{lag}, {}", tracker.slope());
        let lag = follow_slope(&mut tracker, lag, 300e-6, 10.0, false);
        assert!(lag.abs() < 0.5, "{lag}");
        let lag = follow_slope(&mut tracker, lag, 50e-6, 2.0, true);
        assert!(lag.abs() < 0.1 && (tracker.slope() - 50e-6).abs() < 5e-6, "{lag}, {}", tracker.slope());
    }

    #[test]
    fn next_to_no_slope_is_taken_for_one_clock() {
        let mut tracker = DriftTracker::new(Timing::new(48_000.0));
        follow_slope(&mut tracker, 0.0, 1e-6, 10.0, true);
        assert_eq!(tracker.lasting_slope(), 0.0);
    }
}
