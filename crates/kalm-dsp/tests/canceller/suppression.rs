//! The residual suppressor.

use kalm_dsp::{Latency, Settings, Suppression};
use kalm_sim::{
    Setup, clicks, delayed, level_db, leveled, mix, music, peak, samples, scaled, silence, span, speech, switched,
    white_noise,
};

use crate::rig::*;

/// A loudspeaker driven into saturation.
fn distorted_echo(far: &[f32]) -> Vec<f32> {
    let drive = 2.0 / peak(far);
    echo_of(&far.iter().map(|sample| (drive * sample).tanh()).collect::<Vec<_>>())
}

#[test]
fn removes_what_no_linear_filter_can_with_either_latency() {
    let far = speech(1, RATE, 10.0);
    let mic = noisy(&distorted_echo(&far));
    assert!(Take::new(&linear(), RATE, &mic, &[&far]).removed_db(5.0, 10.0) < 25.0);
    for (latency, floor) in [(Latency::Low, 42.0), (Latency::Zero, 36.0)] {
        let take = Take::new(&settings(|settings| settings.latency = latency), RATE, &mic, &[&far]);
        at_least!(take.removed_db(5.0, 10.0), floor, latency);
    }
}

#[test]
fn removes_stereo_music() {
    let [left, right] = music(2, RATE, 14.0);
    let mic = noisy(&echo_in(Setup::LIVING_ROOM, DEVICE_DELAY_S, &[&left, &right], RATE));
    at_least!(Take::new(&Settings::default(), RATE, &mic, &[&left, &right]).removed_db(8.0, 14.0), 35.0);
}

#[test]
fn keeps_the_voice_in_double_talk_with_either_latency() {
    let far = speech(1, RATE, 16.0);
    let near = noisy(&switched(&silence(RATE, 16.0), &voice(RATE, 16.0), samples(10.0, RATE)));
    for (latency, floor) in [(Latency::Low, 24.0), (Latency::Zero, 21.0)] {
        let take =
            Take::new(&settings(|settings| settings.latency = latency), RATE, &mix(&[&echo_of(&far), &near]), &[&far]);
        at_least!(take.kept_db(&near, 10.0, 16.0), floor, latency);
    }
}

#[test]
fn each_level_takes_more_than_the_one_before() {
    let far = speech(2, RATE, 8.0);
    let mic = noisy(&mix(&[&distorted_echo(&far), &voice(RATE, 8.0)]));
    let removed = [Suppression::Off, Suppression::Gentle, Suppression::Normal, Suppression::Strong].map(|level| {
        Take::new(&settings(|settings| settings.suppression = level), RATE, &mic, &[&far]).removed_db(4.0, 8.0)
    });
    assert!(removed.windows(2).all(|pair| pair[0] < pair[1]), "{removed:?}");
}

#[test]
fn the_noise_floor_stays_steady_under_the_echo() {
    const ROOM_DB: f32 = -58.0;
    let far = switched(&silence(RATE, 12.0), &speech(1, RATE, 12.0), samples(2.0, RATE));
    let mic = mix(&[&distorted_echo(&far), &leveled(&white_noise(3, RATE, 12.0), ROOM_DB)]);
    for latency in BOTH_LATENCIES {
        let take = Take::new(&settings(|settings| settings.latency = latency), RATE, &mic, &[&far]);
        for (index, stretch) in take.output[span(5.0, 12.0, RATE)].chunks(samples(0.2, RATE)).enumerate() {
            assert!((level_db(stretch) - ROOM_DB).abs() < 3.0, "{latency:?}, stretch {index}: {}", level_db(stretch));
        }
    }
}

/// The reference hisses from the start, so it is never silent while the room is heard alone.
#[test]
fn the_noise_floor_holds_through_the_first_words_of_a_hissing_reference() {
    const ROOM_DB: f32 = -58.0;
    let far = mix(&[&delayed(&speech(1, RATE, 4.0), samples(0.7, RATE)), &leveled(&white_noise(2, RATE, 4.0), -75.0)]);
    let mic = mix(&[&echo_of(&far), &leveled(&white_noise(3, RATE, 4.0), ROOM_DB)]);
    let take = Take::new(&Settings::default(), RATE, &mic, &[&far]);
    for (index, stretch) in take.output.chunks(samples(0.2, RATE)).enumerate() {
        at_least!(level_db(stretch), ROOM_DB - 4.0, index);
    }
}

