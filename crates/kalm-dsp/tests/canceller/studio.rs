//! Studio work, in which the wanted sound is related to the reference and must still come through.

use kalm_dsp::{Canceller, Decision, Latency, Settings, Status, Suppression};
use kalm_sim::{
    Compressor, Setup, convolve, delayed,
    device::{Scene, Sounds, Work},
    level_db, leveled, mix, modulated, music, samples, scaled, silence, span, speech, switched, voice_kept_db,
};

use crate::rig::*;

/// Per cent of all half seconds of `work` that come out worse than bypass: in the first 20 s of a take, and after.
fn harm_percent(work: Work) -> [f64; 2] {
    let (seeds, seconds, mut halves) = (0..4, 50.0, [0.0; 2]);
    for seed in seeds.clone() {
        let scene = Scene::studio(seed, &Sounds::default(), RATE, seconds, work);
        let far: Vec<&[f32]> = scene.far.iter().map(Vec::as_slice).collect();
        let harmed = scene.harmed_seconds(&Take::new(&linear(), RATE, &scene.mic, &far).output, RATE);
        harmed.iter().for_each(|start| halves[usize::from(*start >= 20.0)] += 1.0);
    }
    [halves[0] / 20.0, halves[1] / (seconds - 20.0)].map(|rate| 50.0 * rate / seeds.end as f64)
}

#[test]
fn no_kind_of_work_is_worse_than_bypass_for_long() {
    let harm = Work::ALL.map(|work| (work, harm_percent(work)));
    // The manual names these two limits. A take that starts in tune has nothing to tell its two ends apart by until
    // one of them rests, and a double is the reference itself at a wandering delay.
    let most = |work| match work {
        Work::Singing => [20.0, 1.0],
        Work::Doubling => [8.0, 4.0],
        _ => [2.0, 0.5],
    };
    assert!(harm.iter().all(|(work, [cold, warm])| *cold <= most(*work)[0] && *warm <= most(*work)[1]), "{harm:?}");
}

/// 1 in every other turn of this length, from turn `first` on.
fn turns(first: usize, turn_s: f64, seconds: f64) -> Vec<f32> {
    (0..samples(seconds, RATE)).map(|n| f32::from(n / samples(turn_s, RATE) % 2 == first)).collect()
}

/// As a microphone across the desk hears `source`, this far down.
fn bleed(source: &[f32], side: usize, down_db: f32) -> Vec<f32> {
    leveled(&delayed(&convolve(source, &Setup::DESK.paths(RATE)[side]), 20), level_db(source) - down_db)
}

#[test]
fn a_monitored_voice_on_headphones_is_untouched_through_a_low_cut_a_compressor_and_a_reverb() {
    let near = noisy(&voice(RATE, 8.0));
    let low_cut: Vec<f32> = (0..400).map(|tap| f32::from(tap == 0) - 0.05 * 0.95f32.powi(tap)).collect();
    let compressor = Compressor { threshold: 0.02, slope: 0.7, attack_seconds: 0.003, release_seconds: 0.1 };
    let cut = convolve(&near, &low_cut);
    let strips =
        [modulated(&cut, &compressor.gains(&cut, RATE)), mix(&[&cut, &delayed(&bleed(&cut, 0, 10.0), 300)]), cut];
    for (case, strip) in strips.iter().enumerate() {
        for delay in [0, 5, 48] {
            let take = Take::new(&Settings::default(), RATE, &near, &[&delayed(strip, delay)]);
            assert!(take.output == near, "case {case}, {delay} samples: {:?}", take.events);
        }
    }
}

