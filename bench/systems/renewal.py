"""The renewal model of German cases, 2020-11-30 to 2021-02-21, against the reference Stan program.

Stan gets its best hand-tuned setting with under 1% of divergences: a dense metric started from rough scales, the first
seven coefficients of the Gaussian process centred, a target acceptance of 0.99, and 4 chains of 500 + 1,000.
"""

import json
import math
import random
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from cmdstan import Sampling, StanProgram, Values, gradient_rows, sampling_rows, words
from frame import ROOT, Bench, Row

NAME = "Renewal"
CENTRED = 7
DELAYS = ["gen_mean", "gen_sd", "inc_meanlog", "inc_sdlog", "rep_meanlog", "rep_sdlog"]
PARAMETERS = ["log_R0", "log_I0", "r", "rho", "sigma", "z", *DELAYS, "alpha", "v", "share"]


def start(data: dict[str, Any], seed: int) -> Values:
    """Near the centre of the priors."""
    rng = random.Random(seed)

    def near(name: str) -> float:
        mean, sd = data[f"p_{name}"]
        return rng.gauss(mean, 0.1 * sd)

    return {
        **{name: near(name) for name in ["r", "alpha", *DELAYS]},
        "log_R0": near("R0"),
        "log_I0": near("I0"),
        "rho": math.exp(near("rho")),
        "sigma": rng.uniform(0.02, 0.1),
        "u": [rng.gauss(0, 0.1) for _ in range(data["M"])],
        "v": rng.uniform(0.005, 0.1),
        "share": [1 / 7] * 7,
    }


def sample(stan: StanProgram, data: dict[str, Any]) -> Sampling:
    coefficients = [0.002 * k**2 if k <= CENTRED else 0.5 for k in range(1, data["M"] + 1)]
    delays = [min(0.05, sd / mean) for mean, sd in (data[f"p_{name}"] for name in DELAYS)]
    scales = [0.01, 0.05, 0.01, 0.3, 0.3, *coefficients, *delays, 0.05, 0.3, *[0.04] * 6]
    metric = [[scale**2 * (i == j) for j in range(len(scales))] for i, scale in enumerate(scales)]
    settings = [*words(num_warmup=500, num_samples=1000), "adapt", "delta=0.99"]
    return stan.sample([start(data, chain) for chain in range(4)], metric, settings, PARAMETERS)


def arguments(bench: Bench, *settings: str) -> list[str | Path]:
    options = [word for setting in ("locations=GM", *settings) for word in ("--set", setting)]
    pipeline = ROOT / "pipelines/germany_poland.toml"
    return ["run", pipeline, "--data", bench.need("data/renewal"), "--only", "cases", *options]


def rows(bench: Bench) -> Iterator[Row]:
    reference = bench.need("reference/renewal")
    data = json.loads((reference / "fixed_points.json").read_text())["renewal_cases_run"]["input"] | {"C": CENTRED}
    stan = StanProgram(bench, reference / "renewal.stan", data)
    yield from gradient_rows(bench, NAME, stan, start(data, 0), arguments(bench, "cases.use=stopwatch"), "cases", 6)
    yield from sampling_rows(bench, NAME, sample(stan, data), arguments(bench), "cases")
