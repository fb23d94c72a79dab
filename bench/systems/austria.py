"""The Austrian fits against scipy and statsmodels, and the whole pipeline against those two together."""

import csv
from collections.abc import Iterator
from pathlib import Path

from frame import ROOT, Bench, BenchError, Figures, Row, measure, read_csv

PIPELINE = ROOT / "pipelines/austria.toml"
NATION = "10"
# The baseline's name for each step's nine fits.
BASELINE_JOBS = {
    "state_space": "ssm_fit_and_forecast_nine_states",
    "sirx": "sirx_fit_21_days_nine_states",
    "sirx_history": "sirx_fit_four_windows_nine_states",
}


def baseline(bench: Bench) -> Figures:
    python = bench.conda("scipy", "python=3.12", "scipy", "statsmodels", "pandas") / "bin/python"
    printed = measure([python, bench.need("reference/austria/bench.py")]).output
    seconds = {row["job"]: float(row["cpu_seconds"]) for row in csv.DictReader(printed.splitlines())}
    return {step: seconds[job] for step, job in BASELINE_JOBS.items()}


def final_data(bench: Bench) -> Path:
    """The data without the earlier releases, so that the counts fitted are the baseline's."""
    folder = bench.scratch("austria")
    for file in bench.need("data/austria").glob("*.csv"):
        if file.name != "case_vintages.csv":
            (folder / file.name).symlink_to(file)
    return folder


def nine_fits(bench: Bench, step: str) -> float:
    """From the baseline's origin and its one start, with no draws. A process of its own shares no compiled code."""
    settings = ["as_of=2021-11-14", f"{step}.starts={{}}", f"{step}.draws=0"]
    options = [word for setting in settings for word in ("--set", setting)]
    _, out = bench.epipipe("run", PIPELINE, "--data", final_data(bench), "--only", step, *options)
    fits = [row for row in read_csv(out / step / "fit.csv") if row["location"] != NATION]
    if len({row["location"] for row in fits}) != 9:
        raise BenchError(f"step {step} did not fit nine states")
    return sum(float(row["cpu_seconds"]) for row in fits)


def pipeline(bench: Bench, *steps: str) -> Figures:
    """These steps and what they need, or else all."""
    only = [word for step in steps for word in ("--only", step)]
    usage, _ = bench.epipipe("run", PIPELINE, "--data", bench.need("data/austria"), "--set", "as_of=2021-11-23", *only)
    return {"seconds": usage.cpu_seconds, "megabytes": usage.peak_megabytes}


def rows(bench: Bench) -> Iterator[Row]:
    theirs, ours, published, whole = bench.in_turn(
        lambda: baseline(bench),
        lambda: {step: nine_fits(bench, step) for step in BASELINE_JOBS},
        lambda: pipeline(bench, "combined", "beds", "sirx_history"),
        lambda: pipeline(bench),
    )
    yield Row(
        "Austria: nine Kalman fits and forecasts (statsmodels)", "s", ours["state_space"], theirs["state_space"], 20
    )
    yield Row("Austria: nine SIR-X fits (scipy)", "s", ours["sirx"], theirs["sirx"], 20)
    yield Row("Austria: 36 SIR-X history windows (scipy)", "s", ours["sirx_history"], theirs["sirx_history"])
    both = theirs["state_space"] + theirs["sirx"]
    yield Row("Austria: the published system alone (the first two baselines)", "s", published["seconds"], both)
    yield Row("Austria: the whole pipeline (the first two baselines)", "s", whole["seconds"], both, 1)
    yield Row("Austria: peak memory of the whole pipeline", "MB", whole["megabytes"], target=300)
