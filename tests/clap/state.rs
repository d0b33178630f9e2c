//! Saved projects, whole and otherwise.

use std::sync::atomic::AtomicBool;
use std::sync::atomic::Ordering::Relaxed;
use std::thread;

use anyhow::Result;
use base64::Engine;
use base64::engine::general_purpose::STANDARD as BASE64;
use kalm_host::{Blocks, Scene};
use kalm_sim::{Setup, speech};
use serde_json::{Value, json};

use crate::{BLOCKS, RATE, Track, assert_same, load};

/// The first state format, saved after [`Track::learn`] with [`FIXTURE_PARAMETERS`]. It must load for ever.
const FIXTURE: &str = include_str!("../fixtures/state-1.json");
/// The second, which adds Auto tail and the zoom: the same project with the one off and the other at 150%.
const FIXTURE_2: &str = include_str!("../fixtures/state-2.json");
/// Every parameter away from its default, but for the one that would leave out the room.
const FIXTURE_PARAMETERS: &[(&str, &str)] = &[
    ("Bypass", "On"),
    ("Suppression", "Off"),
    ("Tail length", "200 ms"),
    ("Output", "Removed"),
    ("Freeze", "On"),
    ("Latency", "Zero"),
    ("Look-ahead", "5 ms"),
    ("Delay mode", "Manual"),
    ("Delay", "41 ms"),
    ("Remember room", "On"),
    ("Algorithm", "ARAP"),
    ("Cross-bands", "Full band"),
    ("Constraint", "MAC (modified)"),
    ("Interval", "3"),
    ("Iterations", "8"),
];
/// Those that the first format lacks, at their defaults.
const LATER_PARAMETERS: &[(&str, &str)] = &[("Auto tail", "On")];
/// From the first word, with no suppression and no learning.
const REMEMBERED_DB: f32 = 30.0;

/// A CLAP state is JSON after its length. A VST3 state is the JSON alone.
fn to_state(json: &Value) -> Vec<u8> {
    let text = json.to_string();
    [&(text.len() as u64).to_le_bytes(), text.as_bytes()].concat()
}

fn to_json(state: &[u8]) -> Value {
    serde_json::from_slice(&state[8..]).unwrap()
}

fn room_bytes(json: &Value) -> Vec<u8> {
    BASE64.decode(json["fields"]["room"].as_str().unwrap().trim_matches('"')).unwrap()
}

/// A state with this room and no parameters.
fn with_room(bytes: &[u8]) -> Vec<u8> {
    to_state(&json!({ "params": {}, "fields": { "room": format!("{:?}", BASE64.encode(bytes)) } }))
}

fn fixture() -> Value {
    serde_json::from_str(FIXTURE).unwrap()
}

/// A track that can only cancel with a room that it is given.
fn frozen(rate: f64) -> Result<Track> {
    Track::new(rate, &[("Suppression", "Off"), ("Freeze", "On")])
}

#[test]
fn a_saved_project_cancels_from_the_first_word() -> Result<()> {
    let mut track = Track::new(48_000.0, &[("Suppression", "Off")])?;
    track.learn()?;
    let state = track.plugin.save_state()?;
    assert!(state.len() < 200_000, "{} bytes", state.len());

    let mut plugin = load()?;
    plugin.load_state(&state)?;
    assert!(plugin.save_state()? == state, "a project that is opened and saved without playing must not change");
    let cold_db = Track::new(48_000.0, &[("Suppression", "Off")])?.first_second_db()?;
    let removed_db = Track::start(plugin, 48_000.0)?.first_second_db()?;
    assert!(removed_db > REMEMBERED_DB.max(cold_db + 10.0), "{removed_db} dB against {cold_db} dB");
    Ok(())
}

#[test]
fn the_room_is_left_out_when_switched_off() -> Result<()> {
    let mut track = Track::new(RATE, &[("Remember room", "Off")])?;
    track.learn()?;
    assert!(room_bytes(&to_json(&track.plugin.save_state()?)).is_empty());
    let mut plugin = track.stop();
    plugin.set("Remember room", "On")?;
    assert!(!room_bytes(&to_json(&plugin.save_state()?)).is_empty());
    Ok(())
}

#[test]
fn the_first_format_loads() -> Result<()> {
    let mut plugin = load()?;
    plugin.load_state(&to_state(&fixture()))?;
    assert_eq!(plugin.parameters()?.len(), FIXTURE_PARAMETERS.len() + LATER_PARAMETERS.len());
    for (name, text) in FIXTURE_PARAMETERS.iter().chain(LATER_PARAMETERS) {
        assert_eq!(plugin.get(name)?, *text);
    }
    for (name, text) in [("Bypass", "Off"), ("Output", "Clean"), ("Delay mode", "Auto")] {
        plugin.set(name, text)?;
    }
    let removed_db = Track::start(plugin, RATE)?.first_second_db()?;
    assert!(removed_db > REMEMBERED_DB, "{removed_db} dB");
    Ok(())
}

#[test]
fn the_second_format_loads_and_is_saved_as_it_was() -> Result<()> {
    let (mut plugin, mut project): (_, Value) = (load()?, serde_json::from_str(FIXTURE_2)?);
    plugin.load_state(&to_state(&project))?;
    assert_eq!(plugin.get("Auto tail")?, "Off");
    project["version"] = env!("CARGO_PKG_VERSION").into();
    assert!(to_json(&plugin.save_state()?) == project);
    Ok(())
}

