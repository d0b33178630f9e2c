//! What OBS and other recorders write: several tracks beside a video, in any codec, and not always closed.

use kalm_audio::depth::Depth::{self, Float32, Int16, Int24};
use kalm_audio::{Info, Track};
use kalm_sim::{echo_removed_db, mix, peak, samples, span, voice_kept_db};

use crate::mkv_bytes::{BLOCK_FRAMES, recording, recording_without, unclosed};
use crate::support::{FILES, Folder, RATE, assert_mentions, fixture, scene};

const TRACKS: &str = "stream.mkv --mic-track 2 --far-track 3 -o out.wav";
const CUT_OFF: &str = "cut off or never closed";

/// A track of a file, counted from 1.
pub fn read(file: &[u8], track: usize) -> anyhow::Result<(Info, Vec<Vec<f32>>)> {
    let folder = Folder::new();
    folder.write("file", file);
    let mut track = Track::open_track(&folder.path("file"), Some(track - 1), None)?;
    Ok((track.info().clone(), track.read_to_end()?))
}

pub fn chirp(rate: u32) -> Vec<Vec<f32>> {
    let folder = Folder::new();
    folder.write("chirp", &fixture("chirp.wav"));
    Track::open(&folder.path("chirp"), None).unwrap().at_rate(rate).unwrap().read_to_end().unwrap()
}

/// Each track of a fixture: the output's depth, and whether its codec is lossless.
fn assert_tracks(name: &str, file: &[u8], tracks: &[(Depth, bool)]) {
    for (&(depth, is_lossless), track) in tracks.iter().zip(1..) {
        let (info, planes) = read(file, track).unwrap();
        let place = format!("{name}, track {track}");
        assert_eq!((info.depth, info.channels, info.repair), (depth, 2, None), "{place}");
        let rate = f64::from(info.rate);
        let (start, length) = (samples(0.05 * (track - 1) as f64, rate), samples(0.1, rate));
        for (found, expected) in planes.iter().zip(chirp(info.rate)) {
            if is_lossless {
                assert!(*found == [&vec![0.0; start], &expected[..length]].concat(), "{place}");
            } else {
                // A millisecond out of line would give under 0 dB. In rounding the 6.5 ms of Opus's lead-in, ffmpeg
                // stamps that track of the MKV 101 ms.
                let start = start + if (name, track) == ("obs.mkv", 3) { samples(0.001, rate) } else { 0 };
                let accuracy = voice_kept_db(&expected[..length], &found[start..][..length]);
                assert!(accuracy > 12.0, "{place}: {accuracy} dB");
            }
        }
    }
}

const LOSSY: (Depth, bool) = (Float32, false);
const MP4_TRACKS: &[(Depth, bool)] = &[LOSSY, (Int16, true), LOSSY, (Int16, true), (Int24, true), (Float32, true)];

#[test]
fn every_codec_of_obs_is_read_from_its_track_at_its_time() {
    let mkv = [LOSSY, (Int16, true), LOSSY, (Int16, true), (Int16, true)];
    let mov = [LOSSY, (Int16, true), (Int16, true), (Int24, true), (Int24, true), (Float32, true)];
    for (name, tracks) in [("obs.mkv", &mkv[..]), ("obs.mp4", MP4_TRACKS), ("obs.mov", &mov)] {
        assert_tracks(name, &fixture(name), tracks);
    }
}

/// OBS writes it for more than two channels. Unlike QuickTime's version 1, it has no further fields.
#[test]
fn version_1_of_an_iso_description_is_read() {
    let mut file = fixture("obs.mp4");
    let lists: Vec<usize> = (0..file.len() - 4).filter(|at| file[*at..].starts_with(b"stsd")).collect();
    for list in &lists[1..] {
        (file[list + 4], file[list + 29]) = (1, 1);
    }
    assert_tracks("obs.mp4", &file, MP4_TRACKS);
}

#[test]
fn w64_and_quicktimes_lpcm_give_the_same_samples() {
    let expected: Vec<_> = chirp(16_000).iter().map(|plane| plane[..1600].to_vec()).collect();
    let (info, planes) = read(&fixture("chirp-lpcm.mov"), 1).unwrap();
    assert!((info.rate, info.depth) == (96_000, Int24) && planes == expected);

    let mut file = fixture("chirp.w64");
    let (info, planes) = read(&file, 1).unwrap();
    assert!((info.rate, info.depth, info.repair) == (16_000, Int16, None) && planes == expected);
    assert_mentions(&format!("{:#}", read(&file[..3000], 1).unwrap_err()), &["cut short"]);
    let size = file.windows(4).position(|id| id == b"data").unwrap() + 16;
    for placeholder in [0, 24, i64::MAX, -1] {
        file[size..][..8].copy_from_slice(&placeholder.to_le_bytes());
        let (info, planes) = read(&file, 1).unwrap();
        assert!(info.repair.is_some() && planes == expected, "{placeholder}");
    }
}

