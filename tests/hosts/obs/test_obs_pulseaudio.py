"""Real OBS on a PulseAudio server of the test's own, in real time, and a picture of the filter's properties.

One sink plays the mic and the loudspeakers as channels of one file, so that the server keeps them together.
"""

import os
import subprocess
from pathlib import Path

import numpy as np
import pytest
import soundfile
from conftest import RATE, find_window, running, wait_for
from studio import MIC, Studio, device, find, press

CHANNELS = "left,right,center"
STEREO_SOURCE = "remap-source master=scene.monitor channel_map=left,right remix=no"
MODULES = [
    f"null-sink sink_name=scene format=float32le rate={RATE} channel_map={CHANNELS} norewinds=1",
    f"{STEREO_SOURCE} source_name=desktop master_channel_map=left,right",
    f"{STEREO_SOURCE} source_name=mic master_channel_map=center,center",
]
TAKES = 5
# Before the scene: the first 0.2 s that a sink plays may never reach OBS.
PAUSE = RATE
# OBS itself lets each PulseAudio source be this far out, since it stamps packets as they arrive.
LARGEST_LAG = round(0.07 * RATE)


@pytest.fixture
def studio(tmp_path):
    mic = device("pulse_input_capture", device_id="mic")
    studio = Studio(tmp_path, [mic, device("pulse_output_capture", device_id="desktop"), mic])
    modules = [*MODULES, f"native-protocol-unix socket={tmp_path}/pulse.socket"]
    command = ["pulseaudio", "-n", "--exit-idle-time=-1", "--use-pid-file=no"]
    command += [f"--load=module-{module}" for module in modules]
    with running(*command, env=studio.environment, stderr=subprocess.DEVNULL):
        wait_for("PulseAudio", (tmp_path / "pulse.socket").exists)
        yield studio


def is_whole(signal, track):
    part = track[find(signal, track) :][: len(signal)]
    return len(part) == len(signal) and np.allclose(part, signal, atol=1e-4)


def takes(studio, obs, scene):
    """Yields the cleaned mic of each take in which OBS had kept up, as the tracks without Kalm show."""
    file = studio.folder / "scene.wav"
    channels = np.stack([scene.far, scene.far, scene.before], axis=1)
    soundfile.write(file, np.pad(channels, [(PAUSE, 0), (0, 0)]), RATE, "FLOAT")
    player = ["paplay", "--device=scene", f"--channel-map={CHANNELS}", "--latency-msec=2000", file]
    for _ in range(TAKES):
        cleaned, desktop, raw = obs.record(lambda: subprocess.run(player, env=studio.environment, check=True), 1)
        if is_whole(scene.far, desktop) and is_whole(scene.before, raw):
            yield cleaned[find(scene.before, raw) :]


def photograph_filters(obs, picture):
    obs.ask("OpenInputFiltersDialog", inputName=MIC)
    [window] = wait_for("the filters' window", lambda: find_window("^Filters for"))
    grab = ["ffmpeg", "-nostdin", "-v", "error", "-f", "x11grab", "-draw_mouse", "0", "-window_id", window]
    grab += ["-i", os.environ["DISPLAY"], "-frames:v", "1"]
    wait_for("it to be drawn", lambda: len(set(subprocess.check_output([*grab, "-f", "rawvideo", "-"]))) > 100)
    picture.parent.mkdir(parents=True, exist_ok=True)
    subprocess.run([*grab, "-y", picture], check=True)
    press(window, "alt+F4")
    wait_for("it to close", lambda: not find_window("^Filters for"))


def test_it_cancels_pulseaudios_packets(studio, scene):
    with studio.started() as obs:
        obs.add_kalm()
        cleaned = next(takes(studio, obs, scene), None)
        photograph_filters(obs, Path(os.environ["KALM_SCREENSHOT"]))
    if cleaned is None:
        pytest.skip("the machine is too busy for OBS to record whole tracks, even those without Kalm")
    lag = scene.lag(cleaned)
    print(f"\n    the voice is {1000 * lag / RATE:.1f} ms later than on the track without Kalm", end="")
    assert abs(lag) <= LARGEST_LAG
    scene.check(np.roll(cleaned, -lag))
