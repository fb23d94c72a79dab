"""Writes sample/: simulated admissions and wastewater samples for four made-up regions and six plants.

Needs NumPy. Usage: python3 make_sample.py
"""

import datetime
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

Series = NDArray[np.float64]

FIRST, DAYS, LEAD = datetime.date(2024, 9, 2), 70, 21
# Population, the share infected each day at the start, and the log of the region's factor on Rt.
REGIONS = {
    "North": (2400000, 0.0004, 0.02),
    "East": (900000, 0.0002, 0.04),
    "South": (1500000, 0.0003, -0.03),
    "West": (200000, 0.0001, 0.0),
}
# Region, and the log of the concentration for each unit of shedding a head.
PLANTS = {
    "Harbour": ("North", 12.3),
    "Moor": ("North", 11.7),
    "Mill": ("East", 12.0),
    "Bridge": ("South", 12.4),
    "Marsh": ("South", 11.9),
    "Cove": ("West", 11.6),
}
DETECTION_LIMIT, SAMPLE_SD, ADMITTED_SHARE, SIZE = 20, 0.35, 0.01, 50


def gamma_weights(mean: float, sd: float, count: int) -> Series:
    """For lags 0 to count - 1."""
    lags = np.arange(count)
    density = lags ** ((mean / sd) ** 2 - 1) * np.exp(-lags * mean / sd**2)
    return np.asarray(density / density.sum())


def delayed(infections: Series, mean: float, sd: float) -> Series:
    return np.asarray(np.convolve(infections, gamma_weights(mean, sd, 22))[LEAD : LEAD + DAYS], dtype=np.float64)


def renew(start: float, effect: float) -> Series:
    generation = gamma_weights(4, 2, 15)[1:]
    infections = np.full(LEAD + DAYS, start)
    for day in range(LEAD, LEAD + DAYS):
        reproduction = np.exp(effect + 0.2 * np.sin(2 * np.pi * (day - LEAD) / 90))
        infections[day] = reproduction * generation @ infections[day - 14 : day][::-1]
    return infections


def write(name: str, header: str, rows: list[str]) -> None:
    (Path(__file__).parent / "sample" / name).write_text("\n".join([header, *rows, ""]))


def main() -> None:
    random = np.random.default_rng(2024)
    dates = [FIRST + datetime.timedelta(day) for day in range(DAYS)]
    incidence = {region: renew(start, effect) for region, (_, start, effect) in REGIONS.items()}
    admissions, samples = [], []
    for region, (population, _, _) in REGIONS.items():
        mean = ADMITTED_SHARE * population * delayed(incidence[region], 9, 4)
        counts = random.negative_binomial(SIZE, SIZE / (SIZE + mean))
        admissions += [f"{date},{region},{count}" for date, count in zip(dates, counts, strict=True)]
    for plant, (region, log_yield) in PLANTS.items():
        found = random.lognormal(log_yield + np.log(delayed(incidence[region], 5, 3)), SAMPLE_SD)
        for day in (day for day in range(DAYS) if day % 7 in (0, 3)):
            value = f"{found[day]:.1f}" if found[day] > DETECTION_LIMIT else f"<{DETECTION_LIMIT}"
            samples.append(f"{dates[day]},{plant},{value}")
    write("admissions.csv", "date,region,admissions", admissions)
    write("wastewater.csv", "date,plant,concentration", samples)
    write("regions.csv", "region,population", [f"{region},{facts[0]}" for region, facts in REGIONS.items()])
    write("plants.csv", "plant,region_of", [f"{plant},{facts[0]}" for plant, facts in PLANTS.items()])


if __name__ == "__main__":
    main()
