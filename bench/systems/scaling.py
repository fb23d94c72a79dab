"""How the cost of a gradient grows with days, regions and strata, beside the growth of the model's arithmetic."""

import datetime
import functools
import itertools
from collections.abc import Iterator
from dataclasses import dataclass

from frame import Bench, Figures, Row

RENEWAL = """
time with lead = 14
dim group = 1..{groups}
data cases[group]
param sd > 0 ~ Normal(0, 0.05) with start = 0.02
param seed[group] > 0 ~ LogNormal(meanlog = 4.6, sdlog = 1) with start = 100
param size > 0 ~ Exponential(rate = 0.1) with start = 10
param wait in [3, 8] ~ Normal(5, 1) with start = 5
delay generation = Gamma(mean = wait, sd = 2) with lags = 1..14
delay reporting = Gamma(mean = 6, sd = 3) with lags = 0..14
state log_R[group] ~ Normal(0.9 * log_R[t-1], sd)
infections[group] = if t <= 0 then seed else exp(log_R) * convolve(infections, generation)
observe cases ~ NegBin(mean = convolve(infections, reporting), size = size)
"""

SEIR = """
dim group = 1..{groups}
data cases[group]
param beta[group] > 0 ~ Normal(0.3, 0.1) with start = 0.3
param gamma > 0 ~ Normal(0.25, 0.1) with start = 0.25
compartment S[group] = 99000
compartment E[group] = 500
compartment I[group] = 500
compartment R[group]
{force}
flow infection: S -> E at beta * force
flow onset: E -> I at 0.3
flow recovery: I -> R at gamma
dynamics ode with solver = rk4, steps = 1
observe cases ~ NegBin(mean = onset, size = 10)
"""
CONTACT_MATRIX = """
contacts[a in group, b in group] = exp(-abs(a - b) / 3) / 6
force[a in group] = sum(b in group: contacts[a, b] * I[b]) / 100000
"""
COMMON_POOL = "force = (0.9 * I + 0.1 * mean(I, group)) / 100000"


@dataclass(frozen=True)
class Size:
    model: str
    days: int
    groups: int
    force: str = ""


def gradient(bench: Bench, size: Size, *options: str) -> Figures:
    folder = bench.scratch("scaling")
    (folder / "model.epi").write_text(size.model.format(groups=size.groups, force=size.force))
    first = datetime.date(2020, 1, 1)
    lines = [
        f"{first + datetime.timedelta(day)},{group + 1},{80 + (7 * day + 13 * group) % 41}\n"
        for day, group in itertools.product(range(size.days), range(size.groups))
    ]
    (folder / "cases.csv").write_text("date,group,cases\n" + "".join(lines))
    return bench.gradient(
        "fit", folder / "model.epi", "--data", folder / "cases.csv", "--backend", "stopwatch", *options
    )


def seir_arithmetic(strata: int) -> int:
    """Operations in one evaluation of the rates: the contact matrix, and about 25 a stratum for flows and solver."""
    return 2 * strata**2 + 25 * strata


def rows(bench: Bench) -> Iterator[Row]:
    comparisons = [
        ("100 to 1,000 days", Size(RENEWAL, 100, 10), Size(RENEWAL, 1000, 10), 10.0),
        ("10 to 100 regions", Size(RENEWAL, 100, 10), Size(RENEWAL, 100, 100), 10.0),
        (
            "10 to 100 strata with a contact matrix",
            Size(SEIR, 100, 10, CONTACT_MATRIX),
            Size(SEIR, 100, 100, CONTACT_MATRIX),
            seir_arithmetic(100) / seir_arithmetic(10),
        ),
    ]
    for name, small, large, arithmetic in comparisons:
        # Compiled at once, because by default a large model waits longer before it is worth compiling.
        jobs = [functools.partial(gradient, bench, size, "--evaluator", "jit") for size in (small, large)]
        before, after = bench.in_turn(*jobs)
        for figure, label in ("gradient_seconds", "time"), ("workspace_bytes", "memory"):
            growth = after[figure] / before[figure]
            yield Row(f"Growth of a gradient's {label}, {name}", "times", growth, target=arithmetic)
    (large_model,) = bench.in_turn(lambda: gradient(bench, Size(SEIR, 100, 500, COMMON_POOL)))
    yield Row("2,000 compartments, from model text to the first gradient", "s", large_model["ready_seconds"], target=5)
