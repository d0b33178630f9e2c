//! `-` is a WAV stream on standard input or output.

use std::fs::File;
use std::io::{Read, Write};
use std::process::{Child, Stdio};

use kalm_sim::samples;

use crate::support::{FILES, Folder, RATE, assert_mentions, scene, succeeded};
use crate::wav_bytes::{FLOAT, chunk, chunk_claiming, format, riff_claiming};

const BOTH: &str = "- --mic-channels 1 --far-channels 2";
/// The command's block, in frames.
const BLOCK: usize = 800;

/// As ffmpeg starts a stream of floats.
fn header(channels: u16) -> Vec<u8> {
    let chunks =
        [format(FLOAT, channels, RATE as u32, 32), chunk(b"LIST", b"INFO"), chunk_claiming(b"data", u32::MAX, &[])];
    riff_claiming(b"RIFF", u32::MAX, &[&chunks[0], &chunks[1], &chunks[2]])
}

fn interleaved(planes: &[&[f32]]) -> Vec<u8> {
    (0..planes[0].len()).flat_map(|frame| planes.iter().flat_map(move |plane| plane[frame].to_le_bytes())).collect()
}

fn start(folder: &Folder, arguments: &str) -> Child {
    folder.command(arguments).stdin(Stdio::piped()).stdout(Stdio::piped()).stderr(Stdio::piped()).spawn().unwrap()
}

/// Reads up to the first sample.
fn skip_header(stream: &mut impl Read) {
    let (mut header, mut byte) = (Vec::new(), [0]);
    while !header.ends_with(b"data\xFF\xFF\xFF\xFF") {
        stream.read_exact(&mut byte).unwrap();
        header.extend(byte);
    }
    assert!(header.starts_with(b"RIFF\xFF\xFF\xFF\xFFWAVE"));
}

#[test]
fn either_input_or_both_can_be_a_stream_and_give_the_samples_of_files() {
    let (mic, far) = scene(3.0);
    let folder = Folder::with_scene(&(mic.clone(), far.clone()));
    for flags in ["", "--offset 0.02", "--offset -0.3"] {
        folder.cancel(&format!("{FILES} {flags}"));
        let expected = interleaved(&[&folder.output()]);
        for (inputs, stream) in [
            ("- --far far.wav", folder.read("mic.wav")),
            ("mic.wav --far -", [header(1), interleaved(&[&far])].concat()),
            (BOTH, [header(2), interleaved(&[&mic, &far])].concat()),
        ] {
            folder.write("stream", &stream);
            let mut command = folder.command(&format!("{inputs} {flags} -o - --json"));
            let output = command.stdin(File::open(folder.path("stream")).unwrap()).output().unwrap();
            let summary: serde_json::Value = serde_json::from_slice(&output.stderr).unwrap();
            assert!(output.status.success() && summary["frames"] == mic.len(), "{summary}");
            let mut samples = &output.stdout[..];
            skip_header(&mut samples);
            assert!(samples == expected, "{inputs} {flags}");
        }
    }
    assert_eq!(folder.names(), ["far.wav", "mic.wav", "out.wav", "stream"]);
}

/// If the command waited for more than it needs, this would never end.
#[test]
fn each_block_comes_out_when_the_next_has_gone_in_and_a_closed_pipe_ends_it_quietly() {
    let ((mic, far), folder) = (scene(2.0), Folder::new());
    let mut child = start(&folder, &format!("{BOTH} -o - --removed echo.wav"));
    let (mut input, mut output) = (child.stdin.take().unwrap(), child.stdout.take().unwrap());
    let mut blocks = mic.chunks(BLOCK).zip(far.chunks(BLOCK)).map(|(mic, far)| interleaved(&[mic, far]));
    input.write_all(&[header(2), blocks.next().unwrap()].concat()).unwrap();
    skip_header(&mut output);
    for block in blocks.by_ref().take(20) {
        input.write_all(&block).unwrap();
        output.read_exact(&mut [0; 4 * BLOCK]).unwrap();
    }

    drop(output);
    while input.write_all(&[0; 8 * BLOCK]).is_ok() {}
    let ended = child.wait_with_output().unwrap();
    assert!(ended.status.success() && ended.stderr.is_empty() && folder.names().is_empty(), "{ended:?}");
}

