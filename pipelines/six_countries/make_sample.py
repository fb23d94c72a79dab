"""Writes the simulated sample of pipelines/six_countries.toml, with the publishers' file names, columns and dates.

No real count goes in. Mobility swings slowly, transmission follows it, and deaths follow from the SEIR model with
the constants of countries.csv. Needs NumPy. Usage: python3 make_sample.py
"""

import csv
import datetime
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

Series = NDArray[np.float64]
Counts = NDArray[np.int64]

HERE = Path(__file__).parent
FIRST = datetime.date(2020, 2, 15)
DATES = [FIRST + datetime.timedelta(day) for day in range(594)]  # to 2021-09-30
DAYS = np.arange(len(DATES))
PLACES = ["retail_and_recreation", "grocery_and_pharmacy", "parks", "transit_stations", "workplaces", "residential"]
PLACE_EFFECTS = np.array([25, 10, 20, 25, 20, -8])


def day_of(text: str) -> int:
    return (datetime.date.fromisoformat(text) - FIRST).days


@dataclass
class Country:
    name: str
    deaths: Counts
    cases: Counts
    doses: Counts
    tests: Counts
    visits: Counts  # by day and place


def infections_of(facts: dict[str, str], reproduction: Series) -> Series:
    """Heun's method on E1, E2, I1, I2 and the count of those who became infectious, for a given effective Rt."""
    state = np.array([*(float(facts[key]) for key in ("E1_0", "E2_0", "I1_0", "I2_0")), 0.0])

    def change(y: Series, day: int) -> Series:
        gamma = 0.4 if day < day_of(facts["gamma_change"]) else 0.5
        new = reproduction[day] * gamma / 2 * (y[2] + y[3])
        return np.array([new - y[0], y[0] - y[1], y[1] - gamma * y[2], gamma * (y[2] - y[3]), y[1]])

    infections = np.zeros(len(DATES))
    for day in range(day_of(facts["start"]), len(DATES)):
        first = change(state, day - 1)
        step = (first + change(state + first, day)) / 2
        state, infections[day] = state + step, step[4]
    return infections


def simulate(facts: dict[str, str], random: np.random.Generator) -> Country:
    scale = float(facts["population"]) / 1e7
    since_start = DAYS - day_of(facts["start"])
    activity = np.cos(2 * np.pi * since_start / random.uniform(150, 190))
    reproduction = np.exp(0.22 * activity + 0.7 * np.exp(-np.maximum(since_start, 0) / 10))
    doses = (scale * 90 * np.maximum(DAYS - day_of("2020-12-26"), 0)).astype(np.int64)
    infections = infections_of(facts, reproduction)
    to_death = DAYS**5.29 * np.exp(-0.26 * DAYS)
    fatality = np.where(day_of(facts["ifr_cp1"]) > DAYS, float(facts["ifr1"]), float(facts["ifr2"]))
    expected = fatality * np.convolve(infections, to_death / to_death.sum())[: len(DATES)]
    tests = scale * (1000 + 60 * DAYS) * random.lognormal(0, 0.2, len(DATES))
    reported = (0.15 + 0.4 * DAYS / len(DATES)) * np.roll(infections, 6) * (since_start >= 6)
    visits = np.outer(activity - 1, PLACE_EFFECTS) + random.normal(0, 3, (len(DATES), len(PLACES)))
    return Country(
        facts["name"],
        random.negative_binomial(30, 30 / (30 + expected)),
        random.negative_binomial(20, 20 / (20 + reported)),
        doses,
        tests.astype(np.int64),
        np.round(visits).astype(np.int64),
    )


def write(name: str, header: Iterable[object], rows: Iterable[Iterable[object]], separator: str = ",") -> None:
    with (HERE / "sample" / name).open("w", newline="") as file:
        csv.writer(file, delimiter=separator, lineterminator="\n").writerows([header, *rows])


