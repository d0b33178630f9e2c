"""The measures, on outputs whose faults are known, and the tables that show them."""

from pathlib import Path

import numpy as np
import pytest

from scoreboard import everyday, manual, suites
from scoreboard.measure import Run
from scoreboard.report import print_rows
from scoreboard.signals import RATE
from scoreboard.tables import Benchmarked, Figures, Line, Measured, Programs, Table

PROGRAMS = Programs(Path("kalm"), Path("peer"), Path("bench"))


@pytest.fixture(scope="module")
def episode():
    """An echo that never stops, and a voice as loud in every other ten seconds."""
    rng = np.random.default_rng(1)
    echo, voice, noise = (level * rng.standard_normal(everyday.LENGTH) for level in (0.03, 0.03, 1e-4))
    near = voice * (np.arange(everyday.LENGTH) // (10 * RATE) % 2)
    return everyday.Episode("test", echo, echo, near, noise, list(range(10 * RATE, everyday.LENGTH, 20 * RATE)))


def test_an_echo_that_is_40_db_down_is_no_fault(episode):
    clean = episode.near + episode.noise
    figures = suites.episode_figures(episode, clean + episode.echo / 100, clean)
    assert figures["voice/median"] == pytest.approx(40, abs=0.1)
    assert [figures[row] for row in ("harm/percent", "leak/percent", "lost/voice", "lost/onsets")] == [0] * 4


def test_bypass_leaks_and_muting_loses_the_voice(episode):
    clean = episode.near + episode.noise
    bypass = suites.episode_figures(episode, clean + episode.echo, clean)
    assert (bypass["leak/percent"], bypass["harm/percent"], bypass["lost/voice"]) == (100, 0, 0)
    muted = suites.episode_figures(episode, 0 * clean, clean)
    assert (muted["leak/percent"], muted["lost/voice"], muted["lost/onsets"]) == (0, 100, 100)
    assert suites.episode_figures(episode, clean + 2 * episode.echo, clean)["harm/percent"] == 100


def test_a_floor_and_a_ceiling_are_each_held_their_own_way(capsys):
    rows = {"echo/a": [39.0, 43.0], "harm/a": [2.0], "lost/a": [0.5]}
    assert print_rows({"kalm": rows}, {"echo/a": 41, "lost/a": 1}, each=False)
    assert not print_rows({"kalm": rows}, {"echo/a": 42, "harm/a": 1}, each=False)
    assert capsys.readouterr().out.endswith("2 short: echo/a 41.00 (42), harm/a 2.00 (1)\n")


def test_only_a_clear_lead_in_every_figure_is_bold():
    rows = {"": {"a": [9, 11], "b": [1], "c": [3]}, "aec3": {"a": [5], "b": [2], "c": [9]}}
    benchmark = "## CPU\n\n| Kalm | mono | 0.6 | 0.4 |\n| AEC3 | mono | 1.5 | 1.0 |\n| Kalm | stereo | 0.9 | 0.5 |\n"
    figures = Figures(PROGRAMS, {Run(PROGRAMS.system(name), "s"): rows[name] for name in rows}, benchmark)
    a, b, c = (Measured("s", [row], 0) for row in "abc")
    lines = [
        Line("More", [a], "{} dB", 2),
        Line("Less", [c], lead=-2),
        Line("Level", [b], lead=2),
        Line("Mixed", [a, None, c], lead=2),
        Line("CPU", [Benchmarked("CPU", 1)]),
    ]
    assert Table("T", "", {"Kalm": "", "AEC3": "aec3"}, lines).markdown(figures).splitlines()[2:] == [
        "|  | Kalm | AEC3 |",
        "|---|---|---|",
        "| More | **10 dB** | 5 dB |",
        "| Less | **3** | 9 |",
        "| Level | 1 | 2 |",
        "| Mixed | 10 / – / 3 | 5 / – / 9 |",
        "| CPU | 0.4 | 1.0 |",
    ]


def test_the_manual_has_a_place_for_every_table():
    root = Path(__file__).parents[2]
    pages = "".join(page.read_text(encoding="utf-8") for page in [root / "README.md", *root.glob("docs/*.md")])
    assert [table.title for table in [manual.HEADLINE, *manual.TABLES] if f": {table.title} -->" not in pages] == []
