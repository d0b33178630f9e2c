//! How one filter adapts, block by block, after a new start and after a sign of change.

use super::{PathSigns, Standing};
use crate::{Cause, delay::EchoLevel, filter::Adaptation, rule::Rule, timing::Timing};

/// After a new start, the covariance is seeded from the error for this many seconds.
const SEEDING_S: f32 = 0.12;

/// A seed makes the covariance predict this many times the echo.
const SEED_SHARE: f32 = 1.7;

/// Every block is used twice for this many seconds after a new start.
pub(super) const LEARNING_AT_START_S: f32 = 8.0;

/// Every block is used twice for this many seconds after a sign of change.
pub(super) const LEARNING_AFTER_CHANGE_S: f32 = 4.0;

/// A divergence that comes within this many seconds of the last one is the same, and raises no new alarm.
const SAME_DIVERGENCE_S: f32 = 1.5;

/// The treble is most of the bins and holds little of the echo, so once learned it adapts once in this many blocks.
const TRACKING_TREBLE_INTERVAL: usize = 6;

/// The timers run down only in blocks that are learned from.
#[derive(Clone, Copy)]
pub(crate) struct Schedule {
    block_s: f32,
    seed: EchoLevel,
    seeding_s: f32,
    diverged_s: f32,
    reusing_s: f32,
}

impl Schedule {
    pub fn new(timing: Timing) -> Self {
        Self { block_s: timing.block_s(), seed: EchoLevel::UNKNOWN, seeding_s: 0.0, diverged_s: 0.0, reusing_s: 0.0 }
    }

    /// Starts in a window that has just been put around an echo.
    pub fn start(&mut self, seed: EchoLevel) {
        self.seed = seed;
        (self.seeding_s, self.reusing_s) = (SEEDING_S, LEARNING_AT_START_S);
    }

    /// Goes on with a path that is known to work.
    pub fn resume(&mut self) {
        (self.seeding_s, self.diverged_s) = (0.0, 0.0);
    }

    /// Uses each block twice for a while, for a path that has more to learn.
    pub fn reuse(&mut self) {
        self.reusing_s = self.reusing_s.max(LEARNING_AFTER_CHANGE_S);
    }

    /// Whether the seed is still to come or going on.
    pub fn is_seeding(&self) -> bool {
        self.seeding_s > 0.0
    }

    /// The seed waits while the reference `is_pausing`: the error then says nothing of the path.
    pub fn plan(&mut self, signs: PathSigns, standing: Standing, is_pausing: bool) -> Adaptation {
        let seeds = self.is_seeding() && !(is_pausing && Rule::SeedPause.acts());
        let has_diverged = signs.change == Some(Cause::Divergence);
        let is_alarm = has_diverged && self.diverged_s == 0.0;
        if signs.change.is_some() {
            self.reuse();
            self.diverged_s = if has_diverged || self.diverged_s > 0.0 { SAME_DIVERGENCE_S } else { 0.0 };
        }
        // A path that never worked has more likely fitted a near sound, and a new seed would only fit that again.
        let least_share = if has_diverged && (standing.is_proven || !standing.is_found) && Rule::DivergenceSeed.acts() {
            SEED_SHARE
        } else if seeds {
            SEED_SHARE * self.seed.share
        } else {
            0.0
        };
        let adaptation = Adaptation {
            echo_share: signs.echo_share.max(least_share),
            proven_share: least_share,
            largest_coupling: if seeds { self.seed.largest_coupling } else { f32::INFINITY },
            is_alarm,
            treble_interval: if standing.is_tracking && signs.change.is_none() { TRACKING_TREBLE_INTERVAL } else { 1 },
            reuses_data: self.reusing_s > 0.0 && Rule::DataReuse.acts(),
            ..Adaptation::default()
        };
        count_down(&mut self.seeding_s, if seeds { self.block_s } else { 0.0 });
        for timer in [&mut self.reusing_s, &mut self.diverged_s] {
            count_down(timer, self.block_s);
        }
        adaptation
    }
}

pub(super) fn count_down(timer_s: &mut f32, step_s: f32) {
    *timer_s = (*timer_s - step_s).max(0.0);
}

#[cfg(test)]
mod tests {
    use super::*;

    fn signs(change: Option<Cause>, erle: f32) -> PathSigns {
        PathSigns { change, erle, ..PathSigns::default() }
    }

    #[test]
    fn a_start_seeds_for_a_moment_and_reuses_for_seconds() {
        let timing = Timing::new(48_000.0);
        let mut schedule = Schedule::new(timing);
        schedule.start(EchoLevel::UNKNOWN);
        assert_eq!(schedule.plan(signs(None, 1.0), Standing::default(), true).proven_share, 0.0);
        let plans: Vec<_> =
            (0..timing.blocks(10.0)).map(|_| schedule.plan(signs(None, 1.0), Standing::default(), false)).collect();
        assert_eq!(plans.iter().filter(|plan| plan.echo_share == SEED_SHARE).count(), timing.blocks(SEEDING_S));
        assert!(plans[timing.blocks(7.9)].reuses_data && !plans[timing.blocks(8.1)].reuses_data);
    }

    #[test]
    fn one_spell_of_divergence_raises_one_alarm_and_seeds_only_a_proven_path_again() {
        let (mut schedule, diverged) = (Schedule::new(Timing::new(48_000.0)), signs(Some(Cause::Divergence), 0.5));
        let proven =
            Standing { is_found: true, is_proven: true, is_settled: true, is_tracking: true, is_on_trial: false };
        let plans =
            [diverged, signs(None, 2.0), signs(None, 100.0), diverged].map(|signs| schedule.plan(signs, proven, false));
        assert_eq!(plans.map(|plan| plan.is_alarm), [true, false, false, false]);
        assert_eq!(plans.map(|plan| plan.echo_share), [SEED_SHARE, 0.0, 0.0, SEED_SHARE]);
        assert_eq!(schedule.plan(diverged, Standing { is_proven: false, ..proven }, false).echo_share, 0.0);
    }
}
