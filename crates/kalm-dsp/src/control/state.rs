//! The one state, and every decision to learn, relearn or move the window. To see why one was taken, read this file.
//!
//! ```text
//!             EchoFound             8 s without a change
//! Searching ------------> Learning ----------------------> Tracking
//!     ^                     ^   |                             |
//!     |   1.5 s without one,|   | a sign of change,           | a sign of change,
//!     |    or RestoreBackup |   v or DelayJump                | or DelayJump
//!     +------------------ Recovering <------------------------+
//!      EchoLost, from any
//! ```
//!
//! The microphone's channels share the delay and whether there is an echo. Each has a schedule of its own.

use super::{
    EchoSigns, Match, PathSigns, Performance,
    echo_detector::{CANCELLING_ERLE, EchoDetector, SLIGHT_ERLE, Verdict},
    schedule::Schedule,
};
use crate::{
    delay::{Arrival, DelayEstimate, Effort},
    filter::Adaptation,
    timing::Timing,
};

/// The covariance is made to predict this many times the error when the path is new or has diverged.
const SEED_SHARE: f32 = 1.7;

/// The path has changed when the shadow filter finds this share of the error to be echo.
const CHANGED_SHARE: f32 = 0.5;

/// A path is worth a backup from this ERLE on, as a ratio of energies.
const BACKUP_ERLE: f32 = 1.25;

/// A filter with this ERLE, or one that is calm and has this gain ratio, knows better than the delay search.
const HEALTHY_ERLE: f32 = 4.0;
const HEALTHY_GAIN_RATIO: f32 = 0.9;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
enum Phase {
    /// No echo is known, and nothing is subtracted.
    Searching,
    /// The path is new or has lately changed: every bin adapts, and the delay search goes on.
    Learning,
    /// The path is learned: the treble adapts less often, and the delay search rests.
    Tracking,
    /// The path has just changed: as learning, while the backup filter and the delay search race to explain why.
    Recovering,
}

/// What the pipeline is to do. `clears` names the channels whose path would only be in the way.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum Event {
    /// The delay search has found an echo: put the window around it, and learn.
    EchoFound { estimate: DelayEstimate, clears: [bool; 2] },
    /// The echo is gone, as when headphones go on: empty the paths, and search again.
    EchoLost,
    /// The filter does poorly and the echo's peak has moved: put the window there, and learn.
    DelayJump { estimate: DelayEstimate, clears: [bool; 2] },
    /// The window cuts off the direct sound: start it earlier.
    OnsetCut(DelayEstimate),
    /// A channel's backup filter beats its live one at this delay and gain.
    RestoreBackup { channel: usize, found: Match },
}

/// What the detectors found in one block.
#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct Observation {
    pub performances: [Performance; 2],
    /// The channel that cancels best, which speaks for both. The other may be silent.
    pub lead: usize,
    pub arrival: Option<Arrival>,
    pub backup_match: Option<(usize, Match)>,
}

/// What is due for a channel's backup filter after a block.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum BackupDuty {
    Rest,
    Save,
    Compare,
}

pub(crate) struct State {
    block_s: f32,
    is_found: bool,
    /// Where the echo is, in samples after the reference, while that is too early for the look-ahead.
    late_peak: Option<f64>,
    detector: EchoDetector,
    schedules: [Schedule; 2],
    /// Each channel raises one alarm for each spell of recovery.
    was_alarmed: [bool; 2],
    /// Seconds of active reference since the echo was found or lost, and which of the two it was.
    active_s: f32,
    was_found: bool,
}

impl State {
    pub fn new(timing: Timing) -> Self {
        Self {
            block_s: timing.block_s(),
            is_found: false,
            late_peak: None,
            detector: EchoDetector::new(timing),
            schedules: [Schedule::new(timing); 2],
            was_alarmed: [false; 2],
            active_s: 0.0,
            was_found: false,
        }
    }

    fn phase(&self, channel: usize) -> Phase {
        let schedule = &self.schedules[channel];
        match (self.is_found, schedule.is_recovering(), schedule.is_learning()) {
            (false, ..) => Phase::Searching,
            (true, true, _) => Phase::Recovering,
            (true, false, true) => Phase::Learning,
            (true, false, false) => Phase::Tracking,
        }
    }

    pub fn is_found(&self) -> bool {
        self.is_found
    }

    pub fn late_peak(&self) -> Option<f64> {
        self.late_peak
    }

    /// Seconds of active reference since the echo was found or lost.
    pub fn active_s(&self) -> f32 {
        self.active_s
    }

    /// Seconds of active reference without an echo, in which chance has had its tries at passing for one.
    pub fn searched_s(&self) -> f32 {
        if self.is_found { 0.0 } else { self.active_s }
    }

    /// Whether a channel's path is steady enough to be taken over late.
    pub fn is_calm(&self, channel: usize) -> bool {
        !self.schedules[channel].is_recovering()
    }

    pub fn is_learning(&self, channel: usize) -> bool {
        self.schedules[channel].is_learning()
    }

    pub fn search_effort(&self, lead: usize) -> Effort {
        match self.phase(lead) {
            Phase::Searching | Phase::Recovering => Effort::Hurried,
            Phase::Tracking if self.late_peak.is_none() => Effort::Resting,
            Phase::Learning | Phase::Tracking => Effort::Calm,
        }
    }

