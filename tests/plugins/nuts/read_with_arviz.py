"""Fits a model, reads its draws/ with ArviZ, and compares ArviZ's diagnostics with summary.csv and fit.csv.

Usage: python3 read_with_arviz.py PROGRAM. Exits with 77, a skip, without an ArviZ that has `from_cmdstan` (0.x).
"""

import csv
import subprocess
import sys
import tempfile
from pathlib import Path

try:
    import arviz as az
    import numpy as np
    from arviz import from_cmdstan
except ImportError:
    print("skipped: this test needs `pip install 'arviz<1'`")
    sys.exit(77)

MODEL = """
dim group = a, b, c
data y
param tau > 0 ~ Normal(0, 1)
param effect[group] ~ Normal(0, tau)
observe y ~ Normal(sum(effect, group), 1)
"""


def rows(path: Path) -> list[dict[str, str]]:
    return list(csv.DictReader(path.read_text().splitlines()))


with tempfile.TemporaryDirectory() as name:
    folder = Path(name)
    (folder / "model.epi").write_text(MODEL)
    (folder / "y.csv").write_text("day,y\n1,1.2\n2,0.4\n3,2.1\n")
    subprocess.run([sys.argv[1], "fit", "model.epi", "--data", "y.csv", "--out", "out"], cwd=folder, check=True)
    fit = from_cmdstan(sorted(str(path) for path in (folder / "out/fit/draws").glob("*.csv")))
    summary = {row["variable"]: row for row in rows(folder / "out/fit/summary.csv")}
    (statistics,) = rows(folder / "out/fit/fit.csv")

assert fit.posterior["effect"].shape == (4, int(statistics["total_draws"]) // 4, 3)
table = az.summary(fit, var_names=["tau", "effect"], round_to="none")
names = ["tau", "effect[a]", "effect[b]", "effect[c]"]
for column in ["mean", "sd", "mcse_mean", "ess_bulk", "ess_tail", "rhat"]:
    ours = [float(summary[variable][column]) for variable in names]
    np.testing.assert_allclose(ours, table[column.replace("rhat", "r_hat")], rtol=1e-6, err_msg=column)
np.testing.assert_allclose(float(statistics["min_ess_bulk"]), table["ess_bulk"].min(), rtol=1e-6)
np.testing.assert_allclose(float(statistics["max_rhat"]), table["r_hat"].max(), rtol=1e-6)
np.testing.assert_allclose(float(statistics["min_bfmi"]), az.bfmi(fit).min(), rtol=1e-6)
assert int(statistics["divergences"]) == fit.sample_stats["diverging"].sum()
