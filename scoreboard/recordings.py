"""Fetches the recordings that `sources.tsv` lists. Many may not be passed on, so the repository holds none."""

import csv
import hashlib
import io
import os
import subprocess
import sys
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import soundfile as sf

from .signals import Signal

MANIFEST = Path(__file__).with_name("sources.tsv")
GITHUB = "https://github.com"


@dataclass(frozen=True)
class Source:
    """A line of the manifest. The lines of one file are joined in their order."""

    repo: str
    commit: str
    path: str
    #: Counted from 0.
    channels: list[int]
    #: These three describe the whole file, which is cut to `frames`.
    rate: int
    frames: int
    checksum: str


def read_manifest(manifest: Path) -> dict[str, list[Source]]:
    files = defaultdict(list)
    with manifest.open(encoding="utf-8", newline="") as lines:
        for row in csv.DictReader(lines, delimiter="\t", quoting=csv.QUOTE_NONE):
            channels = [int(channel) for channel in (row["channels"] or "0").split(",")]
            rate, frames = int(row["rate"]), int(row["frames"])
            source = Source(row["repo"], row["commit"], row["path"], channels, rate, frames, row["checksum"])
            files[row["file"]].append(source)
    return files


def checksum(audio: Signal) -> str:
    """Of the samples as 16-bit integers, so that it does not depend on the encoder."""
    samples = np.clip(np.round(audio * 32768), -32768, 32767).astype("<i2")
    return hashlib.sha256(samples.tobytes()).hexdigest()[:16]


class Repositories:
    """Partial clones, which download only the files that are asked for."""

    def __init__(self, folder: Path, host: str) -> None:
        self.folder, self.host = folder, host.rstrip("/")
        self.fetched: set[tuple[str, str]] = set()

    def read(self, source: Source) -> bytes:
        clone, address = self.folder / source.repo, f"{self.host}/{source.repo}"

        def git(*arguments: str) -> bytes:
            # A repository that has gone would otherwise ask for a password.
            environment = {**os.environ, "GIT_TERMINAL_PROMPT": "0"}
            done = subprocess.run(["git", f"--git-dir={clone}", *arguments], capture_output=True, env=environment)
            if done.returncode:
                reason = done.stderr.decode(errors="replace").strip()
                raise SystemExit(f"cannot fetch {source.path} from {address} at {source.commit}: {reason}")
            return done.stdout

        if (source.repo, source.commit) not in self.fetched:
            print(f"Fetching from {address}", file=sys.stderr)
            clone.mkdir(parents=True, exist_ok=True)
            git("init", "--bare")
            git("config", "remote.origin.url", address)
            git("fetch", "--depth=1", "--filter=blob:none", "origin", source.commit)
            self.fetched.add((source.repo, source.commit))
        return git("cat-file", "blob", f"{source.commit}:{source.path}")


def decoded(source: Source, content: bytes) -> Signal:
    if source.path.endswith(".pcm"):
        return np.asarray(np.frombuffer(content, "<i2")[:, None] / np.float64(32768))
    try:
        audio, rate = sf.read(io.BytesIO(content), always_2d=True)
    except sf.LibsndfileError as error:
        raise SystemExit(f"{source.path} in {source.repo} is not audio: {error.error_string}") from None
    if rate != source.rate:
        raise SystemExit(f"{source.path} in {source.repo} is at {rate} Hz, where the manifest says {source.rate}")
    return np.asarray(audio[:, source.channels])


def encoded(sources: Sequence[Source], contents: Sequence[bytes]) -> bytes:
    audio = np.concatenate([decoded(*part) for part in zip(sources, contents, strict=True)])[: sources[0].frames]
    file = io.BytesIO()
    sf.write(file, audio / max(np.abs(audio).max(), 1), sources[0].rate, subtype="PCM_24", format="FLAC")
    return file.getvalue()


def fetch(manifest: Path, data: Path, repositories: Repositories) -> None:
    """Writes the files that `data` lacks. Each appears whole, so a run that is cut off can be continued."""
    for name, sources in read_manifest(manifest).items():
        if not (file := data / name).exists():
            contents = [repositories.read(source) for source in sources]
            partial = repositories.folder / "partial"
            # Lossy music is kept as it is.
            partial.write_bytes(encoded(sources, contents) if file.suffix == ".flac" else contents[0])
            file.parent.mkdir(parents=True, exist_ok=True)
            partial.replace(file)


def departures(manifest: Path, data: Path) -> list[str]:
    """The files that are missing, or are not those that the manual's figures come from."""

    def is_as_listed(file: Path, source: Source) -> bool:
        if not file.is_file():
            return False
        return checksum(sf.read(file)[0]) == source.checksum if source.checksum else True

    return [name for name, sources in read_manifest(manifest).items() if not is_as_listed(data / name, sources[0])]