    /// Decides how a channel adapts on this block. Any of three signs of change starts a recovery.
    pub fn plan(&mut self, channel: usize, signs: PathSigns) -> Adaptation {
        let (schedule, was_alarmed) = (&mut self.schedules[channel], &mut self.was_alarmed[channel]);
        let is_alarm = signs.has_diverged && !*was_alarmed;
        *was_alarmed = signs.has_diverged || (*was_alarmed && schedule.is_recovering());
        let is_past_stale = is_alarm || (signs.has_gain_changed && !schedule.is_recovering());
        if signs.has_diverged || signs.has_gain_changed || signs.echo_share > CHANGED_SHARE {
            schedule.start_recovering();
        }
        let least_share = if signs.has_diverged || schedule.is_seeding() {
            SEED_SHARE
        } else if signs.has_gain_changed && !signs.is_poorly_excited {
            1.0
        } else {
            0.0
        };
        Adaptation {
            echo_share: signs.echo_share.max(least_share),
            is_alarm,
            is_past_stale,
            adapts_every_bin: schedule.is_learning(),
            reuses_data: schedule.is_reusing(),
        }
    }

    /// Ends a block that a channel has adapted on.
    pub fn finish_adapting(&mut self, channel: usize, signs: PathSigns, erle: f32) -> BackupDuty {
        let schedule = &mut self.schedules[channel];
        // A muted microphone teaches an empty path. The backup is the way back.
        if erle < SLIGHT_ERLE && signs.has_withered {
            schedule.keep_recovering();
        }
        if schedule.tick(signs.is_stereo) && erle > BACKUP_ERLE && !signs.is_poorly_excited {
            BackupDuty::Save
        } else if schedule.is_recovering() {
            BackupDuty::Compare
        } else {
            BackupDuty::Rest
        }
    }

    /// Decides where the window belongs.
    pub fn locate(&mut self, seen: Observation) -> Option<Event> {
        if let Some((channel, found)) = seen.backup_match {
            self.resume(channel);
            return Some(Event::RestoreBackup { channel, found });
        }
        let arrival @ Arrival { estimate, .. } = seen.arrival?;
        self.late_peak = arrival.is_late.then_some(estimate.peak);
        if !self.is_found {
            return arrival.is_in_reach.then(|| {
                self.confirm();
                Event::EchoFound { estimate, clears: self.start_learning(&seen, CANCELLING_ERLE) }
            });
        }
        let (Performance { erle, gain_ratio }, is_calm) = (seen.performances[seen.lead], self.is_calm(seen.lead));
        let is_healthy = erle > HEALTHY_ERLE || (is_calm && gain_ratio > HEALTHY_GAIN_RATIO && erle > SLIGHT_ERLE);
        if arrival.has_jumped && !is_healthy {
            Some(Event::DelayJump { estimate, clears: self.start_learning(&seen, SLIGHT_ERLE) })
        } else {
            (arrival.is_onset_cut && is_calm).then_some(Event::OnsetCut(estimate))
        }
    }

    /// Decides whether there is an echo, by how the filter does.
    pub fn confirm_or_lose(&mut self, signs: EchoSigns) -> Option<Event> {
        match self.detector.observe(signs)? {
            // A held tone has no delay to find, but a filter that cancels has found an echo all the same.
            Verdict::Present => {
                self.is_found = true;
                self.late_peak = self.late_peak.filter(|_| signs.has_peak);
                None
            }
            Verdict::Absent => {
                self.late_peak = None;
                std::mem::take(&mut self.is_found).then(|| {
                    self.schedules.iter_mut().for_each(Schedule::end_recovery);
                    Event::EchoLost
                })
            }
        }
    }

    /// Ends a block, in which both inputs may have been `active`.
    pub fn finish_block(&mut self, is_active: bool) {
        if std::mem::replace(&mut self.was_found, self.is_found) != self.is_found {
            self.active_s = 0.0;
        }
        self.active_s += if is_active { self.block_s } else { 0.0 };
    }

    /// The user has asked to relearn, or is loading a room.
    pub fn relearn(&mut self) {
        (self.is_found, self.late_peak, self.active_s) = (false, None, 0.0);
        self.detector.clear();
        self.schedules.iter_mut().for_each(Schedule::end_recovery);
    }

    /// The user has set the delay. Returns whether there is a path, which then learns afresh in its new window.
    pub fn set_delay(&mut self) -> bool {
        if self.is_found {
            self.schedules.iter_mut().for_each(Schedule::start_learning);
        }
        self.is_found
    }

    /// A channel has been given a path that is known to work: its backup, or a saved room.
    pub fn resume(&mut self, channel: usize) {
        self.schedules[channel].end_recovery();
        self.confirm();
    }

    /// A channel's arithmetic has overflowed, and its path was emptied.
    pub fn abandon(&mut self, channel: usize) {
        self.schedules[channel].end_recovery();
    }

    /// The right channel has parted from the left one, and goes on from where that is.
    pub fn split_channels(&mut self) {
        self.schedules[1] = self.schedules[0];
    }

    fn confirm(&mut self) {
        self.is_found = true;
        self.detector.confirm();
    }

    /// Returns the channels whose ERLE is not `worthwhile`.
    fn start_learning(&mut self, seen: &Observation, worthwhile: f32) -> [bool; 2] {
        let clears = seen.performances.map(|performance| performance.erle < worthwhile);
        for (schedule, clears) in self.schedules.iter_mut().zip(clears) {
            if clears {
                schedule.end_recovery();
            }
            schedule.start_learning();
        }
        clears
    }
}

#[cfg(test)]
mod tests;
