"""Stan programs as baselines, and the rows that compare epipipe with one."""

import csv
import json
import shutil
import statistics
import sys
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path

from frame import ROOT, Bench, Figures, Row, Usage, measure, read_csv

Values = Mapping[str, object]

MAKE_FLAGS = ["STANCFLAGS=--O1", "STAN_NO_RANGE_CHECKS=true", "KEEP_OBJECT=true"]
SEEDS = range(1, 6)


def words(**settings: object) -> list[str]:
    """CmdStan's way of writing options."""
    return [f"{name}={value}" for name, value in settings.items()]


@dataclass(frozen=True)
class Sampling:
    """Chains run one after another, warm-up included in the time."""

    program: str
    cpu_seconds: float
    smallest_ess: float
    divergent_share: float


class StanProgram:
    """Compiled once, and kept in the work folder with the CPU time that compiling took."""

    def __init__(self, bench: Bench, source: Path, data: Values) -> None:
        self.prefix = bench.conda("stan", "cmdstan=2.39")
        self.folder = bench.work / "stan" / source.stem
        self.scratch = bench.scratch(f"stan_{source.stem}")
        self.compile_seconds = self._compile(source)
        self.data = self.write("data", data)

    def _make(self, *arguments: str | Path) -> Usage:
        return measure(["micromamba", "run", "-p", self.prefix, "make", *MAKE_FLAGS, *arguments], self.home)

    @property
    def home(self) -> Path:
        return self.prefix / "bin/cmdstan"

    def _compile(self, source: Path) -> float:
        """Only translating and compiling the model is timed: not linking, nor CmdStan's own objects."""
        copy, stamp = self.folder / "model.stan", self.folder / "compile_seconds.txt"
        if not stamp.exists() or copy.read_bytes() != source.read_bytes():
            print(f"compiling {source.name}", file=sys.stderr)
            shutil.rmtree(self.folder, ignore_errors=True)
            self.folder.mkdir(parents=True)
            shutil.copyfile(source, copy)
            seconds = self._make(self.folder / "model.o").cpu_seconds
            main = shutil.copy2(ROOT / "bench/baselines/stan_stopwatch.cpp", self.folder.parent)
            self._make(f"CMDSTAN_MAIN={main}", self.folder / "model")
            (self.folder / "model").rename(self.folder / "stopwatch")
            self._make(self.folder / "model")
            stamp.write_text(str(seconds))
        return float(stamp.read_text())

    def write(self, name: str, values: Values) -> Path:
        path = self.scratch / f"{name}.json"
        path.write_text(json.dumps(values))
        return path

    def gradient(self, point: Values) -> Figures:
        printed = measure([self.folder / "stopwatch", self.data, self.write("point", point)]).output
        return {"gradient_seconds": float(printed)}

    def run(self, name: str, method: Sequence[str], start: Values, chain: int = 1) -> tuple[Usage, Path]:
        out = self.scratch / f"{name}.csv"
        common = [f"id={chain}", "data", f"file={self.data}", f"init={self.write('start', start)}", "random", "seed=1"]
        return measure([self.folder / "model", *method, *common, "output", f"file={out}", "sig_figs=12"]), out

    def sample(
        self,
        starts: Sequence[Values],
        inverse_metric: Sequence[Sequence[float]],
        settings: Sequence[str],
        variables: Sequence[str],
    ) -> Sampling:
        """NUTS with a dense metric. The effective sample size is the smallest over `variables`."""
        metric = self.write("metric", {"inv_metric": inverse_metric})
        method = ["sample", *settings, "algorithm=hmc", *words(metric="dense_e", metric_file=metric)]
        chains = [self.run(f"chain_{chain}", method, start, chain) for chain, start in enumerate(starts, 1)]
        files = [file for _, file in chains]
        summary = self.scratch / "summary.csv"
        summary.unlink(missing_ok=True)
        measure([self.home / "bin/stansummary", "--sig_figs=6", f"--csv_filename={summary}", *files])
        sizes = [float(row["ESS_bulk"]) for row in read_output(summary) if row["name"].split("[")[0] in variables]
        divergent = statistics.mean(float(row["divergent__"]) for file in files for row in read_output(file))
        return Sampling("Stan", sum(usage.cpu_seconds for usage, _ in chains), min(sizes), divergent)


def read_output(path: Path) -> list[dict[str, str]]:
    """CmdStan's CSV files have comment lines."""
    return list(csv.DictReader(line for line in path.read_text().splitlines() if not line.startswith("#")))


def gradient_rows(
    bench: Bench, name: str, stan: StanProgram, point: Values, arguments: Sequence[str | Path], step: str, target: float
) -> Iterator[Row]:
    """`arguments` run a step whose back-end is the stopwatch."""
    theirs, ours = bench.in_turn(lambda: stan.gradient(point), lambda: bench.gradient(*arguments, step=step))
    yield Row(f"{name}: model text to first gradient (Stan)", "s", ours["ready_seconds"], stan.compile_seconds, 100)
    yield Row(f"{name}: a gradient (Stan)", "s", ours["gradient_seconds"], theirs["gradient_seconds"], target)


def sampling_rows(
    bench: Bench,
    name: str,
    theirs: Sampling,
    arguments: Sequence[str | Path],
    step: str,
    *,
    target: float = 8,
    megabytes: float = 500,
) -> Iterator[Row]:
    """epipipe's time is that of the whole process: reading, compiling, warm-up, forecasts and the report."""
    rates, shares, peaks = [], [], []
    for seed in SEEDS:
        usage, out = bench.epipipe(*arguments, "--seed", str(seed))
        (fit,) = read_csv(out / step / "fit.csv")
        draws = sum(len(read_output(file)) for file in (out / step / "draws").rglob("*.csv"))
        rates.append(float(fit["min_ess_bulk"]) / usage.cpu_seconds)
        shares.append(100 * float(fit["divergences"]) / draws)
        peaks.append(usage.peak_megabytes)
    job = f"{name}: smallest bulk ESS a second, median of {len(SEEDS)} seeds"
    job += f" ({theirs.program}, {theirs.divergent_share:.1%} divergent)"
    yield Row(
        job, "", statistics.median(rates), theirs.smallest_ess / theirs.cpu_seconds, target, higher_is_better=True
    )
    yield Row(f"{name}: divergent transitions, worst seed", "%", max(shares), target=1)
    yield Row(f"{name}: peak memory of a fit", "MB", max(peaks), target=megabytes)