#[test]
fn what_a_pipe_cannot_do_is_refused_with_the_reason() {
    let folder = Folder::with_scene(&scene(0.1));
    for inputs in ["- --far far.wav", "mic.wav --far -"] {
        let output = folder.command(&format!("{inputs} -o out.wav --two-pass")).output().unwrap();
        assert_eq!(output.status.code(), Some(2));
        assert_mentions(&String::from_utf8_lossy(&output.stderr), &["read only once"]);
    }
    let sound = [header(2), interleaved(&[&[0.1; 100], &[0.1; 100]])].concat();
    for (stream, arguments, cause) in [
        (Vec::new(), "- --far far.wav -o out.wav", "standard input: it is empty"),
        (crate::support::fixture("chirp.flac"), "- --far far.wav -o out.wav", "-f wav"),
        (header(1)[..30].to_vec(), "- --far far.wav -o out.wav", "cut short"),
        (header(1), "- --far far.wav -o out.wav", "holds no audio"),
        (sound.clone(), "- --far - -o out.wav", "--mic-channels and --far-channels"),
        (sound.clone(), "- --mic-channels 1 --far-channels 3 -o out.wav", "no channel 3"),
        (sound, "- --far far.wav -o out.mkv", "cannot be a pipe"),
    ] {
        folder.write("stream", &stream);
        let mut command = folder.command(arguments);
        command.stdin(File::open(folder.path("stream")).unwrap());
        assert_mentions(&folder.failure_of(command), &[cause]);
    }
}

#[test]
fn a_reference_stream_that_ends_early_is_warned_of() {
    let (mic, far) = scene(3.0);
    let folder = Folder::with_scene(&(mic, far.clone()));
    folder.write("stream", &[header(1), interleaved(&[&far[..samples(1.0, RATE)]])].concat());
    let mut command = folder.command("mic.wav --far - -o out.wav --json");
    let summary = succeeded(command.stdin(File::open(folder.path("stream")).unwrap()).output().unwrap());
    assert_mentions(&summary, &["standard input: it ends 2.0 s before the mic"]);
}

#[cfg(target_os = "linux")]
#[test]
fn a_stream_may_be_larger_than_the_memory_that_the_command_gets() {
    const MEBIBYTES: usize = 320;
    let folder = Folder::new();
    // One arena, since each thread's own would reserve 64 MB.
    let mut command =
        folder.command_after("export MALLOC_ARENA_MAX=1 && ulimit -v 131072", &format!("{BOTH} -o out.wav"));
    let mut child = command.stdin(Stdio::piped()).stdout(Stdio::piped()).spawn().unwrap();
    let mut input = child.stdin.take().unwrap();
    input.write_all(&header(64)).unwrap();
    (0..MEBIBYTES).for_each(|_| input.write_all(&[0; 1 << 20]).unwrap());
    drop(input);
    succeeded(child.wait_with_output().unwrap());
    assert_eq!(folder.output().len(), (MEBIBYTES << 20) / (64 * 4));
}

#[cfg(unix)]
#[test]
fn ctrl_c_ends_a_live_mic_and_keeps_what_has_come() {
    use std::os::unix::process::ExitStatusExt;

    let ((mic, far), folder) = (scene(1.0), Folder::new());
    let mut child = start(&folder, &format!("{BOTH} -o - --removed echo.wav"));
    let (mut input, mut output) = (child.stdin.take().unwrap(), child.stdout.take().unwrap());
    input.write_all(&[header(2), interleaved(&[&mic[..4 * BLOCK], &far[..4 * BLOCK]])].concat()).unwrap();
    skip_header(&mut output);
    output.read_exact(&mut [0; 4 * (3 * BLOCK + 1)]).unwrap();
    let kill = format!("kill -INT {}", child.id());
    assert!(std::process::Command::new("sh").args(["-c", &kill]).status().unwrap().success());
    assert_eq!(child.wait().unwrap().signal(), Some(2));
    assert_eq!(folder.read_wav("echo.wav").1[0].len(), 4 * BLOCK);
}
