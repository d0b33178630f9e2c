//! Follows a fast, broadband gain apart from the slow path: a volume knob, a limiter, automatic gain, a gate.
//!
//! A scalar Kalman filter on the gain's logarithm takes one spectrally weighted measurement a block. Its process noise
//! is matched to its innovations, so with a steady gain it all but stands still. While the gain does move, each hop
//! refines it in the time domain.

use crate::{
    math::{TINY, dot, energy, follow, smoothing},
    rule::Rule,
    timing::{HOPS_PER_BLOCK, Timing},
};

/// The least process noise, which is the log gain's variance from one block to the next.
const LEAST_PROCESS_NOISE: f32 = 1e-7;

/// The most process noise.
const MOST_PROCESS_NOISE: f32 = 0.3;

/// Each block moves the process noise's logarithm by this much, times the squared innovation's excess over its expected
/// value of 1.
const MATCHING_RATE: f32 = 0.02;

/// A squared innovation counts for no more than this many variances there.
const LARGEST_EXCESS: f32 = 50.0;

/// An innovation is weighed there by the Kalman gain, and by no less than this, so that a still gain can start to move.
const LEAST_MATCHING_WEIGHT: f32 = 0.1;

/// A squared innovation of this many variances is a step, and is taken at once.
const STEP_EXCESS: f32 = 16.0;

/// Under a voice no single block shows that the gain has fallen, so innovations are pooled with this time constant, in
/// seconds.
const POOLED_S: f32 = 0.15;

/// No pooled block has a smaller standard error than this share of the gain, so that none decides alone.
const LEAST_POOLED_ERROR: f32 = 1.0 / 3.0;

/// A fall counts once its square is this many variances.
const FALL_EXCESS: f32 = 9.0;

/// The shares of the gain that a fall can take. If more of the estimate is missing, the delay has jumped.
const FALLS: std::ops::Range<f32> = 0.3..0.8;

/// A gain that has stepped may do so again, so the process noise is at least this share of the step's square.
const STEP_NOISE_SHARE: f32 = 0.05;

/// A measurement with more variance than this has not found the estimate in the microphone: the path may be wrong.
const LARGEST_RELIABLE_VARIANCE: f32 = 0.15;

/// Unreliable measurements and hops move the log gain no further than this from its usual value.
const UNRELIABLE_REACH: f32 = 1.0;

/// No log gain is measured better than this. The path's own errors pass for a gain in the few harmonics that fill a
/// block.
const LEAST_STANDARD_ERROR: f32 = 0.05;

/// Under this process noise, hops are not worth measuring.
const MOVING_PROCESS_NOISE: f32 = 3e-4;

/// Independent values in a hop of speech or music.
const HOP_FREEDOM: f32 = 4.0;

/// The time constant of the gain's usual value, in seconds.
const USUAL_S: f32 = 2.0;

/// The time constant with which a gain that cannot be measured returns to its usual value, in seconds.
const RETURN_S: f32 = 0.5;

/// The variance of a log gain that was found together with a path, which is good to about a dB.
const SET_VARIANCE: f32 = 0.015;

/// The log gain stays within this, 40 dB, either way. No knob or gate spans more.
const LOG_LIMIT: f32 = 4.6;

/// The most of the log gain that is handed to the path at once: 0.4 dB upsets none of the filter's averages.
const LARGEST_HANDOVER: f32 = 0.05;

/// A step of the log gain by more than this, 6 dB, is a leap, after which the path may have changed too.
const LEAP: f32 = std::f32::consts::LN_2;

#[derive(Clone, Copy)]
pub(crate) struct GainTracker {
    block_s: f32,
    /// The log gain, its variance, and what a block adds to that.
    log: f32,
    variance: f32,
    process_noise: f32,
    usual_log: f32,
    has_leapt: bool,
    /// The recent innovations over their variances, and the inverses of those.
    pooled: [f32; 2],
    /// The gain as the hops of this block have refined it, and its variance.
    gain: f32,
    hop_variance: f32,
}

impl GainTracker {
    pub fn new(timing: Timing) -> Self {
        let block_s = timing.block_s();
        Self {
            block_s,
            log: 0.0,
            variance: 0.0,
            process_noise: LEAST_PROCESS_NOISE,
            usual_log: 0.0,
            has_leapt: false,
            pooled: [0.0; 2],
            gain: 1.0,
            hop_variance: 0.0,
        }
    }

