"""Slovenia's two waves to 2020-12-01, against the reference Stan program.

Stan gets the covariance of the Laplace approximation as a dense metric and tunes only its step size, at a target
acceptance of 0.98, in 4 chains of 200 + 3,000. Finding that metric is not counted in its time.
"""

import json
import math
import statistics
from collections.abc import Iterator
from pathlib import Path

from cmdstan import Sampling, StanProgram, Values, gradient_rows, read_output, sampling_rows, words
from frame import ROOT, Bench, Row, read_csv

NAME = "Slovenia"
END = "2020-12-01"
STREAMS = ["P", "H", "HI", "HO", "U", "UI", "UO", "DH", "DC"]
DELAYS = ["P", "HI", "HO", "UI", "UO", "DH", "DC"]
UNOBSERVED_DAYS = 30
UNBOUNDED = ("beta", "gamma", "alpha")
# In the order of the program's declarations, with their shapes.
PARAMETERS = {
    "R0": [2], "beta": [3], "gamma": [2], "alpha": [2, 4], "kappa": [], "nu": [], "seed": [2], "eta": [2, 5],
    "phi": [9], "psi": [9],
}  # fmt: skip


def stan_data(reference: Path) -> Values:
    weights = read_csv(reference / "delays.csv")
    data: dict[str, object] = {"N": 2078890, "L": 4, "G": len(weights), "tau": [0.2, 0.2, 0.2, 0.2, 0.01]}
    data["g"] = [float(lag["g"]) for lag in weights]
    data["delay"] = [[float(lag[name]) for lag in weights] for name in DELAYS]
    for wave in "12":
        days = [day for day in read_csv(reference / "inputs.csv") if day["wave"] == wave and day["P"] != ""]
        data[f"n{wave}"] = len(days)
        data[f"z{wave}"] = [[float(day[f"z{k}"]) for k in "123"] for day in days]
        data[f"s{wave}"] = [[float(day[f"s{k}"]) for k in "1234"] for day in days]
        data[f"I{wave}"] = [float(day["I"]) for day in days]
        data[f"y{wave}"] = [[int(float(day[name])) for day in days[UNOBSERVED_DAYS:]] for name in STREAMS]
    return data


def columns(name: str, shape: list[int]) -> list[str]:
    """CmdStan's column names, in the order of the unconstrained coordinates."""
    return [column for k in range(1, shape[0] + 1) for column in columns(f"{name}.{k}", shape[1:])] if shape else [name]


def nested(draw: dict[str, str], name: str, shape: list[int]) -> object:
    return [nested(draw, f"{name}.{k}", shape[1:]) for k in range(1, shape[0] + 1)] if shape else float(draw[name])


def sample(stan: StanProgram, point: Values) -> Sampling:
    _, mode = stan.run("mode", ["optimize", "algorithm=lbfgs", "history_size=50", "jacobian=1"], point)
    _, file = stan.run("laplace", ["laplace", *words(mode=mode, draws=2000)], point)
    draws = read_output(file)
    coordinates = [
        [float(draw[column]) if name in UNBOUNDED else math.log(float(draw[column])) for draw in draws]
        for name, shape in PARAMETERS.items()
        for column in columns(name, shape)
    ]
    metric = [[statistics.covariance(x, y) for y in coordinates] for x in coordinates]
    starts = [{name: nested(draw, name, shape) for name, shape in PARAMETERS.items()} for draw in draws[:4]]
    adaptation = words(delta=0.98, init_buffer=0, window=0, term_buffer=200)
    settings = [*words(num_warmup=200, num_samples=3000), "adapt", *adaptation]
    return stan.sample(starts, metric, settings, list(PARAMETERS))


def rows(bench: Bench) -> Iterator[Row]:
    reference = bench.need("reference/slovenia")
    stan = StanProgram(bench, reference / "slovenia.stan", stan_data(reference))
    point = json.loads((reference / "points.json").read_text())["A"]
    fit: list[str | Path] = ["run", ROOT / "pipelines/slovenia.toml", "--data", bench.need("data/slovenia")]
    fit += ["--only", "fit", "--set", f"end={END}"]
    yield from gradient_rows(bench, NAME, stan, point, [*fit, "--set", "fit.use=stopwatch"], "fit", 10)
    yield from sampling_rows(bench, NAME, sample(stan, point), fit, "fit")
