"""Writes sample/admissions.csv: simulated weekly admissions, from the equations of model.epi solved day by day.

Needs NumPy. Usage: python3 make_sample.py
"""

import datetime
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

State = NDArray[np.float64]  # rows S, I, R and infections so far; a column for each age

BETA, AMPLITUDE, PEAK_DAY, OVERDISPERSION = 1.55, 0.18, -15, 0.15
SEVERITY = np.array([0.02, 0.003, 0.0004])

AGES = ["infant", "child", "adult"]
POPULATION = np.array([50000.0, 200000.0, 3750000.0])
AGEING = 1 / (52 * np.array([1, 4, 75]))
CONTACTS = np.array([[0.05, 0.25, 0.70], [0.03, 0.72, 0.75], [0.01, 0.04, 0.95]])
RECOVERY, WANING = 0.8, 1 / 30
FIRST, WEEKS, LEAD = datetime.date(2022, 7, 3), 120, 104


def change(state: State, day: datetime.date) -> State:
    """For one week."""
    susceptible, infectious, recovered, _ = state
    season = 1 + AMPLITUDE * np.cos(2 * np.pi * (day.timetuple().tm_yday - PEAK_DAY) / 365.25)
    infection = BETA * season * (CONTACTS @ (infectious / POPULATION)) * susceptible
    recovery, waning = RECOVERY * infectious, WANING * recovered
    rates = np.array([waning - infection, infection - recovery, recovery - waning, infection])
    leaving = state[:3] * AGEING
    rates[:3] -= leaving
    rates[:3, 1:] += leaving[:, :-1]
    rates[0, 0] += POPULATION[0] * AGEING[0]
    return rates


def main() -> None:
    random = np.random.default_rng(2022)
    state: State = np.outer([0.55, 0.01, 0.44, 0], POPULATION).astype(np.float64)
    size = OVERDISPERSION**-2
    lines = ["date,age,admissions\n"]
    for week in range(-LEAD, WEEKS):
        end = FIRST + datetime.timedelta(weeks=week)
        state[3] = 0
        for _ in range(7):  # the midpoint rule, with the season held over the week
            state = state + change(state + change(state, end) / 14, end) / 7
        if week >= 0:
            counts = random.negative_binomial(size, size / (size + SEVERITY * state[3]))
            lines += [f"{end},{age},{count}\n" for age, count in zip(AGES, counts, strict=True)]
    (Path(__file__).parent / "sample" / "admissions.csv").write_text("".join(lines))


if __name__ == "__main__":
    main()
