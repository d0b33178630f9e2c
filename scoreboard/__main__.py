"""The command line behind `cargo xtask score`."""

import argparse
import os
import shlex
import sys
from pathlib import Path

from . import cache, manual, recordings, tables
from .measure import Run, measure
from .report import TARGETS, print_rows
from .suites import SUITES
from .systems import PEERS, Kalm, Peer


def arguments() -> argparse.Namespace:
    description = "Without a suite, prints the README's table. With one, holds its rows against their targets."
    parser = argparse.ArgumentParser(prog="cargo xtask score", description=description)
    parser.add_argument("suite", nargs="?", choices=SUITES)
    parser.add_argument("only", nargs="*", help="scenes, kinds, clips, episodes or seeds, such as podcast 20-29")
    parser.add_argument("--all", action="store_true", help="print the manual's other tables too")
    parser.add_argument("--data", type=Path, help="a folder that holds the recordings, so that none is fetched")
    parser.add_argument("--mirror", default=recordings.GITHUB, help="where to fetch OWNER/REPOSITORY from")
    parser.add_argument("--jobs", type=int, help="suites to play at a time (default: one for each processor)")
    suite = parser.add_argument_group("with a suite")
    suite.add_argument("--targets", default="default", choices=TARGETS, help="the settings, and their targets")
    suite.add_argument("--flags", default="", help="more flags for `kalm cancel`: --flags='--tail-ms 500'")
    suite.add_argument("--no-peers", action="store_true")
    suite.add_argument("--each", action="store_true", help="print Kalm's value for every clip")
    args = parser.parse_intermixed_args()
    if not args.suite and (args.targets != "default" or args.flags or args.no_peers or args.each):
        parser.error("--targets, --flags, --no-peers and --each need a suite")
    if args.suite and args.all:
        parser.error("--all goes without a suite")
    if args.jobs is not None and args.jobs < 1:
        parser.error("--jobs must be at least 1")
    if args.data and not (args.data / "speech").is_dir():
        parser.error(f"{args.data} does not hold the recordings: it has no folder `speech`")
    return args


def main() -> int:
    args = arguments()
    data = (args.data or cache.root() / "data").resolve()
    if not args.data:
        recordings.fetch(recordings.MANIFEST, data, recordings.Repositories(cache.root() / "clones", args.mirror))
    if others := recordings.departures(recordings.MANIFEST, data):
        print(f"Missing, or not as the manual's figures had them: {', '.join(others)}", file=sys.stderr)

    programs = tables.Programs(*(Path(os.environ[name]) for name in ("KALM_COMMAND", "KALM_PEER", "KALM_BENCH")))
    if not args.suite:
        wanted = [manual.HEADLINE, *manual.TABLES] if args.all else [manual.HEADLINE]
        rows = measure(data, (run for table in wanted for run in table.runs(programs)), args.jobs)
        # Timed last, when nothing else is running.
        figures = tables.Figures(programs, rows, tables.benchmark(programs))
        print("\n".join(table.markdown(figures) for table in wanted))
        print(figures.benchmark if args.all else "", end="")
        return 0

    setting = TARGETS[args.targets]
    systems: dict[str, Kalm | Peer] = {} if args.no_peers else {name: Peer(programs.peer, name) for name in PEERS}
    systems["kalm"] = Kalm(programs.kalm, tuple(shlex.split(f"{setting['flags']} {args.flags}")))
    runs = {name: Run(system, args.suite, tuple(args.only)) for name, system in systems.items()}
    rows = measure(data, runs.values(), args.jobs)
    columns = {name: rows[run] for name, run in runs.items()}
    return 0 if print_rows(columns, setting.get(args.suite, {}), each=args.each) else 1


if __name__ == "__main__":
    sys.exit(main())