#[test]
fn opus_lines_up_to_the_sample_in_wavs_channel_order() {
    let expected = chirp(48_000);
    // The demuxer does not pass on where WebM's last packet ends.
    for (name, padding) in [("chirp.opus", 0), ("chirp-joined.opus", 0), ("chirp-5.1.opus", 0), ("chirp.webm", 960)] {
        let (_, planes) = read(&fixture(name), 1).unwrap();
        for (found, expected) in planes.iter().zip(&expected) {
            assert!((expected.len()..=expected.len() + padding).contains(&found.len()), "{name}: {}", found.len());
            // One sample out of line would give 17 dB.
            let accuracy = voice_kept_db(expected, &found[..expected.len()]);
            assert!(accuracy > 22.0, "{name}: {accuracy} dB");
        }
        assert!(planes[2..].iter().all(|plane| peak(plane) < 1e-3), "{name}");
    }
}

#[test]
fn two_tracks_of_a_recording_cancel_as_two_files_do_whenever_each_starts() {
    let (mic, far) = scene(6.0);
    let both = mix(&[&mic, &far]);
    // The file's own clock starts at 7 s.
    for (mic_ms, far_ms) in [(0, 0), (0, 730), (1500, 0)] {
        let [mic_start, far_start] = [mic_ms, far_ms].map(|ms| samples(ms as f64 / 1000.0, RATE));
        let silenced = |signal: &[f32], start| [&vec![0.0; start], &signal[start..]].concat();
        let folder = Folder::with_scene(&(silenced(&mic, mic_start), silenced(&far, far_start)));
        folder.cancel(FILES);
        let expected = folder.output();
        let tracks = [(7000, &both[..]), (7000 + mic_ms, &mic[mic_start..]), (7000 + far_ms, &far[far_start..])];
        folder.write("stream.mkv", &recording(&tracks));
        assert_eq!(folder.summary(TRACKS)["warnings"].to_string(), "[]");
        assert!(folder.output() == expected, "{mic_ms} and {far_ms} ms");
        let settled = span(4.0, 6.0, RATE);
        assert!(echo_removed_db(&mic[settled.clone()], &expected[settled]) > 20.0);
    }
}

#[test]
fn a_crashed_mkv_is_read_up_to_its_last_whole_block() {
    let (mic, _) = scene(0.2);
    let (whole, expected) = (recording(&[(0, &mic)]), &mic[..mic.len() - BLOCK_FRAMES]);
    // Copied in part, left by a killed recorder, and left by a power cut.
    for (file, zeros) in [(whole.clone(), 0), (unclosed(whole.clone()), 0), (unclosed(whole), 100_000)] {
        // A block's samples take 640 bytes, and its headers 42.
        for lost in 638..=682 {
            let (info, planes) = read(&[&file[..file.len() - lost], &vec![0; zeros]].concat(), 1).unwrap();
            assert!(planes[0] == expected && info.repair.is_some(), "{lost} bytes lost, {zeros} zeros");
        }
    }
}

#[test]
fn a_recording_that_lost_its_end_is_cleaned_with_a_warning() {
    let folder = Folder::with_scene(&scene(0.1));
    for (name, track) in [("obs.mkv", 2), ("fragments.mp4", 2)] {
        let (file, arguments) = (fixture(name), format!("take --mic-track {track} --far far.wav -o out.wav"));
        let (_, whole) = read(&file, track).unwrap();
        folder.write("take", &file[..file.len() / 2]);
        assert_mentions(&folder.summary(&arguments)["warnings"].to_string(), &["take, track 2: ", CUT_OFF]);
        let (_, planes) = read(&folder.read("take"), track).unwrap();
        assert!(peak(&planes[0]) > 0.1 && whole[0].starts_with(&planes[0]), "{name}");
    }
    let (info, planes) = read(&fixture("fragments.mp4"), 2).unwrap();
    assert!(info.repair.is_none() && planes[0].ends_with(&chirp(16_000)[0][1..]));
}

#[test]
fn the_default_track_is_read_unless_it_would_be_its_own_reference() {
    let folder = Folder::with_scene(&scene(0.1));
    for name in ["obs.mkv", "obs.mp4"] {
        folder.write("take", &fixture(name));
        folder.cancel("take --mic-track 1 --far far.wav -o first.wav");
        folder.cancel("take --far far.wav -o out.wav");
        assert!(folder.read("out.wav") == folder.read("first.wav"));
        folder.cancel("take --far-track 2 -o out.wav");
        folder.cancel("take --mic-channels 1 --far-channels 2 -o out.wav");

        let list = "track 1 (stereo AAC), track 2 (stereo FLAC), track 3 (stereo Opus), track 4 (stereo ALAC)";
        for flags in ["", "--far ./take", "--far-track 1", "--mic-track 3 --far-track 3"] {
            let message = folder.failure(&format!("take {flags} -o out.wav"));
            assert_mentions(&message, &["take: ", list, "--mic-track", "--far-track"]);
        }
        assert_mentions(&folder.failure("take --far-track 7 -o out.wav"), &["take: ", "no audio track 7", list]);
    }
    let message = folder.failure(&format!("{FILES} --far-track 2"));
    assert_mentions(&message, &["far.wav: ", "no audio track 2, only track 1 (mono PCM)"]);
}

