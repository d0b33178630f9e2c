"""The VST3's editor in Ardour's own window, worked with the mouse. Ardour saves the project when it is sent Ctrl+S."""

import os
import subprocess
from contextlib import contextmanager
from pathlib import Path
from xml.etree import ElementTree

import ardour
import numpy as np
import pytest
import soundfile
from conftest import PATIENCE_SECONDS, RATE, find_window, running, wait_for
from PIL import ImageGrab
from user import GREY, LAMP, TEAL, Editor, xdotool

pytestmark = pytest.mark.usefixtures("window_manager")

# The loudspeakers alone, for longer than a test waits.
REPEATS = 15
NOWHERE = (600, 87)
RELEARN, UNDO = (832, 559), (832, 533)


class Project:
    def __init__(self, file):
        self.file = file

    def await_saved(self, what, holds):
        wait_for(f"{what} in the project", lambda: xdotool("key", "ctrl+s") or holds(ardour.saved_state(self.file)))


@pytest.fixture
def project(scene, tmp_path):
    ardour.scan()
    for name, signal in [("mic.wav", scene.before), ("far.wav", scene.far)]:
        soundfile.write(tmp_path / name, np.tile(signal[: 10 * RATE], REPEATS), RATE, "PCM_24")
    file = ardour.make_session(tmp_path / "session", tmp_path / "mic.wav", tmp_path / "far.wav", 10 * RATE * REPEATS)

    tree = ElementTree.parse(file)
    session = tree.getroot()
    # Ardour would ask about the driver, which its Lua knows by another name.
    session.remove(session.find("EngineHints"))
    track = session.find("Routes/Route[@name='mic']")
    kalm = track.find("Processor[@name='Kalm']")
    name = f"P-{track.get('id')}-{kalm.get('id')}"
    extra = session.find("Extra")
    windows = ElementTree.SubElement(ElementTree.SubElement(session, "Extra") if extra is None else extra, "UI")
    ElementTree.SubElement(windows, "Window", {"name": name, "visible": "1", "custom-ui": "1"})
    tree.write(file)
    return Project(file)


@contextmanager
def desktop_scale(scale):
    xprop = ["xprop", "-root", "-format", "RESOURCE_MANAGER", "8s"]
    subprocess.run([*xprop, "-set", "RESOURCE_MANAGER", f"Xft.dpi: {round(96 * scale)}"], check=True)
    try:
        yield
    finally:
        subprocess.run([*xprop, "-remove", "RESOURCE_MANAGER"], check=True)


def configure(folder, version, scale):
    """Answers every question that Ardour asks at its first start."""
    folder.mkdir(parents=True)
    (folder / f".a{version.removeprefix('ardour')}").touch()
    (folder / "config").write_text(Path(__file__).with_name("ardour_config.xml").read_text())
    (folder / "instant.xml").write_text("<instant><no-memory-warning/></instant>")
    # Ardour has a scale of its own beside the desktop's, and gives that one to its plugins.
    option = f'<Option name="font-scale" value="{round(102400 * scale)}"/>'
    (folder / "ui_config").write_text(f"<Ardour><UI>{option}</UI></Ardour>")


