//! An output appears whole or not at all, and never in the place of something else.

use std::fs;
use std::io::Cursor;

use kalm_audio::Track;
use kalm_audio::depth::Depth;
use kalm_cli::output::{Layout, WavWriter};
use serde_json::json;

#[cfg(unix)]
use crate::support::FILES;
use crate::support::{Folder, assert_mentions, fixture, scene};

#[test]
fn an_output_in_the_wrong_place_is_refused() {
    let folder = Folder::with_scene(&scene(0.1));
    fs::hard_link(folder.path("mic.wav"), folder.path("link.wav")).unwrap();
    fs::create_dir(folder.path("takes")).unwrap();
    let inputs = ["mic.wav", "far.wav"].map(|name| folder.read(name));
    for (outputs, cause) in [
        ("-o mic.wav", "one of the inputs"),
        ("-o takes/../far.wav", "one of the inputs"),
        ("-o link.wav", "one of the inputs"),
        ("-o out.wav --removed mic.wav", "one of the inputs"),
        ("-o out.wav --plot far.wav", "one of the inputs"),
        ("-o out.wav --removed ./out.wav", "two outputs"),
        ("-o out.wav --removed takes", "a folder"),
        ("-o out.wav --removed missing/echo.wav", "folder cannot be opened"),
        ("-o out.MP3", "name it .wav or .flac"),
        ("-o out.wav --plot plot.png", "name it .svg"),
    ] {
        let name = outputs.split(' ').next_back().unwrap();
        assert_mentions(&folder.failure(&format!("mic.wav --far far.wav {outputs}")), &[name, cause]);
    }
    assert!(["mic.wav", "far.wav"].map(|name| folder.read(name)) == inputs);
}

#[test]
fn integers_clip_without_wrapping_and_the_clipping_is_counted() {
    let mut file = Cursor::new(Vec::new());
    let mut writer =
        WavWriter::new(&mut file, Layout { rate: 8000, channels: 1, depth: Depth::Int16, broadcast: None });
    writer.write(&[[1.5, -1.0, -3.0, 0.5]]).unwrap();
    assert_eq!(writer.finish().unwrap(), 2);
    assert!(file.get_ref().ends_with(&[i16::MAX, i16::MIN, i16::MIN, 16_384].map(i16::to_le_bytes).concat()));
}

#[test]
fn flac_holds_the_samples_of_wav_and_floats_at_24_bits() {
    let (mut mic, far) = scene(1.0);
    mic[5] = 1.5;
    let folder = Folder::with_scene(&(mic, far));
    let read = |name| Track::open(&folder.path(name), None).unwrap().read_to_end().unwrap();
    for name in ["chirp.wav", "chirp-24.flac"] {
        folder.write("take", &fixture(name));
        folder.cancel("take --far far.wav -o out.wav");
        folder.cancel("take --far far.wav -o out.FLAC");
        assert!(folder.read("out.FLAC").starts_with(b"fLaC") && read("out.FLAC") == read("out.wav"), "{name}");
    }

    folder.cancel("mic.wav --far far.wav -o out.wav --removed echo.wav");
    let summary = folder.summary("mic.wav --far far.wav -o out.flac --removed echo.flac");
    assert_eq!(
        [&summary["bits"], &summary["float"], &summary["clipped_samples"]],
        [&json!(24), &json!(false), &json!(1)]
    );
    assert_mentions(&summary["warnings"].to_string(), &["out.flac: 1 samples were clipped"]);
    for (flac, wav) in [("out.flac", "out.wav"), ("echo.flac", "echo.wav")] {
        let (flac, wav) = (read(flac).remove(0), read(wav).remove(0));
        let is_rounded = |(flac, wav): (&f32, &f32)| (flac - wav.min(1.0)).abs() <= 2f32.powi(-23);
        assert!(flac.len() == wav.len() && flac.iter().zip(&wav).all(is_rounded));
    }
}