def dated(series: Counts, first: str, last: str, spell: Callable[[datetime.date], str] = str) -> list[list[object]]:
    return [[spell(DATES[day]), *np.atleast_1d(series[day])] for day in range(day_of(first), day_of(last) + 1)]


def slashed(date: datetime.date) -> str:
    return f"{date.day}/{date.month}/{date:%y}"


def dashed(date: datetime.date) -> str:
    return f"{date:%d-%m-%Y}"


def write_counts(countries: dict[str, Country]) -> None:
    header = ["Province/State", "Country/Region", *(f"{date.month}/{date.day}/{date:%y}" for date in DATES)]
    covered = [countries[code] for code in ("DE", "GR", "NO", "UK")]
    write("time_series_covid19_deaths_global.csv", header, (["", c.name, *c.deaths.cumsum()] for c in covered))
    write("time_series_covid19_confirmed_global.csv", header, (["", c.name, *c.cases.cumsum()] for c in covered))
    end, sweden = "2021-09-30", countries["SE"]
    totals = np.column_stack([countries["PT"].cases, countries["PT"].deaths]).cumsum(axis=0)
    write("Portugal_data.csv", ["data", "confirmados", "obitos"], dated(totals, "2020-02-26", end, dashed))
    write("Sweden_cases.csv", ["date", "Total_Number_of_Cases"], dated(sweden.cases, "2020-03-01", end, slashed), ";")
    write(
        "Sweden_deaths.csv", ["date", "Number_of_deaths_rep_lag"], dated(sweden.deaths, "2020-03-11", end, slashed), ";"
    )


def write_doses(countries: dict[str, Country]) -> None:
    span = ("2020-12-27", "2021-08-16")
    write("Greece_vaccinations.csv", ["date", "1_dose"], dated(countries["GR"].doses.cumsum(), *span, slashed), ";")
    write("Portugal_vacinas.csv", ["data", "doses1_novas"], dated(countries["PT"].doses, *span, dashed))
    write("Sweden_vaccinations.csv", ["date", "daily_vaccinations"], dated(countries["SE"].doses, *span, slashed), ";")
    british = reversed(dated(countries["UK"].doses, *span))
    write("UK_vaccinations.csv", ["date", "newPeopleVaccinatedFirstDoseByPublishDate"], british)
    rows = ([c.name, *row] for c in (countries["DE"], countries["NO"]) for row in dated(c.doses.cumsum(), *span))
    write("owid_vaccinations.csv", ["location", "date", "people_vaccinated"], rows)


def write_covariates(countries: dict[str, Country]) -> None:
    header = ["country_region", "date", *(f"{place}_percent_change_from_baseline" for place in PLACES)]
    for name, codes in {
        "Region_Mobility_Report_national.csv": ["DE", "GR", "NO"],
        "google_mobility_PT_SE_derived.csv": ["PT", "SE"],
        "google_mobility_UK.csv": ["UK"],
    }.items():
        chosen = [countries[code] for code in codes]
        write(name, header, ([c.name, *row] for c in chosen for row in dated(c.visits, "2020-02-15", "2021-06-01")))
    daily = [country for code, country in countries.items() if code != "DE"]
    rows = ([c.name, *row] for c in daily for row in dated(c.tests, "2020-03-01", "2021-03-31"))
    write("full-list-covid-19-tests-per-day.csv", ["Entity", "Day", "new_tests"], rows)
    mondays = range(day_of("2020-03-02"), day_of("2021-04-12"), 7)
    weeks = ([f"{DATES[day]:%G-W%V}", countries["DE"].tests[day : day + 7].sum()] for day in mondays)
    write("SARS-CoV-2-PCR-Testungen_in_Deutschland.csv", ["date", "tests_total"], weeks)


def main() -> None:
    random = np.random.default_rng(2020)
    with (HERE / "countries.csv").open() as file:
        countries = {facts["code"]: simulate(facts, random) for facts in csv.DictReader(file)}
    write_counts(countries)
    write_doses(countries)
    write_covariates(countries)


if __name__ == "__main__":
    main()
