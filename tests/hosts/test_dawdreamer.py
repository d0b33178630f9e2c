"""VST3 in DawDreamer, which is built on JUCE. It feeds the sidechain, and does not compensate latency."""

import subprocess
import sys

import dawdreamer
import numpy as np
import pytest
from conftest import LONGEST_LATENCY, PATIENCE_SECONDS, RATE, find_window, level_db, running, wait_for

# JUCE needs one for the editor, which DawDreamer also opens when it loads a state.
pytestmark = pytest.mark.usefixtures("window_manager")


class Session:
    def __init__(self, vst3, block=512):
        self.engine = dawdreamer.RenderEngine(RATE, block)
        self.plugin = self.engine.make_plugin_processor("kalm", vst3)

    def set(self, name, normalised):
        [index] = [each["index"] for each in self.plugin.get_parameters_description() if each["name"] == name]
        self.plugin.set_parameter(index, normalised)

    def render(self, mic, far):
        """The left output, in step with the mic."""
        padding = np.zeros(LONGEST_LATENCY + 1, np.float32)
        sources = [
            self.engine.make_playback_processor(name, np.tile(np.concatenate([signal, padding]), (2, 1)))
            for name, signal in [("mic", mic), ("far", far)]
        ]
        self.engine.load_graph([*((source, []) for source in sources), (self.plugin, ["mic", "far"])])
        self.engine.render((len(mic) + len(padding)) / RATE)
        return self.engine.get_audio()[0, self.plugin.get_latency_samples() :][: len(mic)]


@pytest.mark.parametrize("block", [64, 441, 4096])
def test_it_cancels_in_step(vst3, scene, block):
    output = Session(vst3, block).render(scene.before, scene.far)
    assert scene.lag(output) == 0
    scene.check(output)


def test_it_gives_the_commands_samples(vst3, scene, command):
    # DawDreamer warms a plugin up with a few blocks, which must be too short for Kalm to adapt on.
    output = Session(vst3, 32).render(scene.before, scene.far)
    np.testing.assert_array_equal(output, command(scene.before, scene.far))


def test_zero_latency(vst3, scene):
    session = Session(vst3)
    session.set("Latency", 1)
    # The first render carries the change to the plugin, and the second starts with it.
    session.render(scene.before[:RATE], scene.far[:RATE])
    mic = scene.before[:RATE]
    np.testing.assert_array_equal(session.render(mic, np.zeros_like(mic)), mic)
    assert session.plugin.get_latency_samples() == 0
    scene.check(session.render(scene.before, scene.far))


def test_a_saved_project_cancels_from_the_first_word(vst3, scene, tmp_path):
    state, mic, far = str(tmp_path / "state"), scene.before[:RATE], scene.far[:RATE]
    learner, cold, reopened = Session(vst3), Session(vst3), Session(vst3)
    # The suppressor would hide the difference.
    learner.set("Suppression", 0)
    cold.set("Suppression", 0)
    learner.render(scene.before[: 10 * RATE], scene.far[: 10 * RATE])
    learner.plugin.save_state(state)
    reopened.plugin.load_state(state)
    cold_db, warm_db = (level_db(mic) - level_db(session.render(mic, far)) for session in [cold, reopened])
    print(f"\n    first second: {cold_db:.1f} dB removed cold, {warm_db:.1f} dB with the saved room")
    assert warm_db > max(25, cold_db + 10)


def test_the_editor_opens_and_closes(vst3):
    openings = 3
    # The call blocks until the window closes, so the host is another process.
    script = f"""
import ctypes, dawdreamer
# DawDreamer asks about its own window's frame as that goes, and has no handler for the X error that can follow.
carry_on = ctypes.CFUNCTYPE(ctypes.c_int)(lambda: 0)
ctypes.CDLL("libX11.so.6").XSetErrorHandler(carry_on)
engine = dawdreamer.RenderEngine({RATE}, 512)
plugin = engine.make_plugin_processor("kalm", {vst3!r})
for _ in range({openings}):
    plugin.open_editor()
    input()
"""
    with running(sys.executable, "-c", script, stdin=subprocess.PIPE, bufsize=0) as host:
        for _ in range(openings):
            wait_for("Kalm's window", lambda: find_window("^Kalm$"))
            wait_for("the editor to close", press_close)
            host.stdin.write(b"\n")
        assert host.wait(PATIENCE_SECONDS) == 0


def press_close():
    """Whether the editor has gone. A key pressed before it has the focus is lost."""
    subprocess.run(["xdotool", "key", "alt+F4", "sleep", "0.5"], check=True)
    return not find_window("^Kalm$")
