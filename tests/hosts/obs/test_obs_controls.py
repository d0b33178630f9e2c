"""The filter's page, hotkey and readings in real OBS, while PulseAudio plays."""

import os
import subprocess
from pathlib import Path

import numpy as np
from conftest import RATE, find_window, running, wait_for
from pulseaudio import player, studio_on_pulseaudio
from studio import FILTER, MIC, press


def loudspeakers_alone(studio, scene):
    """Plays for the length of the block."""
    far, mic = (np.tile(signal[: 10 * RATE], 30) for signal in [scene.far, scene.before])
    return running(*player(studio.folder, far, mic), env=studio.environment)


def grab(window, *output):
    command = ["ffmpeg", "-nostdin", "-v", "error", "-f", "x11grab", "-draw_mouse", "0", "-window_id", window]
    return subprocess.check_output([*command, "-i", os.environ["DISPLAY"], "-frames:v", "1", *output])


def pixels(window):
    return grab(window, "-f", "rawvideo", "-")


def photograph(window, name):
    picture = Path(os.environ["KALM_SCREENSHOTS"]) / name
    picture.parent.mkdir(parents=True, exist_ok=True)
    grab(window, "-y", picture)


def test_the_page_the_log_and_the_readings_follow_the_status_and_the_hotkey_relearns(scene, tmp_path):
    with studio_on_pulseaudio(tmp_path) as studio, studio.started() as obs:
        obs.add_kalm()
        with loudspeakers_alone(studio, scene):
            wait_for("the room to be learned", lambda: obs.readings().get("misalignmentDb", 0) < -20)
            wait_for("a line in the log", lambda: f"'{FILTER}': Cancelling echo." in studio.log.read_text())
            readings = obs.readings()
            assert [readings[key] for key in ["sourceName", "filterName", "status"]] == [MIC, FILTER, "cancelling"]
            obs.ask("OpenInputFiltersDialog", inputName=MIC)
            [window] = wait_for("the filters' window", lambda: find_window("^Filters for"))
            wait_for("it to be drawn", lambda: len(set(pixels(window))) > 100)
            photograph(window, "obs.png")
        cancelling = pixels(window)
        wait_for("the status to change", lambda: obs.readings()["status"] == "no_sidechain")
        wait_for("a line in the log", lambda: f"'{FILTER}': No sidechain signal." in studio.log.read_text())
        assert "erleDb" not in obs.readings() and pixels(window) != cancelling
        photograph(window, "obs-silent.png")
        press(window, "alt+F4")
        wait_for("it to close", lambda: not find_window("^Filters for"))
        obs.ask("TriggerHotkeyByName", hotkeyName="kalm.relearn")
    assert studio.saved_filter()["settings"]["room"] == ""


def test_low_latency_audio_buffering_mode_is_recognised_and_the_mic_is_heard(scene, tmp_path):
    with studio_on_pulseaudio(tmp_path, low_latency=True) as studio, studio.started() as obs:
        obs.add_kalm()
        wait_for("the warning", lambda: "Low Latency Audio Buffering Mode" in obs.readings()["warning"])
        voice = np.tile(scene.voice[-5 * RATE :], 2)
        command = player(studio.folder, np.zeros_like(voice), voice)
        cleaned, *_ = obs.record(lambda: subprocess.run(command, env=studio.environment, check=True), 1)
        print(f"\n    {obs.readings()['warning']}")
    heard = np.sum(np.square(cleaned)) / np.sum(np.square(voice))
    print(f"    {100 * heard:.1f}% of the voice's energy is heard")
    assert heard > 0.9
