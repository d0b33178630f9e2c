//! Several mics and a folder: each is cleaned as it would be alone, and nothing is overwritten.

use std::fs;

use kalm_sim::{delayed, speech};
use serde_json::Value;

use crate::support::{Folder, RATE, assert_mentions, fixture, heard, scene};

#[test]
fn each_take_gets_its_own_name_its_own_reference_and_the_samples_that_it_gets_alone() {
    let folder = Folder::new();
    fs::create_dir(folder.path("far")).unwrap();
    for seed in 1..=5 {
        let far = speech(seed, RATE, 1.0 + seed as f64 / 2.0);
        folder.write_wav(&format!("{seed}.wav"), RATE, &[&delayed(&heard(&far, RATE), 500)]);
        folder.write_wav(&format!("far/{seed}.{}", ["wav", "w64"][seed as usize % 2]), RATE, &[&far]);
    }
    let table = folder.cancel("3.wav 1.wav 2.wav 5.wav 4.wav --far far -o new/clean --two-pass");
    let names: Vec<_> = table.lines().filter_map(|line| line.split(' ').next()).collect();
    assert_eq!(names, ["File", "3.wav", "1.wav", "2.wav", "5.wav", "4.wav", "Wrote"]);
    for seed in 1..=5 {
        folder.cancel(&format!("{seed}.wav --far far/{seed}.{} -o out.wav --two-pass", ["wav", "w64"][seed % 2]));
        assert!(folder.read(&format!("new/clean/{seed}.wav")) == folder.read("out.wav"), "{seed}");
    }
}

#[test]
fn a_bad_file_sets_the_exit_status_and_neither_stops_the_rest_nor_replaces_anything() {
    let folder = Folder::with_scene(&scene(0.5));
    for (name, bytes) in
        [("bad.wav", b"notes".to_vec()), ("a.flac", fixture("chirp.flac")), ("b.mp3", fixture("chirp.mp3"))]
    {
        folder.write(name, &bytes);
    }
    fs::create_dir(folder.path("clean")).unwrap();
    folder.write("B.ogg", &fixture("chirp.ogg"));
    folder.write("clean/mic.wav", b"an earlier take");
    folder.write("clean/input.wav", &folder.read("mic.wav"));

    let arguments = "bad.wav a.flac b.mp3 B.ogg gone.wav mic.wav clean/input.wav --far far.wav -o clean --json";
    let output = folder.command(arguments).output().unwrap();
    assert_eq!(output.status.code(), Some(1));
    let summaries: Vec<Value> = serde_json::from_slice(&output.stdout).unwrap();
    let causes = ["is not WAV", "", "", "output of another file", "gone.wav: ", "there already", "there already"];
    assert_eq!(summaries.len(), causes.len());
    for (summary, cause) in summaries.iter().zip(causes) {
        assert_eq!(summary["error"].is_null(), cause.is_empty(), "{summary}");
        assert_mentions(summary["error"].as_str().unwrap_or_default(), &[cause]);
        assert_mentions(&String::from_utf8_lossy(&output.stderr), &[cause]);
    }
    assert!(folder.read("clean/a.flac").starts_with(b"fLaC") && folder.read("clean/b.wav").starts_with(b"RIFF"));
    assert!(
        folder.read("clean/mic.wav") == b"an earlier take" && folder.read("clean/input.wav") == folder.read("mic.wav")
    );
    assert_eq!(fs::read_dir(folder.path("clean")).unwrap().count(), 4);
}

#[test]
fn one_mic_can_go_into_a_folder_and_two_cannot_go_into_a_file() {
    let folder = Folder::with_scene(&scene(0.1));
    assert_mentions(&folder.failure("mic.wav far.wav --far far.wav -o out.wav"), &["out.wav: ", "need a folder"]);
    for (flags, reason) in [("-o -", "one recording"), ("-o clean --plot plot.svg", "--plot names one file")] {
        let output = folder.command(&format!("mic.wav far.wav --far far.wav {flags}")).output().unwrap();
        assert_eq!(output.status.code(), Some(2));
        assert_mentions(&String::from_utf8_lossy(&output.stderr), &[reason]);
    }
    assert_mentions(&folder.cancel("mic.wav --far far.wav -o clean/"), &["Wrote 1 of 1"]);
    assert!(folder.path("clean/mic.wav").is_file());
}
