"""The standalone in a JACK server of the test's own, on the dummy driver."""

import os
import signal
import subprocess
from contextlib import closing

import jack
import numpy as np
import pytest
from conftest import LONGEST_LATENCY, PATIENCE_SECONDS, RATE, find_window, running, wait_for

SERVER = f"kalm-test-{os.getpid()}"
ENVIRONMENT = {**os.environ, "JACK_DEFAULT_SERVER": SERVER, "JACK_NO_AUDIO_RESERVATION": "1"}
PERIOD = 256


@pytest.fixture
def server():
    command = f"jackd --name {SERVER} --no-realtime -d dummy --rate {RATE} --period {PERIOD}"
    with running(*command.split(), env=ENVIRONMENT, stdout=subprocess.DEVNULL) as jackd:
        subprocess.run(["jack_wait", "--server", SERVER, "--wait", "--timeout", "60"], check=True, capture_output=True)
        yield
    # A server that is killed keeps its place in JACK's registry, which has only eight.
    assert jackd.returncode == 0


def play(mic, far):
    """What `kalm:out_1` gives. The player and the recorder are two clients, so that the graph has no loop."""
    player, recorder = (jack.Client(name, servername=SERVER, no_start_server=True) for name in ["player", "recorder"])
    with closing(player), closing(recorder):
        sources = [(player.outports.register("mic"), mic), (player.outports.register("far"), far)]
        sink = recorder.inports.register("out")
        blocks, position, playing = [], 0, False

        @player.set_process_callback
        def send(frames):
            nonlocal position
            for port, samples in sources:
                block = samples[position : position + frames] if playing else []
                port.get_array()[:] = np.pad(block, (0, frames - len(block)))
            position += frames if playing else 0

        @recorder.set_process_callback
        def receive(_frames):
            if position > 0:
                blocks.append(sink.get_array().copy())

        player.activate()
        recorder.activate()
        wait_for("Kalm's ports", lambda: len(player.get_ports("^kalm:")) == 6)
        wait_for("Kalm to start", lambda: connects(player, "kalm:out_1", sink))
        assert [port.name for port in player.get_all_connections("kalm:out_1")] == [sink.name]
        player.connect("player:mic", "kalm:mic_1")
        player.connect("player:far", "kalm:sidechain_1")
        player.connect("player:far", "kalm:sidechain_2")
        # The server then waits for every client, so a busy machine loses no audio.
        player.set_freewheel(True)
        playing = True
        wait_for("the scene to end", lambda: len(blocks) * PERIOD > len(mic) + LONGEST_LATENCY)
        player.set_freewheel(False)
    return np.concatenate(blocks)


def connects(client, source, destination):
    try:
        client.connect(source, destination)
    except jack.JackError:
        return False
    return True


def ports():
    return subprocess.check_output(["jack_lsp", "--server", SERVER], text=True, timeout=PATIENCE_SECONDS)


def allow_interrupt():
    """As in a terminal. A shell's background jobs ignore Ctrl-C, and so would whatever they start."""
    signal.signal(signal.SIGINT, signal.SIG_DFL)


@pytest.mark.parametrize("flags", [[], ["--no-editor"]], ids=["editor", "no-editor"])
def test_it_cancels(server, scene, flags):
    environment = {name: value for name, value in ENVIRONMENT.items() if not (flags and name == "DISPLAY")}
    with running(os.environ["KALM_JACK"], *flags, env=environment, preexec_fn=allow_interrupt) as kalm:
        output = play(scene.before, scene.far)
        if not flags:
            wait_for("the editor", lambda: find_window("^Kalm$"))
        kalm.send_signal(signal.SIGINT)
        assert kalm.wait(PATIENCE_SECONDS) == -signal.SIGINT
    wait_for("the server to drop Kalm's ports", lambda: "kalm:" not in ports())
    lag = scene.lag(output)
    assert 0 < lag <= LONGEST_LATENCY
    scene.check(output[lag:])


def test_without_a_server_it_fails_and_says_why():
    environment = {**ENVIRONMENT, "JACK_DEFAULT_SERVER": f"{SERVER}-absent"}
    kalm = subprocess.run([os.environ["KALM_JACK"]], env=environment, capture_output=True, text=True, timeout=60)
    assert kalm.returncode != 0 and "JACK" in kalm.stderr
