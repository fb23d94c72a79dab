"""Prints ArviZ's diagnostics of the series that convergence_test.cpp makes, as the rows of its table."""

import arviz_stats as az
import numpy as np
from arviz_stats.base import array_stats
from numpy.typing import NDArray

# chains, draws, autocorrelation, shift between chains, rounded
CASES = [
    (4, 1000, 0.0, 0.0, False),
    (4, 1000, 0.9, 0.0, False),
    (4, 1000, -0.7, 0.0, False),
    (3, 501, 0.5, 0.0, True),
    (4, 700, 0.6, 0.8, False),
    (2, 9, 0.3, 0.0, False),
    (1, 400, 0.4, 0.0, False),
]


def series(chains: int, draws: int, memory: float, shift: float, rounded: bool) -> NDArray[np.float64]:
    """An autoregression on the squares of the minimal standard generator's uniforms."""
    state, level = 1, 0.0
    values = np.empty((chains, draws))
    for chain, draw in np.ndindex(chains, draws):
        state = state * 48271 % 2147483647
        uniform = state / 2147483647
        level = memory * level + 4 * uniform * uniform - 1
        values[chain, draw] = level + shift * chain
    return np.floor(values) if rounded else values


for case in CASES:
    x = series(*case)
    figures = [
        az.rhat(x),
        az.ess(x, method="bulk"),
        az.ess(x, method="tail", prob=0.05),
        az.mcse(x, method="mean"),
        array_stats.bfmi(x)[0],
    ]
    cells = [str(part).lower() for part in case] + [f"{float(figure):.12g}".replace("nan", "NAN") for figure in figures]
    print("    {" + ", ".join(cells) + "},")
