"""Kalm in a real PipeWire, in real time. Each test waits for what it expects, so a busy machine only slows it."""

from contextlib import ExitStack

import numpy as np
import pytest
from conftest import LEAST_KEPT_DB, LEAST_REMOVED_DB, PATIENCE_SECONDS, RATE, find, level_db, wait_for
from desktop import SURROUND, Desktop

STRETCH = RATE // 4
TAKES = 8
# What the mic hears of `noise`, through either output.
ECHO_DB = -32


@pytest.fixture
def desktop(tmp_path_factory, release):
    # A socket's path must be short.
    return Desktop(tmp_path_factory.mktemp("pw"), release / "kalm")


def noise(seconds):
    """With next to nothing at the top of the band, where resampling fails."""
    white = np.random.default_rng(1).standard_normal(seconds * RATE)
    return 0.025 * np.convolve(white, [0.25, 0.5, 0.25], "same") / np.sqrt(0.375)


def median_db(signal):
    return np.median([level_db(signal[start : start + STRETCH]) for start in range(0, len(signal), STRETCH)])


def next_seconds(recorded, seconds):
    start = len(recorded())
    wait_for("the recording to go on", lambda: len(recorded()) > start + seconds * RATE)
    return recorded()[start:][: seconds * RATE]


def kept_db(voice, take):
    """Each stretch of the voice that is no pause is looked for in the take."""
    size, figures = 2 * max(len(take), len(voice)), []
    spectrum = np.fft.rfft(take, size)
    for start in range(0, len(voice) - STRETCH, STRETCH):
        part = voice[start : start + STRETCH]
        if level_db(part) > level_db(voice) - 6:
            found = np.argmax(np.fft.irfft(spectrum * np.conj(np.fft.rfft(part, size)))[: len(take) - STRETCH])
            figures.append(level_db(part) - level_db(take[found : found + STRETCH] - part))
    return np.median(figures)


def wait_until_cancelled(desktop, recorded):
    wait_for("the echo to be found", lambda: (desktop.status().get("erle_db") or 0) > 10)
    wait_for("the echo to go", lambda: median_db(next_seconds(recorded, 1)) < ECHO_DB - LEAST_REMOVED_DB)


def assert_heard(desktop, recorded, voice):
    start = len(recorded())
    with desktop.playing(voice, "room") as player:
        player.wait(PATIENCE_SECONDS)
    next_seconds(recorded, 1)
    figure = kept_db(voice, recorded()[start:])
    assert figure > LEAST_KEPT_DB
    return figure


def figures(desktop, scene, sources):
    """For each source, the echo removed and the voice kept in one take: the loudspeakers alone, and then talked over.

    There are none if the plain mic shows that the graph has missed a cycle.
    """
    far, voice = np.tile(scene.far[: 10 * RATE], 3), scene.voice[10 * RATE : 15 * RATE]
    with ExitStack() as programs:
        mic, *takes = [programs.enter_context(desktop.recording(source)) for source in ["mic", *sources]]
        programs.enter_context(desktop.playing(np.pad(voice, (15 * RATE, 10 * RATE)), "room"))
        programs.enter_context(desktop.playing(far))
        next_seconds(mic, 22)
        mic, *takes = [recorded()[-22 * RATE :] for recorded in [mic, *takes]]
    lags = {find(far[start:][: 2 * RATE], mic[start - RATE :][: 4 * RATE]) for start in range(RATE, 19 * RATE, RATE)}
    if len(lags) > 1:
        return None
    alone, both = slice(8 * RATE, 13 * RATE), slice(13 * RATE, None)
    measured = [(median_db(mic[alone]) - median_db(take[alone]), kept_db(voice, take[both])) for take in takes]
    return dict(zip(sources, measured, strict=True))


def test_the_echo_is_removed_and_the_voice_is_intact_where_webrtcs_module_damages_it(desktop, scene):
    webrtc = {"monitor.mode": True, "node.latency": "2400/48000", "source.props": {"node.name": "webrtc"}}
    desktop.configure("webrtc.conf", {"context.modules": [{"name": "libpipewire-module-echo-cancel", "args": webrtc}]})
    with desktop.started():
        # A missed cycle moves the room's echo, so a busy machine gets long ones.
        desktop.force("quantum", "2048")
        desktop.enable()
        takes = (figures(desktop, scene, ["kalm", "webrtc"]) for _ in range(TAKES))
        results = next(filter(None, takes), None)
    assert results, "the machine is too busy for the room to hold still"
    for source, (removed_db, voice_db) in results.items():
        print(f"\n    {source}: echo removed {removed_db:.1f} dB, voice kept {voice_db:.1f} dB", end="")
    removed_db, voice_db = results["kalm"]
    assert removed_db > LEAST_REMOVED_DB and voice_db > max(LEAST_KEPT_DB, results["webrtc"][1])


