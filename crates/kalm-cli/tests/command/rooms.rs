//! `--save-room` and `--room` carry a room from one take to the next.

use kalm_dsp::{Format, Room};
use kalm_sim::{delayed, echo_removed_db, samples, span, speech};

use crate::support::{DEVICE_DELAY, FILES, Folder, RATE, assert_mentions, heard, scene};

#[test]
fn the_next_take_is_clean_from_its_first_second_and_can_pass_the_room_on() {
    let folder = Folder::with_scene(&scene(12.0));
    folder.cancel(&format!("{FILES} --save-room desk.room --lookahead-ms 500"));
    let first = folder.read("desk.room");
    assert!(
        !Room::from_bytes(&first, Format { sample_rate: 48_000.0, mic_channels: 2, far_channels: 2 })
            .unwrap()
            .is_empty()
    );

    let far = speech(3, RATE, 3.0);
    let mic = delayed(&heard(&far, RATE), samples(DEVICE_DELAY, RATE));
    folder.write_wav("mic.wav", RATE, &[&mic]);
    folder.write_wav("far.wav", RATE, &[&far]);
    let [cold, warm, again] =
        ["", "--room desk.room --save-room desk.room", "--room desk.room --two-pass"].map(|flags| {
            folder.cancel(&format!("{FILES} --suppression off {flags}"));
            echo_removed_db(&mic[span(0.0, 1.0, RATE)], &folder.output()[span(0.0, 1.0, RATE)])
        });
    assert!(warm.min(again) > f32::max(20.0, cold + 10.0), "{warm} and {again} dB against {cold} dB");
    assert!(folder.read("desk.room") != first);
}

#[test]
fn a_take_with_no_echo_leaves_the_saved_room_with_a_warning() {
    let folder = Folder::with_scene(&(speech(2, RATE, 2.0), speech(1, RATE, 2.0)));
    folder.write("desk.room", b"an earlier room");
    let summary = folder.summary(&format!("{FILES} --save-room desk.room"));
    assert_mentions(&summary["warnings"].to_string(), &["desk.room: it is not written"]);
    assert_eq!(folder.read("desk.room"), b"an earlier room");
    assert_eq!(folder.names(), ["desk.room", "far.wav", "mic.wav", "out.wav"]);
}

#[test]
fn what_is_no_room_is_refused_and_a_room_takes_no_other_files_place() {
    let folder = Folder::with_scene(&scene(2.0));
    folder.cancel("mic.wav --far far.wav -o first.wav --save-room desk.room");
    folder.write("cut.room", &folder.read("desk.room")[..100]);
    for (flags, parts) in [
        ("-o out.wav --room gone.room", ["gone.room: ", ""]),
        ("-o out.wav --room cut.room", ["cut.room: ", "damaged"]),
        ("-o out.wav --room far.wav", ["far.wav: ", "--save-room"]),
        ("-o out.wav --save-room mic.wav", ["mic.wav: ", "one of the inputs"]),
        ("-o out --save-room out", ["out: ", "two outputs"]),
        ("-o desk.room --room desk.room", ["desk.room: ", "one of the inputs"]),
    ] {
        assert_mentions(&folder.failure(&format!("mic.wav --far far.wav {flags}")), &parts);
    }
}
