//! Finding and following the bulk delay.

use kalm_dsp::{Settings, Status, Suppression};
use kalm_sim::{Setup, convolve, delayed, mix, music, samples, speech, switched, white_noise};

use crate::rig::*;

/// The strongest arrival from the desk's loudspeaker comes within this long of the device's delay.
const FLIGHT_MS: f32 = 8.0;

fn assert_delay(take: &Take, seconds: f64, delay_s: f64) {
    let found = take.meters_at(seconds).delay_ms.expect("a delay");
    assert!((0.0..FLIGHT_MS).contains(&(found - 1000.0 * delay_s as f32)), "{found} ms for {delay_s} s");
}

#[test]
fn finds_any_delay_up_to_1200_ms() {
    let far = speech(1, RATE, 7.0);
    for delay_s in [0.0, 0.007, 0.13, 0.61, 1.2] {
        let take = Take::new(&linear(), RATE, &noisy(&echo_after(delay_s, &[&far], RATE)), &[&far]);
        assert_delay(&take, 3.0, delay_s);
        at_least!(take.removed_db(5.0, 7.0), 22.0, delay_s);
    }
}

#[test]
fn finds_the_echo_of_a_live_room_within_the_first_words() {
    for seed in 1..=6 {
        let far = speech(seed, RATE, 1.0);
        let take =
            Take::new(&linear(), RATE, &noisy(&echo_in(Setup::LIVING_ROOM, DEVICE_DELAY_S, &[&far], RATE)), &[&far]);
        assert!(take.meters_at(0.5).delay_ms.is_some(), "talker {seed}");
    }
}

#[test]
fn finds_the_delay_in_double_talk_on_speech_and_on_music() {
    let (talk, [left, right]) = (speech(3, RATE, 5.0), music(2, RATE, 5.0));
    for far in [&[&talk[..]][..], &[&left, &right]] {
        let mic = noisy(&mix(&[&echo_after(0.45, far, RATE), &voice(RATE, 5.0)]));
        assert_delay(&Take::new(&linear(), RATE, &mic, far), 5.0, 0.45);
    }
}

/// Relearning reaches about 20 dB in this time, so only the shifted path can pass.
#[test]
fn follows_a_jump_by_shifting_the_path() {
    let far = white_noise(1, RATE, 7.0);
    for jump_s in [-0.15, -0.04, -0.003, 0.0005, 0.02, 0.3] {
        let [before, after] = [0.2, 0.2 + jump_s].map(|delay_s| echo_after(delay_s, &[&far], RATE));
        let take = Take::new(&linear(), RATE, &noisy(&switched(&before, &after, samples(5.0, RATE))), &[&far]);
        at_least!(take.removed_db(5.8, 6.2), 35.0, jump_s);
        assert_delay(&take, 6.5, 0.2 + jump_s);
    }
}

#[test]
fn keeps_a_direct_sound_that_a_reflection_outweighs() {
    let (talk, noise) = (speech(2, RATE, 8.0), white_noise(2, RATE, 8.0));
    for (gap_s, far, floor) in
        [(0.015, &talk, 16.0), (0.035, &talk, 16.0), (0.015, &noise, 35.0), (0.035, &noise, 35.0)]
    {
        let mut path = vec![0.0; samples(0.3, RATE)];
        (path[samples(0.2, RATE)], path[samples(0.2 + gap_s, RATE)]) = (0.25, 0.6);
        // Without the direct sound, no more than 8.3 dB could be removed.
        at_least!(Take::new(&linear(), RATE, &noisy(&convolve(far, &path)), &[far]).removed_db(6.0, 8.0), floor, gap_s);
    }
}

#[test]
fn a_manual_delay_is_obeyed() {
    let far = speech(1, RATE, 5.0);
    let mic = noisy(&echo_after(0.7, &[&far], RATE));
    let removed = |delay_ms| {
        let settings =
            settings(|settings| (settings.suppression, settings.delay_ms) = (Suppression::Off, Some(delay_ms)));
        Take::new(&settings, RATE, &mic, &[&far]).removed_db(3.5, 5.0)
    };
    at_least!(removed(700.0), 20.0);
    assert!(removed(100.0).abs() < 0.5);
}

#[test]
fn a_late_reference_is_reported_and_the_advised_lookahead_cures_it() {
    let played = speech(1, RATE, 6.0);
    let mic = noisy(&echo_after(0.0, &[&played], RATE));
    for late_ms in [12.0, 90.0, 450.0] {
        let far = delayed(&played, samples(f64::from(late_ms) / 1000.0, RATE));
        let meters = Take::new(&Settings::default(), RATE, &mic, &[&far]).meters_at(5.0);
        assert_eq!(meters.status, Status::ReferenceLate, "{late_ms} ms");
        let needed = meters.needed_lookahead_ms.unwrap();
        assert!((late_ms..late_ms + 40.0).contains(&needed), "{needed} ms for {late_ms}");

        let settings = settings(|settings| (settings.suppression, settings.lookahead_ms) = (Suppression::Off, needed));
        let take = Take::new(&settings, RATE, &mic, &[&far]);
        at_least!(take.removed_db(3.5, 5.5), 22.0, late_ms);
        assert_eq!(take.meters_at(5.0).status, Status::Cancelling);
    }
}

#[test]
fn lookahead_that_is_added_while_playing_cures_a_late_reference() {
    for seed in 1..=4 {
        let (played, half) = (speech(seed, RATE, 16.0), samples(8.0, RATE));
        let mic = noisy(&echo_after(DEVICE_DELAY_S, &[&played[..], &played][..1 + seed as usize / 2 % 2], RATE));
        let far = delayed(&played, samples(0.16, RATE));
        let mut canceller = kalm_dsp::Canceller::new(format(RATE, 1, 1), &Settings::default()).unwrap();
        let needed = Take::through(&mut canceller, RATE, &mic[..half], &[&far]).meters_at(8.0).needed_lookahead_ms;
        canceller.configure(&settings(|settings| settings.lookahead_ms = needed.unwrap()));
        let after = Take::through(&mut canceller, RATE, &mic[half..], &[&far[half..]]).meters_at(7.5);
        assert_eq!(after.status, Status::Cancelling, "seed {seed}: {after:?}");
    }
}
