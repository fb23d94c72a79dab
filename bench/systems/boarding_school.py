"""The boarding-school SIR model against Stan's ode_rk45, at one point and one tolerance."""

from collections.abc import Iterator

from cmdstan import StanProgram, gradient_rows
from frame import ROOT, Bench, Row, read_csv

POINT = {"beta": 1.7, "gamma": 0.5, "phi_inv": 0.1}
TOLERANCE = 1e-6  # the default of both

PIPELINE = """
[steps.counts]
use = "csv"
file = "{file}"

[steps.fit]
use = "stopwatch"
model = "{model}"
data = "counts"
starts = {{ {point} }}
"""


def rows(bench: Bench) -> Iterator[Row]:
    file = bench.need("data/textbook/influenza_england_1978_school.csv")
    counts = [int(row["in_bed"]) for row in read_csv(file)]
    data = {"days": len(counts), "in_bed": counts, "N": 763, "tolerance": TOLERANCE}
    stan = StanProgram(bench, ROOT / "bench/baselines/boarding_school.stan", data)
    pipeline = bench.scratch("boarding_school") / "pipeline.toml"
    point = ", ".join(f"{name} = {value}" for name, value in POINT.items())
    pipeline.write_text(PIPELINE.format(file=file.name, model=ROOT / "examples/boarding_school/model.epi", point=point))
    yield from gradient_rows(bench, "Boarding school", stan, POINT, ["run", pipeline, "--data", file.parent], "fit", 10)
