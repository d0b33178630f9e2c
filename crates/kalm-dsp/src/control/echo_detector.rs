//! Decides whether there is an echo at all, from how well the filter cancels.

use super::{Observation, Performance};
use crate::{math::power_from_db, timing::Timing};

/// A filter plainly cancels something from this ERLE on, as a ratio of energies.
pub(super) const CANCELLING_ERLE: f32 = 2.0;

/// Under this ERLE, as a ratio of energies, a filter cancels next to nothing.
pub(super) const SLIGHT_ERLE: f32 = 1.1;

/// A path that has lately reached this ERLE, as a ratio of energies, is right. No filter takes so much off a sound that
/// is only related to the reference.
pub(super) const PROVEN_ERLE: f32 = 10.0;

/// A filter that cancels for this many seconds has an echo to cancel.
const CANCELLING_S: f32 = 0.3;

/// The echo is gone, as with headphones, after this many seconds of active reference with no trace of it. A loud voice
/// hides every trace too, so a path that has worked must also have diverged.
const ABSENT_S: f32 = 1.0;

/// The echo has left a trace if more than this share of the estimate is in the microphone.
const LEAST_GAIN_RATIO: f32 = 0.6;

/// After this many seconds with no trace of the estimate, either a voice hides it or the path has changed.
const UNSEEN_S: f32 = 0.3;

/// The best ERLE is forgotten at this rate while the reference is active.
const BEST_FALL_DB_PER_S: f32 = 0.5;

/// The best ERLE is limited to this ratio of energies, so that a very good past cannot hide a bad present for long.
const HIGHEST_ERLE: f32 = 500.0;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Verdict {
    Present,
    Absent,
}

pub(super) struct EchoDetector {
    block_s: f32,
    best_kept: f32,
    absent_s: f32,
    unseen_s: f32,
    cancelling_s: f32,
    best_erle: f32,
    /// The path has not worked since it was new, or since it last diverged.
    may_be_gone: bool,
}

impl EchoDetector {
    pub fn new(timing: Timing) -> Self {
        let (block_s, best_kept) = (timing.block_s(), power_from_db(-BEST_FALL_DB_PER_S * timing.block_s()));
        Self { block_s, best_kept, absent_s: 0.0, unseen_s: 0.0, cancelling_s: 0.0, best_erle: 1.0, may_be_gone: true }
    }

    /// Starts again for a new path.
    pub fn forget(&mut self) {
        (self.absent_s, self.unseen_s, self.cancelling_s, self.best_erle) = (0.0, 0.0, 0.0, 1.0);
        self.may_be_gone = true;
    }

    /// Takes other proof of the echo, such as a backup that fits.
    pub fn confirm(&mut self) {
        (self.absent_s, self.unseen_s) = (0.0, 0.0);
    }

    /// Allows a verdict of absence after a divergence. No near sound can cause one.
    pub fn suspect(&mut self) {
        self.may_be_gone = true;
    }

    /// Whether the path has cancelled, and has not diverged since.
    pub fn has_worked(&self) -> bool {
        !self.may_be_gone
    }

    pub fn is_unseen(&self) -> bool {
        self.unseen_s > UNSEEN_S
    }

    /// The recent best of the ERLE. A voice only lowers the ERLE, so this bounds the echo that is left.
    pub fn best_erle(&self) -> f32 {
        self.best_erle
    }

    pub fn observe(&mut self, seen: &Observation) -> Option<Verdict> {
        let Performance { erle, gain_ratio, is_confirmed } = seen.performances[seen.lead];
        let is_seen = (erle > SLIGHT_ERLE || is_confirmed) && !seen.is_poorly_excited;
        self.unseen_s = if is_seen { 0.0 } else { self.unseen_s + self.block_s };
        if !seen.is_informative {
            return None;
        }
        self.best_erle =
            erle.clamp(1.0, HIGHEST_ERLE).max(self.best_erle * if seen.is_active { self.best_kept } else { 1.0 });
        self.cancelling_s = if erle > CANCELLING_ERLE { self.cancelling_s + self.block_s } else { 0.0 };
        if self.cancelling_s > CANCELLING_S {
            self.may_be_gone = false;
        }
        if !self.may_be_gone || seen.arrival.is_some() || gain_ratio > LEAST_GAIN_RATIO || erle > SLIGHT_ERLE {
            self.absent_s = 0.0;
        } else if seen.is_active {
            self.absent_s += self.block_s;
        }
        if self.absent_s > ABSENT_S {
            self.absent_s = 0.0;
            return Some(Verdict::Absent);
        }
        (self.cancelling_s > CANCELLING_S).then_some(Verdict::Present)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn with(erle: f32, gain_ratio: f32) -> Observation {
        let performances = [Performance { erle, gain_ratio, is_confirmed: true }; 2];
        Observation { performances, is_informative: true, is_active: true, ..Observation::default() }
    }

    #[test]
    fn only_an_active_reference_without_any_trace_counts_against_the_echo() {
        let timing = Timing::new(48_000.0);
        let verdict = |seen| {
            let mut detector = EchoDetector::new(timing);
            (0..timing.blocks(1.2)).find_map(|_| detector.observe(&seen))
        };
        let gone = with(0.9, 0.1);
        assert_eq!([verdict(gone), verdict(with(10.0, 1.0))], [Some(Verdict::Absent), Some(Verdict::Present)]);
        let under_a_voice = with(1.0, 1.0);
        for seen in
            [under_a_voice, Observation { is_active: false, ..gone }, Observation { is_informative: false, ..gone }]
        {
            assert_eq!(verdict(seen), None, "{seen:?}");
        }
    }

    #[test]
    fn the_best_erle_outlasts_seconds_of_double_talk() {
        let timing = Timing::new(48_000.0);
        let mut detector = EchoDetector::new(timing);
        detector.observe(&with(HIGHEST_ERLE, 1.0));
        (0..timing.blocks(6.0)).for_each(|_| _ = detector.observe(&with(2.0, 1.0)));
        assert!((detector.best_erle() / HIGHEST_ERLE - 0.5).abs() < 0.01, "{}", detector.best_erle());
    }
}
