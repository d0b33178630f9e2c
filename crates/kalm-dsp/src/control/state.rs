//! Takes every decision that is reported as an event: to start, to recover, to replace a path or to move the window.
//!
//! A path that is in use is given up only for one that has cancelled better: its backup, or a fresh one that was
//! learned on trial beside it. The one exception is an estimate that is measured to be absent from the microphone.

use super::{
    Action, BackupDuty, Challenger, Duty, Inputs, Observation, Outlook, OwnVoiceAction, PathSigns, Standing,
    TrialReport, WINNING_DB,
    echo_detector::{CANCELLING_ERLE, EchoDetector, PROVEN_ERLE, SLIGHT_ERLE, Verdict},
    log::EventLog,
    own_voice::OwnVoiceDetector,
    phase::Phase,
    schedule::{LEARNING_AFTER_CHANGE_S, LEARNING_AT_START_S, count_down},
    tail::Tail,
};
use crate::{
    Cause, Decision, Event, Settings,
    delay::{Arrival, Effort, Knowledge, Position},
    input::Underrun,
    rule::Rule,
    timing::Timing,
};

/// A recovery lasts for this many seconds after the last sign of change.
const RECOVERING_S: f32 = 1.5;

/// After one block that does not match its estimate, the backup is compared for this many seconds.
const SUSPICION_S: f32 = 0.12;

/// The time between two backups of the path, in seconds.
const BACKUP_EVERY_S: f32 = 0.5;

/// A path is still its own cold start for this many seconds. The shadow filter then only sees what it has yet to learn.
const YOUNG_S: f32 = 3.0;

/// A trial wins with this advantage, in dB, over a path that has diverged.
const WINNING_OVER_DIVERGED_DB: f32 = 0.1;

/// A trial that is behind is expected to gain no faster than this.
const CATCHING_UP_DB_PER_S: f32 = 2.0;

/// A trial ends once it could no longer draw level by this age, in seconds.
const LONGEST_TRIAL_S: f32 = 7.0;

/// A trial runs for this many seconds before it can be dropped or started again.
const SHORTEST_TRIAL_S: f32 = 0.5;

/// Another arrival needs this score in the delay search. Reverberation and the repeats in music leave lower peaks.
const ARRIVAL_SCORE: f32 = 120.0;

/// Other arrivals no longer matter once the filter has lately reached this ERLE, as a ratio of energies.
const GOOD_ERLE: f32 = 100.0;

/// The least time between two arrivals that are added, in seconds.
const ARRIVAL_EVERY_S: f32 = 3.0;

/// Each search of a learned filter's error for other arrivals lasts for this many seconds.
const SURVEY_S: f32 = 1.5;

/// The time from one such search to the next, in seconds.
const SURVEY_EVERY_S: f32 = 10.0;

/// An arrival past the tail shows only now and then, so it is remembered for this long, in seconds.
const FINDING_S: f32 = 20.0;

/// Seconds that are left. They run down in blocks that are adapted on.
#[derive(Clone, Copy, Default)]
struct Timers {
    recovering_s: f32,
    learning_s: f32,
    suspicious_s: f32,
    until_backup_s: f32,
    /// A sign of change calls for a trial, as soon as the delay search has a peak.
    trial_wanted_s: f32,
    /// The running trial began before the latest change, and is to start again at the next peak.
    trial_stale_s: f32,
    until_arrival_s: f32,
    young_s: f32,
}

pub(crate) struct State {
    block_s: f32,
    own_voice: OwnVoiceDetector,
    phase: Phase,
    log: EventLog,
    detector: EchoDetector,
    timers: Timers,
    tail: Tail,
    /// Seconds of active reference since the echo was found or lost, or the path replaced.
    active_s: f32,
    /// The echo was found by the filter alone, and the delay search has yet to see it.
    is_delay_unknown: bool,
    /// The path has proved wrong, and has yet to be replaced or to settle again.
    has_diverged: bool,
    /// Seconds since the trial started.
    trial_s: Option<f32>,
    /// Where the echo is, in samples after the reference, while that is too early for the look-ahead.
    late_peak: Option<f64>,
    /// The tail that would take in an arrival outside the window, and how much longer that is remembered.
    needed_tail: Option<(f32, f32)>,
}

