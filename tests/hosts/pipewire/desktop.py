"""A desktop's sound with no sound card: PipeWire and WirePlumber on sockets of their own, and a simulated room.

Each of two outputs reaches the sink `room` through an impulse response of its own. The voice is played there too, and
the source `mic` is what that sink hears. The output `headphones` and the source `spare` are in no room.
"""

import json
import os
import signal
import subprocess
from contextlib import ExitStack, contextmanager
from pathlib import Path

import numpy as np
import soundfile
from conftest import PATIENCE_SECONDS, RATE, running, wait_for

STEREO, SURROUND = ["FL", "FR"], ["FL", "FR", "FC", "LFE", "RL", "RR"]
# The outputs in the room: their channels, and the seconds until their sound reaches the mic.
OUTPUTS = {"speakers": (STEREO, 0.03), "television": (SURROUND, 0.06)}


def impulse_response(seed, delay_seconds):
    """A direct sound, and reverberation that dies away in 0.2 s."""
    times = np.arange(RATE // 5) / RATE
    response = 0.005 * np.random.default_rng(seed).standard_normal(len(times)) * 10 ** (-15 * times)
    response[0] = 0.5
    return np.pad(response, (round(delay_seconds * RATE), 0))


def device(name, kind, channels, priority):
    properties = {"node.name": name, "media.class": kind, "audio.position": channels, "priority.session": priority}
    return {"factory": "adapter", "args": {"factory.name": "support.null-audio-sink", **properties}}


def path_through(graph, source, channels, playback):
    """The module that plays what the sink `source` does through a filter `graph` with one output."""
    capture = {"target.object": source, "stream.capture.sink": True, "audio.position": channels}
    ends = {"capture.props": capture, "playback.props": {"audio.position": ["MONO"], **playback}}
    return {"name": "libpipewire-module-filter-chain", "args": {"filter.graph": graph, "audio.rate": RATE, **ends}}


def room(folder):
    objects = [device("room", "Audio/Sink", ["MONO"], 0), device("headphones", "Audio/Sink", STEREO, 500)]
    objects.append(device("spare", "Audio/Source/Virtual", ["MONO"], 1500))
    copy = {"nodes": [{"type": "builtin", "name": "copy", "label": "copy"}]}
    mic = {"node.name": "mic", "media.class": "Audio/Source", "priority.session": 2000}
    modules = [path_through(copy, "room", ["MONO"], mic)]
    for seed, (name, (channels, delay_seconds)) in enumerate(OUTPUTS.items()):
        file = folder / f"{name}.wav"
        soundfile.write(file, impulse_response(seed, delay_seconds), RATE, "FLOAT")
        mixer = {"type": "builtin", "name": "sum", "label": "mixer"}
        convolver = {"type": "builtin", "name": "air", "label": "convolver", "config": {"filename": str(file)}}
        graph = {
            "nodes": [mixer, convolver],
            "links": [{"output": "sum:Out", "input": "air:In"}],
            "inputs": [f"sum:In {channel + 1}" for channel in range(len(channels))],
            "outputs": ["air:Out"],
        }
        objects.append(device(name, "Audio/Sink", channels, 1000 - seed))
        modules.append(path_through(graph, name, channels, {"target.object": "room"}))
    # A virtual machine would otherwise get long quanta only.
    properties = {"vm.overrides": {}, "default.clock.min-quantum": 32}
    return {"context.properties": properties, "context.objects": objects, "context.modules": modules}


class Desktop:
    def __init__(self, folder, command):
        self.folder, self.command, self.home = folder, command, folder / "a user's home"
        self.runtime = folder / "run"
        self.environment = {name: value for name, value in os.environ.items() if not name.startswith(("XDG_", "PIPE"))}
        self.environment |= {
            "HOME": str(self.home),
            "XDG_RUNTIME_DIR": str(self.runtime),
            "DBUS_SESSION_BUS_ADDRESS": f"unix:path={self.runtime}/bus",
            "DBUS_SYSTEM_BUS_ADDRESS": "disabled:",
        }
        self.runtime.mkdir(mode=0o700)
        self.configure("room.conf", room(folder))

    def configure(self, name, sections):
        file = self.home / ".config/pipewire/pipewire.conf.d" / name
        file.parent.mkdir(parents=True, exist_ok=True)
        file.write_text(json.dumps(sections, indent=2))

    @contextmanager
    def started(self):
        """As from a login to a logout."""
        bus = ["dbus-daemon", "--session", "--nofork", f"--address={self.environment['DBUS_SESSION_BUS_ADDRESS']}"]
        with (self.folder / "desktop.log").open("a") as log, ExitStack() as programs:
            programs.callback(self.wait_for_kalm_to_end)
            options = {"env": self.environment, "stdout": log, "stderr": log}
            programs.enter_context(running(*bus, **options))
            wait_for("the bus", (self.runtime / "bus").exists)
            programs.enter_context(running("pipewire", **options))
            wait_for("PipeWire", lambda: "mic" in self.nodes())
            programs.enter_context(running("wireplumber", **options))
            wait_for("the default devices", lambda: "default.audio.source" in self.run("pw-metadata").stdout)
            yield self

    def wait_for_kalm_to_end(self):
        wait_for("Kalm's process to end with PipeWire", lambda: not self.kalms_processes())

    def kalms_processes(self):
        ending = f"\0-c\0{self.home}/.config/kalm/echo-cancel.conf\0".encode()
        return [process for process in Path("/proc").glob("[0-9]*") if command_line(process).endswith(ending)]

    def run(self, *command, **options):
        options = {"capture_output": True, "text": True, "timeout": PATIENCE_SECONDS, **options}
        return subprocess.run(command, env=self.environment, **options)

    def kalm(self, *arguments):
        result = self.run(self.command, "pipewire", *arguments)
        assert result.returncode == 0, result.stdout + result.stderr
        return result.stdout

    def enable(self, *options):
        self.kalm("enable", *options)
        self.wait_for_source("kalm")

    def status(self):
        return json.loads(self.run(self.command, "pipewire", "status", "--json").stdout)

    def objects(self, kind):
        """What changes while they are listed comes after them, and is left out."""
        listed, _ = json.JSONDecoder().raw_decode(self.run("pw-dump").stdout or "[]")
        return [each for each in listed if each.get("type") == f"PipeWire:Interface:{kind}" and each.get("info")]

    def nodes(self):
        return {node["info"]["props"].get("node.name"): node["id"] for node in self.objects("Node")}

    def feeders(self, name):
        """The names of the nodes that play into this one."""
        nodes, links = self.nodes(), [link["info"] for link in self.objects("Link")]
        ids = {link["output-node-id"] for link in links if link["input-node-id"] == nodes.get(name)}
        return {name for name, node in nodes.items() if node in ids}

    def wait_for_source(self, name):
        wait_for(f"the source {name}", lambda: f"{name}:capture" in self.run("pw-link", "--output").stdout)

    def choose(self, kind, name):
        """Makes it the default sink or source."""
        value = json.dumps({"name": name})
        self.run("pw-metadata", "0", f"default.configured.audio.{kind}", value, "Spa:String:JSON", check=True)

    def force(self, setting, value):
        self.run("pw-metadata", "-n", "settings", "0", f"clock.force-{setting}", value, check=True)

    @contextmanager
    def recording(self, source):
        """Gives a function for what has been recorded so far on the left. A mix of both sides would be 3 dB louder."""
        file = self.folder / f"recorded-{source}.wav"
        file.unlink(missing_ok=True)
        command = ["pw-record", "--target", source, "--format=f32", "--channels=2", f"--rate={RATE}", file]

        def recorded():
            data = file.read_bytes().partition(b"data")[2][4:] if file.exists() else b""
            return np.frombuffer(data[: len(data) // 8 * 8], np.float32)[::2]

        with running(*command, env=self.environment) as recorder:
            wait_for(f"sound from {source}", lambda: len(recorded()))
            yield recorded
            recorder.send_signal(signal.SIGINT)

    @contextmanager
    def playing(self, samples, target=None, channels=None):
        """On the default output, unless there is a `target`."""
        file = self.folder / f"played-{target}.wav"
        soundfile.write(file, samples, RATE, "FLOAT")
        options = [f"--target={target}"] if target else []
        options += [f"--channel-map={','.join(channels)}"] if channels else []
        with running("pw-play", *options, file, env=self.environment) as player:
            yield player


def command_line(process):
    try:
        return (process / "cmdline").read_bytes()
    except OSError:
        return b""
