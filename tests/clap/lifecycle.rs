//! Resets, restarts, threads and the promises that CLAP asks of a plugin.

use std::process::Command;
use std::{env, thread};

use anyhow::Result;
use kalm_host::{Blocks, Requests, Scene};
use kalm_sim::{delayed, peak, samples, silence, speech};

use crate::{BLOCKS, CANCELLING_DB, RATE, Track, assert_same, load};

/// A converted or interrupted room is not quite the learned one, but far from a cold start.
const REMEMBERED_DB: f32 = 15.0;

#[test]
fn a_reset_forgets_the_audio_and_keeps_the_room() -> Result<()> {
    let mut track = Track::new(RATE, &[("Suppression", "Off")])?;
    track.learn()?;
    track.player.reset();
    let silent = silence(RATE, 0.5);
    assert_eq!(peak(&track.player.play(&[&silent, &silent], &[&silent, &silent], BLOCKS)?[0]), 0.0);
    let removed_db = track.first_second_db()?;
    assert!(removed_db > REMEMBERED_DB, "{removed_db} dB");
    Ok(())
}

#[test]
fn a_reset_on_every_block_does_no_lasting_harm() -> Result<()> {
    let mut track = Track::new(RATE, &[])?;
    track.learn()?;
    let scene = Scene::new(4, RATE, 2.0);
    for (mic, far) in scene.mic.chunks(512).zip(scene.far.chunks(512)) {
        track.player.reset();
        let output = track.player.play(&[mic, mic], &[far, far], Blocks::Fixed(512))?;
        assert!(peak(&output[0]) < 2.0 * peak(&scene.mic));
    }
    track.learn()
}

#[test]
fn the_room_outlives_repeated_activation() -> Result<()> {
    let mut track = Track::new(RATE, &[("Suppression", "Off"), ("Remember room", "Off")])?;
    track.learn()?;
    for _ in 0..20 {
        track = Track::start(track.stop(), RATE)?;
    }
    let removed_db = track.first_second_db()?;
    assert!(removed_db > REMEMBERED_DB, "{removed_db} dB");
    Ok(())
}

#[test]
fn the_room_follows_a_change_of_rate_even_through_an_unsupported_one() -> Result<()> {
    let mut track = Track::new(48_000.0, &[("Suppression", "Off")])?;
    track.learn()?;
    let mut plugin = track.stop();
    // Frozen, so that only the converted room can cancel.
    plugin.set("Freeze", "On")?;
    let mut track = Track::start(Track::start(plugin, 768_000.0)?.stop(), 44_100.0)?;
    let removed_db = track.first_second_db()?;
    assert!(removed_db > REMEMBERED_DB, "{removed_db} dB");
    Ok(())
}

#[test]
fn a_new_latency_asks_for_one_restart_and_is_announced_during_it() -> Result<()> {
    let restart = |track: Track| -> Result<(Track, Requests)> {
        let mut track = Track::start(track.stop(), RATE)?;
        let requests = track.plugin.idle();
        Ok((track, requests))
    };
    let mut track = Track::new(RATE, &[])?;
    assert_eq!(track.plugin.idle(), Requests { restarts: 0, latency_changes: 1 });
    let (mut track, requests) = restart(track)?;
    assert_eq!(requests, Requests::default());
    let (scene, before) = (Scene::new(2, RATE, 0.2), track.plugin.latency_samples()?);

    track.automate(100, "Suppression", "Off")?;
    track.automate(200, "Bypass", "On")?;
    track.automate(300, "Tail length", "900")?;
    track.play(&scene, BLOCKS)?;
    assert_eq!(track.plugin.idle(), Requests::default());

    track.automate(100, "Look-ahead", "50")?;
    track.play(&scene, BLOCKS)?;
    assert_eq!(track.plugin.idle(), Requests { restarts: 1, latency_changes: 0 });
    let (mut track, requests) = restart(track)?;
    assert_eq!(requests, Requests { restarts: 0, latency_changes: 1 });
    assert_eq!(track.plugin.latency_samples()?, before + samples(0.05, RATE));
    Ok(())
}