impl State {
    pub fn new(timing: Timing) -> Self {
        Self {
            block_s: timing.block_s(),
            own_voice: OwnVoiceDetector::default(),
            phase: Phase::Searching,
            log: EventLog::new(),
            detector: EchoDetector::new(timing),
            timers: Timers::default(),
            tail: Tail::default(),
            active_s: 0.0,
            is_delay_unknown: false,
            has_diverged: false,
            trial_s: None,
            late_peak: None,
            needed_tail: None,
        }
    }

    /// Sets the time that the next events are stamped with.
    pub fn set_time(&mut self, seconds: f64) {
        self.log.set_time(seconds);
    }

    pub fn next_event(&mut self) -> Option<Event> {
        self.log.next()
    }

    pub fn is_found(&self) -> bool {
        self.phase != Phase::Searching
    }

    pub fn is_learning(&self) -> bool {
        self.phase != Phase::Tracking
    }

    pub fn is_on_trial(&self) -> bool {
        self.trial_s.is_some()
    }

    /// Whether the user is in the reference, and is being taken out of it.
    pub fn has_own_voice(&self) -> bool {
        self.own_voice.is_apart()
    }

    pub fn late_peak(&self) -> Option<f64> {
        self.late_peak
    }

    pub fn needed_tail_ms(&self) -> Option<f32> {
        self.needed_tail.map(|(tail_ms, _)| tail_ms)
    }

    pub fn tail_ms(&self) -> f32 {
        self.tail.in_use_ms()
    }

    pub fn can_lengthen_tail(&self) -> bool {
        self.tail.can_grow()
    }

    pub fn active_s(&self) -> f32 {
        self.active_s
    }

    /// What the delay search is to know. The window in use has its strongest arrival at `peak`.
    pub fn knowledge(&self, peak: f64) -> Knowledge {
        let is_in_time = self.is_found() && self.detector.has_worked() || self.own_voice.is_person();
        Knowledge {
            searched_s: self.searched_s(),
            peak: self.is_delay_known().then_some(peak),
            is_in_time,
            has_user: self.own_voice.is_person(),
            is_proven: self.is_proven(),
        }
    }

    /// Seconds of active reference without an echo, in which chance has had its tries at passing for one.
    fn searched_s(&self) -> f32 {
        match self.phase {
            Phase::Searching => self.active_s,
            // What the filter leaves is mostly no echo at all.
            _ if self.searches_residual() => f32::INFINITY,
            _ if self.has_had_time() => self.active_s,
            _ => 0.0,
        }
    }

    pub fn outlook(&self, inputs: Inputs) -> Outlook {
        Outlook {
            is_trusted: self.is_found() && !inputs.is_mic,
            is_steady: self.phase != Phase::Recovering,
            is_in_doubt: self.is_in_doubt(),
            age_s: self.active_s,
            best_erle: self.detector.best_erle(),
        }
    }

    /// What an echo filter is to do with a block. It `is_idle` when its microphone is muted or its window silent.
    pub fn duty(&self, inputs: Inputs, is_idle: bool, is_on_trial: bool) -> Duty {
        let is_found = self.is_found();
        let live = Standing {
            is_found,
            is_proven: self.is_proven(),
            is_settled: self.has_had_time(),
            is_tracking: !self.is_learning(),
            is_on_trial: false,
        };
        duty(
            inputs,
            is_idle || inputs.is_mic,
            if is_on_trial { Standing { is_found, is_on_trial, ..Standing::default() } } else { live },
        )
    }

