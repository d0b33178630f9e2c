//! Other formats, names, rates, lengths and channel layouts give what the plain WAV gives.

use kalm_audio::Track;
use kalm_sim::{echo_removed_db, span, tone, voice_kept_db};

use crate::support::{FILES, Folder, RATE, assert_mentions, fixture, scene, succeeded};

/// Cleans a fixture against silence, under a name that misleads about its format.
fn decoded(name: &str) -> (hound::WavSpec, Vec<Vec<f32>>) {
    let folder = Folder::new();
    folder.write("mic.wav", &fixture(name));
    folder.write_wav("far.wav", RATE, &[&[0.0]]);
    folder.cancel(FILES);
    folder.read_wav("out.wav")
}

#[test]
fn lossless_formats_give_the_same_samples_at_their_depth() {
    let (spec, expected) = decoded("chirp.wav");
    for name in [
        "chirp.flac",
        "chirp-piped.flac",
        "chirp.aiff",
        "chirp.caf",
        "chirp-piped.caf",
        "chirp-alac.caf",
        "chirp-alac.m4a",
    ] {
        assert!(decoded(name) == (spec, expected.clone()), "{name}");
    }
    assert!(decoded("chirp-24.flac") == (hound::WavSpec { bits_per_sample: 24, ..spec }, expected));
}

#[test]
fn lossy_formats_keep_their_length_and_line_up_to_the_sample() {
    let (_, expected) = decoded("chirp.wav");
    for name in ["chirp.ogg", "chirp.mp3", "chirp.m4a", "chirp-itunes.m4a", "chirp-mulaw.wav"] {
        for (expected, found) in expected.iter().zip(decoded(name).1) {
            assert_eq!(found.len(), expected.len(), "{name}");
            // One sample out of line would give 8 dB.
            let accuracy = voice_kept_db(expected, &found);
            assert!(accuracy > 12.0, "{name}: {accuracy} dB");
        }
    }
}

#[test]
fn names_may_have_spaces_capitals_and_any_script() {
    let folder = Folder::with_scene(&scene(1.0));
    folder.cancel(FILES);
    folder.write("мой микрофон.WAV", &folder.read("mic.wav"));
    folder.write("スピーカー 🔊", &folder.read("far.wav"));
    let arguments = ["мой микрофон.WAV", "--far", "スピーカー 🔊", "-o", "نظيف take.WAV"];
    assert_mentions(&succeeded(folder.command("").args(arguments).output().unwrap()), &["نظيف take.WAV"]);
    assert!(folder.read("نظيف take.WAV") == folder.read("out.wav"));
}

#[test]
fn resampling_keeps_the_length_and_the_phase() {
    let folder = Folder::new();
    for (from, to) in [(44_100.0, 48_000.0), (48_000.0, 16_000.0), (8_000.0, 11_025.0)] {
        folder.write_wav("tone.wav", from, &[&tone(3700.0, from, 0.4)]);
        let mut track = Track::open(&folder.path("tone.wav"), None).unwrap().at_rate(to as u32).unwrap();
        let (found, expected) = (track.read_to_end().unwrap().remove(0), tone(3700.0, to, 0.4));
        assert_eq!(found.len(), expected.len());
        let middle = span(0.1, 0.3, to);
        let accuracy = voice_kept_db(&expected[middle.clone()], &found[middle]);
        assert!(accuracy > 80.0, "{from} to {to} Hz: {accuracy} dB");
    }
}

#[test]
fn a_stereo_reference_at_another_rate_cancels_as_well() {
    let scene = scene(8.0);
    let folder = Folder::with_scene(&scene);
    let removed_db = || {
        folder.cancel(&format!("{FILES} --suppression off"));
        let settled = span(5.0, 8.0, RATE);
        echo_removed_db(&scene.0[settled.clone()], &folder.output()[settled])
    };
    let plain = removed_db();
    let faster: Vec<f32> =
        (0..8 * 44_100).map(|n| kalm_sim::interpolate(&scene.1, f64::from(n) * RATE / 44_100.0)).collect();
    folder.write_wav("far.wav", 44_100.0, &[&faster, &faster]);
    let resampled = removed_db();
    assert!(plain > 20.0 && resampled > plain - 3.0, "{resampled} dB against {plain} dB");
}

#[test]
fn a_short_reference_ends_in_silence_and_a_long_one_is_cut() {
    let (mic, mut far) = scene(4.0);
    far[32_000..].fill(0.0);
    let folder = Folder::with_scene(&(mic, far.clone()));
    folder.cancel(FILES);
    let expected = folder.output();
    for length in [32_000, 100_000] {
        far.resize(length, 0.0);
        folder.write_wav("far.wav", RATE, &[&far]);
        let warnings = folder.summary(FILES)["warnings"].to_string();
        assert!(folder.output() == expected);
        assert_eq!(warnings.contains("far.wav: it ends 2.0 s before the mic"), length == 32_000);
    }
}

#[test]
fn both_signals_can_be_picked_from_one_file() {
    let (mic, far) = scene(2.0);
    let other = tone(300.0, RATE, 2.0);
    let folder = Folder::with_scene(&(mic.clone(), far.clone()));
    folder.cancel(FILES);
    let expected = folder.read("out.wav");
    folder.write_wav("two.wav", RATE, &[&mic, &far]);
    folder.write_wav("five.wav", RATE, &[&other, &far, &other, &mic, &other]);
    for arguments in [
        "two.wav --mic-channels 1 --far-channels 2",
        "five.wav --mic-channels 4 --far-channels 2",
        "mic.wav --far five.wav --far-channels 2",
    ] {
        folder.cancel(&format!("{arguments} -o out.wav"));
        assert!(folder.read("out.wav") == expected, "{arguments}");
    }
    assert_mentions(
        &folder.failure("five.wav --far far.wav -o out.wav"),
        &["five.wav", "5 channels", "--mic-channels"],
    );
    assert_mentions(&folder.failure("mic.wav --far five.wav -o out.wav"), &["five.wav", "--far-channels"]);
    assert_mentions(&folder.failure(&format!("{FILES} --far-channels 2")), &["far.wav", "no channel 2"]);
}

#[test]
fn an_ogg_file_that_was_cut_off_is_read_as_far_as_it_goes_with_a_warning() {
    let folder = Folder::with_scene(&crate::support::scene(1.0));
    let whole = fixture("chirp-joined.opus");
    let last_page = whole.windows(4).rposition(|bytes| bytes == b"OggS").unwrap();
    let mut read = Vec::new();
    for length in [whole.len(), whole.len() - 1, last_page] {
        folder.write("take.opus", &whole[..length]);
        let summary = folder.summary("take.opus --far far.wav -o out.wav");
        read.push((summary["frames"].as_u64().unwrap(), summary["warnings"].to_string().contains("cut off")));
    }
    assert!(matches!(read[..], [(all, false), (part, true), (same, true)] if part == same && part < all), "{read:?}");
}