#[test]
fn a_new_latency_waits_for_the_restart_however_late_the_host_calls_back() -> Result<()> {
    let voice = speech(1, RATE, 0.5);
    let scene = Scene { far: silence(RATE, 0.5), mic: voice.clone(), voice };
    for (name, value) in [("Latency", "Zero"), ("Look-ahead", "50")] {
        let mut track = Track::new(RATE, &[])?;
        let before = track.plugin.latency_samples()?;
        track.plugin.idle();
        track.automate(100, name, value)?;
        assert_same(&track.play(&scene, BLOCKS)?, &delayed(&scene.mic, before));

        let mut plugin = track.stop();
        assert_eq!(plugin.idle(), Requests { restarts: 1, latency_changes: 0 });
        let mut track = Track::start(plugin, RATE)?;
        assert_eq!(track.plugin.idle(), Requests { restarts: 0, latency_changes: 1 });
        assert_ne!(track.plugin.latency_samples()?, before);
        assert_same(&track.play(&scene, BLOCKS)?, &track.in_step(&scene.mic)?);
    }
    Ok(())
}

#[test]
fn it_stays_awake_in_silence_and_ends_within_its_tail() -> Result<()> {
    let mut track = Track::new(RATE, &[("Look-ahead", "500"), ("Tail length", "2000")])?;
    track.play(&Scene::new(2, RATE, 3.0), BLOCKS)?;
    let tail = track.player.tail_samples()?.expect("a host would render an endless tail for ever");
    let silent = vec![0.0; tail + 1000];
    let output = track.player.play(&[&silent, &silent], &[&silent, &silent], BLOCKS)?;
    assert!(peak(&output[0][..tail]) > 0.0);
    assert_eq!(peak(&output[0][tail..]), 0.0);
    assert!(!track.player.may_sleep());
    Ok(())
}

#[test]
fn thirty_two_instances_on_as_many_threads_share_nothing() -> Result<()> {
    let scenes = [2, 4].map(|seed| Scene::new(seed, RATE, 2.0));
    let alone = [Track::new(RATE, &[])?.play(&scenes[0], BLOCKS)?, Track::new(RATE, &[])?.play(&scenes[1], BLOCKS)?];
    let mut tracks = (0..32).map(|_| Track::new(RATE, &[])).collect::<Result<Vec<_>>>()?;
    thread::scope(|scope| {
        for (index, Track { player, .. }) in tracks.iter_mut().enumerate() {
            let (mic, far, expected) = (&scenes[index % 2].mic, &scenes[index % 2].far, &alone[index % 2]);
            let blocks = Blocks::Random { seed: index as u64, max: 4096 };
            scope.spawn(move || assert_same(&player.play(&[mic, mic], &[far, far], blocks).unwrap()[0], expected));
        }
    });
    let removed_db = tracks[0].removed_db(&Scene::new(6, RATE, 4.0), 2.0)?;
    assert!(removed_db > CANCELLING_DB, "{removed_db} dB");
    Ok(())
}

/// Shows that the other tests would notice. nice-plug grows a buffer for a block that is longer than the host promised.
#[test]
#[cfg_attr(not(debug_assertions), ignore = "only debug builds watch the allocator")]
fn an_allocation_while_processing_aborts_the_test() -> Result<()> {
    const IN_CHILD: &str = "KALM_TEST_ALLOCATE";
    if env::var_os(IN_CHILD).is_some() {
        let signal = silence(RATE, 0.1);
        let mut plugin = load()?;
        plugin.activate(RATE, 16)?.play(&[&signal, &signal], &[&signal, &signal], BLOCKS)?;
        return Ok(());
    }
    let child = Command::new(env::current_exe()?).arg("an_allocation_while").env(IN_CHILD, "").output()?;
    assert!(!child.status.success());
    assert!(String::from_utf8_lossy(&child.stderr).contains("allocation"));
    Ok(())
}
