"""Writes sample/: simulated fortnightly reports of measles and yearly births, from an SEIR model in steps of six hours.

Needs NumPy. Usage: python3 make_sample.py
"""

import datetime
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

State = NDArray[np.float64]  # susceptible, exposed, infectious, and onsets since the last report

R0, HOLIDAY_EFFECT, REPORTED, OVERDISPERSION = 17.0, 0.4, 0.5, 0.15
SUSCEPTIBLE_SHARE, INFECTED_SHARE = 0.055, 0.0002

POPULATION, LATENT_DAYS, INFECTIOUS_DAYS, VISITORS = 3_300_000, 8, 5, 10
BIRTHS = dict(zip(range(1950, 1958), [66000, 63000, 60000, 58000, 57000, 57000, 59000, 61000], strict=True))
HOLIDAYS = [(1, 6), (100, 115), (200, 251), (300, 307), (356, 366)]  # days of the year
FIRST_DAY, FORTNIGHTS, STEPS_A_DAY = datetime.date(1950, 1, 1), 208, 4


def change(state: State, day: datetime.date) -> State:
    """For one day."""
    susceptible, exposed, infectious, _ = state
    holiday = any(first <= day.timetuple().tm_yday <= last for first, last in HOLIDAYS)
    beta = R0 / INFECTIOUS_DAYS * (1 - HOLIDAY_EFFECT if holiday else 1)
    infection = beta * susceptible * (infectious + VISITORS) / POPULATION
    onset, recovery = exposed / LATENT_DAYS, infectious / INFECTIOUS_DAYS
    return np.array([BIRTHS[day.year] / 365.25 - infection, infection - onset, onset - recovery, onset])


def main() -> None:
    random = np.random.default_rng(1950)
    state: State = POPULATION * np.array([SUSCEPTIBLE_SHARE, INFECTED_SHARE, INFECTED_SHARE, 0])
    size = OVERDISPERSION**-2
    lines = ["date,cases\n"]
    for elapsed in range(14 * FORTNIGHTS):
        day = FIRST_DAY + datetime.timedelta(days=elapsed)
        for _ in range(STEPS_A_DAY):  # the midpoint rule
            state = state + change(state + change(state, day) / (2 * STEPS_A_DAY), day) / STEPS_A_DAY
        if elapsed % 14 == 13:
            lines.append(f"{day},{random.negative_binomial(size, size / (size + REPORTED * state[3]))}\n")
            state[3] = 0
    sample = Path(__file__).parent / "sample"
    (sample / "cases.csv").write_text("".join(lines))
    (sample / "births.csv").write_text("date,births\n" + "".join(f"{year}-01-01,{n}\n" for year, n in BIRTHS.items()))


if __name__ == "__main__":
    main()
