//! Decides which sample of the reference goes with each sample of the mic.
//!
//! The canceller follows a steady drift to a fraction of a sample, but each jump or change of pace lets some echo
//! through. So the reference is read by counting samples, and the timestamps only keep that count from straying. On one
//! clock nothing is ever corrected. On two, the pace is corrected a few times, ever more finely.

use std::ops::RangeInclusive;

use super::drift::DriftEstimator;

/// The pace is corrected once the reading has been off by this much for this long. Less is jitter.
const STRAY_S: f64 = 0.004;
const STRAY_FOR_S: f64 = 2.0;
/// It is corrected again if the error grows by this much more.
const FURTHER_S: f64 = 0.001;
/// The corrected pace takes the error back over this long, which is too slowly for the canceller to notice.
const RETURN_S: f64 = 1000.0;

/// An error past this is a gap, and the reading jumps.
const GAP_S: f64 = 0.03;
/// After a gap the clocks need this long to see a punctual packet. Meanwhile the reading jumps at a smaller error.
const SETTLING_S: f64 = 1.5;
const SETTLING_ERROR_S: f64 = 0.002;

/// The reference is read this far ahead of the mic. Even when it has strayed for a while from a start that was off,
/// that leaves the 4 ms before the echo that the canceller needs to follow drift. More is taken only for a reference
/// that has proved to be late.
pub const LOOKAHEAD_S: RangeInclusive<f64> = 3.0 * STRAY_S..=0.25;
/// Twice what the canceller is promised to follow.
const LARGEST_DRIFT: f64 = 2000e-6;

/// What a learned room depends on, besides the room.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Calibration {
    pub lookahead_s: f64,
    /// The reference is read this much faster than the mic, as a share.
    pub drift: f64,
}

impl Calibration {
    pub const INITIAL: Self = Self { lookahead_s: *LOOKAHEAD_S.start(), drift: 0.0 };

    fn within_ranges(self) -> Self {
        if !(self.lookahead_s + self.drift).is_finite() {
            return Self::INITIAL;
        }
        Self {
            lookahead_s: self.lookahead_s.clamp(*LOOKAHEAD_S.start(), *LOOKAHEAD_S.end()),
            drift: self.drift.clamp(-LARGEST_DRIFT, LARGEST_DRIFT),
        }
    }
}

/// Its time is the mic's count of samples, in seconds.
pub struct Alignment {
    rate: f64,
    calibration: Calibration,
    /// The reference's frame minus the mic's, once both have been seen.
    offset: Option<f64>,
    /// How much further ahead the clocks last said to read.
    error_s: f64,
    settled_at: f64,
    /// The error that calls for a correction, and when it was last smaller.
    limit_s: f64,
    within_limit_at: f64,
    estimator: DriftEstimator,
}

impl Alignment {
    pub fn new(rate: f64, calibration: Calibration) -> Self {
        Self {
            rate,
            calibration: calibration.within_ranges(),
            offset: None,
            error_s: 0.0,
            settled_at: 0.0,
            limit_s: STRAY_S,
            within_limit_at: 0.0,
            estimator: DriftEstimator::new(),
        }
    }

    pub fn calibration(&self) -> Calibration {
        self.calibration
    }

    pub fn offset(&self) -> Option<f64> {
        self.offset
    }

    /// How far ahead of the mic the reference is being read.
    pub fn lead_s(&self) -> f64 {
        self.calibration.lookahead_s - self.error_s
    }

    /// Moves on by this many frames of the mic.
    pub fn advance(&mut self, frames: usize) {
        self.offset = self.offset.map(|offset| offset + self.calibration.drift * frames as f64);
    }

    /// Takes the offset that the clocks give, in seconds, and whether either has just seen a gap.
    pub fn steer(&mut self, now: f64, offset_s: f64, is_after_gap: bool) {
        let wanted = (offset_s + self.calibration.lookahead_s) * self.rate;
        self.error_s = self.offset.map_or(f64::INFINITY, |offset| (wanted - offset) / self.rate);
        if is_after_gap || self.error_s.abs() > GAP_S {
            (self.settled_at, self.limit_s, self.estimator) = (now + SETTLING_S, STRAY_S, DriftEstimator::new());
            self.within_limit_at = self.settled_at;
        }
        if now >= self.settled_at {
            self.estimator.observe(now, offset_s);
            self.correct_pace(now);
        } else if self.error_s.abs() > SETTLING_ERROR_S {
            // A whole offset needs no interpolation.
            (self.offset, self.error_s) = (Some(wanted.round()), 0.0);
        }
    }

    /// Reads this much further ahead, for a reference that comes after its echo. False if that is too far.
    pub fn look_further_ahead(&mut self, seconds: f64) -> bool {
        // As far as the clocks agree, it is a small gap, which needs no lasting look-ahead.
        let lookahead_s = self.calibration.lookahead_s + (seconds - self.error_s).max(0.0);
        let is_in_reach = LOOKAHEAD_S.contains(&lookahead_s);
        if is_in_reach {
            *self = Self::new(self.rate, Calibration { lookahead_s, ..self.calibration });
        }
        is_in_reach
    }

    fn correct_pace(&mut self, now: f64) {
        if self.error_s.abs() < STRAY_S / 2.0 {
            self.limit_s = STRAY_S;
        }
        if self.error_s.abs() <= self.limit_s {
            self.within_limit_at = now;
        } else if let Some(drift) = self.estimator.drift().filter(|_| now > self.within_limit_at + STRAY_FOR_S) {
            let drift = drift + self.error_s / RETURN_S;
            self.calibration = Calibration { drift, ..self.calibration }.within_ranges();
            self.limit_s = self.error_s.abs() + FURTHER_S;
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    const RATE: f64 = 48_000.0;

    #[test]
    fn a_late_reference_gets_look_ahead_only_for_what_the_clocks_do_not_explain() {
        let mut alignment = Alignment::new(RATE, Calibration::INITIAL);
        alignment.steer(0.0, 0.0, false);
        alignment.steer(5.0, 0.025, false);
        assert!(!alignment.look_further_ahead(0.4));
        assert!(alignment.look_further_ahead(0.035));
        alignment.steer(5.01, 0.025, false);
        assert!((alignment.calibration().lookahead_s - 0.022).abs() < 1e-9);
        assert_eq!(alignment.offset(), Some((0.047 * RATE).round()));
    }

    #[test]
    fn a_saved_calibration_is_brought_within_range() {
        let kept = |lookahead_s, drift| Alignment::new(RATE, Calibration { lookahead_s, drift }).calibration();
        assert_eq!([kept(0.0, 0.0), kept(f64::NAN, 1e-4), kept(0.1, f64::INFINITY)], [Calibration::INITIAL; 3]);
        assert_eq!(kept(9.0, -1.0), Calibration { lookahead_s: 0.25, drift: -LARGEST_DRIFT });
    }
}
