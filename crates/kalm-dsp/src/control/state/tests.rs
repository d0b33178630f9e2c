//! Each transition of the state.

use super::*;

const ESTIMATE: DelayEstimate = DelayEstimate { peak: 2_000.0, onset: 2_000.0, score: 100.0 };
const ARRIVAL: Arrival = Arrival {
    estimate: ESTIMATE,
    is_late: false,
    is_in_reach: true,
    is_in_window: false,
    has_jumped: false,
    is_onset_cut: false,
};
const GOOD: Performance = Performance { erle: 100.0, gain_ratio: 1.0, is_confirmed: true };
const USELESS: Performance = Performance { erle: 1.0, gain_ratio: 0.0, is_confirmed: false };

fn timing() -> Timing {
    Timing::new(48_000.0)
}

fn seen(arrival: Arrival, performance: Performance) -> Observation {
    Observation { performances: [performance; 2], arrival: Some(arrival), ..Observation::default() }
}

/// Blocks without a sign of change. Returns how many backups they asked for.
fn run(state: &mut State, seconds: f32) -> usize {
    let duties = (0..timing().blocks(seconds)).map(|_| {
        state.plan(0, PathSigns::default());
        state.finish_adapting(0, PathSigns::default(), GOOD.erle)
    });
    duties.filter(|duty| *duty == BackupDuty::Save).count()
}

fn tracking() -> State {
    let mut state = State::new(timing());
    state.locate(seen(ARRIVAL, USELESS));
    run(&mut state, 25.0);
    assert_eq!(state.phase(0), Phase::Tracking);
    state
}

fn judge(state: &mut State, performance: Performance, seconds: f32) -> Vec<Event> {
    let signs = EchoSigns { performance, is_informative: true, has_peak: false, is_far_active: true };
    (0..timing().blocks(seconds)).filter_map(|_| state.confirm_or_lose(signs)).collect()
}

#[test]
fn a_peak_starts_learning_which_settles_into_tracking() {
    let mut state = State::new(timing());
    assert_eq!((state.phase(0), state.search_effort(0)), (Phase::Searching, Effort::Hurried));
    assert_eq!(state.locate(seen(ARRIVAL, USELESS)), Some(Event::EchoFound { estimate: ESTIMATE, clears: [true; 2] }));
    assert_eq!(state.plan(0, PathSigns::default()).echo_share, SEED_SHARE);
    run(&mut state, 2.0);
    assert_eq!((state.phase(0), state.search_effort(0)), (Phase::Learning, Effort::Calm));
    assert_eq!(run(&mut state, 6.2), 13);
    assert_eq!((state.phase(0), state.search_effort(0)), (Phase::Tracking, Effort::Resting));
}

#[test]
fn a_late_peak_out_of_reach_is_only_reported() {
    let mut state = State::new(timing());
    assert_eq!(state.locate(seen(Arrival { is_late: true, is_in_reach: false, ..ARRIVAL }, USELESS)), None);
    assert_eq!((state.phase(0), state.late_peak()), (Phase::Searching, Some(ESTIMATE.peak)));
}

#[test]
fn a_filter_that_cancels_finds_an_echo_without_a_peak() {
    let mut state = State::new(timing());
    assert_eq!(judge(&mut state, GOOD, 0.4), []);
    assert!(state.is_found());
}

#[test]
fn each_sign_of_change_starts_a_recovery_that_ends_in_learning() {
    let calm = PathSigns::default();
    for signs in [PathSigns { has_diverged: true, ..calm }, PathSigns { echo_share: 0.8, ..calm }] {
        let mut state = tracking();
        assert!(state.plan(0, signs).echo_share >= 0.8, "{signs:?}");
        assert_eq!((state.phase(0), state.finish_adapting(0, signs, 1.0)), (Phase::Recovering, BackupDuty::Compare));
        run(&mut state, 1.6);
        assert_eq!(state.phase(0), Phase::Learning);
    }
}

#[test]
fn one_spell_of_divergence_raises_one_alarm() {
    let (mut state, signs) = (tracking(), PathSigns { has_diverged: true, ..PathSigns::default() });
    assert_eq!([signs, PathSigns::default(), signs].map(|signs| state.plan(0, signs).is_alarm), [true, false, false]);
}

