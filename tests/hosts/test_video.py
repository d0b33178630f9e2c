"""The command with ffmpeg: a video gets its clean track in step and keeps the rest, and a stream passes through."""

import json
import os
import shlex
import signal
import subprocess

import numpy as np
import pytest
import soundfile
from conftest import level_db, wait_for
from test_ffmpeg import LOSSY, TOLERANCE_SECONDS, ffmpeg

RATE = 48_000
SECONDS = 6
TRACKS = "--mic-track 2 --far-track 3"
# The loudspeakers are alone until then.
VOICE_FROM_SECONDS = 4
# The input's container and codec, the output's container, how late the mic starts, and the file's first time stamp.
ROUTES = [
    ("mkv", "flac", "mkv", 0, 0),
    ("mkv", "flac", "mkv", 0.3, 1.4),
    ("mkv", "flac", "mp4", 0, 0),
    ("mkv", "aac", "mkv", 0, 0),
    ("mkv", "aac", "mp4", 0.3, 0),
    ("mkv", "libopus", "mkv", 0.3, 0),
    ("mkv", "libvorbis", "mkv", 0, 0),
    ("mkv", "pcm_s24le", "mov", 0, 0),
    ("mp4", "aac", "mp4", 0, 0),
    ("mp4", "aac", "mp4", 0.3, 1.4),
    ("mp4", "aac", "mkv", 0, 0),
    ("mp4", "libopus", "mp4", 0, 0),
    ("mp4", "libmp3lame", "mp4", 0, 0),
    ("mov", "alac", "mov", 0.3, 0),
    ("mov", "pcm_s16le", "mov", 0, 0),
]


def noise(seed):
    """Dull enough for a lossy codec to keep its waveform."""
    white = np.random.default_rng(seed).standard_normal(SECONDS * RATE)
    return np.convolve(white, np.hanning(16), "same") / 40


FAR = np.c_[noise(1), noise(2)]
VOICE = noise(3) * (np.arange(SECONDS * RATE) >= VOICE_FROM_SECONDS * RATE)
# Each reflection's delay in samples, and its gain from each loudspeaker.
ROOM = {1500: [0.7, 0.2], 1640: [0.3, 0.2], 1790: [-0.2, -0.2]}
MIC = VOICE + sum(np.r_[np.zeros(delay), FAR[:-delay] @ gains] for delay, gains in ROOM.items())


def record(folder, container="mkv", codec="flac", late_seconds=0, start_seconds=0, more=""):
    """As OBS does: the picture, and then the mix, the mic and the desktop audio."""
    for name, sound in [("mix", FAR + MIC[:, None]), ("mic", MIC[round(late_seconds * RATE) :]), ("far", FAR)]:
        soundfile.write(folder / f"{name}.wav", sound, RATE, "PCM_24")
    path = folder / f"take.{container}"
    inputs = f"-i {folder}/mix.wav -itsoffset {late_seconds} -i {folder}/mic.wav -i {folder}/far.wav"
    titles = " ".join(f"-metadata:s:a:{n} title={title}" for n, title in enumerate(["Mix", "Mic", "Desktop"]))
    ffmpeg(
        f"-f lavfi -i testsrc=s=32x32:r=25:d={SECONDS} {inputs} {more} -map 0 -map 1 -map 2 -map 3 -c:v libx264 "
        f"-c:a {codec} -b:a 192k {titles} -metadata title=Show -metadata:s:a:1 language=eng "
        f"-output_ts_offset {start_seconds} -strict experimental {path}"
    )
    return path


def probe(path, entries):
    command = ["ffprobe", "-v", "error", "-show_entries", entries, "-of", "json", path]
    return json.loads(subprocess.run(command, check=True, stdout=subprocess.PIPE).stdout)


def against_the_picture(path, track):
    """An audio track as ffmpeg plays it, from the first picture on."""
    streams = probe(path, "stream=start_time,channels")["streams"]
    placed = f"asetpts=PTS-({streams[0]['start_time']})/TB,aresample=async=1:min_hard_comp=0.02:first_pts=0"
    samples = ffmpeg(f"-copyts -i {path} -map 0:a:{track - 1} -af '{placed}' -f f32le -")
    return np.frombuffer(samples, np.float32).reshape(-1, streams[track]["channels"])


def lag_and_match_db(found, expected):
    """Over a second in which the voice sounds."""
    start, reach = (VOICE_FROM_SECONDS * 2 + 1) * RATE // 2, RATE // 10
    expected = expected[start:][:RATE]
    size = 4 * RATE
    spectrum = np.fft.rfft(found[start - reach :][: RATE + 2 * reach], size) * np.conj(np.fft.rfft(expected, size))
    lag = int(np.argmax(np.fft.irfft(spectrum)[: 2 * reach])) - reach
    return lag, level_db(expected) - level_db(found[start + lag :][:RATE] - expected)


def packets(path, streams):
    return ffmpeg(f"-i {path} -map 0:{streams} -c copy -f md5 -")