    /// What the crosstalk filter, which has no phases, is to do with a block.
    pub fn crosstalk_duty(inputs: Inputs, is_idle: bool) -> Duty {
        duty(inputs, is_idle, Standing { is_found: true, ..Standing::default() })
    }

    pub fn search_effort(&self) -> Effort {
        let has_finding = self.is_delay_unknown
            || self.late_peak.is_some()
            || self.own_voice.is_running()
            || self.needed_tail.is_some();
        let is_surveying = self.detector.best_erle() < GOOD_ERLE && self.active_s % SURVEY_EVERY_S < SURVEY_S;
        match self.phase {
            Phase::Searching | Phase::Recovering => Effort::Hurried,
            Phase::Tracking if !(has_finding || is_surveying || self.detector.is_unseen()) => Effort::Resting,
            Phase::Learning | Phase::Tracking => Effort::Calm,
        }
    }

    /// The delay search looks for what the filter misses, once that has cancelled anything.
    pub fn searches_residual(&self) -> bool {
        self.has_had_time() && self.detector.best_erle() > SLIGHT_ERLE
    }

    /// Ends a block that was adapted on, with the signs of each channel that has had an echo. A sign of change starts
    /// a recovery, and a mere mismatch only a look at the backup.
    pub fn follow_signs(&mut self, signs: impl Iterator<Item = PathSigns>) -> BackupDuty {
        if !self.is_found() {
            return BackupDuty::Rest;
        }
        for signs in signs {
            if let Some(cause) = signs.change {
                self.recover(cause);
                if cause == Cause::Divergence {
                    self.detector.suspect();
                    self.has_diverged = true;
                }
                if cause != Cause::PathChange || self.timers.young_s == 0.0 {
                    self.timers.trial_wanted_s = RECOVERING_S;
                }
            } else if signs.is_mismatched && Rule::Suspicion.acts() {
                self.timers.suspicious_s = self.timers.suspicious_s.max(SUSPICION_S);
            }
        }
        let Timers {
            recovering_s,
            learning_s,
            suspicious_s,
            until_backup_s,
            trial_wanted_s,
            trial_stale_s,
            until_arrival_s,
            young_s,
        } = &mut self.timers;
        for timer in [
            recovering_s,
            learning_s,
            suspicious_s,
            until_backup_s,
            trial_wanted_s,
            trial_stale_s,
            until_arrival_s,
            young_s,
        ] {
            count_down(timer, self.block_s);
        }
        match self.phase {
            Phase::Recovering if self.timers.recovering_s == 0.0 => {
                self.decide(Decision::RecoveryEnded, Cause::NoChange)
            }
            Phase::Learning if self.timers.learning_s == 0.0 => self.decide(Decision::Settled, Cause::NoChange),
            _ => {}
        }
        if self.is_in_doubt() {
            BackupDuty::Compare
        } else if self.timers.until_backup_s == 0.0 {
            self.timers.until_backup_s = BACKUP_EVERY_S;
            BackupDuty::Save
        } else {
            BackupDuty::Rest
        }
    }

    /// Whether the learned path says where its strongest arrival is. One that has only ever heard tones does not.
    pub fn is_delay_known(&self) -> bool {
        self.is_found() && !self.is_delay_unknown
    }

    /// Ends a block in which the filter is not frozen.
    pub fn steer(&mut self, seen: &Observation) -> Option<Action> {
        self.remember_findings(seen);
        let verdict = self.detector.observe(seen);
        if !self.is_found() {
            return self.search(seen, verdict);
        }
        if let Some((channel, found)) = seen.backup_match
            && Rule::Backup.acts()
        {
            self.decide(Decision::BackupRestored, Cause::CancelledBetter);
            return Some(Action::Adopt(Challenger::Backup { channel, found }));
        }
        if verdict == Some(Verdict::Absent) {
            self.decide(Decision::EchoLost, Cause::EstimateAbsent);
            return Some(Action::EmptyPaths);
        }
        self.follow_tail(seen);
        self.judge_trial(seen).or_else(|| self.follow_arrival(seen, seen.arrival?))
    }

