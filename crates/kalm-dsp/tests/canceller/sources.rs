//! Echoes that are not one loudspeaker in a room playing speech or music.

use std::f32::consts::PI;

use kalm_dsp::{Cause, Decision, Status, Suppression};
use kalm_sim::{
    Setup, convolve, delayed, leveled, mix, modulated, music, samples, scaled, speech, switched, tone, white_noise,
};

use crate::rig::*;

#[test]
fn an_echo_by_wire_with_no_delay_is_cancelled_with_the_delay_found_or_set() {
    let (near, [song, _]) = (noisy(&voice(RATE, 10.0)), music(1, RATE, 10.0));
    for (case, far) in [speech(1, RATE, 10.0), song].iter().enumerate() {
        for delay_ms in [None, Some(0.0)] {
            let settings =
                settings(|settings| (settings.suppression, settings.delay_ms) = (Suppression::Off, delay_ms));
            let echo = scaled(far, 0.6);
            at_least!(Take::new(&settings, RATE, &noisy(&echo), &[far]).removed_db(7.0, 10.0), 35.0, case, delay_ms);
            let take = Take::new(&settings, RATE, &mix(&[&echo, &near]), &[far]);
            at_least!(take.kept_db(&near, 7.0, 10.0), 20.0, case, delay_ms);
        }
    }
}

#[test]
fn sub_bass_that_first_sounds_after_long_speech_is_learned() {
    // A Hann window of 20 ms passes what is under 50 Hz.
    let window: Vec<_> = (0..321).map(|tap| (tap as f32 * PI / 320.0).sin().powi(2) / 160.0).collect();
    let bass = |signal: &[f32]| convolve(signal, &window);
    let less_bass = |signal: Vec<f32>, _| mix(&[&delayed(&signal, 160), &scaled(&bass(&signal), -1.0)]);
    let blasts: Vec<_> = (0..samples(30.0, RATE))
        .map(|at| at as f32 / RATE as f32 - 20.0)
        .map(|time_s| if time_s < 0.0 { 0.0 } else { (-4.0 * (time_s % 3.0)).exp() })
        .collect();
    for seed in 1..=3 {
        let talk = (0..12).fold(speech(seed, RATE, 30.0), less_bass);
        let far = mix(&[&talk, &modulated(&leveled(&bass(&white_noise(seed, RATE, 30.0)), -16.0), &blasts)]);
        let subwoofer = delayed(&scaled(&bass(&far), 0.5), samples(DEVICE_DELAY_S, RATE));
        let take = Take::new(&linear(), RATE, &noisy(&mix(&[&echo_of(&far), &subwoofer])), &[&far]);
        at_least!(take.removed_db(26.0, 30.0), 28.0, seed);
    }
}

/// The desk's loudspeaker and another, 500 ms after it, at these gains.
fn two_loudspeakers(far: &[f32], gains: [f32; 2]) -> Vec<f32> {
    let late = echo_in(Setup::DESK.with_mic_moved(0.6, 0.1), DEVICE_DELAY_S + 0.5, &[far], RATE);
    noisy(&mix(&[&scaled(&echo_of(far), gains[0]), &scaled(&late, gains[1])]))
}

#[test]
fn a_second_loudspeaker_is_reported_with_the_tail_that_takes_it_in_whichever_is_louder() {
    let far = speech(1, RATE, 20.0);
    for gains in [[1.0, 0.5], [1.0, 1.0], [0.5, 1.0]] {
        // In mid-stream, so that the earlier one has no head start.
        let (mic, far) = (&two_loudspeakers(&far, gains)[16_000..], &far[16_000..]);
        let fixed = settings(|settings| (settings.suppression, settings.auto_tail) = (Suppression::Off, false));
        let meters = Take::new(&fixed, RATE, mic, &[far]).meters_at(8.0);
        assert_eq!(meters.status, Status::EchoPastTail, "{gains:?}");
        let tail_ms = meters.needed_tail_ms.unwrap();
        assert!((700.0..900.0).contains(&tail_ms), "{tail_ms} ms");

        let longer = settings(|settings| (settings.suppression, settings.tail_ms) = (Suppression::Off, tail_ms));
        let take = Take::new(&longer, RATE, mic, &[far]);
        at_least!(take.removed_db(15.0, 19.0), 25.0, gains);
        assert_eq!(take.meters_at(18.0).status, Status::Cancelling, "{gains:?}");
    }
}

