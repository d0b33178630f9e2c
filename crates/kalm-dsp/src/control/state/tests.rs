//! Each decision of the state.

use super::*;
use crate::{
    control::{Match, OwnVoiceSigns, Performance},
    delay::DelayEstimate,
};

const ESTIMATE: DelayEstimate = DelayEstimate { peak: 2_000.0, onset: 2_000.0, score: 500.0 };
const ARRIVAL: Arrival = Arrival {
    estimate: ESTIMATE,
    is_early: false,
    is_late: false,
    is_in_reach: true,
    position: Position::Expected,
    needed_tail_ms: 800.0,
};
const GOOD: Performance = Performance { erle: 1_000.0, gain_ratio: 1.0, is_confirmed: true };
const PARTLY: Performance = Performance { erle: 4.0, ..GOOD };
/// Either a voice hides the estimate, or it is not there.
const UNSEEN: Performance = Performance { erle: 1.0, gain_ratio: 0.0, is_confirmed: false };

fn timing() -> Timing {
    Timing::new(48_000.0)
}

fn seen(performance: Performance, arrival: Option<Arrival>) -> Observation {
    Observation { performances: [performance; 2], is_informative: true, is_active: true, arrival, ..Default::default() }
}

fn sign(cause: Cause) -> PathSigns {
    PathSigns { change: Some(cause), ..PathSigns::default() }
}

/// Blocks without a sign of change.
fn run(state: &mut State, seen: Observation, seconds: f32) -> Vec<Action> {
    let block = |_| {
        state.follow_signs(std::iter::empty());
        state.keep_time(true);
        state.steer(&seen)
    };
    (0..timing().blocks(seconds)).filter_map(block).collect()
}

fn events(state: &mut State) -> Vec<(Decision, Cause)> {
    std::iter::from_fn(|| state.next_event()).map(|event| (event.decision, event.cause)).collect()
}

fn tracking(performance: Performance) -> State {
    let mut state = State::new(timing());
    state.steer(&seen(UNSEEN, Some(ARRIVAL)));
    run(&mut state, seen(performance, None), 15.0);
    assert_eq!(state.phase, Phase::Tracking);
    events(&mut state);
    state
}

fn on_trial() -> State {
    let mut state = tracking(GOOD);
    state.follow_signs([sign(Cause::PathChange)].into_iter());
    assert_eq!(state.steer(&seen(PARTLY, Some(ARRIVAL))), Some(Action::StartTrial(ESTIMATE)));
    events(&mut state);
    state
}

fn with_trial(advantages_db: [f32; 2]) -> Observation {
    let trial = TrialReport { shorter_by_s: 0.0, advantages_db, is_at_arrival: true, is_alarmed: false };
    Observation { trial: Some(trial), ..seen(PARTLY, None) }
}

#[test]
fn the_diagram_in_the_manual_has_every_change_of_phase_and_no_other() {
    let Some(manual) = crate::manual::architecture() else { return };
    let mut drawn = Vec::new();
    for (from, rest) in manual.lines().filter_map(|line| line.trim().split_once(" --> ")) {
        let Some((to, decisions)) = rest.split_once(": ") else { continue };
        drawn.extend(decisions.split(", ").map(|decision| format!("{from} {decision} {to}")));
    }
    let mut real = Vec::new();
    for from in [Phase::Searching, Phase::Recovering, Phase::Learning, Phase::Tracking] {
        let changes = Decision::ALL.iter().filter(|decision| from.after(**decision) != from);
        real.extend(changes.map(|decision| format!("{from:?} {decision:?} {:?}", from.after(*decision))));
    }
    drawn.sort();
    real.sort();
    assert_eq!(drawn, real);
}

