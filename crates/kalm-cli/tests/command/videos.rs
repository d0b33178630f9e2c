//! What is refused of a video without ffmpeg. The tests that need it are in `tests/hosts`.

use crate::support::{Folder, assert_mentions, fixture};

#[test]
fn a_missing_ffmpeg_and_a_mix_that_has_no_place_are_told_and_leave_nothing() {
    let folder = Folder::new();
    folder.write("take.mkv", &fixture("obs.mkv"));
    for (flags, parts) in [
        ("-o clean.mp4", ["clean.mp4: ", "install ffmpeg"]),
        ("-o clean.wav --mix-track 1", ["clean.wav: ", "name the output .mkv"]),
        ("-o clean.mkv --mix-track 2", ["take.mkv: ", "holds the mic or the reference"]),
        ("-o clean.mkv --mix-track 3", ["take.mkv: ", "holds the mic or the reference"]),
        ("-o clean.mkv --mix-track 6", ["take.mkv: ", "no audio track 6"]),
        ("-o take.mkv", ["take.mkv: ", "one of the inputs"]),
    ] {
        let mut command = folder.command(&format!("take.mkv --mic-track 2 --far-track 3 {flags}"));
        command.env("PATH", folder.path("nowhere"));
        assert_mentions(&folder.failure_of(command), &parts);
    }
}
