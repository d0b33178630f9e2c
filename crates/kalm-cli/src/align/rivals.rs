//! Runs that cannot both be the echo. The one that is more like an echo wins, however much cleaner the other is.
//!
//! A take that is played back, or the user's own stream in a tab, puts their voice into the reference seconds after the
//! mic had it. That copy matches far better than any echo does, so evidence alone would align to it.

use std::ops::Range;

use super::chain::{DISTINCT_LAGS, IN_STEP_LAGS};
use super::origin::Origin;
use super::pair::Match;
use super::runs::{LEAST_EVIDENCE, Run, evidence};
use super::sketch::samples;

/// From the mic to the monitor and through the loudspeakers back to the mic takes between these.
pub const ROUND_TRIPS: Range<f64> = samples(0.005)..samples(1.3);
/// A word or a note that recurs can pass for an echo, but with less than this share of a copy's evidence.
pub const STRAY_SHARE: f32 = 0.1;

/// Drops each run that a rival outranks. A voice within a round trip of its echo stays, since it has to be shielded.
pub fn drop_outranked(runs: &mut Vec<(Origin, Run)>, drift: f64) {
    let claims: Vec<Claim> = runs.iter().map(|(origin, run)| Claim::of(*origin, run, drift)).collect();
    let mut is_kept = claims.iter().map(|claim| !claims.iter().any(|rival| rival.outranks(claim)));
    runs.retain(|_| is_kept.next().unwrap_or(true));
}

struct Claim {
    origin: Origin,
    evidence: f32,
    is_in_step: bool,
    steady_lag: f64,
    /// In the mic and in the reference, from the end of its first block to the start of its last. A cut lies in those.
    spans: [Range<i64>; 2],
}

impl Claim {
    fn of(origin: Origin, run: &Run, drift: f64) -> Self {
        let (first, last) = (&run[0], &run[run.len() - 1]);
        let span = |lag: fn(&Match) -> i64| first.end as i64 - lag(first)..last.start as i64 - lag(last);
        Self {
            origin,
            evidence: evidence(run),
            is_in_step: run.iter().all(|found| IN_STEP_LAGS.contains(&found.lag)),
            steady_lag: first.steady_lag(drift),
            spans: [span(|_| 0), span(Match::whole_lag)],
        }
    }

    fn outranks(&self, other: &Self) -> bool {
        // Leaving the files as they are does no harm, so a run that is in step needs less proof.
        let is_credible = self.evidence >= LEAST_EVIDENCE
            && (self.is_in_step || self.origin.is_echo() && self.evidence >= STRAY_SHARE * other.evidence);
        let reach = if other.origin.may_be_voice() { ROUND_TRIPS.end } else { DISTINCT_LAGS };
        is_credible
            && self.rank() > other.rank()
            && (other.origin.may_be_voice() || !other.is_in_step)
            && (self.steady_lag - other.steady_lag).abs() >= reach
            && !self.precedes(other)
            && !other.precedes(self)
    }

    fn rank(&self) -> u8 {
        match self.origin {
            Origin::Echo => 2,
            Origin::Cable | Origin::Unknown => 1,
            Origin::Voice | Origin::Copy => 0,
        }
    }

    /// In both files, as on the two sides of a recorder's pause.
    fn precedes(&self, other: &Self) -> bool {
        self.spans.iter().zip(&other.spans).all(|(own, other)| own.end <= other.start)
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::align::pair::tests::run;

    #[test]
    fn an_echo_outranks_a_copy_of_the_same_sound_but_not_a_monitor_or_what_follows_a_pause() {
        let echo = (Origin::Echo, run(20..36, 240.0, 0.0));
        for (other, is_kept) in [
            ((Origin::Copy, run(0..16, -80_000.0, 0.0)), false),
            ((Origin::Cable, run(0..16, -80_000.0, 0.0)), false),
            ((Origin::Voice, run(0..100, -32_000.0, 0.0)), false),
            ((Origin::Voice, run(20..36, -160.0, 0.0)), true),
            ((Origin::Unknown, run(50..60, 40_000.0, 0.0)), true),
            ((Origin::Echo, run(20..36, -80_000.0, 0.0)), true),
        ] {
            let (mut runs, origin) = (vec![echo.clone(), other.clone()], other.0);
            drop_outranked(&mut runs, 0.0);
            let kept: Vec<Origin> = runs.iter().map(|(origin, _)| *origin).collect();
            assert_eq!(kept, [Origin::Echo, origin][..1 + usize::from(is_kept)], "{}", other.1[0].lag);
        }
    }
}
