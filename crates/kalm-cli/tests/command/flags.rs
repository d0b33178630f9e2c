//! Mistakes in the arguments are refused with their reason.

use crate::support::{FILES, Folder, assert_mentions, fixture, scene};

#[test]
fn numbers_out_of_range_and_meaningless_combinations_are_refused() {
    let folder = Folder::with_scene(&scene(0.1));
    for (flags, reason) in [
        ("--tail-ms 19", "from 20 to 2000"),
        ("--tail-ms NaN", "from 20 to 2000"),
        ("--lookahead-ms 501", "from 0 to 500"),
        ("--delay-ms -5", "from 0 to 1200"),
        ("--offset 1:30", "a number of seconds"),
        ("--offset NaN", "a number of seconds"),
        ("--offset -1e9", "from -86400 to 86400"),
        ("--suppression max", "off, gentle, normal, strong"),
        ("--cross-bands all", "`full`"),
        ("--constraint-interval 0", "from 1 to 32"),
        ("--algorithm rap --iterations 33", "from 1 to 32"),
        ("--mic-channels 0", "from 1 to 64"),
        ("--mic-track 0", "from 1 up"),
        ("--far-channels 1,2,3", "one channel or two"),
        ("--removed -", "--removed takes a file"),
        ("--plot -", "--plot takes a file"),
        ("--save-room -", "--save-room takes a file"),
        ("--room -", "--room takes a file"),
        ("--algorithm nlms --cross-bands 2", "only the gain of kalman"),
        ("--algorithm kalman --iterations 2", "only rap and arap"),
        ("--algorithm mfkf1 --constraint eac", "defined by the full constraint"),
        ("--algorithm mfkf2 --constraint-interval 2", "defined by the full constraint"),
        ("--constraint uc --constraint-interval 2", "only ac, mac and eac"),
    ] {
        let output = folder.command(&format!("{FILES} {flags}")).output().unwrap();
        assert_eq!(output.status.code(), Some(2), "{flags}");
        assert_mentions(&String::from_utf8_lossy(&output.stderr), &[reason]);
    }
    assert_eq!(folder.names(), ["far.wav", "mic.wav"]);
}

#[test]
fn a_reference_is_required() {
    let output = Folder::new().command("mic.wav -o out.wav --far-channels 2").output().unwrap();
    assert_eq!(output.status.code(), Some(2));
    assert_mentions(&String::from_utf8_lossy(&output.stderr), &["--far <FAR>"]);
}

#[test]
fn the_examples_in_the_help_run() {
    let (mic, far) = scene(0.2);
    let folder = Folder::with_scene(&(mic.clone(), far.clone()));
    for name in ["desktop.wav", "mic.flac", "game.mp3", "take1.wav", "take2.wav"] {
        folder.write(name, &folder.read("far.wav"));
    }
    folder.write_wav("take.wav", crate::support::RATE, &[&mic, &mic, &far, &far]);
    folder.write("stream.mkv", &fixture("obs.mkv"));
    let help = folder.cancel("--help");
    let examples: Vec<&str> = help.lines().filter_map(|line| line.trim().strip_prefix("kalm cancel ")).collect();
    assert!(examples.len() >= 3);
    // The video needs ffmpeg, so it is run with the hosts.
    for example in examples.iter().filter(|example| !example.ends_with(".mkv")) {
        let written = if example.ends_with("-o clean") { "Wrote 2 of 2 to clean" } else { "Wrote clean.wav" };
        assert_mentions(&folder.cancel(example), &[written]);
    }
}

#[test]
fn each_shells_completions_know_the_flags() {
    for shell in ["bash", "zsh", "fish", "powershell", "elvish"] {
        let output = std::process::Command::new(env!("CARGO_BIN_EXE_kalm")).args(["completions", shell]).output();
        assert_mentions(&crate::support::succeeded(output.unwrap()), &["cancel", "two-pass", "save-room"]);
    }
}
