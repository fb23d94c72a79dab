"""Writes the simulated sample of pipelines/slovenia.toml, in the layouts of Sledilnik's and Google's files.

No real figure goes in: mobility is made up, and the counts come from a plain version of the model with the
values below. Needs NumPy. Usage: python3 make_sample.py
"""

import datetime
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

Series = NDArray[np.float64]

FIRST = datetime.date(2020, 2, 15)
DAYS = 295
POPULATION = 2078890
BETA = np.array([-1.5, -2.0, 0.2])
SIZE = 25
# The first day, the day after the last, R0, the factor on R while contacts are traced, and the daily seed.
WAVES = [(13, 137, 3.3, 1.0, 60.0), (137, DAYS, 2.6, 0.58, 40.0)]
TRACED = range(137, 237)
# How far mobility is down, from 0 to 1, on these days; straight lines join them.
CLOSURE = {0: 0.0, 22: 0.0, 32: 1.0, 70: 0.95, 115: 0.6, 140: 0.15, 240: 0.1, 256: 0.75, DAYS: 0.8}
# Google's columns, and their change in per cent at full closure.
PLACES = {
    "retail_and_recreation": -75,
    "grocery_and_pharmacy": -35,
    "parks": -20,
    "transit_stations": -65,
    "workplaces": -55,
    "residential": 22,
}
ONSET = (5.1, 0.86)


def delay(random: np.random.Generator, *parts: tuple[float, float]) -> Series:
    """The weights of lags 0, 1, ... of a sum of gamma times, each given as (mean, cv). There is no lag 0."""
    times = np.sum([random.gamma(cv**-2, mean * cv**2, 1_000_000) for mean, cv in parts], axis=0)
    return np.bincount(np.maximum(np.rint(times), 1).astype(int), minlength=DAYS) / len(times)


def delayed(series: Series, weights: Series) -> Series:
    return np.asarray(np.convolve(series, weights)[: len(series)], dtype=np.float64)


def transmission(mobility: dict[str, Series]) -> Series:
    retail, grocery, _, transit, work, home = mobility.values()
    daily = np.array([(retail + grocery + transit) / 3, work, home]) / 100
    ahead = np.array([daily[:, min(day, DAYS - 10) :][:, :10].mean(axis=1) for day in range(DAYS)])
    return np.asarray(2 / (1 + np.exp(ahead @ BETA)))


def expected_counts(random: np.random.Generator, reproduction: Series, seed: float) -> dict[str, Series]:
    generation = delay(random, (6.5, 0.62))
    infections = np.zeros(len(reproduction))
    infections[:6] = seed
    for day in range(6, len(infections)):
        susceptible = 1 - infections.sum() / POPULATION
        infections[day] = susceptible * reproduction[day] * (infections[:day][::-1] @ generation[1 : day + 1])
    admitted = 0.04 * delayed(infections, delay(random, ONSET, (7, 0.45)))
    discharged = delayed(admitted, delay(random, (14, 0.45)))
    icu_in = 0.22 * delayed(admitted, delay(random, (4, 0.45)))
    icu_out = delayed(icu_in, delay(random, (11, 0.45)))
    return {
        "cases.confirmed": 0.3 * delayed(infections, delay(random, ONSET, (6, 0.25))),
        "state.in_hospital.in": admitted,
        "state.in_hospital.out": discharged,
        "state.in_hospital": np.cumsum(admitted - discharged),
        "state.icu.in": icu_in,
        "state.icu.out": icu_out,
        "state.icu": np.cumsum(icu_in - icu_out),
        "state.deceased.hospital": 0.2 * delayed(admitted, delay(random, (7, 0.45))),
        "state.deceased.home": 0.005 * delayed(infections, delay(random, ONSET, (17, 0.45))),
    }


def write(name: str, fixed: dict[str, str], columns: dict[str, list[str]]) -> None:
    lines = [",".join([*fixed, "date", *columns])]
    for day in range(DAYS):
        date = FIRST + datetime.timedelta(day)
        lines.append(",".join([*fixed.values(), str(date), *(cells[day] for cells in columns.values())]))
    (Path(__file__).parent / "sample" / name).write_text("\n".join(lines) + "\n")


def main() -> None:
    random = np.random.default_rng(2020)
    closure = np.interp(np.arange(DAYS), list(CLOSURE), list(CLOSURE.values()))
    mobility = {place: np.rint(full * closure + random.normal(0, 4, DAYS)) for place, full in PLACES.items()}
    write(
        "2020_SI_Region_Mobility_Report.csv",
        {"country_region_code": "SI", "sub_region_1": ""},
        {f"{place}_percent_change_from_baseline": [str(int(x)) for x in z] for place, z in mobility.items()},
    )

    counts: dict[str, list[str]] = {}
    for first, last, r0, tracing, seed in WAVES:
        reproduction = r0 * transmission(mobility) * np.where(np.isin(np.arange(DAYS), TRACED), tracing, 1)
        for column, mean in expected_counts(random, reproduction[first:last], seed).items():
            drawn = random.negative_binomial(SIZE, SIZE / (SIZE + np.maximum(mean, 0)))
            counts.setdefault(column, [""] * DAYS)[first:last] = [str(count) for count in drawn]
    write("stats_2020-12-05.csv", {}, {"cases.confirmed": counts.pop("cases.confirmed")})
    zeros_empty = {column: [cell.lstrip("0") for cell in cells] for column, cells in counts.items()}
    write("patients_2020-12-05.csv", {}, zeros_empty)


if __name__ == "__main__":
    main()