#[test]
fn a_matching_backup_ends_the_recovery() {
    let (mut state, found) = (tracking(), Match { gain: 2.0, lag: 30.0 });
    state.plan(0, PathSigns { has_diverged: true, ..PathSigns::default() });
    let event = state.locate(Observation { backup_match: Some((0, found)), ..seen(ARRIVAL, USELESS) });
    assert_eq!((event, state.phase(0)), (Some(Event::RestoreBackup { channel: 0, found }), Phase::Learning));
}

#[test]
fn only_a_filter_that_does_poorly_follows_a_jump() {
    let (mut state, jumped) = (tracking(), Arrival { has_jumped: true, ..ARRIVAL });
    assert_eq!(state.locate(seen(jumped, GOOD)), None);
    assert_eq!(state.locate(seen(Arrival { is_in_window: true, ..jumped }, GOOD)), Some(Event::PeakMoved(ESTIMATE)));
    assert_eq!(state.locate(seen(jumped, USELESS)), Some(Event::DelayJump { estimate: ESTIMATE, clears: [true; 2] }));
    assert_eq!(state.phase(0), Phase::Recovering);
}

#[test]
fn a_cut_onset_moves_the_window_only_while_all_is_calm() {
    let (mut state, cut) = (tracking(), seen(Arrival { is_onset_cut: true, ..ARRIVAL }, GOOD));
    assert_eq!(state.locate(cut), Some(Event::OnsetCut(ESTIMATE)));
    state.plan(0, PathSigns { has_diverged: true, ..PathSigns::default() });
    assert_eq!(state.locate(cut), None);
}

#[test]
fn an_estimate_that_is_not_in_the_mic_loses_the_echo_once() {
    let mut state = tracking();
    assert_eq!(judge(&mut state, USELESS, 0.9), []);
    assert_eq!(judge(&mut state, USELESS, 3.0), [Event::EchoLost]);
    assert_eq!(state.phase(0), Phase::Searching);
}

#[test]
fn the_user_can_restart_learning_or_the_search() {
    let mut state = tracking();
    assert!(state.set_delay() && state.phase(0) == Phase::Recovering);
    state.relearn();
    assert!(!state.set_delay() && state.phase(0) == Phase::Searching);
}

#[test]
fn a_stalled_filter_wakes_the_search_and_restarts_on_a_fresh_peak_but_not_again_at_once() {
    let (mut state, quiet) =
        (tracking(), Observation { performances: [GOOD; 2], is_sounding: true, ..Observation::default() });
    let mut events =
        |seen, seconds| (0..timing().blocks(seconds)).filter_map(|_| state.locate(seen)).collect::<Vec<_>>();
    let under_a_voice = Performance { erle: 1.0, ..GOOD };
    assert_eq!(events(Observation { performances: [under_a_voice; 2], ..quiet }, 10.0), []);
    assert_eq!(events(Observation { performances: [USELESS; 2], ..quiet }, 10.0), [Event::Stalled]);
    assert_eq!(events(Observation { is_sounding: true, ..seen(ARRIVAL, USELESS) }, 3.0), [Event::Restart(ESTIMATE)]);
}

#[test]
fn with_the_users_voice_in_the_reference_only_a_peak_finds_an_echo() {
    let mut state = State::new(timing());
    state.locate(Observation { has_own_voice: true, ..Observation::default() });
    judge(&mut state, GOOD, 2.0);
    assert!(state.has_own_voice() && !state.is_found());
    assert!(matches!(state.locate(seen(ARRIVAL, USELESS)), Some(Event::EchoFound { .. })));
}

#[test]
fn a_mismatch_compares_the_backup_for_a_moment_and_an_underrun_needs_an_echo() {
    let (mut state, underrun) = (tracking(), Underrun { age: 100, length: 480 });
    assert_eq!(state.plan(0, PathSigns { is_mismatched: true, ..PathSigns::default() }).echo_share, 0.0);
    assert_eq!(state.finish_adapting(0, PathSigns::default(), GOOD.erle), BackupDuty::Compare);
    run(&mut state, 0.15);
    assert!(!state.is_in_doubt(0));
    assert_eq!(
        (state.phase(0), state.follow_underrun(Some(underrun))),
        (Phase::Tracking, Some(Event::Underrun(underrun)))
    );
    assert_eq!(State::new(timing()).follow_underrun(Some(underrun)), None);
}