    /// Starts or stops the crosstalk filter. To be called before [`State::steer`].
    pub fn steer_own_voice(&mut self, seen: &Observation) -> Option<OwnVoiceAction> {
        let action = self.own_voice.observe(seen.own_voice, self.block_s)?;
        match action {
            OwnVoiceAction::Start(_) => self.decide(Decision::OwnVoiceFound, Cause::MicInReference),
            OwnVoiceAction::Stop => self.decide(Decision::OwnVoiceLost, Cause::MicNotInReference),
        }
        Some(action)
    }

    pub fn drop_own_voice(&mut self, cause: Cause) {
        if std::mem::take(&mut self.own_voice).is_running() {
            self.decide(Decision::OwnVoiceLost, cause);
        }
    }

    /// Ends every block. It `is_active` if the reference played and the microphone was not muted.
    pub fn keep_time(&mut self, is_active: bool) {
        self.active_s += if is_active { self.block_s } else { 0.0 };
        self.trial_s = self.trial_s.map(|age_s| age_s + self.block_s);
    }

    pub fn follow_underrun(&mut self, underrun: Underrun) -> Option<Action> {
        (self.is_found() && Rule::Underrun.acts()).then(|| {
            self.drop_trial(Cause::Underrun);
            self.decide(Decision::WindowMoved, Cause::Underrun);
            Action::RemoveZeros(underrun)
        })
    }

    /// The user has set the delay. Returns whether there is a path, which then learns afresh in its new window.
    pub fn set_delay(&mut self) -> bool {
        if self.is_found() {
            self.drop_trial(Cause::Request);
            self.decide(Decision::WindowMoved, Cause::Request);
            self.recover(Cause::Request);
            self.timers.learning_s = LEARNING_AT_START_S;
        }
        self.is_found()
    }

    pub fn configure(&mut self, settings: &Settings) {
        self.tail.configure(settings);
        self.forget_covered_arrival();
    }

    fn forget_covered_arrival(&mut self) {
        self.needed_tail = self.needed_tail.filter(|(needed_ms, _)| *needed_ms > self.tail.in_use_ms());
    }

    fn follow_tail(&mut self, seen: &Observation) {
        let active_s = if seen.is_active { self.block_s } else { 0.0 };
        if let Some((decision, cause)) = self.tail.observe(seen.tail_fit, self.needed_tail_ms(), active_s) {
            self.decide(decision, cause);
            self.forget_covered_arrival();
        }
    }

    /// Records a decision, and takes the phase and the timers on from it. Nothing else changes the phase.
    pub fn decide(&mut self, decision: Decision, cause: Cause) {
        self.log.record(decision, cause);
        self.phase = self.phase.after(decision);
        self.has_diverged &= self.phase != Phase::Tracking && !decision.discards_path();
        if decision.discards_path() {
            self.tail.forget();
        }
        let start = Timers {
            recovering_s: RECOVERING_S,
            learning_s: LEARNING_AT_START_S,
            young_s: if Rule::Youth.acts() { YOUNG_S } else { 0.0 },
            ..Timers::default()
        };
        match decision {
            Decision::EchoFound | Decision::PathReplaced => {
                self.is_delay_unknown = cause == Cause::FilterCancels;
                (self.timers, self.active_s, self.trial_s, self.needed_tail) = (start, 0.0, None, None);
                self.detector.forget();
            }
            Decision::EchoLost | Decision::RoomForgotten | Decision::RoomLoaded => {
                (self.timers, self.active_s, self.trial_s, self.needed_tail, self.late_peak) = Default::default();
                self.detector.forget();
            }
            Decision::BackupRestored => {
                self.timers = Timers { learning_s: self.timers.learning_s, ..Timers::default() };
                self.has_diverged = false;
                self.detector.confirm();
            }
            Decision::RecoveryStarted | Decision::ArrivalAdded => self.prolong_recovery(),
            Decision::TrialStarted => {
                self.trial_s = Some(0.0);
                self.timers =
                    Timers { trial_wanted_s: 0.0, trial_stale_s: 0.0, suspicious_s: RECOVERING_S, ..self.timers };
            }
            Decision::TrialDropped => self.trial_s = None,
            Decision::RecoveryEnded
            | Decision::Settled
            | Decision::WindowMoved
            | Decision::TailLengthened
            | Decision::TailShortened
            | Decision::OwnVoiceFound
            | Decision::OwnVoiceLost => {}
        }
    }

