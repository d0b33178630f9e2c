//! What users really bring: processed microphones, hosts that slip, hum, and bad samples.

use kalm_dsp::{Canceller, Latency, Settings, Status, Suppression};
use kalm_sim::{
    Compressor, Gate, convolve, delayed, level_db, leveled, mix, modulated, music, peak, peak_quantile, samples,
    scaled, silence, span, speech, switched, tone, white_noise,
};

use crate::rig::*;

/// A voice 12 dB over the echo, for two seconds of every four.
fn turns(seconds: f64) -> Vec<f32> {
    let turn = samples(2.0, RATE);
    let gains: Vec<f32> = (0..samples(seconds, RATE)).map(|n| 4.0 * f32::from(n / turn % 2 == 1)).collect();
    noisy(&modulated(&voice(RATE, seconds), &gains))
}

#[test]
fn follows_automatic_gain_on_the_mic() {
    let far = speech(1, RATE, 20.0);
    let (near, echo) = (turns(20.0), echo_of(&far));
    let automatic = Compressor { threshold: 0.03, slope: 1.0, attack_seconds: 0.1, release_seconds: 1.5 };
    let gains = automatic.gains(&mix(&[&near, &echo]), RATE);
    for settings in linear_and_default() {
        let take = Take::new(&settings, RATE, &modulated(&mix(&[&near, &echo]), &gains), &[&far]);
        at_least!(take.kept_db(&modulated(&near, &gains), 10.0, 20.0), 20.0, settings.suppression);
    }
}

#[test]
fn follows_a_limiter_after_the_references_tap_with_either_latency() {
    let far = speech(1, RATE, 12.0);
    let threshold = 0.5 * peak_quantile(&far, 0.9, RATE);
    let limiter = Compressor { threshold, slope: 0.95, attack_seconds: 0.001, release_seconds: 0.1 };
    let mic = noisy(&echo_of(&modulated(&far, &limiter.gains(&far, RATE))));
    for (latency, floor) in [(Latency::Low, 13.0), (Latency::Zero, 11.0)] {
        let settings = settings(|settings| (settings.suppression, settings.latency) = (Suppression::Off, latency));
        at_least!(Take::new(&settings, RATE, &mic, &[&far]).removed_db(6.0, 12.0), floor, latency);
        let suppressed = crate::rig::settings(|settings| settings.latency = latency);
        at_least!(Take::new(&suppressed, RATE, &mic, &[&far]).removed_db(6.0, 12.0), 30.0, latency);
    }
}

#[test]
fn learns_from_what_a_gate_lets_through() {
    let far = speech(1, RATE, 16.0);
    let echo = noisy(&echo_of(&far));
    for floor in [0.0, 0.05] {
        let gate = Gate { threshold: 0.09, hold_seconds: 0.1, attack_seconds: 0.008, release_seconds: 0.05, floor };
        let mic = modulated(&echo, &gate.gains(&echo, RATE));
        at_least!(Take::new(&linear(), RATE, &mic, &[&far]).removed_db(10.0, 16.0), 18.0, floor);
        at_least!(Take::new(&Settings::default(), RATE, &mic, &[&far]).removed_db(10.0, 16.0), 30.0, floor);
    }
}

#[test]
fn realigns_within_a_tenth_of_a_second_of_a_slip_also_under_a_voice() {
    let (played, at) = (mix(&[&white_noise(1, RATE, 8.0), &music(1, RATE, 8.0)[0]]), samples(7.0, RATE));
    let (before, after) = played.split_at(at);
    let stretched: Vec<f32> =
        (0..after.len()).map(|n| kalm_sim::interpolate(after, n as f64 - 11.0 * (n as f64 / 170.0).min(1.0))).collect();
    let slips = [
        ("inserted", [before, &[0.0; 160], after].concat()),
        ("stretched", [before, &stretched].concat()),
        ("dropped", [before, &after[340..]].concat()),
        ("repeated", [before, &played[at - 340..]].concat()),
    ];
    let near = noisy(&switched(&silence(RATE, 8.0), &voice(RATE, 8.0), samples(6.0, RATE)));
    let echo = echo_after(0.08, &[&played], RATE);
    for (name, far) in slips {
        for settings in linear_and_default() {
            let case = (name, settings.suppression);
            at_least!(Take::new(&settings, RATE, &noisy(&echo), &[&far]).removed_db(7.18, 7.4), 20.0, case);
            let take = Take::new(&settings, RATE, &mix(&[&echo, &near]), &[&far]);
            at_least!(take.kept_db(&near, 7.18, 7.9), 15.0, case);
        }
    }
}

#[test]
fn finds_and_cancels_a_faint_echo_under_a_constant_talker() {
    let near = noisy(&scaled(&voice(RATE, 16.0), 10.0));
    for seed in 1..=3 {
        let far = &music(seed, RATE, 16.0)[0];
        let take = Take::new(&linear(), RATE, &mix(&[&scaled(&echo_of(far), 0.56), &near]), &[far]);
        assert!(take.meters_at(4.0).delay_ms.is_some(), "seed {seed}");
        // Untouched, it is 25 dB.
        at_least!(take.kept_db(&near, 10.0, 16.0), 31.0, seed);
    }
}