#[test]
fn another_hosts_microphone_loses_its_bleed_and_leaves_the_user_whole_in_both_modes_and_with_lookahead() {
    let own = modulated(&voice(RATE, 20.0), &turns(1, 4.0, 20.0));
    let other = modulated(&leveled(&speech(3, RATE, 20.0), ECHO_DB), &turns(0, 4.0, 20.0));
    let (near, far) = (noisy(&own), mix(&[&other, &bleed(&own, 1, 10.0)]));
    let mic = mix(&[&near, &bleed(&other, 0, 10.0)]);
    for (latency, lookahead_ms) in [(Latency::Low, 0.0), (Latency::Zero, 0.0), (Latency::Low, 12.0)] {
        let settings =
            settings(|s| (s.suppression, s.latency, s.lookahead_ms) = (Suppression::Off, latency, lookahead_ms));
        let take = Take::new(&settings, RATE, &mic, &[&far]);
        // Subtracting the echo of the whole reference would keep 20 dB.
        at_least!(take.kept_db(&near, 12.5, 16.0), if lookahead_ms > 0.0 { 30.0 } else { 40.0 }, latency, lookahead_ms);
        at_least!(take.removed_db(16.5, 20.0), 25.0, latency, lookahead_ms);
        assert_eq!(take.meters_at(15.0).status, Status::VoiceInSidechain);
    }
}

#[test]
fn while_both_hosts_talk_only_the_other_ones_bleed_is_subtracted() {
    let own = modulated(&voice(RATE, 20.0), &switched(&turns(1, 3.0, 20.0), &[1.0; 320_000], samples(12.0, RATE)));
    let other = modulated(
        &leveled(&speech(3, RATE, 20.0), ECHO_DB),
        &switched(&turns(0, 3.0, 20.0), &[1.0; 320_000], samples(12.0, RATE)),
    );
    let near = noisy(&own);
    let take =
        Take::new(&linear(), RATE, &mix(&[&near, &bleed(&other, 0, 8.0)]), &[&mix(&[&other, &bleed(&own, 1, 8.0)])]);
    // Subtracting the echo of the whole reference would keep 16 dB.
    at_least!(take.kept_db(&near, 12.0, 20.0), 22.0);
}

#[test]
fn any_split_into_blocks_gives_the_same_samples_while_the_user_is_taken_out() {
    let (near, [left, right]) = (noisy(&voice(RATE, 3.0)), music(1, RATE, 3.0));
    let far = [left, right].map(|side| mix(&[&side, &scaled(&near, 2.0)]));
    let mic = mix(&[&near, &scaled(&echo_after(0.02, &[&far[0], &far[1]], RATE), 0.5)]);
    for latency in BOTH_LATENCIES {
        let run = |lengths: &[usize]| {
            let settings = settings(|settings| (settings.latency, settings.lookahead_ms) = (latency, 12.0));
            let mut canceller = Canceller::new(format(RATE, 1, 2), &settings).unwrap();
            let output = play(&mut canceller, &[&mic], &[&far[0], &far[1]], lengths);
            assert_eq!(canceller.meters().status, Status::VoiceInSidechain);
            output
        };
        assert!(run(&[0, 7, 333, 1, 80]) == run(&[usize::MAX / 2]), "{latency:?}");
    }
}

#[test]
fn the_crosstalk_filter_and_its_status_end_when_monitoring_is_switched_off() {
    let (near, [song, _]) = (noisy(&voice(RATE, 30.0)), music(1, RATE, 30.0));
    let far = switched(&mix(&[&song, &scaled(&near, 2.0)]), &song, samples(5.0, RATE));
    let take = Take::new(&linear(), RATE, &near, &[&far]);
    assert_eq!([Decision::OwnVoiceFound, Decision::OwnVoiceLost].map(|decision| take.decided(decision)), [1, 1]);
    assert_eq!([4.0, 30.0].map(|at| take.meters_at(at).status), [Status::VoiceInSidechain, Status::NoEcho]);
}

#[test]
fn a_double_that_joins_a_faint_leak_starts_no_recovery_and_replaces_no_path() {
    let take = speech(1, RATE, 25.0);
    let wander = |n: usize| n as f64 - RATE * (0.02 + 0.02 * (n as f64 / RATE * 4.0).sin());
    let double: Vec<f32> = (0..take.len()).map(|n| kalm_sim::interpolate(&take, wander(n))).collect();
    let near = noisy(&switched(&silence(RATE, 25.0), &double, samples(10.0, RATE)));
    let played = Take::new(&linear(), RATE, &mix(&[&near, &scaled(&echo_of(&take), 0.1)]), &[&take]);
    let alarms = played
        .events
        .iter()
        .filter(|event| event.seconds > 10.0)
        .filter(|event| event.decision == Decision::RecoveryStarted || event.decision.discards_path());
    assert_eq!(alarms.count(), 0, "{:?}", played.events);
    // Untouched, it is 24 dB.
    at_least!(played.kept_db(&near, 10.0, 25.0), 35.0);
}

