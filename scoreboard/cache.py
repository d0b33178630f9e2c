"""Keeps mixed scenes and figures, which take minutes to make and are the same every time."""

import hashlib
import os
import tempfile
from collections.abc import Callable, Iterable, Sequence
from functools import cache
from pathlib import Path

HERE = Path(__file__).parent
#: The code that decides what is played and how it is measured.
MEASURING_MODULES = ("conditions", "effects", "everyday", "scenes", "signals", "studio", "suites", "systems")


def root() -> Path:
    return Path(os.environ["KALM_SCOREBOARD_CACHE"])


def digest(files: Iterable[Path]) -> str:
    return hashlib.sha256(b"".join(hashlib.sha256(file.read_bytes()).digest() for file in files)).hexdigest()


@cache
def inputs_digest(data: Path) -> str:
    recordings = sorted(file for file in data.rglob("*") if file.is_file())
    return digest([*(HERE / f"{name}.py" for name in MEASURING_MODULES), *recordings])


def folder(data: Path, key: Sequence[object], write: Callable[[Path], None]) -> Path:
    """The folder that `write` has filled for this `key`, with this code and these recordings."""
    kept = root() / "results" / hashlib.sha256(repr((inputs_digest(data), key)).encode()).hexdigest()[:16]
    if not kept.exists():
        kept.parent.mkdir(parents=True, exist_ok=True)
        with tempfile.TemporaryDirectory(dir=kept.parent) as scratch:
            (partial := Path(scratch, "partial")).mkdir()
            write(partial)
            try:
                partial.rename(kept)
            except OSError:
                # Another process may have made the same in the meantime.
                if not kept.exists():
                    raise
    return kept
