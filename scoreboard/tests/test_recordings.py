"""Fetching, from git repositories in a temporary folder."""

import io
import subprocess

import numpy as np
import pytest
import soundfile as sf

from scoreboard import recordings
from scoreboard.recordings import Repositories, checksum, departures, fetch

RATE = 16_000
AUDIO = np.random.default_rng(1).integers(-32768, 32768, (1000, 3)) / 32768


def wav(audio):
    file = io.BytesIO()
    sf.write(file, np.round(audio * 32768).astype(np.int16), RATE, format="WAV")
    return file.getvalue()


class Host:
    """One repository, whose listed commit is no longer its newest."""

    def __init__(self, folder):
        self.folder, self.repo = folder, folder / "host/owner/name"
        self.data, self.manifest = folder / "data", folder / "sources.tsv"
        self.repo.mkdir(parents=True)
        self.git("init")
        self.git("config", "uploadpack.allowFilter", "true")
        raw = np.round(AUDIO[:, 1] * 32768).astype("<i2").tobytes()
        files = {"a take.wav": wav(AUDIO), "b.wav": wav(AUDIO[::-1]), "raw.pcm": raw, "song.ogg": b"as it is"}
        self.commit = self.commit_files(files | {"text.wav": b"version https://git-lfs"})
        self.commit_files({"a take.wav": wav(0 * AUDIO)})

    def git(self, *arguments):
        identity = ["-c", "user.name=Kalm", "-c", "user.email=", "-c", "commit.gpgsign=false"]
        return subprocess.check_output(["git", *identity, *arguments], cwd=self.repo, text=True).strip()

    def commit_files(self, files):
        for name, content in files.items():
            (self.repo / name).write_bytes(content)
        self.git("add", ".")
        self.git("commit", "--message=Add files")
        return self.git("rev-parse", "HEAD")

    def line(self, file, path, **changes):
        listed = {"repo": "owner/name", "commit": self.commit, "channels": "", "rate": RATE, "frames": 1000}
        return {"file": file, "path": path, "checksum": "", **listed, **changes}

    def fetch(self, *lines):
        rows = [lines[0].keys(), *(line.values() for line in lines)]
        self.manifest.write_text("".join("\t".join(map(str, row)) + "\n" for row in rows))
        fetch(self.manifest, self.data, Repositories(self.folder / "clones", (self.folder / "host").as_uri()))

    def read(self, file):
        return sf.read(self.data / file)[0]


@pytest.fixture
def host(tmp_path):
    return Host(tmp_path)


def test_files_are_picked_joined_and_cut_exactly_at_the_listed_commit(host):
    host.fetch(
        host.line("calls/x/mic.flac", "a take.wav", frames=600),
        host.line("rooms/a.flac", "a take.wav", channels="0,2"),
        host.line("speech/a.flac", "a take.wav", frames=2000),
        host.line("speech/a.flac", "b.wav", frames=2000),
        host.line("devices/far.flac", "raw.pcm"),
        host.line("music/song.ogg", "song.ogg"),
    )
    np.testing.assert_array_equal(host.read("calls/x/mic.flac"), AUDIO[:600, 0])
    np.testing.assert_array_equal(host.read("rooms/a.flac"), AUDIO[:, [0, 2]])
    np.testing.assert_array_equal(host.read("speech/a.flac"), np.r_[AUDIO[:, 0], AUDIO[::-1, 0]])
    np.testing.assert_array_equal(host.read("devices/far.flac"), AUDIO[:, 1])
    assert (host.data / "music/song.ogg").read_bytes() == b"as it is"


def test_only_the_listed_files_are_downloaded_and_only_once(host):
    line = host.line("a.flac", "a take.wav")
    host.fetch(line)
    listing = ["git", "cat-file", "--batch-all-objects", "--batch-check=%(objecttype)"]
    kinds = subprocess.check_output(listing, cwd=host.folder / "clones/owner/name", text=True)
    assert kinds.split().count("blob") == 1
    host.fetch(line | {"repo": "owner/gone"})
    np.testing.assert_array_equal(host.read("a.flac"), AUDIO[:, 0])


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"repo": "owner/gone"}, "cannot fetch b.wav from .*owner/gone"),
        ({"commit": "1" * 40}, "cannot fetch b.wav from .* at 1111"),
        ({"path": "missing.wav"}, "cannot fetch missing.wav"),
        ({"path": "text.wav"}, "text.wav in owner/name is not audio"),
        ({"rate": 48_000}, "is at 16000 Hz, where the manifest says 48000"),
    ],
)
def test_a_fault_is_named_and_keeps_what_came_before_it(host, change, message):
    with pytest.raises(SystemExit, match=message):
        host.fetch(host.line("a.flac", "a take.wav"), host.line("b.flac", "b.wav") | change)
    assert [file.name for file in host.data.iterdir()] == ["a.flac"]


def test_a_file_that_is_missing_or_has_other_samples_is_reported(host):
    listed = checksum(AUDIO[:, 0])
    paths = {"same.flac": "a take.wav", "other.flac": "b.wav", "gone.flac": "a take.wav"}
    host.fetch(*(host.line(file, path, checksum=listed) for file, path in paths.items()))
    (host.data / "gone.flac").unlink()
    assert departures(host.manifest, host.data) == ["other.flac", "gone.flac"]


def test_the_manifest_pins_and_credits_every_file():
    files = recordings.read_manifest(recordings.MANIFEST)
    assert all(len(source.commit) == 40 for sources in files.values() for source in sources)
    assert all(name.replace("/mic.", "/far.") in files for name in files)
    assert all(all(line.split("\t")[-2:]) for line in recordings.MANIFEST.read_text().splitlines())