#[test]
fn a_peak_starts_learning_which_settles_into_tracking_with_a_backup_twice_a_second() {
    let mut state = State::new(timing());
    assert_eq!(state.search_effort(), Effort::Hurried);
    assert_eq!(
        state.steer(&seen(UNSEEN, Some(ARRIVAL))),
        Some(Action::Start { estimate: ESTIMATE, keeps: [false; 2] })
    );
    run(&mut state, seen(GOOD, None), 2.0);
    assert_eq!((state.phase, state.search_effort()), (Phase::Learning, Effort::Calm));
    let duties = (0..timing().blocks(6.2)).map(|_| state.follow_signs(std::iter::empty()));
    assert_eq!(duties.filter(|duty| *duty == BackupDuty::Save).count(), 13);
    assert_eq!((state.phase, state.search_effort()), (Phase::Tracking, Effort::Resting));
    let decisions: Vec<_> = events(&mut state).into_iter().map(|(decision, _)| decision).collect();
    assert_eq!(decisions, [Decision::EchoFound, Decision::RecoveryEnded, Decision::Settled]);
}

#[test]
fn a_late_peak_out_of_reach_is_only_reported() {
    let mut state = State::new(timing());
    assert_eq!(state.steer(&seen(UNSEEN, Some(Arrival { is_late: true, is_in_reach: false, ..ARRIVAL }))), None);
    assert_eq!((state.phase, state.late_peak()), (Phase::Searching, Some(ESTIMATE.peak)));
}

#[test]
fn a_filter_that_cancels_finds_an_echo_whose_delay_waits_for_a_peak() {
    let mut state = State::new(timing());
    assert_eq!(run(&mut state, seen(GOOD, None), 0.4), []);
    assert_eq!(events(&mut state), [(Decision::EchoFound, Cause::FilterCancels)]);
    assert!(!state.is_delay_known());
    assert_eq!(state.steer(&seen(GOOD, Some(ARRIVAL))), Some(Action::SetPeak(ESTIMATE)));
    assert!(state.is_delay_known());
}

#[test]
fn with_the_users_voice_in_the_reference_only_a_peak_finds_an_echo() {
    let mut state = State::new(timing());
    let own_voice = OwnVoiceSigns { peak: Some(-10.0), is_at_peak: true, performance: GOOD, ..Default::default() };
    let monitored = Observation { own_voice, ..seen(GOOD, None) };
    assert_eq!([(); 2].map(|()| state.steer_own_voice(&monitored)), [Some(OwnVoiceAction::Start(-10.0)), None]);
    run(&mut state, monitored, 2.0);
    assert!(state.has_own_voice() && !state.is_found());
    assert!(matches!(state.steer(&seen(UNSEEN, Some(ARRIVAL))), Some(Action::Start { .. })));
}

#[test]
fn each_sign_of_change_starts_one_recovery_that_ends_in_learning() {
    for cause in [Cause::Divergence, Cause::GainLeap, Cause::PathChange] {
        let mut state = tracking(GOOD);
        assert_eq!(state.follow_signs([sign(cause); 2].into_iter()), BackupDuty::Compare);
        run(&mut state, seen(GOOD, None), 1.6);
        assert_eq!(
            events(&mut state),
            [(Decision::RecoveryStarted, cause), (Decision::RecoveryEnded, Cause::NoChange)]
        );
    }
}

#[test]
fn a_mismatch_compares_the_backup_for_a_moment_and_a_match_ends_a_recovery() {
    let (mut state, found) = (tracking(GOOD), Match { gain: 2.0, lag: 30.0, is_on_trial: false });
    let mismatch = PathSigns { is_mismatched: true, ..PathSigns::default() };
    assert_eq!(state.follow_signs([mismatch].into_iter()), BackupDuty::Compare);
    run(&mut state, seen(GOOD, None), 0.15);
    assert!(!state.is_in_doubt() && state.phase == Phase::Tracking);

    state.follow_signs([sign(Cause::Divergence)].into_iter());
    let action = state.steer(&Observation { backup_match: Some((0, found)), ..seen(UNSEEN, None) });
    assert_eq!((action, state.phase), (Some(Action::Adopt(Challenger::Backup { channel: 0, found })), Phase::Learning));
}

