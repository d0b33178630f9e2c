//! A microphone that clips.

use kalm_dsp::Status;
use kalm_sim::{mix, music, samples, scaled, span, speech, switched};

use crate::rig::*;

#[test]
fn clipping_is_reported_and_does_not_damage_the_filter() {
    let mut far = speech(2, RATE, 13.0);
    far[span(8.0, 10.0, RATE)].iter_mut().for_each(|sample| *sample *= 10.0);
    let echo = scaled(&echo_of(&far), 12.0);
    for ceiling in [1.0, 0.5] {
        let mic: Vec<f32> = noisy(&echo).iter().map(|sample| ceiling * sample.clamp(-1.0, 1.0)).collect();
        let take = Take::new(&linear(), RATE, &mic, &[&far]);
        assert_eq!(take.meters_at(9.9).status, Status::MicClipping, "{ceiling}");
        at_least!(take.removed_db(10.4, 13.0), take.removed_db(5.4, 8.0) - 3.0, ceiling);
    }
}

/// Noise comes after the clipping, as with a preamplifier, so no two samples of a top are equal.
#[test]
fn uneven_tops_are_reported_and_cancelled_on_either_polarity() {
    let far = speech(2, RATE, 10.0);
    let echo = echo_of(&far);
    for (lowest, highest) in [(-0.06, 0.06), (-0.05, 0.08), (-1.0, 0.06), (-0.06, 1.0)] {
        let mic: Vec<f32> = echo.iter().map(|sample| sample.clamp(lowest, highest)).collect();
        let take = Take::new(&linear(), RATE, &noisy(&mic), &[&far]);
        assert!(take.meters.iter().any(|meters| meters.status == Status::MicClipping), "{lowest}, {highest}");
        at_least!(take.removed_db(6.0, 10.0), 20.0, lowest, highest);
    }
}

#[test]
fn an_estimate_that_is_too_loud_or_opposed_by_a_voice_is_no_clipping() {
    for (case, far) in [speech(1, RATE, 12.0), music(1, RATE, 12.0)[0].clone()].iter().enumerate() {
        let echo = echo_of(far);
        let turned_down = switched(&echo, &scaled(&echo, 0.75), samples(6.0, RATE));
        for mic in [turned_down, mix(&[&echo, &scaled(&voice(RATE, 12.0), 0.3)])] {
            let take = Take::new(&linear(), RATE, &noisy(&mic), &[far]);
            assert!(take.meters.iter().all(|meters| meters.status != Status::MicClipping), "{case}");
        }
    }
}

#[test]
fn an_overloaded_microphone_is_learned_from_and_its_echo_suppressed() {
    for seed in 1..5 {
        let far = speech(seed, RATE, 10.0);
        let mic: Vec<f32> = scaled(&noisy(&echo_of(&far)), 50.0).iter().map(|sample| sample.clamp(-1.0, 1.0)).collect();
        at_least!(Take::new(&linear(), RATE, &mic, &[&far]).removed_db(6.0, 10.0), 6.0, seed);
        at_least!(Take::new(&kalm_dsp::Settings::default(), RATE, &mic, &[&far]).removed_db(6.0, 10.0), 30.0, seed);
    }
}
