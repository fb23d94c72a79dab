"""The linear-noise likelihood of UK variant BC1 against a kernel written by hand for that one model."""

import json
import os
from collections.abc import Iterator

from frame import ROOT, Bench, Figures, Row, measure, read_csv

SETTINGS = ["variants=BC1", "search.use=stopwatch", "search.via=lna", "search.value_too=true", "search.seconds=1"]


def rows(bench: Bench) -> Iterator[Row]:
    reference = bench.need("reference/linear-noise")
    python = bench.conda("scipy", "python=3.12", "scipy", "statsmodels", "pandas") / "bin/python"
    kernel = bench.scratch("linear_noise") / "kernel.so"
    flags = ["-O3", "-march=native", "-shared", "-fPIC"]
    measure([os.environ.get("CXX", "c++"), *flags, reference / "kernel.cpp", "-o", kernel])
    published = read_csv(reference / "inputs/uk_published_map.csv")
    point = ", ".join(f'"{row["name"]}" = {row["BC1"]}' for row in published if row["BC1"])

    def by_hand() -> Figures:
        variables = {"PYTHONPATH": str(reference), "LNA_KERNEL": str(kernel)}
        return dict(json.loads(measure([python, ROOT / "bench/baselines/linear_noise.py"], None, variables).output))

    def by_epipipe() -> Figures:
        run = ["run", str(ROOT / "pipelines/uk_lethality.toml"), "--data", str(bench.need("data/linear-noise"))]
        settings = [word for setting in (*SETTINGS, f"search.starts={{ {point} }}") for word in ("--set", setting)]
        usage, out = bench.epipipe(*run, *settings, "--only", "search", "--plugin", bench.stopwatch)
        row = read_csv(out / "search/fit.csv")[0]
        value, gradient = float(row["value_seconds"]), float(row["gradient_seconds"])
        return {"value": value, "gradient": gradient / value, "megabytes": usage.peak_megabytes}

    theirs, ours = bench.in_turn(by_hand, by_epipipe)
    yield Row("UK lethality, likelihood", "s", ours["value"], theirs["seconds"], 0.667)
    yield Row("UK lethality, likelihood against the baseline's C++ alone", "s", ours["value"], theirs["kernel_seconds"])
    yield Row("UK lethality, likelihood with gradient", "likelihoods", ours["gradient"], target=6)
    yield Row("UK lethality, memory", "MB", ours["megabytes"], target=1000)
