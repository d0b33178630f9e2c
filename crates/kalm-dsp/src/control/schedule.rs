//! The adaptation schedule: the timers behind the phases of one channel.

use crate::timing::Timing;

/// After a new start, all of the error is taken for echo for this long.
const SEEDING_S: f32 = 0.12;

/// After a sign of change, the backup and the delay are searched for this long.
const RECOVERING_S: f32 = 1.5;

/// After a divergence or a leap of the gain, the covariance is kept up for this long.
const RELEARNING_S: f32 = 3.0;

/// After one block that does not match, the backup alone is tried for this long.
const SUSPICION_S: f32 = 0.12;

/// The filter works harder, and every block is used twice, for this long after a new start and after a sign of change.
const LEARNING_AT_START_S: f32 = 8.0;
const LEARNING_AFTER_CHANGE_S: f32 = 4.0;

/// Two channels have twice the taps, and are alike enough to need the second use this many times as long.
const STEREO_SLOWNESS: f32 = 3.0;

/// A path that works is backed up this often.
const BACKUP_EVERY_S: f32 = 0.5;

/// The timers count only blocks that are learned from.
#[derive(Clone, Copy)]
pub(super) struct Schedule {
    block_s: f32,
    seeding_s: f32,
    recovering_s: f32,
    learning_s: f32,
    relearning_s: f32,
    suspicious_s: f32,
    reusing_s: f32,
    until_backup_s: f32,
}

impl Schedule {
    pub fn new(timing: Timing) -> Self {
        Self {
            block_s: timing.block_s(),
            seeding_s: 0.0,
            recovering_s: 0.0,
            learning_s: 0.0,
            relearning_s: 0.0,
            suspicious_s: 0.0,
            reusing_s: 0.0,
            until_backup_s: 0.0,
        }
    }

    pub fn start_learning(&mut self) {
        (self.seeding_s, self.learning_s, self.relearning_s) = (SEEDING_S, LEARNING_AT_START_S, 0.0);
        self.start_recovering();
    }

    pub fn start_relearning(&mut self) {
        self.relearning_s = RELEARNING_S;
        self.start_recovering();
    }

    pub fn start_recovering(&mut self) {
        self.recovering_s = RECOVERING_S;
        self.learning_s = self.learning_s.max(LEARNING_AFTER_CHANGE_S);
        self.reusing_s = self.reusing_s.max(self.learning_s);
    }

    /// Takes a short look, without hurrying the filter.
    pub fn suspect(&mut self) {
        self.suspicious_s = SUSPICION_S;
    }

    pub fn end_recovery(&mut self) {
        (self.seeding_s, self.recovering_s, self.suspicious_s, self.until_backup_s) = Default::default();
    }

    /// Ends a block. Returns whether the path is due to be backed up.
    pub fn tick(&mut self, is_stereo: bool) -> bool {
        let count_down = |timer: &mut f32, step: f32| *timer = (*timer - step).max(0.0);
        count_down(&mut self.reusing_s, self.block_s / if is_stereo { STEREO_SLOWNESS } else { 1.0 });
        for timer in [
            &mut self.seeding_s,
            &mut self.recovering_s,
            &mut self.learning_s,
            &mut self.relearning_s,
            &mut self.suspicious_s,
            &mut self.until_backup_s,
        ] {
            count_down(timer, self.block_s);
        }
        let is_due = self.until_backup_s == 0.0 && !self.is_in_doubt();
        if is_due {
            self.until_backup_s = BACKUP_EVERY_S;
        }
        is_due
    }

    pub fn is_seeding(&self) -> bool {
        self.seeding_s > 0.0
    }

    pub fn is_recovering(&self) -> bool {
        self.recovering_s > 0.0
    }

    pub fn is_in_doubt(&self) -> bool {
        self.is_recovering() || self.suspicious_s > 0.0
    }

    pub fn is_relearning(&self) -> bool {
        self.relearning_s > 0.0
    }

    pub fn is_learning(&self) -> bool {
        self.learning_s > 0.0
    }

    pub fn is_reusing(&self) -> bool {
        self.reusing_s > 0.0
    }
}
