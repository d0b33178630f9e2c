"""One suite's rows, held against `targets.toml`."""

import tomllib
from collections.abc import Mapping
from pathlib import Path
from statistics import fmean
from typing import Any

from .suites import Rows

#: For each setting, its `flags` and the bounds on the rows of each suite.
TARGETS: dict[str, dict[str, Any]] = tomllib.loads(Path(__file__).with_name("targets.toml").read_text())
LOWER_IS_BETTER = ("lost/", "harm/", "leak/")


def is_short(row: str, value: float, target: float) -> bool:
    return value > target if row.startswith(LOWER_IS_BETTER) else value < target


def print_rows(columns: Mapping[str, Rows], targets: Mapping[str, float], *, each: bool) -> bool:
    """Returns whether the column `kalm` meets every target."""
    if not columns["kalm"]:
        raise SystemExit("nothing in the suite has such a name")
    short = []
    print(f"{'':28}" + "".join(f"{name:>14}" for name in [*columns, "target"]))
    for row, values in columns["kalm"].items():
        line = f"{row:28}" + "".join(f"{fmean(rows[row]):14.2f}" for rows in columns.values())
        line += f"{targets.get(row, ''):>14}"
        if row in targets and is_short(row, fmean(values), targets[row]):
            short.append(f"{row} {fmean(values):.2f} ({targets[row]})")
            line += "  short"
        print(line + ("  " + " ".join(f"{value:.1f}" for value in values) if each else ""))
    print(f"{len(short)} short: {', '.join(short)}" if short else "every target met")
    return not short