/// Windows would fill the gap in the file with real zeros.
#[cfg(unix)]
#[test]
fn the_header_turns_into_rf64_at_4_gb() {
    use std::io::{Seek, SeekFrom, Write};

    use kalm_audio::wav::Header;

    let layout = Layout { rate: 48_000, channels: 2, depth: Depth::Float32, broadcast: None };
    for (frames, kind) in [((1 << 29) - 100, b"RIFF"), ((1 << 29) - 1, b"RF64"), (3 << 29, b"RF64")] {
        let header = layout.header(frames);
        assert!(header.starts_with(kind) && header.len() == layout.header(0).len());
        let mut sparse = tempfile::tempfile().unwrap();
        sparse.write_all(&header).unwrap();
        sparse.seek(SeekFrom::Current(8 * frames as i64 - 1)).unwrap();
        sparse.write_all(&[0]).unwrap();
        let info = Header::parse(&mut sparse).unwrap().unwrap().info;
        assert_eq!((info.frames, info.repair), (Some(frames), None));
    }
}

#[cfg(unix)]
mod unix {
    use std::os::unix::fs::{PermissionsExt, symlink};
    use std::os::unix::process::ExitStatusExt;
    use std::process::Command;

    use super::*;
    use crate::wav_bytes::{INTEGER, chunk_claiming, format, riff};

    #[test]
    fn a_write_that_fails_leaves_the_earlier_file_and_nothing_else() {
        let folder = Folder::with_scene(&scene(4.0));
        folder.write("out.wav", b"an earlier take");
        let limited = folder.command_after("ulimit -f 100", &format!("{FILES} --removed echo.wav"));
        assert_mentions(&folder.failure_of(limited), &["out.wav: ", "too large"]);
        assert_eq!(folder.read("out.wav"), b"an earlier take");
        let limited = folder.command_after("ulimit -f 20", "mic.wav --far far.wav -o out.flac");
        assert_mentions(&folder.failure_of(limited), &["out.flac: ", "too large"]);
    }

    #[test]
    fn an_interruption_leaves_the_earlier_file_and_nothing_else() {
        let folder = Folder::with_scene(&scene(0.1));
        // Days of silence in a sparse file, so that the command cannot finish first.
        folder.write("mic.wav", &riff(&[&format(INTEGER, 1, 16_000, 16), &chunk_claiming(b"data", u32::MAX, &[])]));
        fs::File::options().write(true).open(folder.path("mic.wav")).unwrap().set_len(1 << 33).unwrap();
        folder.write("out.wav", b"an earlier take");
        let before = folder.names();
        for (signal, number) in [("-INT", 2), ("-TERM", 15)] {
            let mut child = folder.command(FILES).stderr(std::process::Stdio::null()).spawn().unwrap();
            while folder.names() == before {
                assert!(child.try_wait().unwrap().is_none());
                std::thread::yield_now();
            }
            let kill = format!("kill {signal} {}", child.id());
            assert!(Command::new("sh").args(["-c", &kill]).status().unwrap().success());
            assert_eq!(child.wait().unwrap().signal(), Some(number));
            assert_eq!(folder.names(), before);
            assert_eq!(folder.read("out.wav"), b"an earlier take");
        }
    }

    #[test]
    fn permissions_and_links_are_as_after_a_plain_write() {
        let folder = Folder::with_scene(&scene(0.1));
        let mode = |name| fs::metadata(folder.path(name)).unwrap().permissions().mode() & 0o777;
        folder.cancel("mic.wav --far far.wav -o new.wav");
        assert_eq!(mode("new.wav"), mode("mic.wav"));

        folder.write("target.wav", b"an earlier take");
        fs::set_permissions(folder.path("target.wav"), fs::Permissions::from_mode(0o640)).unwrap();
        symlink("target.wav", folder.path("out.wav")).unwrap();
        folder.cancel(FILES);
        assert!(folder.path("out.wav").is_symlink() && folder.read("target.wav") == folder.read("new.wav"));
        assert_eq!(mode("target.wav"), 0o640);

        fs::set_permissions(folder.path("target.wav"), fs::Permissions::from_mode(0o440)).unwrap();
        assert_mentions(&folder.failure(FILES), &["out.wav", "read-only"]);
    }

    #[test]
    fn a_pipe_is_neither_waited_for_nor_replaced() {
        let folder = Folder::with_scene(&scene(0.1));
        assert!(Command::new("mkfifo").arg(folder.path("pipe")).status().unwrap().success());
        assert_mentions(&folder.failure("pipe --far far.wav -o out.wav"), &["pipe: it is a pipe"]);
        assert_mentions(&folder.failure("mic.wav --far far.wav -o pipe"), &["pipe: it is a pipe"]);
    }
}
