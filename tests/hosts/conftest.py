"""What `cargo xtask test-hosts` has prepared: an unpacked release, and the demo's scene as played through CLAP."""

import os
import subprocess
import time
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pytest
import soundfile

RATE = 48_000
LEAST_REMOVED_DB = 30
LEAST_KEPT_DB = 15
LONGEST_LATENCY = round(0.011 * RATE)
# Far longer than a host needs to start on a busy machine.
PATIENCE_SECONDS = 120


def level_db(signal):
    return 10 * np.log10(np.mean(np.square(signal, dtype=np.float64)) + 1e-30)


def find(signal, track):
    """Where `signal` starts in `track`."""
    size = len(signal) + len(track)
    return int(np.argmax(np.fft.irfft(np.fft.rfft(track, size) * np.conj(np.fft.rfft(signal, size)), size)))


@dataclass
class Scene:
    """The loudspeakers are alone for 10 s, and then talked over."""

    folder: Path
    before: np.ndarray
    after: np.ndarray
    far: np.ndarray
    voice: np.ndarray

    def lag(self, output):
        """The samples by which the voice in `output` trails the mic."""
        size = 2 * len(self.voice)
        spectrum = np.fft.rfft(output[: len(self.voice)], size) * np.conj(np.fft.rfft(self.voice, size))
        peak = int(np.argmax(np.fft.irfft(spectrum)))
        return peak if peak < size // 2 else peak - size

    def check(self, output):
        """Asserts that `output`, which is in step with the mic, has lost the echo and kept the voice."""
        alone, both = slice(5 * RATE, 10 * RATE), slice(10 * RATE, 15 * RATE)
        removed_db = level_db(self.before[alone]) - level_db(output[alone])
        kept_db = level_db(self.voice[both]) - level_db(output[both] - self.voice[both])
        print(f"\n    echo removed {removed_db:.1f} dB, voice kept {kept_db:.1f} dB")
        assert removed_db > LEAST_REMOVED_DB
        assert kept_db > LEAST_KEPT_DB


@pytest.fixture(scope="session")
def scene():
    folder = Path(os.environ["KALM_SCENE"])
    names = ["before", "after", "far", "voice"]
    return Scene(folder, *(soundfile.read(folder / f"{name}.wav", dtype="float32")[0] for name in names))


@pytest.fixture(scope="session")
def release():
    return Path(os.environ["KALM_RELEASE"])


@pytest.fixture(scope="session")
def vst3(release):
    return str(release / "Kalm.vst3")


@pytest.fixture(scope="module")
def window_manager():
    with running("openbox"):
        wait_for("the window manager", lambda: subprocess.run(["xdotool", "get_desktop"], capture_output=True).stdout)
        yield


@pytest.fixture
def command(release, tmp_path):
    """Cancels with the archive's `kalm`."""

    def cancel(mic, far):
        for name, signal in [("mic.wav", mic), ("far.wav", far)]:
            soundfile.write(tmp_path / name, signal, RATE, "FLOAT")
        arguments = ["cancel", "mic.wav", "--far", "far.wav", "-o", "out.wav"]
        subprocess.run([release / "kalm", *arguments], cwd=tmp_path, check=True, capture_output=True)
        return soundfile.read(tmp_path / "out.wav", dtype="float32")[0]

    return cancel


@contextmanager
def running(*command, **options):
    """Runs a program for the length of the block."""
    process = subprocess.Popen(command, **options)
    try:
        yield process
    finally:
        process.terminate()
        try:
            process.wait(10)
        except subprocess.TimeoutExpired:
            process.kill()
            process.wait()


def wait_for(what, find):
    """The first true value that `find` returns."""
    deadline = time.monotonic() + PATIENCE_SECONDS
    while not (found := find()):
        assert time.monotonic() < deadline, f"gave up waiting for {what}"
        time.sleep(0.1)
    return found


def find_window(name):
    search = subprocess.run(["xdotool", "search", "--onlyvisible", "--name", name], capture_output=True, text=True)
    return search.stdout.split()
