"""What every scene does with a signal. Time runs along the first axis, and channels along the second."""

from collections.abc import Iterable
from pathlib import Path
from typing import Any

import numpy as np
import soundfile as sf
from numpy.typing import NDArray
from scipy.signal import butter, resample_poly, sosfilt

Signal = NDArray[np.floating[Any]]

RATE = 48_000
#: The RMS of the echo and of the near voice: -30 dBFS.
LEVEL = 0.03


def db(gain: float) -> float:
    return float(10 ** (gain / 20))


def load(path: Path) -> Signal:
    audio, rate = sf.read(path)
    return np.asarray(audio if rate == RATE else resample_poly(audio, RATE, rate, axis=0))


def leveled(signal: Signal, level: float = LEVEL) -> Signal:
    return signal * level / float(np.sqrt(np.mean(signal**2)))


def total(signals: Iterable[Signal]) -> Signal:
    return np.asarray(sum(signals))


def means(signal: Signal, seconds: float) -> Signal:
    """Over each stretch of that length."""
    return np.asarray(signal.reshape(-1, int(seconds * RATE)).mean(axis=1))


def delayed(signal: Signal, seconds: float) -> Signal:
    return np.concatenate([np.zeros(round(seconds * RATE)), signal])[: len(signal)]


def filtered(signal: Signal, kind: str, hertz: float | tuple[float, float], order: int = 2) -> Signal:
    return np.asarray(sosfilt(butter(order, hertz, kind, fs=RATE, output="sos"), signal, axis=0))


def from_onset(room: Signal, lead: int) -> Signal:
    """A measured response from `lead` samples before its direct sound, so that each scene sets its own delay."""
    onset = int(np.argmax(np.abs(room).max(axis=1) > 0.1 * np.abs(room).max()))
    return room[max(onset - lead, 0) :]