    /// Whether the path has had time to learn its arrival. Until then, a peak in its error is only that arrival.
    fn has_had_time(&self) -> bool {
        matches!(self.phase, Phase::Learning | Phase::Tracking) && !self.is_delay_unknown
    }

    fn is_proven(&self) -> bool {
        self.detector.best_erle() > PROVEN_ERLE
    }

    fn is_in_doubt(&self) -> bool {
        self.phase == Phase::Recovering || self.timers.suspicious_s > 0.0
    }

    pub fn drop_trial(&mut self, cause: Cause) {
        if self.is_on_trial() {
            self.decide(Decision::TrialDropped, cause);
        }
    }

    fn recover(&mut self, cause: Cause) {
        if self.phase == Phase::Recovering {
            self.prolong_recovery()
        } else {
            self.decide(Decision::RecoveryStarted, cause)
        }
    }

    fn prolong_recovery(&mut self) {
        self.timers.recovering_s = RECOVERING_S;
        self.timers.learning_s = self.timers.learning_s.max(LEARNING_AFTER_CHANGE_S);
    }

    fn remember_findings(&mut self, seen: &Observation) {
        if seen.own_voice.peak.is_some() {
            self.late_peak = None;
        }
        if let Some(Arrival { estimate, is_late, .. }) = seen.arrival {
            self.late_peak = is_late.then_some(estimate.peak);
        }
        let passed_s = if seen.is_active { self.block_s } else { 0.0 };
        self.needed_tail =
            self.needed_tail.map(|(ms, left_s)| (ms, left_s - passed_s)).filter(|(_, left_s)| *left_s > 0.0);
    }

    fn search(&mut self, seen: &Observation, verdict: Option<Verdict>) -> Option<Action> {
        if let Some(Arrival { estimate, is_in_reach: true, .. }) = seen.arrival {
            self.decide(Decision::EchoFound, Cause::CorrelationPeak);
            let keeps = seen.performances.map(|performance| performance.erle > CANCELLING_ERLE);
            return Some(Action::Start { estimate, keeps });
        }
        match verdict? {
            // A held tone has no delay to find. But a filter can also take a few dB off a note that is in tune with it.
            Verdict::Present
                if !self.own_voice.is_running()
                    && seen.performances[seen.lead].erle > PROVEN_ERLE
                    && Rule::FilterCancels.acts() =>
            {
                self.decide(Decision::EchoFound, Cause::FilterCancels)
            }
            Verdict::Present => return None,
            Verdict::Absent => {}
        }
        self.late_peak = self.late_peak.filter(|_| seen.arrival.is_some());
        None
    }