#[test]
fn with_no_echo_the_voice_is_untouched() {
    let near = noisy(&voice(RATE, 15.0));
    for (case, far) in
        [speech(1, RATE, 15.0), speech(2, RATE, 15.0), music(1, RATE, 15.0)[0].clone()].iter().enumerate()
    {
        at_least!(Take::new(&Settings::default(), RATE, &near, &[far]).kept_db(&near, 0.0, 15.0), 100.0, case);
    }
}

#[test]
fn typing_on_headphones_is_no_echo_of_the_clicks_in_a_game() {
    for seed in 1..=4 {
        let near = noisy(&leveled(&clicks(seed, RATE, 20.0), -45.0));
        let far = mix(&[&leveled(&clicks(10 + seed, RATE, 20.0), -40.0), &leveled(&speech(seed, RATE, 20.0), -50.0)]);
        let take = Take::new(&Settings::default(), RATE, &near, &[&far]);
        assert!(take.meters.iter().all(|meters| meters.delay_ms.is_none()), "seed {seed}");
        assert!(take.output == near, "seed {seed}");
    }
}

/// A filter cannot follow this, and the error is as sudden and as loud as a voice.
#[test]
fn the_echo_in_a_mic_that_is_moved_again_and_again_is_not_taken_for_a_voice() {
    for seed in 1..=4 {
        let far = speech(seed, RATE, 20.0);
        let mut echo = echo_of(&far);
        for (index, from_s) in [8.0, 12.0, 16.0].into_iter().enumerate() {
            let moved = echo_in(Setup::DESK.with_mic_moved(0.2, index as f64), DEVICE_DELAY_S, &[&far], RATE);
            echo = switched(&echo, &moved, samples(from_s, RATE));
        }
        at_least!(Take::new(&Settings::default(), RATE, &noisy(&echo), &[&far]).removed_db(8.0, 20.0), 18.0, seed);
    }
}

#[test]
fn a_voice_far_under_the_echo_is_not_learned_as_residual() {
    let near = noisy(&leveled(&voice(RATE, 16.0), ECHO_DB - 15.0));
    let kept = [1, 2, 3, 4, 5, 6].map(|seed| {
        let far = speech(seed, RATE, 16.0);
        let take = Take::new(&Settings::default(), RATE, &mix(&[&echo_of(&far), &near]), &[&far]);
        take.kept_db(&near, 4.0, 16.0)
    });
    at_least!(kept.iter().sum::<f32>() / kept.len() as f32, 9.0, kept);
}

/// Nothing that the network was trained on: a player who is the reference's own rhythm and notes, backwards in time
/// within every tenth of a second.
#[test]
fn with_gentle_a_sound_over_the_echo_loses_under_3_db_and_none_more_than_12() {
    let far = speech(2, RATE, 10.0);
    let echo = echo_of(&far);
    let odd: Vec<f32> = echo.chunks(samples(0.1, RATE)).flat_map(|part| part.iter().rev().copied()).collect();
    for latency in BOTH_LATENCIES {
        for (gain, most_db) in [(2.0, 3.0), (0.03, 12.5)] {
            let near = switched(&silence(RATE, 10.0), &scaled(&odd, gain), samples(5.0, RATE));
            let mic = noisy(&mix(&[&echo, &near]));
            let [off, gentle] = [Suppression::Off, Suppression::Gentle].map(|level| {
                Take::new(&settings(|s| (s.suppression, s.latency) = (level, latency)), RATE, &mic, &[&far]).output
            });
            for half in (10..19).map(|half| span(0.5 * f64::from(half), 0.5 * f64::from(half + 1), RATE)) {
                at_least!(
                    level_db(&gentle[half.clone()]) - level_db(&off[half.clone()]),
                    -most_db,
                    latency,
                    gain,
                    half
                );
            }
        }
    }
}