    pub fn gain(&self) -> f32 {
        self.gain
    }

    pub fn usual_gain(&self) -> f32 {
        self.usual_log.exp()
    }

    /// The variance of the log gain from one block to the next.
    pub fn process_noise(&self) -> f32 {
        self.process_noise
    }

    pub fn is_moving(&self) -> bool {
        self.process_noise >= MOVING_PROCESS_NOISE
    }

    /// Whether the latest block showed a large step that was not expected.
    pub fn has_leapt(&self) -> bool {
        self.has_leapt
    }

    /// Sets the gain for another path. The process noise stays, since how the gain moves depends on the device.
    pub fn set(&mut self, gain: f32) {
        self.log = gain.ln().clamp(-LOG_LIMIT, LOG_LIMIT);
        (self.usual_log, self.variance) = (self.log, SET_VARIANCE);
        self.begin_block();
    }

    /// Takes a hop and its estimate at unit gain.
    pub fn observe_hop(&mut self, mic: &[f32], estimate: &[f32]) {
        if !(self.is_moving() && Rule::HopGain.acts()) {
            return;
        }
        let (mic, common, estimate) = (energy(mic), dot(mic, estimate), energy(estimate) + TINY);
        let measured = common / estimate;
        let noise = (mic - measured * common).max(0.0) / estimate / HOP_FREEDOM;
        let scale = self.gain.max(measured);
        self.hop_variance += self.process_noise * scale * scale / HOPS_PER_BLOCK as f32;
        let weight = self.hop_variance / (self.hop_variance + noise + TINY);
        self.gain = (self.gain + weight * (measured - self.gain))
            .clamp((-LOG_LIMIT).exp(), self.log.max(self.usual_log + UNRELIABLE_REACH).exp());
        self.hop_variance *= 1.0 - weight;
    }

    /// Takes the gain that fits a whole block, with the variance of its logarithm. Returns the best guess of it.
    pub fn observe_block(&mut self, measured: Option<(f32, f32)>) -> f32 {
        self.variance = (self.variance + self.process_noise).min(MOST_PROCESS_NOISE);
        self.has_leapt = false;
        self.pooled = self.pooled.map(|sum| sum * (1.0 - smoothing(self.block_s, POOLED_S)) + TINY);
        match measured {
            // A voice over a faint reference can pass for a far higher gain, so that needs more proof.
            Some((gain, noise))
                if gain > 0.0
                    && noise * (1.0 + (gain.ln() - self.usual_log).max(0.0).powi(2)) < LARGEST_RELIABLE_VARIANCE =>
            {
                self.take_reliable(gain, noise)
            }
            Some((gain, noise)) => self.take_unreliable(gain, noise),
            None => {}
        }
        self.begin_block();
        self.gain
    }

    /// Looks for a fall of the gain in a block in which a voice covers the echo, which is just when automatic gain and
    /// compressors turn it down. To be called before [`Self::observe_block`].
    pub fn watch_for_fall(&mut self, gain: f32, noise: f32) {
        let ratio = gain / self.log.exp();
        let weight = 1.0 / (noise * ratio * ratio + LEAST_POOLED_ERROR.powi(2) + self.variance);
        self.pooled = [self.pooled[0] + weight * (ratio - 1.0), self.pooled[1] + weight];
        let fall = -self.pooled[0] / self.pooled[1];
        if FALLS.contains(&fall) && fall * fall * self.pooled[1] > FALL_EXCESS && Rule::GainFall.acts() {
            self.expect_steps(fall);
        }
    }

    fn expect_steps(&mut self, size: f32) {
        self.variance += size * size;
        self.process_noise = self.process_noise.max(STEP_NOISE_SHARE * size * size).min(MOST_PROCESS_NOISE);
        self.pooled = [0.0; 2];
    }