    fn judge_trial(&mut self, seen: &Observation) -> Option<Action> {
        let (age_s, TrialReport { advantages_db, is_alarmed, shorter_by_s, .. }) = (self.trial_s?, seen.trial?);
        if is_alarmed && age_s > SHORTEST_TRIAL_S && Rule::StaleTrial.acts() {
            self.timers.trial_stale_s = RECOVERING_S;
        }
        let winning_db =
            if self.has_diverged && Rule::DivergedMargin.acts() { WINNING_OVER_DIVERGED_DB } else { WINNING_DB };
        let best_db = advantages_db[0].max(advantages_db[1]);
        if best_db > winning_db && age_s > shorter_by_s && self.timers.trial_stale_s == 0.0 {
            self.decide(Decision::PathReplaced, Cause::CancelledBetter);
            return Some(Action::Adopt(Challenger::Trial(advantages_db.map(|db| db > 0.0))));
        }
        if age_s > SHORTEST_TRIAL_S && best_db.min(0.0) + CATCHING_UP_DB_PER_S * (LONGEST_TRIAL_S - age_s) < 0.0 {
            self.decide(Decision::TrialDropped, Cause::CancelledNoBetter);
        }
        None
    }

    /// Acts on an echo in what the filter leaves, by starting a trial or by adding that arrival to the path.
    fn follow_arrival(&mut self, seen: &Observation, arrival: Arrival) -> Option<Action> {
        let Arrival { estimate, position, .. } = arrival;
        if self.is_delay_unknown && arrival.is_in_reach {
            self.is_delay_unknown = false;
            if position == Position::Expected {
                self.decide(Decision::WindowMoved, Cause::CorrelationPeak);
                return Some(Action::SetPeak(estimate));
            }
            self.timers.trial_wanted_s = RECOVERING_S;
        }
        let is_wanted = self.timers.trial_wanted_s > 0.0 || (self.detector.is_unseen() && self.has_had_time());
        // A trial would only repeat the cold start that is under way, unless that is in the wrong place.
        let is_misplaced = position != Position::Expected && self.detector.is_unseen();
        let is_wanted = is_wanted && (self.timers.young_s == 0.0 || is_misplaced);
        let is_due = match seen.trial.zip(self.trial_s) {
            Some((trial, age_s)) => {
                age_s > SHORTEST_TRIAL_S && (self.timers.trial_stale_s > 0.0 || (is_wanted && !trial.is_at_arrival))
            }
            None => is_wanted,
        };
        if is_due && arrival.is_in_reach && Rule::Trial.acts() {
            self.decide(Decision::TrialStarted, Cause::CorrelationPeak);
            return Some(Action::StartTrial(estimate));
        }

        // What is left beside a path that works is another arrival.
        if self.detector.is_unseen() || !self.searches_residual() || self.timers.until_arrival_s > 0.0 {
            return None;
        }
        let share = 1.0 / self.detector.best_erle();
        let matters = estimate.score > ARRIVAL_SCORE && share > 1.0 / GOOD_ERLE;
        let fits = match position {
            Position::CutOff => true,
            Position::Apart | Position::Before { .. } if matters => seen.lost_share < share,
            Position::Past if matters => false,
            _ => return None,
        };
        if !fits {
            self.needed_tail = Some((arrival.needed_tail_ms, FINDING_S));
            return None;
        }
        if !Rule::Arrivals.acts() {
            return None;
        }
        self.decide(Decision::ArrivalAdded, Cause::CorrelationPeak);
        self.timers.until_arrival_s = ARRIVAL_EVERY_S;
        // It may also be the only arrival now, and the old one too faint to be missed.
        self.timers.trial_wanted_s = RECOVERING_S;
        // The best ERLE may be from a moment in which that arrival was silent.
        let present_share = 1.0 / (seen.performances[seen.lead].erle.max(SLIGHT_ERLE) - 1.0);
        Some(Action::AddArrival { estimate, share: if matters { present_share.sqrt() } else { share } })
    }
}

fn duty(inputs: Inputs, is_idle: bool, standing: Standing) -> Duty {
    if inputs.has_bad_samples || is_idle {
        Duty::Skip
    } else if inputs.is_frozen {
        Duty::Measure { is_found: standing.is_found }
    } else {
        Duty::Adapt(standing)
    }
}

#[cfg(test)]
mod tests;
