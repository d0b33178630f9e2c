//! `--two-pass` cleans the opening, whatever happens later in the file.

use kalm_sim::{delayed, drifted, echo_removed_db, samples, span, speech, switched};

use crate::support::{FILES, Folder, RATE, assert_mentions, heard, scene};

/// The echo that the filter removes from the first second, in one pass and in two.
fn opening_db(scene: &(Vec<f32>, Vec<f32>)) -> [f32; 2] {
    let folder = Folder::with_scene(scene);
    ["", "--two-pass"].map(|flag| {
        folder.cancel(&format!("{FILES} --suppression off {flag}"));
        let opening = span(0.0, 1.0, RATE);
        echo_removed_db(&scene.0[opening.clone()], &folder.output()[opening])
    })
}

#[test]
fn the_first_second_is_clean() {
    let [one, two] = opening_db(&scene(12.0));
    assert!(two > 25.0 && two > one + 10.0, "{two} dB against {one} dB");
}

#[test]
fn a_later_jump_in_the_delay_does_not_spoil_the_opening() {
    let (mic, far) = scene(14.0);
    let mic = switched(&mic, &delayed(&mic, samples(0.09, RATE)), samples(7.0, RATE));
    let [one, two] = opening_db(&(mic, far));
    assert!(two > 20.0 && two > one + 10.0, "{two} dB against {one} dB");
}

#[test]
fn drift_does_not_spoil_the_opening() {
    let (mic, far) = scene(20.0);
    for ppm in [100.0, -300.0] {
        let [one, two] = opening_db(&(drifted(&mic, ppm), far.clone()));
        assert!(two > 15.0 && two > one + 10.0, "{two} dB against {one} dB at {ppm} ppm");
    }
}

#[test]
fn a_voice_before_the_loudspeakers_start_is_untouched_and_their_first_second_is_clean() {
    let ((echo, far), voice) = (scene(10.0), speech(2, RATE, 3.0));
    let mic = [&voice[..], &echo].concat();
    let folder = Folder::with_scene(&(mic.clone(), [vec![0.0; voice.len()], far].concat()));
    folder.cancel(&format!("{FILES} --suppression off --two-pass"));
    let (output, before, opening) = (folder.output(), span(0.0, 2.95, RATE), span(3.0, 4.0, RATE));
    assert!(output[before.clone()] == mic[before]);
    let removed = echo_removed_db(&mic[opening.clone()], &output[opening]);
    assert!(removed > 25.0, "{removed} dB");
}

#[test]
fn a_late_reference_is_reported_in_one_pass_and_aligned_in_two() {
    let far = speech(1, RATE, 12.0);
    let scene = (heard(&far, RATE), delayed(&far, samples(0.15, RATE)));
    let folder = Folder::with_scene(&scene);
    assert_mentions(&folder.cancel(FILES), &["Reference is late", "--two-pass", "--lookahead-ms"]);

    let summary = folder.summary(&format!("{FILES} --two-pass --suppression off"));
    assert_eq!(summary["status"], "cancelling");
    assert!((148.0..250.0).contains(&summary["lookahead_ms"].as_f64().unwrap()), "{summary}");
    let opening = span(0.0, 2.0, RATE);
    let removed = echo_removed_db(&scene.0[opening.clone()], &folder.output()[opening]);
    assert!(removed > 20.0, "{removed} dB");
}

#[test]
fn a_monitored_voice_is_reported_and_not_aligned_to() {
    let voice = speech(2, RATE, 8.0);
    let far = kalm_sim::mix(&[&kalm_sim::music(1, RATE, 8.0)[0], &delayed(&voice, samples(0.02, RATE))]);
    let folder = Folder::with_scene(&(voice.clone(), far));
    let summary = folder.summary(&format!("{FILES} --two-pass"));
    assert_eq!((&summary["status"], summary["lookahead_ms"].as_f64()), (&"voice_in_sidechain".into(), Some(0.0)));
    assert!(folder.output() == voice);
}
