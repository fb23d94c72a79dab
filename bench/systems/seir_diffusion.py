"""The SEIR diffusion model: Greece's gradient against Stan, and the full British fit against hand-written C++.

The hand-written program has its own adjoint, coordinates and sampler, and holds the fatality ratios fixed.
"""

import json
import os
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from cmdstan import Sampling, StanProgram, gradient_rows, sampling_rows
from frame import ROOT, Bench, Row, measure

NAME = "SEIR diffusion"
LAGS = 120  # as in models/seir_diffusion.epi
FAST_FLAGS = "-O3 -march=native -fassociative-math -fno-signed-zeros -fno-trapping-math -fno-math-errno -shared -fPIC"


def reference_program(bench: Bench, folder: Path, *words: str) -> dict[str, Any]:
    python = bench.conda("arviz", "python=3.12", "scipy", "pandas", "mpmath", "arviz<1") / "bin/python"
    path = {"PYTHONPATH": str(bench.need("reference/seir-diffusion"))}
    return dict(json.loads(measure([python, ROOT / "bench/baselines/seir_diffusion.py", *words], folder, path).output))


def arguments(bench: Bench, country: str) -> list[str | Path]:
    pipeline, data = ROOT / "pipelines/six_countries.toml", bench.need("data/seir-diffusion")
    return ["run", pipeline, "--data", data, "--only", "seir", "--set", f"countries={country}"]


def rows(bench: Bench) -> Iterator[Row]:
    reference, folder = bench.need("reference/seir-diffusion"), bench.scratch("seir_diffusion")
    stan = StanProgram(bench, reference / "seir.stan", reference_program(bench, folder, "inputs", "GR", str(LAGS)))
    point = json.loads((reference / "points.json").read_text())["seir_smooth"]
    point = {name: value for name, value in point.items() if not isinstance(value, str)}
    point |= {"eta0": point["eta"][0], "path": point["eta"][1:]}
    timed = [*arguments(bench, "GR"), "--set", "seir.use=stopwatch", "--set", "seir.starts={initial_eta=-1}"]
    yield from gradient_rows(bench, NAME, stan, point, timed, "seir", 12)

    measure([os.environ.get("CXX", "c++"), *FAST_FLAGS.split(), reference / "fast.cpp", "-o", folder / "libfast.so"])
    theirs = Sampling("hand-written C++", **reference_program(bench, folder, "fit", "UK"))
    yield from sampling_rows(bench, f"{NAME}, UK", theirs, arguments(bench, "UK"), "seir", target=0.5, megabytes=1000)