def test_it_follows_the_default_output_and_mic_and_mixes_surround_down(desktop, scene):
    voice, centre = scene.voice[10 * RATE : 13 * RATE], np.zeros((200 * RATE, len(SURROUND)), np.float32)
    centre[:, SURROUND.index("FC")] = 2 * noise(200)
    with desktop.started():
        desktop.enable()
        with desktop.recording("kalm") as recorded:
            with desktop.playing(noise(200)):
                wait_until_cancelled(desktop, recorded)
            desktop.choose("sink", "television")
            wait_for("the other output", lambda: desktop.feeders("kalm.loudspeakers") == {"television"})
            wait_for("silence", lambda: desktop.status()["status"] == "no_sidechain")
            with desktop.playing(centre, channels=SURROUND):
                wait_until_cancelled(desktop, recorded)

            # Nothing else keeps this output running.
            desktop.choose("sink", "headphones")
            wait_for("the third output", lambda: desktop.feeders("kalm.loudspeakers") == {"headphones"})
            assert_heard(desktop, recorded, voice)
            for default, taken in [("spare", "spare"), ("kalm", "mic")]:
                desktop.choose("source", default)
                wait_for(f"the mic {taken}", lambda taken=taken: desktop.feeders("kalm.mic") == {taken})
            assert_heard(desktop, recorded, voice)


def assert_cleans(desktop, recorded):
    with desktop.playing(noise(200)):
        wait_until_cancelled(desktop, recorded)
    assert desktop.feeders("pw-record") == {"kalm"}
    # Resampling moves a sound by fractions of a sample, so only its level can be compared.
    with desktop.playing(noise(200), "room"):
        wait_for("the near sound", lambda: abs(median_db(next_seconds(recorded, 2)) - level_db(noise(2))) < 0.5)


@pytest.mark.parametrize("change", ["quantum 64", "quantum 1024", "quantum 4096", "rate 44100", "rate 96000"])
def test_it_goes_on_when_the_graph_changes(desktop, change):
    with desktop.started():
        desktop.enable()
        # For a long quantum Kalm starts afresh, and only the default mic is sure to get its programs back.
        desktop.choose("source", "kalm")
        with desktop.recording("kalm") as recorded:
            desktop.force(*change.split())
            assert_cleans(desktop, recorded)


def test_a_long_quantum_that_is_there_from_the_start_needs_no_restart(desktop):
    with desktop.started():
        desktop.force("quantum", "1024")
        desktop.force("rate", "44100")
        desktop.enable()
        with desktop.recording("kalm") as recorded:
            assert_cleans(desktop, recorded)
        assert "too long" not in (desktop.runtime / "kalm-pipewire.log").read_text()


def test_it_starts_with_pipewire_and_remembers_the_room(desktop):
    room = desktop.home / ".local/state/kalm/pipewire.room"
    # One second is measured, in which no cycle may be missed.
    desktop.configure("slow.conf", {"context.properties": {"default.clock.min-quantum": 2048}})
    with desktop.started():
        desktop.enable()
        with desktop.recording("kalm") as recorded, desktop.playing(noise(200)):
            wait_until_cancelled(desktop, recorded)
            next_seconds(recorded, 2)
    assert desktop.status()["status"] == "stopped" and room.read_bytes().startswith(b"KalmRoom")

    with desktop.started():
        desktop.wait_for_source("kalm")
        with desktop.recording("kalm") as recorded:
            with desktop.playing(noise(1)) as player:
                player.wait(PATIENCE_SECONDS)
            next_seconds(recorded, 1)
            leaked_db = level_db(recorded()) + 10 * np.log10(len(recorded()) / RATE)
    print(f"\n    echo removed in the first second: {ECHO_DB - leaked_db:.0f} dB", end="")
    assert leaked_db < ECHO_DB - 15


def test_options_are_set_at_the_start_and_while_it_runs(desktop):
    with desktop.started():
        desktop.enable("--suppression", "gentle", "--tail-ms", "450", "--mic", "spare")
        assert [desktop.status()[key] for key in ["status", "suppression", "tail_ms"]] == ["idle", "gentle", 450]
        wait_for("the chosen mic", lambda: desktop.feeders("kalm.mic") == {"spare"})

        parameters = '{ params = [ "kalm.colour" 1 "kalm.suppression" "strong" "kalm.tail_ms" 600 ] }'
        desktop.run("pw-cli", "set-param", "kalm", "Props", parameters, check=True)
        wait_for("the change", lambda: [desktop.status()[key] for key in ["suppression", "tail_ms"]] == ["strong", 600])
        assert "skipping kalm.colour" in (desktop.runtime / "kalm-pipewire.log").read_text()
        assert "kalm.tail_ms" in desktop.run("pw-cli", "enum-params", "kalm", "PropInfo").stdout
        if "0.3.65" not in desktop.run("pipewire", "--version").stdout:
            wait_for(
                "the value", lambda: '"strong"' in desktop.run("pw-cli", "enum-params", "kalm.mic", "Props").stdout
            )


def test_enable_twice_and_disable_leave_no_trace(desktop):
    def files():
        """WirePlumber keeps files of its own."""
        found = [*desktop.home.rglob("*"), *desktop.runtime.glob("*kalm*")]
        return {path for path in found if "wireplumber" not in path.parts}

    for base in [".local/share", ".local/state"]:
        (desktop.home / base).mkdir(parents=True)
    with desktop.started():
        before = files()
        desktop.enable()
        desktop.enable()
        assert len(desktop.kalms_processes()) == 1
        with desktop.recording("kalm") as recorded, desktop.playing(noise(200)):
            wait_until_cancelled(desktop, recorded)
            assert desktop.kalm("status").startswith("Cancelling echo.") and "ERLE" in desktop.kalm("status")
        assert desktop.kalm("disable") == "Kalm is disabled.\n"
        wait_for("the source to go", lambda: "kalm" not in desktop.nodes())
        assert (files(), desktop.kalms_processes(), desktop.status()["status"]) == (before, [], "disabled")
