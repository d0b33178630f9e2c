//! The adaptive filter in a steady room.

use kalm_dsp::{Canceller, Latency, Suppression};
use kalm_sim::{Setup, echo_removed_db, mix, music, scaled, silence, span, speech, switched, white_noise};

use crate::rig::*;

#[test]
fn cancels_the_full_band_at_every_rate() {
    for rate in [8_000.0, 22_050.0, 44_100.0, 48_000.0, 96_000.0, 192_000.0] {
        // Differences of white noise have nearly all their energy in the top two octaves.
        let far: Vec<f32> = white_noise(1, rate, 3.1).windows(2).map(|pair| pair[1] - pair[0]).collect();
        let mic = noisy(&echo_after(DEVICE_DELAY_S, &[&far], rate));
        at_least!(Take::new(&linear(), rate, &mic, &[&far]).removed_db(2.5, 3.0), 30.0, rate);
    }
}

#[test]
fn cancels_speech_quickly_and_then_deeply_with_either_latency() {
    let far = speech(1, RATE, 16.0);
    for latency in BOTH_LATENCIES {
        let settings = settings(|settings| (settings.suppression, settings.latency) = (Suppression::Off, latency));
        let take = Take::new(&settings, RATE, &noisy(&echo_of(&far)), &[&far]);
        at_least!(take.removed_db(1.0, 3.0), 15.0, latency);
        at_least!(take.removed_db(10.0, 16.0), 32.0, latency);
    }
}

#[test]
fn does_not_depend_on_either_level() {
    let far = speech(2, RATE, 6.0);
    let mic = noisy(&echo_of(&far));
    let removed = |mic_gain, far_gain| {
        Take::new(&linear(), RATE, &scaled(&mic, mic_gain), &[&scaled(&far, far_gain)]).removed_db(3.0, 6.0)
    };
    let usual = removed(1.0, 1.0);
    for (mic_gain, far_gain) in [(1.0, 0.003), (0.01, 1.0), (0.01, 0.01), (2.0, 20.0)] {
        at_least!(removed(mic_gain, far_gain), usual - 1.5, mic_gain, far_gain);
    }
}

#[test]
fn keeps_the_voice_in_double_talk_and_learns_through_it() {
    let (far, voice) = (speech(1, RATE, 16.0), voice(RATE, 16.0));
    let late_voice = switched(&silence(RATE, 16.0), &voice, span(0.0, 10.0, RATE).end);
    for (voice, floor) in [(late_voice, 28.0), (voice, 19.0)] {
        let near = noisy(&voice);
        at_least!(
            Take::new(&linear(), RATE, &mix(&[&echo_of(&far), &near]), &[&far]).kept_db(&near, 10.0, 16.0),
            floor
        );
    }
}

#[test]
fn true_stereo_needs_and_gets_both_channels() {
    let [left, right] = music(1, RATE, 14.0);
    let mic = noisy(&echo_after(DEVICE_DELAY_S, &[&left, &right], RATE));
    let stereo = Take::new(&linear(), RATE, &mic, &[&left, &right]).removed_db(10.0, 14.0);
    let summed = Take::new(&linear(), RATE, &mic, &[&mix(&[&left, &right])]).removed_db(10.0, 14.0);
    at_least!(stereo, 24.0);
    at_least!(stereo - summed, 8.0);
}

#[test]
fn mono_on_a_stereo_reference_cancels_as_mono_does() {
    let far = speech(3, RATE, 6.0);
    let (mic, quiet, inverted) = (noisy(&echo_of(&far)), silence(RATE, 6.0), scaled(&far, -1.0));
    let mono = Take::new(&linear(), RATE, &mic, &[&far]).removed_db(3.0, 6.0);
    for (case, channels) in [[&far, &far], [&far, &quiet], [&quiet, &far], [&far, &inverted]].into_iter().enumerate() {
        at_least!(Take::new(&linear(), RATE, &mic, &[channels[0], channels[1]]).removed_db(3.0, 6.0), mono - 1.0, case);
    }
}

