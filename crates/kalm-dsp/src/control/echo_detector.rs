//! Whether there is an echo at all, by how the filter does.

use super::{Observation, Performance};
use crate::{math::power_from_db, timing::Timing};

/// ERLE as a ratio of energies: what a filter plainly cancels at, and what is next to nothing.
pub(super) const CANCELLING_ERLE: f32 = 2.0;
pub(super) const SLIGHT_ERLE: f32 = 1.1;

/// A path that has lately reached this ERLE is right. No filter takes so much off a sound that is only related.
pub(super) const PROVEN_ERLE: f32 = 10.0;

/// A filter that cancels for this long has an echo to cancel.
const CANCELLING_S: f32 = 0.3;

/// The echo is gone, as with headphones, when the reference has been active for this long with no peak in the
/// correlation, no ERLE, and less than this share of the estimate really in the microphone. A loud voice can give
/// all that, so a path that has worked must also have diverged.
const ABSENT_S: f32 = 1.0;
const LEAST_GAIN_RATIO: f32 = 0.6;

/// An echo that is found again this soon was never gone: a device that is carried around leaves as little trace. The
/// next verdict then takes this many times as long, up to the last figure.
const SOON_S: f32 = 5.0;
const PATIENCE_GROWTH: f32 = 4.0;
const LONGEST_PATIENCE_S: f32 = 16.0;

/// After this long with no trace of the estimate, either a voice hides it or the echo is another now.
const UNSEEN_S: f32 = 0.3;

/// The best ERLE is forgotten at this rate while the reference is active, and from no higher than this, so that a very
/// good past does not hide a bad present for longer.
const BEST_FALL_DB_PER_S: f32 = 0.5;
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
    /// How long that may be.
    patience_s: f32,
    unseen_s: f32,
    cancelling_s: f32,
    best_erle: f32,
    /// The path has not worked since it was new, or since it last diverged.
    may_be_gone: bool,
}

impl EchoDetector {
    pub fn new(timing: Timing) -> Self {
        let (block_s, best_kept) = (timing.block_s(), power_from_db(-BEST_FALL_DB_PER_S * timing.block_s()));
        Self {
            block_s,
            best_kept,
            absent_s: 0.0,
            patience_s: ABSENT_S,
            unseen_s: 0.0,
            cancelling_s: 0.0,
            best_erle: 1.0,
            may_be_gone: true,
        }
    }

    /// For a new path.
    pub fn forget(&mut self) {
        (self.absent_s, self.unseen_s, self.cancelling_s, self.best_erle) = (0.0, 0.0, 0.0, 1.0);
        self.may_be_gone = true;
    }

    /// For an echo that is found after `searched_s` of active reference, and had been lost before that or had not.
    pub fn note_found(&mut self, was_lost: bool, searched_s: f32) {
        let grown_s = (PATIENCE_GROWTH * self.patience_s).min(LONGEST_PATIENCE_S);
        self.patience_s = if was_lost && searched_s < SOON_S { grown_s } else { ABSENT_S };
    }

    /// The echo has shown itself in another way.
    pub fn confirm(&mut self) {
        (self.absent_s, self.unseen_s) = (0.0, 0.0);
    }

    /// The estimate has made the microphone louder, which no near sound can bring about.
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

    /// A voice only ever lowers the ERLE, so its best says how much echo is left at most.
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
            (self.may_be_gone, self.patience_s) = (false, ABSENT_S);
        }
        if !self.may_be_gone || seen.arrival.is_some() || gain_ratio > LEAST_GAIN_RATIO || erle > SLIGHT_ERLE {
            self.absent_s = 0.0;
        } else if seen.is_active {
            self.absent_s += self.block_s;
        }
        if self.absent_s > self.patience_s {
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
    fn an_echo_that_came_straight_back_is_given_longer_until_it_has_been_cancelled() {
        let timing = Timing::new(48_000.0);
        let patience_s = |searched_s, cancelled_s| {
            let mut detector = EchoDetector::new(timing);
            detector.note_found(true, searched_s);
            (0..timing.blocks(cancelled_s)).for_each(|_| _ = detector.observe(&with(10.0, 1.0)));
            detector.suspect();
            let blocks = (0..).take_while(|_| detector.observe(&with(0.9, 0.1)).is_none()).count();
            (blocks as f32 * timing.block_s()).round()
        };
        assert_eq!([patience_s(2.0, 0.1), patience_s(60.0, 0.1), patience_s(2.0, 1.0)], [4.0, 1.0, 1.0]);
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