    fn take_reliable(&mut self, gain: f32, noise: f32) {
        let (innovation, noise) =
            (gain.ln().clamp(-LOG_LIMIT, LOG_LIMIT) - self.log, noise + LEAST_STANDARD_ERROR.powi(2));
        let excess = innovation * innovation / (self.variance + noise);
        let weight = (self.variance / (self.variance + noise)).max(LEAST_MATCHING_WEIGHT);
        let change = MATCHING_RATE * weight * (excess.min(LARGEST_EXCESS) - 1.0);
        self.process_noise = (self.process_noise * change.exp()).clamp(LEAST_PROCESS_NOISE, MOST_PROCESS_NOISE);
        if excess > STEP_EXCESS {
            self.has_leapt = innovation.abs() > LEAP && Rule::GainLeap.acts();
            self.expect_steps(innovation);
        }
        self.correct(innovation, noise);
        follow(&mut self.usual_log, self.log, smoothing(self.block_s, USUAL_S));
    }

    /// A voice may hide the echo, or the path may be wrong. So this cannot take the gain far from its usual value.
    fn take_unreliable(&mut self, gain: f32, noise: f32) {
        let (ratio, distance) = (gain / self.log.exp(), (self.log - self.usual_log).abs());
        self.correct((ratio - 1.0).clamp(-2.0, 2.0), noise * ratio * ratio + LARGEST_RELIABLE_VARIANCE);
        let reach = distance.max(UNRELIABLE_REACH);
        self.log = self.log.clamp(self.usual_log - reach, self.usual_log + reach);
        let unsure = self.variance / MOST_PROCESS_NOISE;
        follow(&mut self.log, self.usual_log, unsure * smoothing(self.block_s, RETURN_S));
    }

    fn correct(&mut self, innovation: f32, noise: f32) {
        let weight = self.variance / (self.variance + noise);
        self.log += weight * innovation;
        self.variance *= 1.0 - weight;
    }

    /// A microphone that has been silent comes back at its usual gain.
    pub fn rest(&mut self) {
        self.log = self.usual_log;
        self.begin_block();
    }

    /// Gives up a little of a lasting gain, so that gain and path cannot drift apart. Returns the path's factor.
    pub fn hand_over(&mut self) -> Option<f32> {
        (self.usual_log.abs() > LARGEST_HANDOVER).then(|| {
            let step = LARGEST_HANDOVER.copysign(self.usual_log);
            (self.log, self.usual_log, self.gain) = (self.log - step, self.usual_log - step, self.gain / step.exp());
            step.exp()
        })
    }

    fn begin_block(&mut self) {
        self.gain = self.log.exp();
        self.hop_variance = self.variance * self.gain * self.gain;
    }
}

#[cfg(test)]
mod tests {
    use crate::signals::{scaled, white_noise};

    use super::*;

    #[test]
    fn stands_still_in_noise_takes_a_step_at_once_and_ignores_a_wrong_path() {
        let mut tracker = GainTracker::new(Timing::new(48_000.0));
        for noise in scaled(&white_noise(1, 500.0, 1.0), 2.0) {
            assert!((tracker.observe_block(Some((noise.exp(), 0.01))) - 1.0).abs() < 0.02);
        }
        assert!((tracker.observe_block(Some((0.1, 1.0))) - 1.0).abs() < 0.02);
        assert!((tracker.observe_block(Some((4.0, 0.001))) - 4.0).abs() < 0.02 && tracker.has_leapt());
    }

    #[test]
    fn a_fall_under_a_voice_takes_several_blocks_to_show_and_a_vanished_estimate_is_none() {
        let blocks_until_moving = |gain: f32| {
            let (mut tracker, noise) = (GainTracker::new(Timing::new(48_000.0)), 0.04 / (gain * gain));
            (1..50).find(|_| {
                tracker.watch_for_fall(gain, noise);
                tracker.observe_block(Some((gain, noise)));
                tracker.is_moving()
            })
        };
        assert!(matches!(blocks_until_moving(0.3), Some(2..6)));
        assert_eq!([0.05, 0.9].map(blocks_until_moving), [None; 2]);
    }

    #[test]
    fn follows_hops_only_once_the_gain_is_known_to_move() {
        let (mut tracker, estimate) = (GainTracker::new(Timing::new(48_000.0)), white_noise(1, 256.0, 1.0));
        tracker.observe_hop(&scaled(&estimate, 0.5), &estimate);
        assert_eq!(tracker.gain(), 1.0);
        (0..20).for_each(|block| _ = tracker.observe_block(Some((1.0 + 0.5 * (block % 2) as f32, 0.001))));
        tracker.observe_hop(&scaled(&estimate, 0.5), &estimate);
        assert!((tracker.gain() - 0.5).abs() < 0.01);
    }
}
