//! The summary and the plot tell what the canceller decided, why, and when in the mic's file.

use kalm_sim::{delayed, samples, silence, span, switched, white_noise};
use serde_json::Value;

use crate::support::{DEVICE_DELAY, FILES, Folder, RATE, assert_mentions, heard};

const START_SECONDS: f64 = 2.0;
const JUMP_SECONDS: f64 = 14.0;

/// The loudspeakers play noise from [`START_SECONDS`] on, and their delay jumps at [`JUMP_SECONDS`].
fn jumping_scene() -> (Vec<f32>, Vec<f32>) {
    let far = [silence(RATE, START_SECONDS), white_noise(1, RATE, 24.0)].concat();
    let mic = delayed(&heard(&far, RATE), samples(DEVICE_DELAY, RATE));
    (switched(&mic, &delayed(&mic, samples(0.09, RATE)), samples(JUMP_SECONDS, RATE)), far)
}

fn events(summary: &Value) -> &[Value] {
    summary["events"].as_array().unwrap()
}

fn seconds(event: &Value) -> f64 {
    event["seconds"].as_f64().unwrap()
}

#[track_caller]
fn assert_follows_the_jump(summary: &Value) {
    let is_alarm = |event: &&Value| event["decision"] == "recovery_started";
    let alarm = events(summary).iter().find(is_alarm).unwrap_or_else(|| panic!("{summary:#}"));
    assert!((0.0..0.2).contains(&(seconds(alarm) - JUMP_SECONDS)), "{summary:#}");
    assert!(events(summary).is_sorted_by_key(seconds));
}

#[test]
fn events_have_a_cause_and_the_mics_time_whatever_the_look_ahead_and_the_offset() {
    let (mic, far) = jumping_scene();
    for (far, flags) in [
        (far.clone(), ""),
        (far.clone(), "--latency zero"),
        (delayed(&far, samples(0.4, RATE)), "--lookahead-ms 500"),
        (far[samples(1.5, RATE)..].to_vec(), "--offset 1.5"),
    ] {
        let summary = Folder::with_scene(&(mic.clone(), far)).summary(&format!("{FILES} {flags}"));
        let first = &events(&summary)[0];
        assert!(first["decision"] == "echo_found" && first["cause"] == "correlation_peak", "{flags}: {first}");
        assert_mentions(first["text"].as_str().unwrap(), &["Found the echo: "]);
        assert!((0.0..0.45).contains(&(seconds(first) - START_SECONDS)), "{flags}: {first}");
        assert_follows_the_jump(&summary);
    }
}

#[test]
fn two_passes_list_only_the_second_whose_room_comes_in_with_the_echo() {
    let (mic, far) = jumping_scene();
    for far in [far.clone(), delayed(&far, samples(0.4, RATE))] {
        let summary = Folder::with_scene(&(mic.clone(), far)).summary(&format!("{FILES} --two-pass"));
        let first = &events(&summary)[0];
        assert!(
            first["decision"] == "room_loaded" && (seconds(first) - START_SECONDS - DEVICE_DELAY).abs() < 0.01,
            "{summary:#}"
        );
        assert_follows_the_jump(&summary);
    }
}

#[test]
fn no_event_lies_outside_the_recording() {
    let (mic, far) = jumping_scene();
    // The reference plays on while the look-ahead drains, and the echo seems to have gone.
    let playing = span(START_SECONDS, 12.0, RATE);
    let folder = Folder::with_scene(&(mic[playing.clone()].to_vec(), far[playing.start..].to_vec()));
    let summary = folder.summary(&format!("{FILES} --two-pass --lookahead-ms 500"));
    assert!((seconds(&events(&summary)[0]) - DEVICE_DELAY).abs() < 0.01, "{summary:#}");
    assert!(events(&summary).iter().all(|event| seconds(event) <= 10.0), "{summary:#}");
}

#[test]
fn the_plot_names_every_event_of_the_summary() {
    let folder = Folder::with_scene(&jumping_scene());
    let summary = folder.summary(&format!("{FILES} --plot plot.svg"));
    let texts: Vec<&str> = events(&summary).iter().map(|event| event["text"].as_str().unwrap()).collect();
    assert!(texts.len() > 3, "{texts:?}");
    assert_mentions(&String::from_utf8(folder.read("plot.svg")).unwrap(), &texts);
}
