"""What the benchmarks share: running and measuring programs, baselines from conda-forge, and the table."""

import csv
import functools
import os
import shutil
import statistics
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path

ROOT = Path(__file__).resolve().parent.parent
ONE_THREAD = {"OMP_NUM_THREADS": "1", "OPENBLAS_NUM_THREADS": "1", "MKL_NUM_THREADS": "1"}

Command = Sequence[str | Path]
Figures = Mapping[str, float]


class BenchError(Exception):
    """A benchmark cannot run; the message says why."""


@dataclass(frozen=True)
class Usage:
    """What one program used, with the processes that it waited for."""

    cpu_seconds: float
    wall_seconds: float
    peak_megabytes: float
    output: str


@dataclass(frozen=True)
class Row:
    """One line of the table.

    With a baseline, `target` is the least factor by which epipipe must be better. Without one, it is the most that
    epipipe's figure may be. A figure in the unit "s" is printed in s, ms or µs.
    """

    job: str
    unit: str
    epipipe: float
    baseline: float | None = None
    target: float | None = None
    higher_is_better: bool = False

    @property
    def ratio(self) -> float | None:
        if self.baseline is None:
            return None
        return self.epipipe / self.baseline if self.higher_is_better else self.baseline / self.epipipe

    @property
    def missed(self) -> bool:
        if self.target is None:
            return False
        return self.epipipe > self.target if self.ratio is None else self.ratio < self.target

    def markdown(self) -> str:
        target = ""
        if self.target is not None:
            target = f"≤ {show(self.target, self.unit)}" if self.ratio is None else f"≥ {self.target:g}"
        cells = [self.job, show(self.epipipe, self.unit), show(self.baseline, self.unit), show(self.ratio, ""), target]
        return "| " + " | ".join(cells) + (" **missed** |" if self.missed else " |")


TABLE_HEAD = "| Job | epipipe | Baseline | Times better | Target |\n|---|---|---|---|---|"


def show(value: float | None, unit: str) -> str:
    """Three significant digits."""
    if value is None:
        return ""
    if unit == "s" and value < 1:
        value, unit = (value * 1e3, "ms") if value >= 1e-3 else (value * 1e6, "µs")
    return f"{float(f'{value:.3g}'):,g} {unit}".strip()


def read_csv(path: Path) -> list[dict[str, str]]:
    with path.open(encoding="utf-8", newline="") as file:
        return list(csv.DictReader(file))


def measure(command: Command, folder: Path | None = None, environment: Mapping[str, str] | None = None) -> Usage:
    """Runs a command, with numerical libraries on one thread. It must succeed."""
    variables = {**os.environ, **ONE_THREAD, "PYTHONDONTWRITEBYTECODE": "1", **(environment or {})}
    with tempfile.TemporaryFile("w+") as output, tempfile.TemporaryFile("w+") as errors:
        start = time.perf_counter()
        process = subprocess.Popen(command, cwd=folder, env=variables, stdout=output, stderr=errors)
        _, status, used = os.wait4(process.pid, 0)
        wall = time.perf_counter() - start
        process.returncode = os.waitstatus_to_exitcode(status)
        output.seek(0)
        errors.seek(0)
        if process.returncode != 0:
            words = " ".join(map(str, command))
            raise BenchError(f"`{words}` ended with status {process.returncode}:\n{errors.read()[-3000:]}")
        return Usage(used.ru_utime + used.ru_stime, wall, used.ru_maxrss / 1024, output.read())


@dataclass(frozen=True)
class Bench:
    program: Path
    shared: Path  # holds data/ and reference/
    work: Path  # kept between runs, for the baselines
    repeats: int

    def conda(self, name: str, *packages: str) -> Path:
        """The prefix of an environment with these packages from conda-forge, which is made on first use."""
        prefix = self.work / "environments" / name
        stamp = prefix / "bench-packages.txt"
        if not stamp.exists() or stamp.read_text().split() != list(packages):
            if shutil.which("micromamba") is None:
                raise BenchError("the baselines are installed by `micromamba`, which is not on PATH")
            print(f"installing {' '.join(packages)}", file=sys.stderr)
            measure(["micromamba", "create", "-y", "-p", prefix, "--override-channels", "-c", "conda-forge", *packages])
            stamp.write_text("\n".join(packages))
        return prefix

    def need(self, relative: str) -> Path:
        """A file or folder of real data or reference programs."""
        path = self.shared / relative
        if not path.exists():
            raise BenchError(f"{path} does not exist; give the folder of data/ and reference/ as --shared")
        return path

    def scratch(self, name: str) -> Path:
        """An empty folder."""
        folder = self.work / "scratch" / name
        if folder.exists():
            shutil.rmtree(folder)
        folder.mkdir(parents=True)
        return folder

    def epipipe(self, *arguments: str | Path, jobs: int = 1) -> tuple[Usage, Path]:
        """Runs `epipipe run ...` or `epipipe fit ...` from an empty cache. The results last until the next call."""
        out = self.scratch("results")
        return measure([self.program, *arguments, "--out", out, "--jobs", str(jobs)]), out

    @functools.cached_property
    def stopwatch(self) -> Path:
        plugin = self.scratch("stopwatch") / "stopwatch.so"
        flags = ["-std=c++20", "-O1", "-shared", "-fPIC", f"-I{ROOT / 'core/sdk'}"]
        measure([os.environ.get("CXX", "c++"), *flags, ROOT / "bench/stopwatch.cpp", "-o", plugin])
        return plugin

    def gradient(self, *arguments: str | Path, step: str = "fit") -> Figures:
        """Runs a step whose back-end is `stopwatch`.

        Gives `gradient_seconds`, `ready_seconds` (the CPU time of the process up to its first gradient),
        `log_density` and `workspace_bytes` (the memory in which one thread evaluates gradients).
        """
        _, out = self.epipipe(*arguments, "--plugin", self.stopwatch)
        row = read_csv(out / step / "fit.csv")[0]
        return {
            name: float(row[name]) for name in ("gradient_seconds", "ready_seconds", "log_density", "workspace_bytes")
        }

    def in_turn(self, *jobs: Callable[[], Figures]) -> list[Figures]:
        """Runs the jobs in rotation, so that all meet the same machine, and gives the median of each figure."""
        rounds = [[job() for job in jobs] for _ in range(self.repeats)]
        return [
            {name: statistics.median(run[name] for run in runs) for name in runs[0]}
            for runs in zip(*rounds, strict=True)
        ]
