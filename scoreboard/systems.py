"""The cancellers under test, each run as a whole process."""

import subprocess
import tempfile
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import soundfile as sf

from . import cache
from .signals import Signal

#: (mic, far, rate) -> output
System = Callable[[Signal, Signal, int], Signal]

PEERS = ("aec3", "speex")
#: Samples by which a peer's output trails its input. Removed, since AECMOS marks a lag down.
PEER_LAG = {("aec3", 16_000): 128, ("aec3", 48_000): 430, ("speex", 16_000): 128, ("speex", 48_000): 512}


def run(program: Path, *arguments: object) -> str:
    done = subprocess.run([program, *map(str, arguments)], capture_output=True, text=True)
    if done.returncode:
        raise SystemExit(f"{program.name} failed: {done.stderr.strip()[-300:]}")
    return done.stdout


@dataclass(frozen=True)
class Kalm:
    program: Path
    flags: tuple[str, ...] = ()

    def identity(self) -> tuple[str, ...]:
        return (cache.digest([self.program]), *self.flags)

    def __call__(self, mic: Signal, far: Signal, rate: int) -> Signal:
        with tempfile.TemporaryDirectory() as folder:
            mic_file, far_file, out_file = (Path(folder, f"{name}.wav") for name in ("mic", "far", "out"))
            sf.write(mic_file, mic, rate, subtype="FLOAT")
            sf.write(far_file, far, rate, subtype="FLOAT")
            run(self.program, "cancel", mic_file, "--far", far_file, "-o", out_file, *self.flags)
            out: Signal = sf.read(out_file)[0]
        if out.shape != mic.shape or not np.isfinite(out).all():
            raise SystemExit("kalm's output is not finite, or not the microphone's shape")
        return out


@dataclass(frozen=True)
class Peer:
    program: Path
    name: str

    def identity(self) -> tuple[str, ...]:
        return (cache.digest([self.program]), self.name)

    def __call__(self, mic: Signal, far: Signal, rate: int) -> Signal:
        if mic.ndim == 2:
            return np.stack([self(channel, far, rate) for channel in mic.T], axis=1)
        with tempfile.TemporaryDirectory() as folder:
            mic_file, far_file, out_file = (Path(folder, name) for name in ("mic", "far", "out"))
            mic.astype("<f4").tofile(mic_file)
            far.T.astype("<f4").tofile(far_file)
            run(self.program, self.name, rate, mic_file, far_file, out_file)
            lag = PEER_LAG.get((self.name, rate), 0)
            return np.pad(np.fromfile(out_file, "<f4")[lag:], (0, lag)).astype(np.float64)
