//! How one filter adapts, block by block, after a new start and after a sign of change.

use super::{PathSigns, Standing};
use crate::{Cause, delay::EchoLevel, filter::Adaptation, timing::Timing};

/// After a new start, for this long, the covariance is made to predict this many times the echo. So it is whenever
/// a proven path diverges. One that never worked has more likely fitted a near sound, and would only fit it again.
const SEEDING_S: f32 = 0.12;
const SEED_SHARE: f32 = 1.7;

/// After a divergence or a leap of the gain, what was learned before may be wrong where the shadow filter does not
/// look. So for this long, while the far end is plainly alone by this ERLE, the covariance is kept at this share of
/// the error.
const DISTRUST_S: f32 = 3.0;
const FAR_ALONE_ERLE: f32 = 10.0;
const DISTRUST_SHARE: f32 = 0.7;

/// A divergence that comes within this long of the last one is the same.
const SAME_DIVERGENCE_S: f32 = 1.5;

/// Every block is used twice for this long after a new start, and after a sign of change.
pub(super) const LEARNING_AT_START_S: f32 = 8.0;
pub(super) const LEARNING_AFTER_CHANGE_S: f32 = 4.0;

/// Two channels have twice the taps, and are alike enough to need the second use this many times as long.
const STEREO_SLOWNESS: f32 = 3.0;

/// The treble is most of the bins and holds little of the echo, so once learned it adapts once in this many blocks.
const TRACKING_TREBLE_INTERVAL: usize = 6;

/// The timers run down only in blocks that are learned from.
#[derive(Clone, Copy)]
pub(crate) struct Schedule {
    block_s: f32,
    seed: EchoLevel,
    seeding_s: f32,
    distrust_s: f32,
    diverged_s: f32,
    reusing_s: f32,
}

impl Schedule {
    pub fn new(timing: Timing) -> Self {
        Self {
            block_s: timing.block_s(),
            seed: EchoLevel::UNKNOWN,
            seeding_s: 0.0,
            distrust_s: 0.0,
            diverged_s: 0.0,
            reusing_s: 0.0,
        }
    }

    /// For a window that has just been put around an echo.
    pub fn start(&mut self, seed: EchoLevel) {
        self.seed = seed;
        (self.seeding_s, self.distrust_s, self.reusing_s) = (SEEDING_S, 0.0, LEARNING_AT_START_S);
    }

    /// For a path that is known to work, at a gain that may have leapt.
    pub fn resume(&mut self, has_gain_leapt: bool) {
        (self.seeding_s, self.diverged_s) = (0.0, 0.0);
        if has_gain_leapt {
            self.distrust_s = DISTRUST_S;
        }
    }

    /// For a path that has more to learn.
    pub fn reuse(&mut self) {
        self.reusing_s = self.reusing_s.max(LEARNING_AFTER_CHANGE_S);
    }

    /// Whether the seed is still to come or going on.
    pub fn is_seeding(&self) -> bool {
        self.seeding_s > 0.0
    }

    /// The seed waits while the reference `is_pausing`: the error then says nothing of the path.
    pub fn plan(&mut self, signs: PathSigns, standing: Standing, is_pausing: bool) -> Adaptation {
        let seeds = self.is_seeding() && !is_pausing;
        let has_diverged = signs.change == Some(Cause::Divergence);
        let is_alarm = has_diverged && self.diverged_s == 0.0;
        if signs.change.is_some() {
            self.reuse();
            self.diverged_s = if has_diverged || self.diverged_s > 0.0 { SAME_DIVERGENCE_S } else { 0.0 };
        }
        if has_diverged || signs.change == Some(Cause::GainLeap) {
            self.distrust_s = DISTRUST_S;
        }
        let least_share = if has_diverged && (standing.is_proven || !standing.is_found) {
            SEED_SHARE
        } else if seeds {
            SEED_SHARE * self.seed.share
        } else if self.distrust_s > 0.0 && signs.erle > FAR_ALONE_ERLE {
            DISTRUST_SHARE
        } else {
            0.0
        };
        let adaptation = Adaptation {
            echo_share: signs.echo_share.max(least_share),
            proven_share: least_share,
            largest_coupling: if seeds { self.seed.largest_coupling } else { f32::INFINITY },
            is_alarm,
            treble_interval: if standing.is_tracking && signs.change.is_none() { TRACKING_TREBLE_INTERVAL } else { 1 },
            reuses_data: self.reusing_s > 0.0,
        };
        count_down(&mut self.reusing_s, self.block_s / if signs.is_stereo { STEREO_SLOWNESS } else { 1.0 });
        count_down(&mut self.seeding_s, if seeds { self.block_s } else { 0.0 });
        for timer in [&mut self.distrust_s, &mut self.diverged_s] {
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
    fn one_spell_of_divergence_raises_one_alarm_and_holds_the_covariance_up_only_without_a_voice() {
        let (mut schedule, diverged) = (Schedule::new(Timing::new(48_000.0)), signs(Some(Cause::Divergence), 0.5));
        let proven =
            Standing { is_found: true, is_proven: true, is_settled: true, is_tracking: true, is_on_trial: false };
        let plans =
            [diverged, signs(None, 2.0), signs(None, 100.0), diverged].map(|signs| schedule.plan(signs, proven, false));
        assert_eq!(plans.map(|plan| plan.is_alarm), [true, false, false, false]);
        assert_eq!(plans.map(|plan| plan.echo_share), [SEED_SHARE, 0.0, DISTRUST_SHARE, SEED_SHARE]);
        assert_eq!(schedule.plan(diverged, Standing { is_proven: false, ..proven }, false).echo_share, 0.0);
    }
}
