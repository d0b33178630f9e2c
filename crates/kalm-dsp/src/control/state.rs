//! The one state, and every decision to learn, relearn or move the window. To see why one was taken, read this file.
//!
//! ```text
//!             EchoFound             4 to 8 s without a change
//! Searching ------------> Learning -------------------------> Tracking
//!     ^                     ^   |                                |
//!     |   1.5 s without one,|   | a sign of change,              | a sign of change,
//!     |    or RestoreBackup |   v DelayJump or Restart           | DelayJump or Restart
//!     +------------------ Recovering <---------------------------+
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
    filter::{Adaptation, is_leap},
    input::Underrun,
    timing::Timing,
};

/// The covariance is made to predict this many times the error when the path is new or has diverged.
const SEED_SHARE: f32 = 1.7;

/// After a divergence or a leap of the gain, what was learned before may be wrong where the shadow filter does not
/// look. So while the far end is plainly alone, by this ERLE, the covariance is kept at this share of the error.
const FAR_ALONE_ERLE: f32 = 10.0;
const RELEARNING_SHARE: f32 = 0.7;

/// The path has changed when the shadow filter finds this share of the error to be echo.
const CHANGED_SHARE: f32 = 0.5;

/// The treble is most of the bins and holds little of the echo, so once learned it adapts once in this many blocks.
const TRACKING_TREBLE_INTERVAL: usize = 6;

/// A path is worth a backup from this ERLE on, as a ratio of energies.
const BACKUP_ERLE: f32 = 1.25;

/// A filter with this ERLE, or one that is calm and has this gain ratio, knows better than the delay search.
const HEALTHY_ERLE: f32 = 4.0;
const HEALTHY_GAIN_RATIO: f32 = 0.9;

/// A filter has stalled when for this long, with a reference, it has no ERLE and its estimate cannot be found in the
/// microphone. After starting again it is given the second time.
const STALLED_S: f32 = 0.4;
const GRACE_S: f32 = 4.0;

/// The user's voice shows in the reference only while it sounds, so it is remembered for this long.
const OWN_VOICE_S: f32 = 20.0;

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
    /// The filter has stalled, so the echo may be anywhere: search from no evidence.
    Stalled,
    /// That search finds an echo all the same: forget all that was learned, and start as from cold.
    Restart(DelayEstimate),
    /// The echo is gone, as when headphones go on: empty the paths, and search again.
    EchoLost,
    /// The filter does poorly and the echo's peak has moved: put the window there, and learn.
    DelayJump { estimate: DelayEstimate, clears: [bool; 2] },
    /// The filter does well, but its strongest arrival is another now: put the window around that.
    PeakMoved(DelayEstimate),
    /// The window cuts off the direct sound: start it earlier.
    OnsetCut(DelayEstimate),
    /// A channel's backup filter beats its live one at this delay and gain.
    RestoreBackup { channel: usize, found: Match },
    /// The host has put zeros into the reference: take them out, and as much off the delay.
    Underrun(Underrun),
}

