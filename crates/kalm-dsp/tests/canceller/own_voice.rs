//! The user's own voice in the reference, and what else can look like a late reference.

use kalm_dsp::{Settings, Status};
use kalm_sim::{Setup, convolve, delayed, leveled, mix, music, samples, scaled};

use crate::rig::*;

/// Music, with `near` monitored over it `delay_s` later.
fn monitored(near: &[f32], delay_s: f64) -> Vec<f32> {
    mix(&[&music(1, RATE, near.len() as f64 / RATE)[0], &delayed(&scaled(near, 2.0), samples(delay_s, RATE))])
}

#[test]
fn on_headphones_it_is_reported_and_left_alone_with_any_lookahead() {
    let near = noisy(&voice(RATE, 8.0));
    let returned = leveled(&convolve(&near, &Setup::DESK.paths(RATE)[0]), ECHO_DB);
    for (case, far) in
        [monitored(&near, 0.0), monitored(&near, 0.005), monitored(&near, 0.02), monitored(&returned, 0.3)]
            .iter()
            .enumerate()
    {
        for lookahead_ms in [0.0, 400.0] {
            let take = Take::new(&settings(|settings| settings.lookahead_ms = lookahead_ms), RATE, &near, &[far]);
            assert!(take.output == near, "case {case}, {lookahead_ms} ms");
            assert!(take.meters.iter().all(|meters| meters.needed_lookahead_ms.is_none()), "case {case}");
            assert_eq!(take.meters_at(7.0).status, Status::VoiceInSidechain, "case {case}");
        }
    }
}

#[test]
fn on_loudspeakers_the_real_echo_is_still_cancelled() {
    let near = noisy(&voice(RATE, 14.0));
    let far = monitored(&near, 0.02);
    let take = Take::new(&linear(), RATE, &mix(&[&scaled(&echo_of(&far), 0.5), &near]), &[&far]);
    // Untouched, it is 6 dB.
    at_least!(take.kept_db(&near, 8.0, 14.0), 16.0);
    assert_eq!(take.meters_at(13.0).status, Status::VoiceInSidechain);
}

#[test]
fn a_metronome_under_a_voice_asks_for_no_lookahead() {
    let near = noisy(&voice(RATE, 12.0));
    for (hz, beat) in [(1500.0, 8_000), (900.0, 5_000)] {
        let tone = kalm_sim::tone(hz, RATE, 12.0);
        let click: Vec<f32> =
            (0..near.len()).map(|n| 0.3 * tone[n % beat] * (-((n % beat) as f32) / 64.0).exp()).collect();
        let mic = mix(&[&near, &scaled(&echo_after(0.01, &[&click], RATE), 0.1)]);
        let take = Take::new(&Settings::default(), RATE, &mic, &[&click]);
        assert!(take.meters.iter().all(|meters| meters.needed_lookahead_ms.is_none()), "{hz} Hz");
        // Untouched, it is 20 dB.
        at_least!(take.kept_db(&near, 6.0, 12.0), 23.0, hz);
    }
}
