//! What the state is told, and what it answers.

use super::{OwnVoiceSigns, Performance, TailFit};
use crate::{
    delay::{Arrival, DelayEstimate},
    input::Underrun,
};

/// The reasons not to learn from a block.
#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct Inputs {
    pub has_bad_samples: bool,
    /// The reference is the microphone itself.
    pub is_mic: bool,
    pub is_frozen: bool,
}

/// What a filter does with a block.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Duty {
    Skip,
    /// Only its gain and its lag are followed.
    Measure {
        is_found: bool,
    },
    Adapt(Standing),
}

/// How far a path has come.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub(crate) struct Standing {
    pub is_found: bool,
    /// It has lately cancelled well.
    pub is_proven: bool,
    /// It has shown no sign of change for a while.
    pub is_settled: bool,
    /// It is learned, and takes only small steps.
    pub is_tracking: bool,
    /// Its estimate is not subtracted, so it may take any error for echo.
    pub is_on_trial: bool,
}

/// What is due for the backup filters after a block.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub(crate) enum BackupDuty {
    #[default]
    Rest,
    Save,
    Compare,
}

/// What is known of the coming block.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Outlook {
    /// There is an echo to subtract.
    pub is_trusted: bool,
    /// The path takes only small steps.
    pub is_steady: bool,
    pub is_in_doubt: bool,
    /// Seconds of active reference since the echo was found.
    pub age_s: f32,
    /// The ERLE at its recent best.
    pub best_erle: f32,
}

/// What the detectors found in one block.
#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct Observation {
    pub performances: [Performance; 2],
    /// The channel that cancels best, by which both are judged. The other may be silent.
    pub lead: usize,
    /// That channel had an estimate, and enough of a reference to be judged by.
    pub is_informative: bool,
    /// Its error is far too loud for the reference and the known path.
    pub is_poorly_excited: bool,
    /// The reference is near its usual level, and the microphone is not muted.
    pub is_active: bool,
    /// An echo in what the filter leaves.
    pub arrival: Option<Arrival>,
    /// The share of the learned path that the window would lose by taking that in.
    pub lost_share: f32,
    pub own_voice: OwnVoiceSigns,
    pub tail_fit: TailFit,
    pub backup_match: Option<(usize, Match)>,
    pub trial: Option<TrialReport>,
}

#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct TrialReport {
    /// How many dB better than the path in use each channel's has lately cancelled.
    pub advantages_db: [f32; 2],
    /// Its window lies around the arrival, if there is one.
    pub is_at_arrival: bool,
    /// The echo has just changed under it, or under the path in use.
    pub is_alarmed: bool,
    /// Seconds by which the window in use is longer. The trial cannot win before it is that old, since the late echo
    /// that only the longer window cancels may not have sounded yet.
    pub shorter_by_s: f32,
}

/// The backup fits when it is scaled by `gain` and delayed by `lag` samples.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) struct Match {
    pub gain: f32,
    pub lag: f64,
    /// The lag is against the window of the trial, and not against the one in use.
    pub is_on_trial: bool,
}

/// A path that has cancelled better than the one in use.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum Challenger {
    /// The trial's window, and its path in these channels.
    Trial([bool; 2]),
    /// One channel's backup, at the delay and gain that were `found`.
    Backup { channel: usize, found: Match },
}

/// What the pipeline is to do for a decision.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum Action {
    /// Put the window around an echo, and learn. A channel that `keeps` its path has begun to cancel already.
    Start {
        estimate: DelayEstimate,
        keeps: [bool; 2],
    },
    /// The strongest arrival is here, in a window that stays.
    SetPeak(DelayEstimate),
    /// Empty the paths, and leave the backups.
    EmptyPaths,
    StartTrial(DelayEstimate),
    Adopt(Challenger),
    /// Take in another arrival, which has up to this share of the known echo's power. Erase the backups, which know
    /// nothing of it and would beat a path that has only begun to learn it.
    AddArrival {
        estimate: DelayEstimate,
        share: f32,
    },
    /// Take the zeros out of the reference, and as much off the delay.
    RemoveZeros(Underrun),
}

impl Action {
    /// Whether the delay search must start again, since the peak that it shows has now been dealt with.
    pub fn outdates_search(self) -> bool {
        matches!(self, Self::Adopt(Challenger::Backup { .. }) | Self::AddArrival { .. } | Self::RemoveZeros(_))
    }
}