#[test]
fn dc_and_hum_pass_through_and_upset_neither_the_meter_nor_the_comfort_noise() {
    let far = speech(1, RATE, 12.0);
    let mic = noisy(&echo_of(&far));
    for (hum, margin_db) in [(vec![0.01; mic.len()], 2.0), (scaled(&tone(60.02, RATE, 12.0), 0.01), 6.0)] {
        let take = Take::new(&Settings::default(), RATE, &mix(&[&mic, &hum]), &[&far]);
        let rest = mix(&[&take.output, &scaled(&hum, -1.0)]);
        let filtered = mix(&[&Take::new(&linear(), RATE, &take.mic, &[&far]).output, &scaled(&hum, -1.0)]);
        let removed = kalm_sim::echo_removed_db(&mic[span(10.0, 12.0, RATE)], &filtered[span(10.0, 12.0, RATE)]);
        at_least!(removed, 36.0 - margin_db);
        at_least!(take.meters_at(12.0).erle_db, removed - margin_db);
        at_least!(ECHO_DB - level_db(&rest[span(6.0, 12.0, RATE)]), 42.0 - margin_db);
    }
}

#[test]
fn stray_nans_are_reported_and_neither_they_nor_a_hot_reference_stop_the_learning() {
    let far = speech(1, RATE, 8.0);
    let mic = noisy(&echo_of(&far));
    let holed = |signal: &[f32]| -> Vec<f32> {
        signal.iter().enumerate().map(|(n, sample)| if n % 4_800 == 4_799 { f32::NAN } else { *sample }).collect()
    };
    for (case, (heard, far)) in [(holed(&mic), far.clone()), (mic.clone(), holed(&far))].iter().enumerate() {
        let take = Take::new(&linear(), RATE, heard, &[far]);
        assert_eq!(take.meters_at(7.0).status, Status::BadSamples);
        at_least!(level_db(&mic) - level_db(&take.output[span(5.0, 8.0, RATE)]), 20.0, case);
    }
    let hot = |to: f32| Take::new(&linear(), RATE, &mic, &[&scaled(&far, to / peak(&far))]);
    at_least!(hot(300.0).removed_db(5.0, 8.0), 25.0);
    assert_eq!(hot(1e7).meters_at(7.0).status, Status::BadSamples);
}

#[test]
fn an_echo_at_once_on_one_clock_shows_no_drift() {
    let far = speech(1, RATE, 20.0);
    for delay in [8, 16, 28] {
        let take = Take::new(&linear(), RATE, &noisy(&delayed(&convolve(&far, &[0.5, 0.2, -0.1]), delay)), &[&far]);
        let drifts: Vec<f32> = take.meters[200..].iter().map(|meters| meters.drift_ppm).collect();
        assert!(peak(&drifts) < 5.0, "{} ppm at {delay} samples", peak(&drifts));
        at_least!(take.removed_db(15.0, 20.0), 30.0, delay);
    }
}

#[test]
fn an_echo_that_stays_is_reported_with_its_likely_cause_and_its_true_erle() {
    let (far, change) = (speech(1, RATE, 16.0), samples(8.0, RATE));
    let ringing: Vec<f32> =
        far.iter().zip(tone(700.0, RATE, 16.0)).map(|(far, tone)| far * (1.0 + 1.5 * tone)).collect();
    let pumping: Vec<f32> = tone(23.0, RATE, 16.0).iter().map(|tone| 1.0 + 0.9 * tone).collect();
    for (played, status) in [(ringing, Status::EchoRemains), (modulated(&far, &pumping), Status::GainMoving)] {
        let zero = settings(|settings| (settings.suppression, settings.latency) = (Suppression::Off, Latency::Zero));
        let take = Take::new(&zero, RATE, &noisy(&switched(&echo_of(&far), &echo_of(&played), change)), &[&far]);
        let (before, after) = (take.meters_at(7.9), take.meters_at(15.0));
        assert_eq!((before.status, after.status), (Status::Cancelling, status), "{after:?}");
        assert!((after.erle_db - take.removed_db(12.0, 15.0)).abs() < 3.0, "{after:?}");
    }
}

/// With no latency, a window that moved in mid-block would read the wrong samples for the rest of it.
#[test]
fn relearning_with_a_manual_delay_moves_the_window_between_blocks() {
    let far = white_noise(1, RATE, 4.0);
    let mic = noisy(&kalm_sim::drifted(&leveled(&echo_after(0.1, &[&far], RATE), ECHO_DB), 500.0));
    let manual = settings(|settings| (settings.delay_ms, settings.latency) = (Some(100.0), Latency::Zero));
    let outputs = [1, 170, 319].map(|offset| {
        let (mut canceller, at) = (Canceller::new(format(RATE, 1, 1), &manual).unwrap(), 32_000 + offset);
        play(&mut canceller, &[&mic[..at]], &[&far], &[512]);
        canceller.relearn();
        play(&mut canceller, &[&mic[at..]], &[&far[at..]], &[512]).remove(0).split_off(16_000 - offset)
    });
    at_least!(ECHO_DB - level_db(&outputs[0]), 30.0);
    assert!(outputs.iter().all(|output| (level_db(output) - level_db(&outputs[0])).abs() < 1.0));
}