@pytest.fixture
def kalm(release, tmp_path):
    def cancel(arguments, **options):
        command = [release / "kalm", "cancel", *shlex.split(arguments)]
        return subprocess.run(command, cwd=tmp_path, capture_output=True, text=True, **options)

    return cancel


@pytest.mark.parametrize("source, codec, target, late_seconds, start_seconds", ROUTES)
def test_the_mic_and_the_mix_are_replaced_in_step_and_the_rest_is_copied(
    source, codec, target, late_seconds, start_seconds, kalm, tmp_path
):
    take, clean = record(tmp_path, source, codec, late_seconds, start_seconds), tmp_path / f"clean.{target}"
    before = set(os.listdir(tmp_path))
    run = kalm(f"{take.name} {TRACKS} --mix-track 1 -o {clean.name} --two-pass")
    assert (run.returncode, run.stderr) == (0, "")
    assert set(os.listdir(tmp_path)) == before | {clean.name}

    # ffmpeg 5 moves all Opus in an MKV by its lead-in whenever it writes one. The new tracks go with the copied one.
    old_lag, lag = (lag_and_match_db(against_the_picture(path, 3)[:, 1], FAR[:, 1])[0] for path in [take, clean])
    remux_lag = lag - old_lag
    assert abs(remux_lag) <= (0.008 if (codec, target) == ("libopus", "mkv") else TOLERANCE_SECONDS) * RATE
    # Two tracks of a file line up only as well as their time stamps do.
    mix = against_the_picture(clean, 1)[:, 1]
    voice_lag, far_lag = (lag_and_match_db(mix, sound)[0] for sound in [VOICE, FAR[:, 1]])
    assert abs(voice_lag - far_lag) <= TOLERANCE_SECONDS * RATE
    remixed = np.roll(VOICE, voice_lag - far_lag) + FAR[:, 1]
    for track, recorded, expected in [(1, VOICE + FAR[:, 1], remixed), (2, VOICE, VOICE)]:
        old_lag, old_db = lag_and_match_db(against_the_picture(take, track)[:, -1], recorded)
        lag, match_db = lag_and_match_db(against_the_picture(clean, track)[:, -1], expected)
        assert abs(lag - old_lag - remux_lag) <= TOLERANCE_SECONDS * RATE, f"track {track}"
        assert match_db > old_db + (8 if codec in LOSSY else 20), f"track {track}"
    assert level_db(against_the_picture(clean, 2)[RATE : 3 * RATE]) < level_db(MIC[: 3 * RATE]) - 20

    assert [packets(clean, streams) for streams in ["v", "a:2"]] == [packets(take, streams) for streams in ["v", "a:2"]]
    # In MP4 and MOV some track of each kind has to be the default.
    kept = "stream=codec_name,channels,sample_rate:format_tags=title" + (source == target) * ":stream_disposition"
    assert probe(clean, kept) == probe(take, kept)
    assert probe(clean, "stream_tags=language")["streams"][2]["tags"] == {"language": "eng"}
    assert all(f'"{title}"' in kalm(f"{clean.name} -o out.wav").stderr for title in ["Mix", "Mic", "Desktop"])


def test_a_lossless_track_holds_the_samples_of_a_wav_output_whatever_the_names(kalm, tmp_path):
    name = "-a:b 'c' $(d) %d.mkv"
    take = record(tmp_path)
    mix = packets(take, "a:0")
    take.rename(tmp_path / name)
    for output in ["out.wav", f"clean{name}"]:
        assert kalm(f"{TRACKS} -o {shlex.quote(output)} -- {shlex.quote(name)}").returncode == 0
    clean = (tmp_path / f"clean{name}").rename(tmp_path / "clean.mkv")
    assert ffmpeg(f"-i {clean} -map 0:a:1 -f s32le -") == ffmpeg(f"-i {tmp_path}/out.wav -f s32le -")
    assert packets(clean, "a:0") == mix


def test_subtitles_chapters_attachments_and_the_order_of_streams_are_kept(kalm, tmp_path):
    (tmp_path / "words.srt").write_text("1\n00:00:01,000 --> 00:00:02,000\nHello\n")
    (tmp_path / "marks.txt").write_text(";FFMETADATA1\n[CHAPTER]\nTIMEBASE=1/1\nSTART=0\nEND=3\ntitle=Intro\n")
    extras = f"-i {tmp_path}/words.srt -i {tmp_path}/marks.txt -map 4 -map_chapters 5"
    take = record(tmp_path, more=f"{extras} -attach {tmp_path}/marks.txt -metadata:s:t mimetype=text/plain")
    assert kalm(f"take.mkv {TRACKS} -o clean.mkv").stderr == ""
    kept = "stream=codec_type,codec_name:stream_tags=title,filename:chapter=start_time,end_time:chapter_tags"
    assert probe(tmp_path / "clean.mkv", kept) == probe(take, kept)
    assert packets(tmp_path / "clean.mkv", "s") == packets(take, "s")

    # MP4 has no place for such subtitles.
    before = set(os.listdir(tmp_path))
    run = kalm(f"take.mkv {TRACKS} -o clean.mp4")
    assert run.returncode == 1 and "an .mkv holds more" in run.stderr and "codec ass" in run.stderr
    assert set(os.listdir(tmp_path)) == before


