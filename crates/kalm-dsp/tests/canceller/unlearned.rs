//! A reference that does what it has not done yet, or holds what no loudspeaker plays, in a room that stays as it is.

use kalm_dsp::Status;
use kalm_sim::{convolve, leveled, mix, samples, scaled, speech, switched, tone, white_noise};

use crate::rig::*;

/// Noise between two frequencies, with next to nothing outside them.
fn band(seed: u64, low_hz: f64, high_hz: f64, seconds: f64) -> Vec<f32> {
    let tap = |n: i32| {
        let (turn, window) =
            (std::f64::consts::TAU * f64::from(n) / RATE, (std::f64::consts::PI * f64::from(n) / 1600.0).cos().powi(4));
        (window * if n == 0 { high_hz - low_hz } else { ((high_hz * turn).sin() - (low_hz * turn).sin()) / turn })
            as f32
    };
    leveled(&convolve(&white_noise(seed, RATE, seconds), &(-800..=800).map(tap).collect::<Vec<_>>()), -26.0)
}

#[test]
fn bass_that_first_sounds_after_a_high_voice_is_learned_at_once() {
    let far = switched(&band(1, 250.0, 3000.0, 12.0), &band(2, 70.0, 130.0, 12.0), samples(10.0, RATE));
    at_least!(Take::new(&linear(), RATE, &noisy(&echo_of(&far)), &[&far]).removed_db(10.3, 11.3), 11.0);
}

#[test]
fn a_talker_who_changes_sides_is_learned_at_once() {
    let talk = speech(1, RATE, 12.0);
    let [left, right] = [[1.0, 0.2], [0.2, 1.0]]
        .map(|[before, after]| switched(&scaled(&talk, before), &scaled(&talk, after), samples(10.0, RATE)));
    let mic = noisy(&echo_after(DEVICE_DELAY_S, &[&left, &right], RATE));
    at_least!(Take::new(&linear(), RATE, &mic, &[&left, &right]).removed_db(10.0, 12.0), 10.0);
}

#[test]
fn dc_and_a_tone_that_keeps_a_loudspeaker_awake_cost_the_voice_little() {
    let (far, near) = (speech(1, RATE, 16.0), noisy(&voice(RATE, 16.0)));
    let mic = mix(&[&near, &echo_of(&far)]);
    let kept_db = |added: &[f32]| Take::new(&linear(), RATE, &mic, &[&mix(&[&far, added])]).kept_db(&near, 10.0, 16.0);
    let plain_db = kept_db(&[]);
    for (case, added) in
        [vec![0.2; far.len()], scaled(&tone(10.0, RATE, 16.0), 0.3), scaled(&tone(19.0, RATE, 16.0), 0.3)]
            .iter()
            .enumerate()
    {
        at_least!(kept_db(added), plain_db - 5.0, case);
    }
}

#[test]
fn a_reference_on_the_scale_of_16_bit_integers_is_cancelled_as_any_other() {
    let far = speech(1, RATE, 6.0);
    let mic = noisy(&echo_of(&far));
    let [plain, huge] = [1.0, 32_768.0].map(|gain| Take::new(&linear(), RATE, &mic, &[&scaled(&far, gain)]));
    at_least!(huge.removed_db(4.0, 6.0), plain.removed_db(4.0, 6.0) - 2.0);
    assert_eq!(huge.meters_at(6.0).status, Status::Cancelling);
}
