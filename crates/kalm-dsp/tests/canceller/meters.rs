//! The meters against the truth.

use kalm_dsp::{Canceller, Settings, Status, Suppression};
use kalm_sim::{Setup, leveled, mix, samples, scaled, silence, speech, switched, white_noise};

use crate::rig::*;

/// White noise through the frozen filter is left with exactly its misalignment.
#[test]
fn the_misalignment_estimate_is_within_6_db_of_the_truth() {
    let probe = white_noise(2, RATE, 1.0);
    let noise = leveled(&white_noise(3, RATE, 12.0), -55.0);
    let echo = |far: &[f32]| kalm_sim::delayed(&Setup::DESK.echo(&[far], RATE), samples(DEVICE_DELAY_S, RATE));
    for (case, far) in [white_noise(1, RATE, 12.0), speech(1, RATE, 12.0)].into_iter().enumerate() {
        let mic = mix(&[&echo(&far), &noise]);
        for seconds in [1.5, 3.0, 6.0, 12.0] {
            let (mut canceller, end) = (Canceller::new(format(RATE, 1, 1), &linear()).unwrap(), samples(seconds, RATE));
            let shown = Take::through(&mut canceller, RATE, &mic[..end], &[&far]).meters_at(seconds).misalignment_db;
            canceller
                .configure(&settings(|settings| (settings.suppression, settings.freeze) = (Suppression::Off, true)));
            canceller.reset();
            let truth = -Take::through(&mut canceller, RATE, &echo(&probe), &[&probe]).removed_db(0.4, 1.0);
            assert!((shown - truth).abs() < 6.0, "case {case} at {seconds} s: {shown} dB for {truth}");
        }
    }
}

#[test]
fn erle_is_the_echo_removed_and_holds_while_only_the_near_voice_sounds() {
    let change = samples(6.0, RATE);
    let far = switched(&white_noise(1, RATE, 12.0), &silence(RATE, 12.0), change);
    let near = switched(&silence(RATE, 12.0), &voice(RATE, 12.0), change);
    let take = Take::new(&linear(), RATE, &noisy(&mix(&[&echo_of(&far), &near])), &[&far]);
    let shown = take.meters_at(6.0).erle_db;
    assert!((shown - take.removed_db(5.5, 6.0)).abs() < 3.0, "{shown} dB for {}", take.removed_db(5.5, 6.0));
    for seconds in [7.0, 9.0, 12.0] {
        assert!((take.meters_at(seconds).erle_db - shown).abs() < 1.0, "{:?} after {shown}", take.meters_at(seconds));
    }
}

#[test]
fn levels_and_the_echo_path_are_the_real_ones() {
    let far = white_noise(1, RATE, 4.0);
    let mic = noisy(&kalm_sim::delayed(&scaled(&far, 0.5), samples(0.1, RATE)));
    let mut canceller = Canceller::new(format(RATE, 1, 1), &linear()).unwrap();
    let take = Take::through(&mut canceller, RATE, &mic, &[&far]);
    let (meters, output_db) =
        (take.meters_at(3.9), kalm_sim::level_db(&take.output[samples(3.7, RATE)..samples(3.9, RATE)]));
    let errors =
        [meters.far_db - kalm_sim::NOMINAL_DB, meters.mic_db - meters.far_db + 6.0, meters.output_db - output_db];
    assert!(errors.iter().all(|error| error.abs() < 1.5), "{meters:?}");

    let mut envelope = [0.0; 100];
    assert!((300.0..360.0).contains(&canceller.echo_path(&mut envelope)));
    envelope.sort_by(f32::total_cmp);
    assert!((envelope[99] - 0.5).abs() < 0.05 && envelope[90] < 0.005, "{envelope:?}");
}

#[test]
fn the_status_tells_what_is_going_on() {
    let (far, near) = (speech(1, RATE, 10.0), noisy(&voice(RATE, 10.0)));
    let status = |settings: &Settings, mic: &[f32], far: &[f32], seconds| {
        Take::new(settings, RATE, mic, &[far]).meters_at(seconds).status
    };
    let (usual, echo) = (Settings::default(), noisy(&echo_of(&far)));
    assert_eq!(status(&usual, &near, &[], 1.0), Status::NoSidechain);
    assert_eq!(status(&usual, &echo, &far, 0.1), Status::Learning);
    assert_eq!(status(&usual, &echo, &far, 10.0), Status::Cancelling);
    assert_eq!(status(&usual, &near, &far, 10.0), Status::NoEcho);

    let live = noisy(&echo_in(Setup::LIVING_ROOM, DEVICE_DELAY_S, &[&far], RATE));
    assert_eq!(
        status(&settings(|settings| (settings.tail_ms, settings.auto_tail) = (80.0, false)), &live, &far, 10.0),
        Status::TailTooShort
    );
    assert_eq!(status(&usual, &live, &far, 10.0), Status::Cancelling);
}

#[test]
fn the_mic_as_its_own_reference_is_reported_and_passed_through() {
    let near = noisy(&voice(RATE, 3.0));
    for gain in [1.0, 0.7] {
        let take = Take::new(&Settings::default(), RATE, &near, &[&scaled(&near, gain)]);
        assert_eq!(take.meters_at(2.0).status, Status::SidechainIsMic);
        at_least!(take.kept_db(&near, 0.0, 3.0), 100.0, gain);
    }
}