#[test]
fn a_second_loudspeaker_that_joins_later_is_learned_beside_the_first() {
    let far = speech(1, RATE, 70.0);
    let mic = switched(&two_loudspeakers(&far, [1.0, 0.0]), &two_loudspeakers(&far, [1.0, 0.5]), samples(15.0, RATE));
    let take = Take::new(
        &settings(|settings| (settings.suppression, settings.tail_ms) = (Suppression::Off, 900.0)),
        RATE,
        &mic,
        &[&far],
    );
    at_least!(take.removed_db(65.0, 70.0), 25.0, take.events);
}

#[test]
fn mono_on_a_stereo_reference_learns_a_second_loudspeaker_with_the_same_samples() {
    let far = speech(1, RATE, 12.0);
    let (mic, longer) = (two_loudspeakers(&far, [1.0, 0.5]), settings(|settings| settings.tail_ms = 900.0));
    let [mono, stereo] = [&[&far[..]][..], &[&far, &far]].map(|far| Take::new(&longer, RATE, &mic, far));
    assert!(mono.events.iter().any(|event| event.decision == Decision::ArrivalAdded));
    assert!(mono.output == stereo.output);
}

#[test]
fn other_loudspeakers_at_another_level_take_over_once_they_have_cancelled_better() {
    let (far, at) = (speech(1, RATE, 18.0), samples(10.0, RATE));
    let mic = noisy(&switched(&echo_of(&far), &echo_in(Setup::LIVING_ROOM, 0.24, &[&far], RATE), at));
    let take = Take::new(&linear(), RATE, &mic, &[&switched(&far, &scaled(&far, 0.03), at)]);
    at_least!(take.removed_db(14.0, 18.0), 20.0);
    let late: Vec<_> =
        take.events.iter().filter(|event| event.seconds > 10.0).map(|event| (event.decision, event.cause)).collect();
    let order = [(Decision::TrialStarted, Cause::CorrelationPeak), (Decision::PathReplaced, Cause::CancelledBetter)]
        .map(|event| late.iter().position(|other| *other == event));
    assert!(order[0].is_some() && order[0] < order[1], "{late:?}");
}

#[test]
fn a_repeated_ding_converges_and_its_delay_is_unknown_until_it_is_right() {
    for (hz, delay_s) in [(1100.0, 0.03), (750.0, 0.06)] {
        let decay: Vec<f32> =
            (0..28_000).map(|n| 0.2 * (-n as f32 / 2_400.0).exp() * (n as f32 / 48.0).min(1.0)).collect();
        let far = modulated(&mix(&[&tone(hz, RATE, 1.75), &tone(1.5 * hz, RATE, 1.75)]), &decay).repeat(14);
        let take = Take::new(&linear(), RATE, &noisy(&echo_after(delay_s, &[&far], RATE)), &[&far]);
        at_least!(take.removed_db(17.5, 24.5), 18.0, hz);
        let delays: Vec<_> = take.meters.iter().filter_map(|meters| meters.delay_ms).collect();
        let is_right = |delay_ms: &f32| (0.0..25.0).contains(&(delay_ms - 1000.0 * delay_s as f32));
        assert!(!delays.is_empty() && delays.iter().all(is_right), "{hz} Hz: {:?}", delays.last());
    }
}

#[test]
fn with_another_hosts_mic_as_the_reference_the_users_solo_voice_is_kept() {
    let turn = samples(4.0, RATE);
    let turns = |own: usize| -> Vec<f32> { (0..6 * turn).map(|n| f32::from(n / turn % 2 == own)).collect() };
    let (guest, host) = (modulated(&speech(1, RATE, 24.0), &turns(0)), modulated(&speech(2, RATE, 24.0), &turns(1)));
    let bleed = |voice: &[f32], setup: Setup| {
        delayed(&kalm_sim::leveled(&setup.echo(&[voice], RATE), kalm_sim::level_db(voice) - 15.0), 16)
    };
    let (near, other) = (noisy(&host), mix(&[&guest, &bleed(&host, Setup::DESK.with_mic_moved(0.3, 0.2))]));
    let take = Take::new(&linear(), RATE, &mix(&[&near, &bleed(&guest, Setup::DESK)]), &[&other]);
    at_least!(take.kept_db(&near, 12.3, 16.0).min(take.kept_db(&near, 20.3, 24.0)), 30.0);
    at_least!(take.removed_db(16.3, 20.0), 22.0);
}