#[test]
fn a_zoom_out_of_range_counts_as_the_nearest_and_nonsense_is_skipped() -> Result<()> {
    let mut plugin = load()?;
    for (zoom, taken) in [("\"large\"", "100"), ("0", "75"), ("-5", "75"), ("4000000000", "200")] {
        plugin.load_state(&to_state(&json!({ "params": {}, "fields": { "zoom": zoom } })))?;
        assert_eq!(to_json(&plugin.save_state()?)["fields"]["zoom"], taken, "{zoom}");
    }
    Ok(())
}

#[test]
fn a_room_loads_while_playing_and_a_preset_without_one_keeps_it() -> Result<()> {
    let mut track = frozen(RATE)?;
    assert!(track.first_second_db()? < 1.0);
    for room in [&room_bytes(&fixture())[..], &[], b"not a room"] {
        track.plugin.load_state(&with_room(room))?;
        let removed_db = track.removed_db(&Scene::new(6, RATE, 1.5), 0.5)?;
        assert!(removed_db > REMEMBERED_DB, "{removed_db} dB");
    }
    Ok(())
}

#[test]
fn a_stale_room_is_no_worse_than_a_cold_start() -> Result<()> {
    let elsewhere = Scene::playing(speech(4, RATE, 6.0), Setup::LIVING_ROOM, RATE);
    let mut track = Track::new(RATE, &[])?;
    track.plugin.load_state(&with_room(&room_bytes(&fixture())))?;
    let (stale, cold) = (track.play(&elsewhere, BLOCKS)?, Track::new(RATE, &[])?.play(&elsewhere, BLOCKS)?);
    for from_seconds in [0.0, 3.0] {
        let [stale_db, cold_db] =
            [&stale, &cold].map(|output| track.measure(&elsewhere.mic, output, from_seconds).unwrap());
        assert!(stale_db > cold_db - 3.0, "from {from_seconds} s: {stale_db} dB against {cold_db} dB");
    }
    Ok(())
}

#[test]
fn saving_and_loading_on_another_thread_do_not_disturb_the_audio() -> Result<()> {
    let scene = Scene::new(2, RATE, 6.0);
    let undisturbed = Track::new(RATE, &[])?.play(&scene, BLOCKS)?;
    for loading in [false, true] {
        let mut track = Track::new(RATE, &[])?;
        let (room, done) = (with_room(&room_bytes(&fixture())), AtomicBool::new(false));
        let output = thread::scope(|scope| {
            let audio = scope.spawn(|| {
                let output = track.player.play(&[&scene.mic, &scene.mic], &[&scene.far, &scene.far], Blocks::Fixed(32));
                done.store(true, Relaxed);
                output
            });
            while !done.load(Relaxed) {
                track.plugin.save_state()?;
                if loading {
                    track.plugin.load_state(&room)?;
                }
            }
            audio.join().unwrap()
        })?;
        if loading {
            assert!(kalm_sim::peak(&output[0]) < 2.0 * kalm_sim::peak(&scene.mic));
            track.learn()?;
        } else {
            assert_same(&output[0], &undisturbed);
        }
    }
    Ok(())
}

#[test]
fn a_damaged_or_newer_room_gives_a_cold_start() -> Result<()> {
    let (scene, room) = (Scene::new(2, RATE, 1.0), room_bytes(&fixture()));
    let cold = Track::new(RATE, &[])?.play(&scene, BLOCKS)?;
    // The header, which holds the version, and then places throughout.
    for place in (0..16).chain((16..room.len()).step_by(room.len() / 4)) {
        let mut changed = room.clone();
        changed[place] = changed[place].wrapping_add(1);
        for damaged in [&changed, &room[..place]] {
            let mut plugin = load()?;
            plugin.load_state(&with_room(damaged))?;
            assert_same(&Track::start(plugin, RATE)?.play(&scene, BLOCKS)?, &cold);
        }
    }
    Ok(())
}

#[test]
fn a_truncated_or_scrambled_state_never_crashes() -> Result<()> {
    let mut track = Track::new(RATE, &[])?;
    let (defaults, whole) = (track.plugin.save_state()?, to_state(&fixture()));
    for length in (0..whole.len()).step_by(whole.len() / 20).chain(1..9) {
        assert!(track.plugin.load_state(&whole[..length]).is_err());
    }
    let (scene, mut random) = (Scene::new(2, RATE, 0.02), fastrand::Rng::with_seed(3));
    for _ in 0..200 {
        let mut scrambled = defaults.clone();
        scrambled[random.usize(..defaults.len())] = random.alphanumeric() as u8;
        // Refusing and accepting are both right.
        track.plugin.load_state(&scrambled).ok();
        assert!(kalm_sim::peak(&track.play(&scene, BLOCKS)?) < 1.0);
        track.plugin.save_state()?;
    }
    track.plugin.load_state(&defaults)?;
    track.learn()
}

#[test]
fn a_newer_or_absurd_state_gives_what_sense_it_has() -> Result<()> {
    let mut track = Track::new(RATE, &[])?;
    track.plugin.load_state(&to_state(&json!({
        "version": "99.0.0",
        "params": {
            "tail": { "f32": 400.0 }, "suppression": { "string": "extreme" }, "unheard_of": { "bool": true },
            "algorithm": { "i32": 99 }, "lookahead": { "f32": 1e300 }, "iterations": { "i32": i32::MIN },
            "constraint_interval": { "i32": 0 }, "cross_bands": { "i32": i32::MAX }, "bypass": { "f32": 1.0 },
        },
        "fields": { "room": "17", "unheard_of": "{}" },
    })))?;
    let resaved = track.plugin.save_state()?;
    track.plugin.load_state(&resaved)?;
    for (name, text) in [("Tail length", "400 ms"), ("Suppression", "Normal"), ("Look-ahead", "0 ms")] {
        assert_eq!(track.plugin.get(name)?, text);
    }
    track.learn()
}
