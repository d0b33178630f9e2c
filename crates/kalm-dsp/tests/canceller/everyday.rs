//! Ordinary use, in which nothing odd happens and no rescue must fire.

use kalm_dsp::{Canceller, Decision};
use kalm_sim::{
    device::{Scene, Sounds},
    leveled, mix, modulated, samples, scaled, speech, white_noise,
};

use crate::rig::*;

#[test]
fn forty_minutes_never_discard_the_room_or_leave_half_a_second_worse_than_bypass() {
    let mut faults = Vec::new();
    for seed in 0..20 {
        let scene = Scene::episode(seed, &Sounds::default(), RATE, 120.0);
        let take = Take::new(&linear(), RATE, &scene.mic, &[&scene.far[0], &scene.far[1]]);
        let discards: Vec<_> = take.events.iter().filter(|event| event.decision.discards_path()).collect();
        let harmed = scene.harmed_seconds(&take.output, RATE);
        let unasked = take.decided(Decision::OwnVoiceFound) + take.decided(Decision::TailLengthened);
        if take.decided(Decision::EchoFound) != 1 || unasked > 0 || !discards.is_empty() || !harmed.is_empty() {
            faults.push(format!("seed {seed}: {discards:?}, {unasked} unasked for, harmed at {harmed:?}"));
        }
    }
    assert!(faults.is_empty(), "{faults:#?}");
}

/// A hiss 36 dB under the far end's speech, and its echo.
fn hiss(seconds: f64) -> [Vec<f32>; 2] {
    let hiss = leveled(&white_noise(1, RATE, seconds), -62.0);
    [scaled(&echo_of(&hiss), 0.016), hiss]
}

#[test]
fn a_monologue_over_a_hissing_far_end_keeps_the_room_for_the_next_turn() {
    let (far, [faint, hiss], near) = (speech(1, RATE, 10.0), hiss(40.0), noisy(&scaled(&voice(RATE, 40.0), 2.0)));
    let (turn, mut canceller) = (noisy(&echo_of(&far)), Canceller::new(format(RATE, 1, 1), &linear()).unwrap());
    Take::through(&mut canceller, RATE, &turn, &[&far]);
    let monologue = Take::through(&mut canceller, RATE, &mix(&[&near, &faint]), &[&hiss]);
    assert!(!monologue.events.iter().any(|event| event.decision.discards_path()), "{:?}", monologue.events);
    at_least!(monologue.kept_db(&near, 1.0, 40.0), 45.0);
    at_least!(Take::through(&mut canceller, RATE, &turn, &[&far]).removed_db(0.0, 1.0), 25.0);
}

#[test]
fn from_a_cold_start_a_reference_that_only_hisses_leaves_the_voice_no_worse_than_bypass() {
    let [faint, hiss] = hiss(20.0);
    for (seed, turn_s) in [(12, 2.5), (13, 5.0), (14, 20.0), (15, 20.0)] {
        let turns: Vec<f32> =
            (0..hiss.len()).map(|n| f32::from((n / samples(turn_s, RATE)).is_multiple_of(2))).collect();
        let near = noisy(&modulated(&speech(seed, RATE, 20.0), &turns));
        let take = Take::new(&linear(), RATE, &mix(&[&near, &faint]), &[&hiss]);
        assert_eq!(take.decided(Decision::EchoFound), 1, "talker {seed}");
        at_least!(take.kept_db(&near, 0.0, 20.0), kalm_sim::voice_kept_db(&near, &take.mic), seed);
    }
}
