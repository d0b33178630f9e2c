"""Runs suites, as many at a time as there are processors."""

import json
import sys
from collections.abc import Iterable
from concurrent.futures import ProcessPoolExecutor
from dataclasses import dataclass
from functools import partial
from pathlib import Path

from . import cache
from .suites import SUITES, Rows
from .systems import Kalm, Peer


@dataclass(frozen=True)
class Run:
    system: Kalm | Peer
    suite: str
    only: tuple[str, ...] = ()


def rows_of(data: Path, run: Run) -> Rows:
    def write(folder: Path) -> None:
        identity = run.system.identity()
        print(f"Playing {run.suite} through {run.system.program.name}", *identity[1:], file=sys.stderr)
        (folder / "rows.json").write_text(json.dumps(SUITES[run.suite](run.system, data, run.only)))

    kept = cache.folder(data, [run.system.identity(), run.suite, run.only], write)
    rows: Rows = json.loads((kept / "rows.json").read_text())
    return rows


def measure(data: Path, runs: Iterable[Run], jobs: int | None) -> dict[Run, Rows]:
    distinct = list(dict.fromkeys(runs))
    with ProcessPoolExecutor(jobs) as pool:
        return dict(zip(distinct, pool.map(partial(rows_of, data), distinct), strict=True))
