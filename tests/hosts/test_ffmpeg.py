"""Files that ffmpeg writes: the command reads them to ffmpeg's length and position, or names what it does not read."""

import json
import random
import shlex
import subprocess
from dataclasses import dataclass

import numpy as np
import pytest
import soundfile

SECONDS = 6
GAP_AT_SECONDS = 2
# Matroska's stamps are whole milliseconds, and the file's start and the track's are rounded apart.
TOLERANCE_SECONDS = 0.0015
# Programs differ on the padding of a lossy track's last packet.
PADDING_FRAMES = 2048
SEEDS = 2

LOSSY = {"aac", "libopus", "libvorbis", "libmp3lame", "ac3"}
CODECS = {
    "mkv": [
        "aac",
        "libopus",
        "libvorbis",
        "libmp3lame",
        "flac",
        "alac",
        "pcm_s16le",
        "pcm_f32le",
        "pcm_u8",
        "pcm_mulaw",
    ],
    "mp4": ["aac", "libopus", "libmp3lame", "flac", "alac"],
    "fragmented.mp4": ["aac", "libopus", "flac"],
    "delayed.mp4": ["aac", "libopus", "flac"],
    "mov": ["aac", "alac", "pcm_s16le", "pcm_s24be", "pcm_f32le", "pcm_alaw"],
    "webm": ["libopus", "libvorbis"],
}
FLAGS = {
    "fragmented.mp4": "-movflags empty_moov -frag_duration 500000",
    "delayed.mp4": "-movflags empty_moov+delay_moov+default_base_moof -frag_duration 500000",
}
REMUXES = [
    # Going from MKV, ffmpeg 5 gives ALAC's last packet no length, and then does not play it.
    *[("mkv", "mp4", codec) for codec in CODECS["mp4"] if codec != "alac"],
    *[("mp4", "mkv", codec) for codec in CODECS["mp4"]],
    ("mkv", "fragmented.mp4", "aac"),
    ("mkv", "mov", "pcm_s16le"),
    ("flv", "mp4", "aac"),
    ("ts", "mkv", "aac"),
    ("ts", "mp4", "aac"),
]
REFUSALS = [
    ("flv", "aac", "FLV"),
    ("ts", "aac", "MPEG-TS"),
    ("avi", "pcm_s16le", "AVI"),
    ("mkv", "ac3", "mono AC-3"),
    ("mp4", "ac3", ": AC-3"),
    ("mkv", "adpcm_ms", "mono ADPCM"),
    ("mov", "adpcm_ima_qt", "mono ADPCM"),
    ("mkv", "wavpack", "mono WavPack"),
]


@dataclass
class Take:
    """A video, and a track of noise that may start late and have a gap."""

    containers: tuple
    codec: str
    rate: int
    late_seconds: float
    gap_seconds: float

    @classmethod
    def draw(cls, containers, codec, seed):
        """Even seeds have a gap."""
        dice = random.Random(f"{containers} {codec} {seed}")
        rate = 48_000 if codec == "libopus" else dice.choice([44_100, 48_000])
        late_seconds = dice.choice([0, dice.randrange(100, 1500) / 1000])
        return cls(containers, codec, rate, late_seconds, 0 if seed % 2 else dice.randrange(30, 1500) / 1000)

    def __str__(self):
        route = " to ".join(self.containers)
        return f"{self.codec} {self.rate} Hz in {route}, late {self.late_seconds}, gap {self.gap_seconds}"

    def write(self, folder):
        first, *others = self.containers
        path = folder / f"take.{first}"
        video = f"-f lavfi -i color=s=16x16:r=10:d={SECONDS} -c:v"
        noise = f"anoisesrc=c=pink:a=0.5:seed=1:r={self.rate}:d={SECONDS}"
        stamps = shlex.quote(f"asetpts='PTS+({self.late_seconds}+gte(T,{GAP_AT_SECONDS})*{self.gap_seconds})/TB'")
        encoder = "libvpx" if first == "webm" else "libx264"
        ffmpeg(f"-f lavfi -i {noise} {video} {encoder} -map 1 -map 0 -af {stamps} -c:a {self.codec} {muxing(path)}")
        for container in others:
            source, path = path, folder / f"remuxed.{container}"
            ffmpeg(f"-i {source} -map 0 -c copy {muxing(path)}")
        return path


def muxing(path):
    return f"-strict experimental {FLAGS.get(path.name.partition('.')[2], '')} {path}"


def ffmpeg(arguments):
    command = ["ffmpeg", "-v", "error", "-nostdin", *shlex.split(arguments)]
    return subprocess.run(command, check=True, stdout=subprocess.PIPE).stdout


def played(path):
    """The first channel as ffmpeg plays it, from the start of the file."""
    probe = ["ffprobe", "-v", "error", "-show_entries", "format=start_time", "-of", "csv=p=0", path]
    # Some versions count an encoder's lead-in, which comes before 0, as the start.
    start = max(0, float(subprocess.run(probe, check=True, stdout=subprocess.PIPE).stdout))
    placed = f"pan=mono|c0=c0,asetpts=PTS-{start}/TB,aresample=async=1:min_hard_comp=0.02:first_pts=0"
    return np.frombuffer(ffmpeg(f"-copyts -i {path} -map 0:a:0 -af {placed} -f f32le -"), np.float32)


