"""Writes the simulated sample of pipelines/germany_poland.toml, in the layout of the forecast hub's files.

No real count goes in: infections follow a renewal equation whose reproduction number swings around 1.
Needs NumPy. Usage: python3 make_sample.py
"""

import datetime
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

Series = NDArray[np.float64]

FIRST = datetime.date(2020, 8, 10)  # a Monday
DAYS = 218
RUN_IN = 60
WEEKDAY_FACTORS = np.array([0.6, 0.9, 1.25, 1.3, 1.2, 1.05, 0.7])
# Code, name, publisher, infections a day at the start, and the day on which R peaks.
COUNTRIES = [("GM", "Germany", "RKI", 30000.0, 60), ("PL", "Poland", "MZ", 12000.0, 40)]


def lognormal_weights(meanlog: float, sdlog: float, count: int) -> Series:
    days = np.arange(count) + 0.5
    density = np.exp(-0.5 * ((np.log(days) - meanlog) / sdlog) ** 2) / days
    return np.asarray(density / density.sum())


def delayed(series: Series, weights: Series) -> Series:
    return np.asarray(np.convolve(series, weights)[: len(series)], dtype=np.float64)


def renew(start: float, peak_day: int) -> Series:
    generation = lognormal_weights(1.0, 0.7, 15)
    infections = np.full(RUN_IN + DAYS, start)
    for day in range(RUN_IN, RUN_IN + DAYS):
        reproduction = np.exp(0.11 * np.cos(2 * np.pi * (day - RUN_IN - peak_day) / 150))
        infections[day] = reproduction * generation @ infections[day - 15 : day][::-1]
    return infections


def main() -> None:
    random = np.random.default_rng(2021)
    for code, name, publisher, start, peak_day in COUNTRIES:
        onsets = delayed(renew(start, peak_day), lognormal_weights(1.62, 0.42, 15))
        cases = 0.25 * delayed(onsets, lognormal_weights(0.61, 1.5, 15))
        deaths = 0.02 * delayed(cases, lognormal_weights(2.5, 0.47, 30))
        for kind, expected in (("Cases", cases), ("Deaths", deaths)):
            mean = expected[RUN_IN:] * np.resize(WEEKDAY_FACTORS, DAYS)
            counts = random.negative_binomial(40, 40 / (40 + mean))
            rows = [f"{FIRST + datetime.timedelta(day)},{code},{name},{count}\n" for day, count in enumerate(counts)]
            path = Path(__file__).parent / "sample" / f"truth_{publisher}-Incident {kind}_{name}.csv"
            path.write_text("date,location,location_name,value\n" + "".join(rows))


if __name__ == "__main__":
    main()