#[test]
fn an_estimate_that_a_voice_hides_only_wakes_the_search_and_one_that_has_diverged_loses_the_echo() {
    let mut state = tracking(GOOD);
    assert_eq!(run(&mut state, seen(UNSEEN, None), 60.0), []);
    assert_eq!((state.phase, state.search_effort()), (Phase::Tracking, Effort::Calm));
    state.follow_signs([sign(Cause::Divergence)].into_iter());
    assert_eq!(run(&mut state, seen(UNSEEN, None), 3.0), [Action::EmptyPaths]);
    assert_eq!(state.phase, Phase::Searching);
}

#[test]
fn a_peak_beside_an_unseen_estimate_starts_a_trial_and_nothing_more() {
    let mut state = tracking(GOOD);
    let trial = with_trial([0.0; 2]).trial;
    assert_eq!(
        run(&mut state, Observation { trial, ..seen(UNSEEN, Some(ARRIVAL)) }, 3.0),
        [Action::StartTrial(ESTIMATE)]
    );
    assert_eq!(events(&mut state), [(Decision::TrialStarted, Cause::CorrelationPeak)]);
}

#[test]
fn a_trial_takes_over_in_the_channels_that_it_is_ahead_in_and_ends_sooner_the_further_it_is_behind() {
    let mut state = on_trial();
    assert_eq!(run(&mut state, with_trial([2.0, -5.0]), 0.1), [Action::Adopt(Challenger::Trial([true, false]))]);
    assert_eq!(events(&mut state), [(Decision::PathReplaced, Cause::CancelledBetter)]);
    for (advantage_db, lasts_s) in [(-20.0, 0.5), (-6.0, 4.0), (1.0, 7.0)] {
        let mut state = on_trial();
        run(&mut state, with_trial([advantage_db; 2]), lasts_s - 0.1);
        assert!(state.is_on_trial(), "{advantage_db} dB");
        assert_eq!(run(&mut state, with_trial([advantage_db; 2]), 0.2), []);
        assert!(events(&mut state).contains(&(Decision::TrialDropped, Cause::CancelledNoBetter)), "{advantage_db} dB");
    }
}

#[test]
fn another_arrival_is_learned_if_it_fits_and_reported_if_not_and_ignored_if_faint() {
    let outcome = |performance, position, lost_share| {
        let mut state = tracking(performance);
        let action =
            state.steer(&Observation { lost_share, ..seen(performance, Some(Arrival { position, ..ARRIVAL })) });
        (matches!(action, Some(Action::AddArrival { .. })), state.needed_tail_ms())
    };
    assert_eq!(outcome(PARTLY, Position::Apart, 0.0), (true, None));
    assert_eq!(outcome(PARTLY, Position::Before { lost_from: 5 }, 0.01), (true, None));
    assert_eq!(outcome(PARTLY, Position::Before { lost_from: 0 }, 1.0), (false, Some(800.0)));
    assert_eq!(outcome(PARTLY, Position::Past, 0.0), (false, Some(800.0)));
    assert_eq!(outcome(GOOD, Position::Past, 0.0), (false, None));
    assert_eq!(outcome(GOOD, Position::CutOff, 0.0), (true, None));
}

#[test]
fn the_user_can_restart_learning_or_the_search_and_an_underrun_needs_an_echo() {
    let (mut state, underrun) = (on_trial(), Underrun { age: 100, length: 480 });
    assert_eq!(state.follow_underrun(underrun), Some(Action::RemoveZeros(underrun)));
    assert!(!state.is_on_trial() && state.set_delay() && state.phase == Phase::Recovering);
    state.decide(Decision::RoomForgotten, Cause::Request);
    assert!(!state.set_delay() && state.follow_underrun(underrun).is_none());
}