@pytest.fixture
def kalm(release, tmp_path):
    """Cleans a file against silence, which leaves it as it was read."""
    soundfile.write(tmp_path / "silence.wav", np.zeros(48_000), 48_000)

    def cancel(path, output="out.wav"):
        arguments = ["cancel", path, "--mic-channels", "1", "--far", "silence.wav", "-o", output, "--json"]
        return subprocess.run([release / "kalm", *arguments], cwd=tmp_path, capture_output=True, text=True)

    return cancel


def assert_read_as(expected, run, folder, is_lossy):
    """Every half second that has sound is in its place, and whole: a sample lost or added would spoil the match."""
    assert run.returncode == 0, run.stderr
    found, rate = soundfile.read(folder / "out.wav", dtype="float32")
    tolerance, half = round(TOLERANCE_SECONDS * rate), rate // 2
    assert abs(len(found) - len(expected)) <= tolerance + is_lossy * PADDING_FRAMES
    compared = 0
    for start in range(half // 2, len(expected) - half - 2 * PADDING_FRAMES, half):
        stretch = expected[start : start + half]
        if np.any(np.convolve(stretch == 0, np.ones(tolerance), "valid") == tolerance):
            continue
        shifted = (found[start + lag :][:half] for lag in range(-tolerance, tolerance + 1))
        error = min(np.sum(np.square(candidate - stretch)) for candidate in shifted)
        assert error < 1e-3 * np.sum(np.square(stretch)), f"at {start / rate} s"
        compared += 1
    assert compared >= SECONDS


ROUTES = [((container,), codec) for container, codecs in CODECS.items() for codec in codecs]
ROUTES += [((first, second), codec) for first, second, codec in REMUXES]


@pytest.mark.parametrize("take", [Take.draw(*route, seed) for route in ROUTES for seed in range(SEEDS)], ids=str)
def test_a_track_has_ffmpegs_length_and_position(take, kalm, tmp_path):
    path = take.write(tmp_path)
    run = kalm(path)
    assert_read_as(played(path), run, tmp_path, take.codec in LOSSY)
    # ffmpeg closes up a gap in a MOV's PCM as it writes it.
    is_kept = take.gap_seconds and not (path.suffix == ".mov" and take.codec.startswith("pcm"))
    assert ("gap" in str(json.loads(run.stdout)["warnings"]).replace(str(path), "")) == bool(is_kept)


@pytest.mark.parametrize("codec", ["libopus", "libvorbis", "flac"])
def test_a_remux_to_ogg_loses_no_sample(codec, kalm, tmp_path):
    source = Take(("mkv",), codec, 48_000 if codec == "libopus" else 44_100, 0, 0).write(tmp_path)
    ffmpeg(f"-i {source} -map 0:a -c copy {tmp_path}/take.ogg")
    expected = np.frombuffer(ffmpeg(f"-i {tmp_path}/take.ogg -f f32le -"), np.float32)
    assert_read_as(expected, kalm("take.ogg"), tmp_path, codec in LOSSY)


def assert_refused_and_converted(path, name, kalm):
    refusal, _, advice = kalm(path).stderr.partition("; convert it with: ffmpeg ")
    assert refusal.endswith(f"{name} is not supported"), refusal
    converted = path.with_name("converted.mka")
    ffmpeg(advice.replace(converted.name, str(converted)))
    assert_read_as(played(path), kalm(converted), path.parent, is_lossy=False)


@pytest.mark.parametrize("container, codec, name", REFUSALS)
def test_a_refusal_is_by_name_and_its_advice_keeps_the_position(container, codec, name, kalm, tmp_path):
    assert_refused_and_converted(Take((container,), codec, 48_000, 0.7, 0.4).write(tmp_path), name, kalm)


@pytest.mark.parametrize("name", ["Ann's $5 show!.flv", "part1:intro.flv", "two\nlines\x1b.flv", "caf\udce9.flv"])
def test_the_advice_can_be_pasted_into_a_shell_whatever_the_name(name, kalm, tmp_path):
    path = Take(("flv",), "aac", 48_000, 0.7, 0).write(tmp_path)
    expected = played(path)
    path.rename(tmp_path / name)
    advice = kalm(name).stderr.partition("; convert it with: ")[2]
    subprocess.run(advice, shell=True, cwd=tmp_path, check=True, stdin=subprocess.DEVNULL, capture_output=True)
    assert_read_as(expected, kalm("converted.mka"), tmp_path, is_lossy=False)


@pytest.mark.parametrize("channels", [2, 10])
def test_discrete_opus_is_refused_by_name(channels, kalm, tmp_path):
    noise = np.random.default_rng(1).uniform(-0.2, 0.2, (SECONDS * 48_000, channels))
    soundfile.write(tmp_path / "noise.wav", noise, 48_000)
    ffmpeg(f"-i {tmp_path}/noise.wav -mapping_family 255 {tmp_path}/take.opus")
    assert_refused_and_converted(tmp_path / "take.opus", "Opus with mapping family 255", kalm)


@pytest.mark.parametrize("codec", ["pcm_u8", "pcm_s16le", "pcm_s24le"])
def test_ffmpeg_reads_a_flac_output_bit_for_bit(codec, kalm, tmp_path):
    path = Take(("mkv",), codec, 44_100, 0, 0).write(tmp_path)
    assert kalm(path, "out.flac").returncode == 0
    assert ffmpeg(f"-err_detect crccheck+explode -i {tmp_path}/out.flac -f s32le -") == ffmpeg(f"-i {path} -f s32le -")