#[test]
fn a_stereo_mic_is_cleaned_on_each_channel() {
    let far = speech(1, RATE, 8.0);
    let left = noisy(&echo_of(&far));
    let right = noisy(&echo_in(Setup::DESK.with_mic_moved(0.2, 0.1), DEVICE_DELAY_S, &[&far], RATE));
    let (quiet, settled) = (silence(RATE, 8.0), span(6.0, 8.0, RATE));
    let parting = switched(&left, &right, span(0.0, 1.0, RATE).end);
    for (case, mic) in [[&left, &right], [&left, &left], [&quiet, &right], [&left, &parting]].into_iter().enumerate() {
        let settings =
            settings(|settings| (settings.suppression, settings.latency) = (Suppression::Off, Latency::Zero));
        let output =
            play(&mut Canceller::new(format(RATE, 2, 1), &settings).unwrap(), &[mic[0], mic[1]], &[&far], &[512]);
        for (mic, output) in mic.into_iter().zip(output) {
            if *mic == quiet {
                assert!(output == quiet, "a silent channel must stay silent");
            } else {
                at_least!(echo_removed_db(&mic[settled.clone()], &output[settled.clone()]), 22.0, case);
            }
        }
    }
}

#[test]
fn a_longer_tail_removes_more_of_a_live_room() {
    let far = white_noise(4, RATE, 6.0);
    let mic = noisy(&echo_in(Setup::LIVING_ROOM, DEVICE_DELAY_S, &[&far], RATE));
    let [shortest, short, usual, longest] = [20.0, 100.0, 300.0, 2000.0].map(|tail_ms| {
        let settings = settings(|settings| {
            (settings.suppression, settings.tail_ms, settings.auto_tail) = (Suppression::Off, tail_ms, false)
        });
        Take::new(&settings, RATE, &mic, &[&far]).removed_db(5.0, 6.0)
    });
    at_least!(shortest, 1.0);
    at_least!(short - shortest, 3.0);
    at_least!(usual - short, 10.0);
    at_least!(longest, 25.0);
}

#[test]
fn a_frozen_filter_cancels_and_learns_nothing_and_relearning_forgets() {
    let far = white_noise(5, RATE, 3.0);
    let mic = noisy(&echo_of(&far));
    let moved = noisy(&echo_in(Setup::DESK.with_mic_moved(0.3, 0.2), DEVICE_DELAY_S, &[&far], RATE));
    let mut canceller = Canceller::new(format(RATE, 1, 1), &linear()).unwrap();
    Take::through(&mut canceller, RATE, &mic, &[&far]);
    canceller.configure(&settings(|settings| (settings.suppression, settings.freeze) = (Suppression::Off, true)));
    let mut removed = |mic: &[f32], relearn: bool| {
        canceller.reset();
        if relearn {
            canceller.relearn();
        }
        Take::through(&mut canceller, RATE, mic, &[&far]).removed_db(1.0, 3.0)
    };
    at_least!(removed(&mic, false), 35.0);
    assert!(removed(&moved, false) < 3.0);
    at_least!(removed(&mic, false), 35.0);
    assert_eq!(removed(&mic, true), 0.0);
}

/// After 8 s the bins above 6 kHz adapt in one block of four. They must keep their depth, and follow a slow change.
#[test]
fn the_treble_stays_cancelled_in_the_steady_state_at_48_khz() {
    let rate = 48_000.0;
    let far: Vec<f32> = white_noise(1, rate, 16.01).windows(2).map(|pair| pair[1] - pair[0]).collect();
    let echo = echo_after(DEVICE_DELAY_S, &[&far], rate);
    let reflection = kalm_sim::delayed(&scaled(&echo, 0.03), 100);
    let mic = noisy(&mix(&[&echo, &switched(&silence(rate, 16.0), &reflection, span(0.0, 11.0, rate).end)]));
    let take = Take::new(&linear(), rate, &mic, &[&far]);
    at_least!(take.removed_db(10.0, 11.0), 44.0);
    // The reflection alone would leave 30.5 dB.
    at_least!(take.removed_db(15.0, 16.0), 34.0);
}
