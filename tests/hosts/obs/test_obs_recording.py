"""What real OBS records through the filter, from inputs with exact timestamps. So it can be judged to the sample."""

import subprocess
from pathlib import Path

import numpy as np
import pytest
from conftest import RATE, find, level_db
from studio import MIC, Studio, device

# More than the tape's.
HEAD_START_SECONDS = 2
# Around the scene, so that it neither starts with the filter nor ends inside it.
PAUSE = RATE
# OBS rounds each input's timestamps to a sample.
LARGEST_LAG = 1


def studio_with_tapes(folder, mic_sync_offset_ms=0):
    studio = Studio(folder, [device("tape", mic_sync_offset_ms, file=str(folder / "tape.f32")), device("tape")])
    module = studio.settings / "plugins/tape/bin/64bit/tape.so"
    module.parent.mkdir(parents=True)
    source = Path(__file__).with_name("tape.c")
    subprocess.run(["cc", "-shared", "-fPIC", "-I/usr/include/obs", source, "-o", module], check=True)
    return studio


def record(obs, folder, mic, far):
    """The mic's track, from where the desktop's track has the start of `far`."""
    tape = np.pad(np.stack([mic, far], axis=1), [(PAUSE, PAUSE), (0, 0)])
    tape.tofile(folder / "tape.f32")
    cleaned, desktop, _ = obs.record(
        lambda: obs.ask("PressInputPropertiesButton", inputName=MIC, propertyName="play"),
        HEAD_START_SECONDS + len(tape) / RATE,
    )
    start = find(far, desktop)
    np.testing.assert_array_equal(desktop[start : start + len(far)], far)
    return cleaned[start:]


def test_the_echo_is_removed_the_voice_is_in_step_and_the_next_start_knows_the_room(scene, tmp_path):
    studio = studio_with_tapes(tmp_path)
    with studio.started() as obs:
        obs.add_kalm()
        first = record(obs, tmp_path, scene.before, scene.far)
    lag = scene.lag(first)
    print(f"\n    the voice is {lag} samples late", end="")
    assert abs(lag) <= LARGEST_LAG
    scene.check(np.roll(first, -lag))

    with studio.started() as obs:
        second = record(obs, tmp_path, scene.before[: 2 * RATE], scene.far[: 2 * RATE])
    # A cold start needs about this long to find the echo.
    syllable = slice(RATE // 10)
    cold_db, warm_db = (level_db(scene.before[syllable]) - level_db(output[syllable]) for output in [first, second])
    print(f"    echo removed in the first 0.1 s: {cold_db:.1f} dB, and {warm_db:.1f} dB at the next start")
    assert warm_db > cold_db + 15


@pytest.mark.parametrize("offset_ms", [-100, 200])
def test_the_mics_sync_offset_keeps_its_meaning(scene, tmp_path, offset_ms):
    mic, far = scene.voice[-2 * RATE :], scene.far[: 2 * RATE]
    with studio_with_tapes(tmp_path, offset_ms).started() as obs:
        obs.add_kalm()
        cleaned = record(obs, tmp_path, mic, far)
    assert abs(find(mic[RATE:], cleaned) - RATE - offset_ms * RATE // 1000) <= LARGEST_LAG