/// What the detectors found in one block.
#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct Observation {
    pub performances: [Performance; 2],
    /// The channel that cancels best, which speaks for both. The other may be silent.
    pub lead: usize,
    pub arrival: Option<Arrival>,
    pub backup_match: Option<(usize, Match)>,
    pub has_own_voice: bool,
    /// Both inputs hold more than dither.
    pub is_sounding: bool,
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
    /// How much longer the reference is taken to hold the user's voice.
    own_voice_s: f32,
    /// Counts up to [`STALLED_S`], from below zero during the grace.
    stalled_s: f32,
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
            own_voice_s: 0.0,
            stalled_s: 0.0,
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

    pub fn has_own_voice(&self) -> bool {
        self.own_voice_s > 0.0
    }

    pub fn is_stalled(&self) -> bool {
        self.is_found && self.stalled_s > STALLED_S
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

    pub fn is_in_doubt(&self, channel: usize) -> bool {
        self.schedules[channel].is_in_doubt()
    }

    pub fn is_learning(&self, channel: usize) -> bool {
        self.schedules[channel].is_learning()
    }

    pub fn search_effort(&self, lead: usize) -> Effort {
        match self.phase(lead) {
            Phase::Searching | Phase::Recovering => Effort::Hurried,
            _ if self.is_stalled() => Effort::Hurried,
            Phase::Tracking if self.late_peak.is_none() && !self.has_own_voice() => Effort::Resting,
            Phase::Learning | Phase::Tracking => Effort::Calm,
        }
    }

    /// Decides how a channel adapts on this block. A sign of change starts a recovery, and a mere mismatch only a
    /// look at the backup.
    pub fn plan(&mut self, channel: usize, signs: PathSigns) -> Adaptation {
        let (schedule, was_alarmed) = (&mut self.schedules[channel], &mut self.was_alarmed[channel]);
        let is_alarm = signs.has_diverged && !*was_alarmed;
        *was_alarmed = signs.has_diverged || (*was_alarmed && schedule.is_recovering());
        if signs.has_diverged || signs.has_gain_leapt {
            schedule.start_relearning();
        } else if signs.echo_share > CHANGED_SHARE {
            schedule.start_recovering();
        } else if signs.is_mismatched {
            schedule.suspect();
        }
        let least_share = if signs.has_diverged || schedule.is_seeding() {
            SEED_SHARE
        } else if schedule.is_relearning() && signs.erle > FAR_ALONE_ERLE {
            RELEARNING_SHARE
        } else {
            0.0
        };
        Adaptation {
            echo_share: signs.echo_share.max(least_share),
            is_alarm,
            treble_interval: if schedule.is_learning() { 1 } else { TRACKING_TREBLE_INTERVAL },
            reuses_data: schedule.is_reusing(),
        }
    }

    /// Ends a block that a channel has adapted on.
    pub fn finish_adapting(&mut self, channel: usize, signs: PathSigns, erle: f32) -> BackupDuty {
        let schedule = &mut self.schedules[channel];
        if schedule.tick(signs.is_stereo) && erle > BACKUP_ERLE && !signs.is_poorly_excited {
            BackupDuty::Save
        } else if schedule.is_in_doubt() {
            BackupDuty::Compare
        } else {
            BackupDuty::Rest
        }
    }

    /// Decides where the window belongs.
    pub fn locate(&mut self, seen: Observation) -> Option<Event> {
        self.own_voice_s = if seen.has_own_voice { OWN_VOICE_S } else { (self.own_voice_s - self.block_s).max(0.0) };
        self.late_peak = self.late_peak.filter(|_| !seen.has_own_voice);
        if let Some((channel, found)) = seen.backup_match {
            if is_leap(found.gain) {
                self.schedules[channel].start_relearning();
            }
            self.resume(channel);
            return Some(Event::RestoreBackup { channel, found });
        }
        if self.has_just_stalled(&seen) {
            return Some(Event::Stalled);
        }
        let arrival @ Arrival { estimate, .. } = seen.arrival?;
        self.late_peak = arrival.is_late.then_some(estimate.peak);
        if estimate.peak < 0.0 {
            // What came before the reference has turned out to be an echo.
            self.own_voice_s = 0.0;
        }
        if !self.is_found {
            return arrival.is_in_reach.then(|| {
                self.confirm();
                self.stalled_s = -GRACE_S;
                Event::EchoFound { estimate, clears: self.start_learning(&seen, CANCELLING_ERLE) }
            });
        }
        if self.is_stalled() && arrival.is_in_reach {
            (self.active_s, self.stalled_s) = (0.0, -GRACE_S);
            self.confirm();
            self.start_learning(&seen, f32::INFINITY);
            return Some(Event::Restart(estimate));
        }
        let (Performance { erle, gain_ratio, .. }, is_calm) = (seen.performances[seen.lead], self.is_calm(seen.lead));
        let is_healthy = erle > HEALTHY_ERLE || (is_calm && gain_ratio > HEALTHY_GAIN_RATIO && erle > SLIGHT_ERLE);
        if arrival.has_jumped && !is_healthy {
            Some(Event::DelayJump { estimate, clears: self.start_learning(&seen, SLIGHT_ERLE) })
        } else if arrival.has_jumped && arrival.is_in_window {
            Some(Event::PeakMoved(estimate))
        } else {
            (arrival.is_onset_cut && is_calm).then_some(Event::OnsetCut(estimate))
        }
    }

    pub fn follow_underrun(&self, underrun: Option<Underrun>) -> Option<Event> {
        underrun.filter(|_| self.is_found).map(Event::Underrun)
    }

    /// Decides whether there is an echo, by how the filter does.
    pub fn confirm_or_lose(&mut self, signs: EchoSigns) -> Option<Event> {
        match self.detector.observe(signs)? {
            // A filter can cancel a held vowel from its own copy in the reference.
            Verdict::Present if self.has_own_voice() => None,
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
        (self.own_voice_s, self.stalled_s) = (0.0, 0.0);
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
        self.stalled_s = 0.0;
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

    fn has_just_stalled(&mut self, seen: &Observation) -> bool {
        let (Performance { erle, is_confirmed, .. }, was_stalled) = (seen.performances[seen.lead], self.is_stalled());
        if erle > SLIGHT_ERLE || is_confirmed {
            self.stalled_s = (self.stalled_s + self.block_s).min(0.0);
        } else if seen.is_sounding {
            self.stalled_s += self.block_s;
        }
        self.is_stalled() && !was_stalled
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
