"""Turns measured rows into Markdown tables."""

import platform
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from statistics import fmean

from .measure import Run
from .suites import Rows
from .systems import PEERS, Kalm, Peer, run


@dataclass(frozen=True)
class Programs:
    kalm: Path
    peer: Path
    bench: Path

    def system(self, name: str) -> Kalm | Peer:
        """`name` is a peer's, or else the flags that Kalm gets."""
        return Peer(self.peer, name) if name in PEERS else Kalm(self.kalm, tuple(name.split()))


def benchmark(programs: Programs) -> str:
    # Most users have AVX2 and no AVX-512.
    simd = ["--simd", "avx2"] if platform.machine() in ("x86_64", "AMD64") else []
    return run(programs.bench, "--only", "memory,cpu", "--rounds", 3, *simd)


@dataclass(frozen=True)
class Figures:
    programs: Programs
    rows: Mapping[Run, Rows]
    #: The benchmark's own tables.
    benchmark: str


@dataclass(frozen=True)
class Measured:
    """The mean of a suite's row. Of several rows, it is what `combine` makes of their means."""

    suite: str
    rows: Sequence[str]
    digits: int = 1
    combine: Callable[[list[float]], float] = fmean
    only: tuple[str, ...] = ()

    def runs(self, programs: Programs, system: str) -> list[Run]:
        return [Run(programs.system(system), self.suite, self.only)]

    def value(self, figures: Figures, system: str) -> float:
        rows = figures.rows[self.runs(figures.programs, system)[0]]
        return self.combine([fmean(rows[row]) for row in self.rows])


@dataclass(frozen=True)
class Benchmarked:
    """The last cell of a system's first line, which is for mono, in one of the benchmark's tables."""

    title: str
    digits: int

    def runs(self, programs: Programs, system: str) -> list[Run]:
        return []

    def value(self, figures: Figures, system: str) -> float:
        lines = figures.benchmark.partition(f"## {self.title}\n")[2].lower().splitlines()
        return float(next(line for line in lines if line.startswith(f"| {system or 'kalm'} |")).split("|")[-2])


Figure = Measured | Benchmarked


@dataclass(frozen=True)
class Line:
    """A cell has one value for each figure. `None` stands for one that the scene does not have."""

    label: str
    figures: Sequence[Figure | None]
    #: What a cell looks like. Without it the values stand between slashes.
    pattern: str = ""
    #: How much better a system must be than each other, in every figure, to be bold. Negative if less is better.
    lead: float = 0

    def cells(self, figures: Figures, systems: Sequence[str]) -> list[str]:
        values = [[figure.value(figures, system) for figure in self.figures if figure] for system in systems]

        def leads(own: list[float]) -> bool:
            pairs = (pair for other in values if other is not own for pair in zip(own, other, strict=True))
            return self.lead != 0 and all((ours - theirs) / self.lead > 1 for ours, theirs in pairs)

        def text(own: list[float]) -> str:
            numbers = iter(own)
            parts = [f"{next(numbers):z.{figure.digits}f}" if figure else "–" for figure in self.figures]
            return self.pattern.format(*parts) if self.pattern else " / ".join(parts)

        return [f"**{text(own)}**" if leads(own) else text(own) for own in values]


@dataclass(frozen=True)
class Table:
    title: str
    corner: str
    #: Each heading, with its system's name for `Programs.system`.
    systems: Mapping[str, str]
    lines: Sequence[Line]
    is_transposed: bool = False

    def runs(self, programs: Programs) -> Iterator[Run]:
        for figure in (figure for line in self.lines for figure in line.figures if figure):
            for system in self.systems.values():
                yield from figure.runs(programs, system)

    def markdown(self, figures: Figures) -> str:
        grid = [[self.corner, *self.systems]]
        grid += [[line.label, *line.cells(figures, list(self.systems.values()))] for line in self.lines]
        if self.is_transposed:
            grid = [list(column) for column in zip(*grid, strict=True)]
        heading, *body = (f"| {' | '.join(cells)} |" for cells in grid)
        return "\n".join([f"## {self.title}", "", heading, "|" + "---|" * len(grid[0]), *body, ""])
