#!/usr/bin/env python3
"""Runs epipipe and its baselines in turn, and prints medians and ratios as a Markdown table.

Each module in systems/ has a function `rows(bench)` that yields its lines. The exit status is 1 if a target is
missed, and 2 if a benchmark cannot run.
"""

import argparse
import importlib
import os
import sys
from pathlib import Path

from frame import ROOT, TABLE_HEAD, Bench, BenchError

SYSTEMS = sorted(path.stem for path in (ROOT / "bench/systems").glob("[a-z]*.py"))


def hardware() -> str:
    lines = Path("/proc/cpuinfo").read_text().splitlines()
    model = next((line.partition(":")[2].strip() for line in lines if line.startswith("model name")), "unknown CPU")
    return f"{model}, {len(os.sched_getaffinity(0))} cores"


def parse_arguments() -> argparse.Namespace:
    parser = argparse.ArgumentParser(description=__doc__)
    shared = os.environ.get("EPIPIPE_SHARED", ROOT.parent / "shared")
    parser.add_argument("systems", nargs="*", metavar="SYSTEM", help=f"any of {', '.join(SYSTEMS)} (default: all)")
    parser.add_argument("--program", type=Path, default=ROOT / "build/bin/epipipe")
    parser.add_argument("--shared", type=Path, default=shared, help="the folder of data/ and reference/")
    parser.add_argument("--work", type=Path, default=ROOT / "build/bench", help="where the baselines are kept")
    parser.add_argument("--repeats", type=int, default=3, help="runs to take the median of (default: 3)")
    arguments = parser.parse_args()
    for name in set(arguments.systems) - set(SYSTEMS):
        parser.error(f"there is no system `{name}`; the systems are {', '.join(SYSTEMS)}")
    if arguments.repeats < 1:
        parser.error("--repeats must be at least 1")
    if not arguments.program.is_file():
        parser.error(f"{arguments.program} does not exist; build it with ./quickstart")
    return arguments


def main() -> int:
    arguments = parse_arguments()
    bench = Bench(arguments.program.resolve(), arguments.shared.resolve(), arguments.work.resolve(), arguments.repeats)
    print(f"{hardware()}. CPU time unless stated; medians of {bench.repeats}.\n\n{TABLE_HEAD}", flush=True)
    status = 0
    for name in arguments.systems or SYSTEMS:
        try:
            for row in importlib.import_module(f"systems.{name}").rows(bench):
                print(row.markdown(), flush=True)
                status = max(status, int(row.missed))
        except BenchError as error:
            print(f"error: {name}: {error}", file=sys.stderr)
            status = 2
    return status


if __name__ == "__main__":
    sys.exit(main())
