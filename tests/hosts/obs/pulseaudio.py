"""OBS on a PulseAudio server of the test's own.

One sink plays the mic and the loudspeakers as channels of one file, so that the server keeps them together.
"""

import subprocess
from contextlib import contextmanager

import numpy as np
import soundfile
from conftest import RATE, running, wait_for
from studio import Studio, device

CHANNELS = "left,right,center"
STEREO_SOURCE = "remap-source master=scene.monitor channel_map=left,right remix=no"
MODULES = [
    f"null-sink sink_name=scene format=float32le rate={RATE} channel_map={CHANNELS} norewinds=1",
    f"{STEREO_SOURCE} source_name=desktop master_channel_map=left,right",
    f"{STEREO_SOURCE} source_name=mic master_channel_map=center,center",
]
# Before the scene: the first 0.2 s that a sink plays may never reach OBS.
PAUSE = RATE


@contextmanager
def studio_on_pulseaudio(folder, **options):
    """Its third track is the mic without Kalm."""
    mic = device("pulse_input_capture", device_id="mic")
    studio = Studio(folder, [mic, device("pulse_output_capture", device_id="desktop"), mic], **options)
    modules = [*MODULES, f"native-protocol-unix socket={folder}/pulse.socket"]
    command = ["pulseaudio", "-n", "--exit-idle-time=-1", "--use-pid-file=no"]
    command += [f"--load=module-{module}" for module in modules]
    with running(*command, env=studio.environment, stderr=subprocess.DEVNULL):
        wait_for("PulseAudio", (folder / "pulse.socket").exists)
        yield studio


def player(folder, far, mic):
    """The command that plays them."""
    file = folder / "scene.wav"
    soundfile.write(file, np.pad(np.stack([far, far, mic], axis=1), [(PAUSE, 0), (0, 0)]), RATE, "FLOAT")
    return ["paplay", "--device=scene", f"--channel-map={CHANNELS}", "--latency-msec=2000", file]
