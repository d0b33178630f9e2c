"""VST3 in Ardour, as `cargo xtask install` leaves it: a session is saved, opened again and exported."""

import os
import subprocess
from glob import glob
from itertools import count
from pathlib import Path
from xml.etree import ElementTree

import pytest
import soundfile
from conftest import PATIENCE_SECONDS, RATE

# Ardour 7.3's AVX-512 mixer writes four samples past a buffer that happens to be unaligned, with no plugin loaded
# too, and the export then aborts. These flags leave it SSE2, with denormals flushed.
WITHOUT_AVX512 = {"ARDOUR_FPU_FLAGS": "15"}


def run(command, **environment):
    environment = {**os.environ, **WITHOUT_AVX512, **environment}
    done = subprocess.run(command, env=environment, capture_output=True, text=True, timeout=PATIENCE_SECONDS)
    assert done.returncode == 0, done.stdout + done.stderr


def newest(pattern):
    """Ardour's programs have its major version in their names."""
    return max(glob(pattern))


@pytest.fixture(scope="module", autouse=True)
def scanned():
    bundle, scanner = Path.home() / ".vst3/Kalm.vst3", Path(newest("/usr/lib/ardour*/ardour-vst3-scanner"))
    # Ardour distrusts a scan made in the second that the plugin was written.
    for binary in bundle.rglob("*.so"):
        os.utime(binary, (0, binary.stat().st_mtime - 10))
    run([scanner, "-f", bundle], LD_LIBRARY_PATH=str(scanner.parent))


def place_audio(session_file, files, length):
    """Puts one file on each named track, which Ardour's Lua cannot do without its editor."""
    tree = ElementTree.parse(session_file)
    session = tree.getroot()
    ids = (str(number) for number in count(int(session.get("id-counter"))))
    for track, (path, channels) in files.items():
        source = next(ids)
        attributes = {"name": str(path), "origin": str(path), "type": "audio", "flags": "", "channel": "0"}
        ElementTree.SubElement(session.find("Sources"), "Source", attributes, id=source)
        region = {"name": track, "type": "audio", "start": "0", "position": "0", "length": str(length)}
        region |= {f"{kind}-{channel}": source for kind in ["source", "master-source"] for channel in range(channels)}
        [playlist] = [each for each in session.find("Playlists") if each.get("name").startswith(track)]
        ElementTree.SubElement(playlist, "Region", region, id=next(ids), channels=str(channels))
    extent = {"name": "session", "start": "0", "end": str(length), "flags": "IsSessionRange", "locked": "0"}
    ElementTree.SubElement(session.find("Locations"), "Location", extent, id=next(ids))
    session.set("id-counter", next(ids))
    tree.write(session_file)


@pytest.mark.parametrize("mic_channels", [1, 2], ids=["mono", "stereo"])
def test_an_export_is_clean_and_in_step(scene, tmp_path, mic_channels):
    folder, exported = tmp_path / "session", tmp_path / "export.wav"
    script = Path(__file__).with_name("ardour_session.lua")
    run([newest("/usr/bin/ardour*-lua"), script], SESSION_FOLDER=str(folder), MIC_CHANNELS=str(mic_channels))
    files = {"mic": (scene.folder / "before.wav", mic_channels), "far": (scene.folder / "far.wav", 2)}
    place_audio(folder / "take.ardour", files, len(scene.before))
    run([newest("/usr/bin/ardour*-export"), "-b", "float", "-s", str(RATE), "-o", exported, folder, "take"])

    output = soundfile.read(exported, dtype="float32")[0][:, 0]
    assert scene.lag(output) == 0
    scene.check(output)
