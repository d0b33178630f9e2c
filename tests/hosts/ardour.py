"""Ardour's programs and its sessions. `KALM_ARDOUR_ROOT` may name a chroot that holds another version."""

import base64
import json
import os
import subprocess
from itertools import count
from pathlib import Path
from xml.etree import ElementTree

from conftest import PATIENCE_SECONDS

ROOT = Path(os.environ.get("KALM_ARDOUR_ROOT", "/"))
CHROOT = [] if Path("/") == ROOT else ["chroot", ROOT]
# Ardour 7.3's AVX-512 mixer writes four samples past a buffer that happens to be unaligned, with no plugin loaded
# too, and the export then aborts. These flags leave it SSE2, with denormals flushed.
ENVIRONMENT = {**os.environ, "ARDOUR_FPU_FLAGS": "15"}


def run(pattern, *arguments, **environment):
    command = [*CHROOT, newest(pattern), *arguments]
    environment = {**ENVIRONMENT, **environment}
    done = subprocess.run(command, env=environment, capture_output=True, text=True, timeout=PATIENCE_SECONDS)
    assert done.returncode == 0, done.stdout + done.stderr


def newest(pattern):
    """Ardour's programs have its major version in their names."""
    return "/" / max(ROOT.glob(pattern)).relative_to(ROOT)


def scan():
    bundle, scanner = Path.home() / ".vst3/Kalm.vst3", "usr/lib/ardour*/ardour-vst3-scanner"
    # Ardour distrusts a scan made in the second that the plugin was written.
    for binary in bundle.rglob("*.so"):
        os.utime(binary, (0, binary.stat().st_mtime - 10))
    run(scanner, "-f", bundle, LD_LIBRARY_PATH=str(newest(scanner).parent))


def run_lua(script, folder, **environment):
    # From beside the session, where a chroot can see it too.
    copy = folder.with_name(script)
    copy.write_text(Path(__file__).with_name(script).read_text())
    run("usr/bin/ardour*-lua", copy, SESSION_FOLDER=str(folder), **environment)


def make_session(folder, mic, far, length, mic_channels=1):
    """Returns the session's file."""
    run_lua("ardour_session.lua", folder, MIC_CHANNELS=str(mic_channels))
    place_audio(folder / "take.ardour", {"mic": (mic, mic_channels), "far": (far, 2)}, length)
    return folder / "take.ardour"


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


def saved_state(session_file):
    """Kalm's parameters and fields, as the session holds them."""
    chunk = base64.b64decode(ElementTree.parse(session_file).find(".//vst3/chunk").text).decode("latin-1")
    state, _ = json.JSONDecoder().raw_decode(chunk, chunk.index('{"version"'))
    values = {name: value for name, typed in state["params"].items() for value in typed.values()}
    return values | {name: json.loads(text) for name, text in state["fields"].items()}
