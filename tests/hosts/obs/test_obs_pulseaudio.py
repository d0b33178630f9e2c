"""What real OBS records from PulseAudio, in real time."""

import subprocess

import numpy as np
import pytest
from conftest import RATE, find
from pulseaudio import player, studio_on_pulseaudio

TAKES = 10
# OBS itself lets each PulseAudio source be this far out, since it stamps packets as they arrive.
LARGEST_LAG_SECONDS = 0.07


def is_whole(signal, track):
    part = track[find(signal, track) :][: len(signal)]
    return len(part) == len(signal) and np.allclose(part, signal, atol=1e-4)


def whole_take(studio, obs, scene):
    """The cleaned mic of the first take in which OBS had kept up, as the tracks without Kalm show."""
    command = player(studio.folder, scene.far, scene.before)
    for _ in range(TAKES):
        cleaned, desktop, raw = obs.record(lambda: subprocess.run(command, env=studio.environment, check=True), 1)
        if is_whole(scene.far, desktop) and is_whole(scene.before, raw):
            return cleaned[find(scene.before, raw) :]
    pytest.fail("the machine is too busy for OBS to record whole tracks, even those without Kalm")


def test_it_cancels_pulseaudios_packets(scene, tmp_path):
    with studio_on_pulseaudio(tmp_path) as studio, studio.started() as obs:
        obs.add_kalm()
        cleaned = whole_take(studio, obs, scene)
    lag = scene.lag(cleaned)
    print(f"\n    the voice is {1000 * lag / RATE:.1f} ms later than on the track without Kalm", end="")
    print(f", with {studio.buffering_ms()} ms of buffering", end="")
    assert abs(lag) <= LARGEST_LAG_SECONDS * RATE
    scene.check(np.roll(cleaned, -lag))