#[test]
fn a_track_in_any_codec_keeps_its_number_and_the_default_need_not_be_first() {
    let (folder, expected) = (Folder::with_scene(&scene(0.1)), &chirp(16_000)[0][..800]);
    for name in ["tracks.mkv", "tracks.mov"] {
        let file = fixture(name);
        let accuracy = voice_kept_db(expected, &read(&file, 1).unwrap().1[0]);
        assert!((30.0..45.0).contains(&accuracy), "{name}: {accuracy} dB from µ-law");
        assert_mentions(&format!("{:#}", read(&file, 2).unwrap_err()), &["stereo ADPCM is not supported"]);
        folder.write("take", &file);
        let mut default = Track::open(&folder.path("take"), None).unwrap();
        assert!(default.contents().chosen() == 2 && default.read_to_end().unwrap()[0] == expected, "{name}");
    }
}

#[test]
fn a_gap_in_either_track_leaves_the_two_in_step() {
    let (mut mic, mut far) = scene(6.0);
    mic[span(1.0, 1.25, RATE)].fill(0.0);
    mic[span(2.0, 2.01, RATE)].fill(0.0);
    far[span(2.5, 3.0, RATE)].fill(0.0);
    let folder = Folder::with_scene(&(mic.clone(), far.clone()));
    folder.cancel(FILES);
    let expected = folder.output();
    let is_lost = |track, ms| matches!((track, ms), (2, 1000..1250 | 2000) | (3, 2500..3000));
    folder.write("stream.mkv", &recording_without(&[(0, &mic), (0, &mic), (0, &far)], is_lost));
    let warnings = folder.summary(TRACKS)["warnings"].to_string();
    assert_mentions(&warnings, &["track 2: 2 gaps of 0.26 s in all, the first at 1.00 s", "track 3: a gap of 0.50 s"]);
    assert!(folder.output() == expected);
}

#[test]
fn a_recording_by_obs_itself_is_cleaned() {
    let (folder, file) = (Folder::new(), fixture("recorded-by-obs.mkv"));
    folder.write("stream.mkv", &file);
    let summary = folder.summary(&format!("{TRACKS} --two-pass"));
    // ffprobe counts 99 packets.
    assert_eq!((&summary["frames"], summary["warnings"].to_string()), (&(99 * 1024).into(), "[]".into()));
    // As ffmpeg decodes them, the two tracks correlate best 9717 samples apart.
    assert!((summary["delay_ms"].as_f64().unwrap() - 9717.0 / 48.0).abs() < 0.5, "{summary}");
    // Two seconds of noise in AAC at 64 kbit/s allow little more.
    let removed = echo_removed_db(&read(&file, 2).unwrap().1[0][48_000..], &folder.output()[48_000..]);
    assert!(removed > 6.0, "{removed} dB: {summary}");
}

#[test]
fn what_is_not_read_is_named_with_a_way_to_convert_it() {
    let folder = Folder::with_scene(&scene(0.1));
    for (name, format) in [
        ("unread.flv", "FLV"),
        ("unread.ts", "MPEG-TS"),
        ("unread-5.1.mp4", "5.1 AAC"),
        ("unread-5.1.mkv", "5.1 AAC"),
        ("unread-ac3.mkv", "stereo AC-3"),
        ("unread-255.opus", "stereo Opus with mapping family 255"),
    ] {
        folder.write("take", &fixture(name));
        let refusal = format!("take: {format} is not supported; convert it with: ffmpeg -i \"take\" -map 0:a");
        assert_mentions(&folder.failure("take --far far.wav -o out.wav"), &[&refusal]);
    }
}

#[test]
fn a_damaged_time_stamp_cannot_fill_the_disk() {
    let (mic, far) = scene(0.1);
    let error = read(&recording(&[(0, &far), (1 << 40, &mic)]), 2).unwrap_err();
    assert_mentions(&format!("{error:#}"), &["damaged", "starts"]);
}

#[test]
fn the_list_of_tracks_shows_their_titles() {
    let folder = Folder::new();
    for name in ["titled.mkv", "titled.mp4"] {
        folder.write(name, &fixture(name));
        let list = r#"track 1 "Mic" (stereo ALAC), track 2 (stereo ALAC), track 3 "Büro\tPC" (stereo ALAC)"#;
        assert_mentions(&folder.failure(&format!("{name} -o out.wav")), &[list]);
    }
}

#[test]
fn an_mkv_with_ffmpegs_chapters_is_read() {
    let folder = Folder::new();
    let [marked, plain] = ["chapters.mkv", "chirp.wav"].map(|name| {
        folder.write(name, &fixture(name));
        Track::open(&folder.path(name), None).unwrap().read_to_end().unwrap()
    });
    assert!(marked == plain);
}