def test_a_time_code_and_the_chapters_of_a_mov_are_kept(kalm, tmp_path):
    (tmp_path / "marks.txt").write_text(";FFMETADATA1\n[CHAPTER]\nTIMEBASE=1/1\nSTART=0\nEND=3\ntitle=Intro\n")
    take = record(tmp_path, "mov", "alac", more=f"-i {tmp_path}/marks.txt -map_chapters 4 -timecode 01:02:03:04")
    assert kalm(f"take.mov {TRACKS} -o clean.mov").stderr == ""
    kept = "stream=codec_tag_string:stream_tags=timecode:chapter=start_time:chapter_tags"
    assert probe(tmp_path / "clean.mov", kept) == probe(take, kept)


def test_only_the_mics_channel_of_a_track_changes(kalm, tmp_path):
    soundfile.write(tmp_path / "all.wav", np.c_[FAR[:, 0], MIC, FAR[:, 1]], RATE, "PCM_16")
    ffmpeg(f"-f lavfi -i testsrc=s=32x32:d={SECONDS} -i {tmp_path}/all.wav -c:a flac {tmp_path}/take.mkv")
    assert kalm("take.mkv --mic-channels 2 --far-channels 1,3 -o clean.mkv").returncode == 0
    old, new = (against_the_picture(tmp_path / name, 1) for name in ["take.mkv", "clean.mkv"])
    assert np.array_equal(new[:, [0, 2]], old[:, [0, 2]])
    assert lag_and_match_db(new[:, 1], VOICE)[1] > 20


def test_a_folder_of_videos_gives_videos(kalm, tmp_path):
    takes = [record(tmp_path, container, "aac") for container in ["mkv", "mp4"]]
    assert "Wrote 2 of 2" in kalm(f"take.mkv take.mp4 {TRACKS} -o clean").stdout
    for take in takes:
        assert packets(tmp_path / "clean" / take.name, "v") == packets(take, "v")
        assert lag_and_match_db(against_the_picture(tmp_path / "clean" / take.name, 2)[:, 0], VOICE)[1] > 18


@pytest.mark.parametrize("ending", ["full disk", "Ctrl-C"])
def test_a_failure_while_ffmpeg_writes_leaves_the_earlier_file_and_nothing_else(ending, release, tmp_path):
    record(tmp_path)
    (tmp_path / "clean.mkv").write_text("an earlier take")
    # It stands before the real ffmpeg, and lets the trial through.
    wrapper = tmp_path / "bin" / "ffmpeg"
    wrapper.parent.mkdir()
    fault = "trap '' XFSZ; ulimit -f 200" if ending == "full disk" else "touch bin/started; exec sleep 600"
    wrapper.write_text(f'#!/bin/sh\nPATH=${{PATH#*:}}\ncase "$*" in *-copyts*) {fault};; esac\nexec ffmpeg "$@"\n')
    wrapper.chmod(0o755)
    before = set(os.listdir(tmp_path))
    command = [release / "kalm", "cancel", "take.mkv", *TRACKS.split(), "-o", "clean.mkv"]
    environment = {**os.environ, "PATH": f"{wrapper.parent}:{os.environ['PATH']}"}
    process = subprocess.Popen(command, cwd=tmp_path, env=environment, stderr=subprocess.PIPE, text=True)
    if ending == "Ctrl-C":
        wait_for("ffmpeg", (wrapper.parent / "started").exists)
        process.send_signal(signal.SIGINT)
        assert process.wait() == -signal.SIGINT
    else:
        assert "clean.mkv: ffmpeg failed" in process.communicate()[1] and process.returncode == 1
    assert set(os.listdir(tmp_path)) == before and (tmp_path / "clean.mkv").read_text() == "an earlier take"


@pytest.mark.parametrize("writing", ["-c:a pcm_s16le", "-c:a pcm_s24le -rf64 always", "-c:a pcm_f32le"])
def test_between_two_ffmpegs_a_stream_gets_the_samples_of_a_file(writing, kalm, release, tmp_path):
    soundfile.write(tmp_path / "all.wav", np.c_[MIC, FAR], RATE, "FLOAT")
    channels = "--mic-channels 1 --far-channels 2,3"
    ffmpeg(f"-i {tmp_path}/all.wav {writing} {tmp_path}/take.wav")
    assert kalm(f"take.wav {channels} -o out.wav").returncode == 0
    chain = [
        f"ffmpeg -v error -i all.wav {writing} -f wav -",
        f"{shlex.quote(str(release / 'kalm'))} cancel - {channels} -o -",
        "ffmpeg -v error -i - -f f32le -",
    ]
    shell = ["bash", "-o", "pipefail", "-c", " | ".join(chain)]
    run = subprocess.run(shell, cwd=tmp_path, check=True, stdin=subprocess.DEVNULL, capture_output=True)
    assert run.stdout == ffmpeg(f"-i {tmp_path}/out.wav -f f32le -")
    assert b"Cancelling echo" in run.stderr and b"warning" not in run.stderr