#[test]
fn a_treble_leak_under_a_voice_from_the_start_leaves_the_bass_alone() {
    let ([song, _], near) = (music(2, RATE, 10.0), noisy(&voice(RATE, 10.0)));
    let leak = leveled(&delayed(&convolve(&song, &[1.0, -2.0, 1.0]), 200), ECHO_DB - 25.0);
    let take = Take::new(&linear(), RATE, &mix(&[&near, &leak]), &[&song]);
    let bass = |signal: &[f32]| convolve(&convolve(signal, &[1.0; 16]), &[1.0; 16]);
    assert_eq!(take.decided(Decision::EchoFound), 1);
    at_least!(voice_kept_db(&bass(&near), &bass(&take.output)), 25.0);
}

#[test]
fn a_channel_with_a_cable_is_left_alone_beside_one_with_an_echo() {
    let [song, _] = music(1, RATE, 19.0);
    let (far, cable) = (&song[..samples(12.0, RATE)], noisy(&song[samples(7.0, RATE)..]));
    let room = noisy(&echo_of(far));
    for dry in [0, 1] {
        let mut canceller =
            Canceller::new(format(RATE, 2, 1), &settings(|settings| settings.latency = Latency::Zero)).unwrap();
        let mic: [&[f32]; 2] = if dry == 0 { [&cable, &room] } else { [&room, &cable] };
        let (output, late) = (play(&mut canceller, &mic, &[far], &[512]), span(6.0, 12.0, RATE));
        assert!(output[dry][late.clone()] == cable[late.clone()], "channel {dry}");
        at_least!(kalm_sim::echo_removed_db(&room[late.clone()], &output[1 - dry][late]), 30.0, dry);
    }
}

#[test]
fn a_chat_that_is_in_the_reference_and_never_played_is_named_and_mostly_kept_out_of_the_microphone() {
    let ([song, _], near) = (music(1, RATE, 24.0), noisy(&scaled(&voice(RATE, 24.0), 0.3)));
    let chat = modulated(&scaled(&speech(1, RATE, 24.0), 4.0), &turns(1, 3.0, 24.0));
    let (mic, far) = (mix(&[&near, &echo_of(&song)]), mix(&[&song, &chat]));
    let [guarded, unguarded] = BOTH_LATENCIES.map(|latency| {
        Take::new(&settings(|s| (s.suppression, s.latency) = (Suppression::Off, latency)), RATE, &mic, &[&far])
    });
    assert_eq!(guarded.meters_at(23.0).status, Status::UnplayedSound);
    // With no latency there is only the broadband guard.
    at_least!(guarded.kept_db(&near, 12.0, 24.0), unguarded.kept_db(&near, 12.0, 24.0) + 1.0);
}

#[test]
fn double_talk_from_a_cold_start_is_not_taken_for_unplayed_sound() {
    for seed in [1, 3, 5, 7] {
        let (far, near) = (speech(seed, RATE, 20.0), noisy(&leveled(&speech(seed + 1, RATE, 20.0), ECHO_DB)));
        let mic = mix(&[&near, &echo_of(&far)]);
        // With no latency there is no guard for each band, so that mode shows what the filter alone keeps.
        let [low, zero] = BOTH_LATENCIES.map(|latency| {
            let settings = settings(|s| (s.suppression, s.latency) = (Suppression::Off, latency));
            Take::new(&settings, RATE, &mic, &[&far]).kept_db(&near, 10.0, 20.0)
        });
        at_least!(low, zero - 2.0, seed);
    }
}