@contextmanager
def opened(project, name, scale=1):
    """Kalm's editor in a running Ardour, which afterwards must quit with nothing in Kalm's log."""
    version, home = ardour.newest("usr/lib/ardour*").name, project.file.parent.with_name("config")
    configure(home / version, version, scale)
    log = home / "kalm.log"
    environment = {**ardour.ENVIRONMENT, "XDG_CONFIG_HOME": str(home), "NICE_LOG": str(log)}
    command = [*ardour.CHROOT, "/usr/bin/ardour", "--no-splash", "--no-announcements", project.file]
    quiet = {"stdout": subprocess.DEVNULL, "stderr": subprocess.DEVNULL}
    with desktop_scale(scale), running(*command, env=environment, **quiet) as host:
        try:
            wait_for("Ardour's window", lambda: find_window("take - Ardour"))
            [frame] = wait_for("the plugin's window", lambda: find_window("^mic: Kalm"))
            xdotool("windowmove", frame, 20, 20, "windowactivate", "--sync", frame)
            editor = Editor(wait_for("the editor", lambda: find_window("^Kalm$"))[0], scale)
            editor.await_whole(900, 600)
            # From here on the editor has the keyboard.
            editor.click(NOWHERE)
            yield editor
        finally:
            screenshots = Path(os.environ["KALM_SCREENSHOTS"])
            screenshots.mkdir(parents=True, exist_ok=True)
            ImageGrab.grab().save(screenshots / f"{version}-{name}.png")
        wait_for("a saved project", lambda: xdotool("key", "ctrl+s") or find_window("^take - Ardour"))
        xdotool("key", "ctrl+q")
        assert host.wait(PATIENCE_SECONDS) == 0
    assert log.read_text() == ""


@pytest.mark.parametrize("playing", [False, True], ids=["stopped", "playing"])
def test_every_control_reaches_the_project(project, playing):
    wanted = {}

    def expect(**values):
        wanted.update(values)
        project.await_saved(wanted, lambda state: wanted.items() <= state.items())

    with opened(project, "playing" if playing else "stopped") as editor:
        if playing:
            xdotool("key", "space")
        editor.await_colour("the lamp", TEAL if playing else GREY, LAMP)

        for place, values in [
            ((254, 559), {"suppression": "strong"}),
            ((645, 559), {"output": "removed"}),
            ((746, 559), {"freeze": True}),
        ]:
            editor.click(place)
            expect(**values)
        editor.slide((380, 559), -300)
        expect(tail=20)

        editor.click((748, 30))
        editor.await_colour("Advanced", TEAL, (748, 30), (48, 0))
        editor.click((110, 563))
        editor.await_colour("the variants", TEAL, (206, 559), (8, 0))
        for place, values in [
            ((115, 478), {"latency": "zero"}),
            ((440, 478), {"delay_mode": "manual"}),
            ((682, 478), {"auto_tail": False}),
            ((810, 478), {"remember_room": False, "room": ""}),
        ]:
            editor.click(place)
            expect(**values)
        for slider, distance, values in [
            ((220, 478), 300, {"lookahead": 500}),
            ((550, 478), 300, {"delay": 1200}),
            ((260, 559), -200, {"cross_bands": 0}),
            ((600, 559), 250, {"constraint_interval": 32}),
        ]:
            editor.slide(slider, distance)
            expect(**values)
        editor.choose((450, 559), (500, 470))
        expect(constraint="ac")
        editor.choose((100, 559), (150, 525))
        expect(algorithm="arap")
        editor.slide((780, 559), -250)
        expect(iterations=1)
        editor.click((843, 30))
        expect(bypass=True)

    ardour.run_lua("ardour_resave.lua", project.file.parent)
    assert ardour.saved_state(project.file) == wanted | {"zoom": 100}


def test_space_undo_the_grip_and_the_zoom_at_150_percent(project):
    with opened(project, "scaled", scale=1.5) as editor:
        xdotool("key", "space")
        editor.await_colour("that Kalm cancels", TEAL, LAMP)
        project.await_saved("a room", lambda state: state["room"])
        xdotool("key", "space")
        editor.await_colour("a calm lamp", GREY, LAMP)

        editor.click(RELEARN)
        project.await_saved("no room", lambda state: not state["room"])
        editor.await_colour("Undo", TEAL, UNDO, (30, 10))
        editor.click(UNDO)
        project.await_saved("the room again", lambda state: state["room"])

        editor.drag((892, 592), (992, 642), editor.box)
        editor.await_whole(1000, 650)
        editor.choose((317, 30), (345, 125))
        editor.unit *= 1.25
        editor.await_whole(900, 600)
        project.await_saved("the zoom", lambda state: state["zoom"] == 125)
