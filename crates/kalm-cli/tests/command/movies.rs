//! MP4 files that were remuxed, edited, or left by a power cut.

use kalm_sim::{peak, voice_kept_db};

use crate::mp4_bytes::{positions, unclosed_hybrid, with_edits, word, words};
use crate::recordings::{chirp, read};
use crate::support::{Folder, assert_mentions, fixture, scene};

/// The first channel of the first track, and the warnings.
fn played(file: &[u8]) -> (Vec<f32>, String) {
    let folder = Folder::new();
    folder.write("take", file);
    let mut track = kalm_audio::Track::open(&folder.path("take"), None).unwrap();
    (track.read_to_end().unwrap().remove(0), track.warnings().concat())
}

#[test]
fn a_remux_with_rounded_stamps_keeps_every_sample() {
    for codec in ["opus", "flac"] {
        let (original, _) = played(&fixture(&format!("remuxed-{codec}.mkv")));
        let (remuxed, warnings) = played(&fixture(&format!("remuxed-{codec}.mp4")));
        assert_eq!(warnings, "");
        if codec == "flac" {
            assert!(remuxed == original);
        } else {
            // The two may differ in the lead-in and the padding, which are under a packet.
            let middle = &original[960..original.len() - 960];
            assert!(remuxed.windows(middle.len()).take(2 * 960).any(|part| part == middle));
        }
    }
}

#[test]
fn a_dropout_is_filled_with_silence_and_reported() {
    let whole = chirp(16_000).remove(0);
    for name in ["dropout.mp4", "dropout-fragments.mp4", "dropout.mkv"] {
        let (found, warnings) = played(&fixture(name));
        assert!(found == [&whole[..1024], &[0.0; 1024], &whole[2048..]].concat(), "{name}");
        assert_mentions(&warnings, &["take: a gap of 0.06 s at 0.06 s is filled with silence"]);
    }
}

#[test]
fn every_edit_of_a_list_is_played() {
    let (whole, file) = (chirp(16_000).remove(0), fixture("chirp-alac.m4a"));
    let (found, warnings) = played(&with_edits(file.clone(), &[(50, 160, 1), (70, 1600, 1)]));
    assert!(found == [&whole[160..960], &whole[1600..2720]].concat() && warnings.is_empty());

    let (found, warnings) = played(&with_edits(file.clone(), &[(50, 0, 1), (20, -1, 1), (201, 800, 1)]));
    assert!(found == [&whole[..800], &[0.0; 320], &whole[800..]].concat());
    assert_mentions(&warnings, &["a gap of 0.02 s at 0.05 s"]);

    let folder = Folder::with_scene(&scene(0.1));
    for (edits, fault) in [([(50, 1600, 1), (50, 0, 1)], "reorders"), ([(50, 0, 1), (50, 800, 2)], "changes speed")] {
        folder.write("take", &with_edits(file.clone(), &edits));
        assert_mentions(&folder.failure("take --far far.wav -o out.wav"), &["edit list", fault, "ffmpeg"]);
    }
}

#[test]
fn a_hybrid_file_that_was_never_closed_loses_its_lead_in() {
    for (codec, rate) in [("aac", 16_000), ("opus", 48_000), ("flac", 16_000)] {
        let (found, warnings) = played(&unclosed_hybrid(fixture(&format!("fragments-{codec}.mp4"))));
        let expected = &chirp(rate)[0][..rate as usize / 5];
        // One sample out of line would give 8 dB at the lower rate, and 17 dB at the higher.
        let accuracy = voice_kept_db(expected, &found[..expected.len()]);
        assert!(accuracy > if rate > 16_000 { 22.0 } else { 12.0 }, "{codec}: {accuracy} dB");
        assert_mentions(&warnings, &["never closed"]);
    }
}

#[test]
fn a_fragmented_file_that_ends_in_zeros_is_read_up_to_them() {
    for name in ["fragments-aac.mp4", "fragments-opus.mp4", "fragments-flac.mp4", "fragments.mp4"] {
        let file = fixture(name);
        let track = if name == "fragments.mp4" { 2 } else { 1 };
        let (whole, last_fragment) =
            (read(&file, track).unwrap().1.remove(0), *positions(&file, b"moof").last().unwrap());
        for written in (last_fragment - 300..positions(&file, b"mfra")[0]).step_by(23) {
            let (info, planes) = read(&[&file[..written], &[0; 4096]].concat(), track).unwrap();
            assert!(info.repair.is_some() && peak(&planes[0]) > 0.1, "{name} up to {written}");
            assert!(whole.starts_with(&planes[0]), "{name} up to {written}");
        }
    }
}

#[test]
fn a_hybrid_file_that_lost_its_final_index_is_read_from_its_fragments() {
    let mut file = unclosed_hybrid(fixture("fragments-flac.mp4"));
    let (placeholder, length) = (word(&file, 0) as usize, file.len());
    file[placeholder..][..8].copy_from_slice(&[&words(&[(length - placeholder) as u32])[..], b"mdat"].concat());
    file.resize(length + 4096, 0);
    let (found, warnings) = played(&file);
    assert!(found == chirp(16_000)[0]);
    assert_mentions(&warnings, &["cut off"]);
}

#[test]
fn an_index_that_lists_more_than_the_file_holds_is_refused() {
    let mut file = fixture("chirp.m4a");
    let first_chunk = positions(&file, b"stco")[0] + 16;
    let past_the_middle = words(&[file.len() as u32 / 2]);
    file[first_chunk..][..4].copy_from_slice(&past_the_middle);
    assert_mentions(&format!("{:#}", read(&file, 1).unwrap_err()), &["cut short", "of 0.31 s"]);
}
