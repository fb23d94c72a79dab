"""Writes the simulated samples of the three lethality pipelines, the UK's and Germany's in their publishers' layouts.

No real count goes in. Populations, contacts and tests are round figures; cases and deaths are the model's mean path
at the pipelines' starting values, with gamma-Poisson noise. Needs NumPy. Usage: python3 make_sample.py EPIPIPE
"""

import csv
import datetime
import json
import subprocess
import sys
import tempfile
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

Array = NDArray[np.float64]
Rows = Iterable[Sequence[object]]

HERE = Path(__file__).resolve().parent
SAMPLE = HERE / "sample"
WEEKS = 45
SIZE = 300  # of the noise


@dataclass(frozen=True)
class Country:
    variants: list[str]
    eve: datetime.date  # the day before the first week
    ages: list[str]
    years: list[int]  # where each group begins, and the last ends
    population: Array
    cases0: list[int]
    contacts: Array
    tests: dict[int, int]  # in these weeks; straight lines join them
    parameters: dict[str, float]

    def day(self, week: float) -> datetime.date:
        return self.eve + datetime.timedelta(round(7 * week))

    def tests_in(self, week: int) -> int:
        """A multiple of 7."""
        return 7 * int(np.interp(week, list(self.tests), list(self.tests.values())) / 7)

    def group(self, year: int) -> int:
        return int(np.searchsorted(self.years, year, "right")) - 1


def write(path: Path, rows: Rows, separator: str = ",") -> None:
    path.parent.mkdir(parents=True, exist_ok=True)
    with path.open("w", encoding="utf-8", newline="") as file:
        csv.writer(file, delimiter=separator, lineterminator="\n").writerows(rows)


def read(path: Path) -> list[dict[str, str]]:
    with path.open(encoding="utf-8", newline="") as file:
        return list(csv.DictReader(file))


def starts(name: str, variant: str) -> dict[str, float]:
    return {row["parameter"]: float(row[variant]) for row in read(HERE / f"{name}_starts.csv") if row[variant]}


def write_inputs(country: Country, folder: Path) -> None:
    """Half of the contacts among the youngest are made at school."""
    pairs = [
        (a, b, country.contacts[i, j], country.contacts[i, j] / 2 if i == j == 0 else 0)
        for i, a in enumerate(country.ages)
        for j, b in enumerate(country.ages)
    ]
    groups = zip(country.ages, country.population.astype(int), country.cases0, strict=True)
    write(folder / "groups.csv", [("age", "population", "cases0"), *groups])
    write(folder / "contacts.csv", [("age", "age_2", "contacts", "school_contacts"), *pairs])
    tests = [(country.day(week), country.tests_in(week)) for week in range(1, WEEKS + 1)]
    write(folder / "tests.csv", [("date", "tests"), *tests])
    write(folder / "truth.csv", [list(country.parameters), list(country.parameters.values())])


def simulate(country: Country, random: np.random.Generator) -> tuple[NDArray[np.int64], NDArray[np.int64]]:
    """Cases and deaths by week and age. Week 0 holds what came before."""
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        write_inputs(country, folder)
        text = "".join(
            f"[steps.{s}]\nuse = 'csv'\nfile = '{s}.csv'\n" for s in ("groups", "contacts", "tests", "truth")
        )
        text += (
            f"[steps.path]\nuse = 'simulate'\nmodel = '{HERE.parents[1] / 'models/lethality.epi'}'\ndraws = 0\n"
            f"variants = {json.dumps([*country.variants, 'mean_path'])}\ndata = ['groups', 'contacts', 'tests']\n"
            f"starts = 'truth'\nwindow = {{ start = {country.day(1)}, end = {country.day(WEEKS)} }}\n"
        )
        (folder / "path.toml").write_text(text)
        subprocess.run([sys.argv[1], "run", folder / "path.toml", "--out", folder / "out"], check=True)
        rows = [row for row in read(folder / "out/path/table.csv") if row["age"]]
        totals = {row["date"]: float(row["cases"]) for row in read(folder / "out/path/table.csv") if row["cases"]}
    means = np.zeros((2, WEEKS + 1, len(country.ages)))
    for row in rows:
        week = (datetime.date.fromisoformat(row["date"]) - country.eve).days // 7
        expected = float(row["age_share"]) * totals[row["date"]], float(row["deaths_by_age"])
        means[:, week, country.ages.index(row["age"])] = expected
    cases, deaths = random.poisson(means * random.gamma(SIZE, 1 / SIZE, means.shape))
    cases[0] = country.cases0
    return cases, deaths


def write_matrices(paths: Iterable[Path], matrix: Array) -> None:
    for path in paths:
        write(path, ([f"{value:.2g}" for value in row] for row in matrix), "\t")


def write_uk(uk: Country, random: np.random.Generator) -> None:
    folder = SAMPLE / "uk"
    cases, deaths = simulate(uk, random)
    bands = [f"{year}_{year + 4}" for year in uk.years[:-1]]
    rows = [(uk.day(week), band, cases[week, i]) for week in range(WEEKS + 1) for i, band in enumerate(bands)]
    write(folder / "specimenDate_ageDemographic-stacked.csv", [("date", "age", "newCasesBySpecimenDate"), *rows])
    registered = zip(DEATH_AGES, (deaths @ DEATH_GROUPS).T, strict=True)
    header = ["Week ended", *(f"{uk.day(week):%d-%b-%y}" for week in range(WEEKS + 1))]
    write(folder / "UK-deaths.csv", [header, *([age, *counts] for age, counts in registered)])
    recent = [(uk.day(week), deaths[week].sum()) for week in range(42, WEEKS + 1)]
    write(folder / "UK-deaths-tot.csv", [("date", "newDeaths28DaysByDeathDate"), *recent])

    daily = [(uk.day(day / 7), uk.tests_in((day + 6) // 7) // 7) for day in range(7 * WEEKS + 1)]
    totals = [("GBR", day, sum(n for _, n in daily[: i + 1])) for i, (day, _) in enumerate(daily[:25])]
    write(folder / "full-list-total-tests-for-covid-19.csv", [("Code", "Date", "Total tests"), *totals])
    write(folder / "covid-testing-all-observations.csv", [("UK", f"{day:%m/%d/%y}", n) for day, n in daily[25:46]])
    write(folder / "PCR-tests-uk.csv", [("date", "newPCRTestsByPublishDate"), *daily[46:]])

    groups = [uk.group(year) for year in range(91)]
    widths = np.diff(uk.years)
    halves = [*(int(uk.population[g] / widths[g] / 2) for g in groups), int(uk.population.sum() / 2)]
    labels = [*map(str, range(91)), "al"]
    people = [(f"{sex}_19_{label}", n, n) for sex in "mf" for label, n in zip(labels, halves, strict=True)]
    write(folder / "uk-pop.csv", [("age", "2019", "2007"), *people])
    surveyed = np.bincount(groups[:90])
    meetings = uk.contacts * uk.population[:, None] / np.outer(surveyed, surveyed) / 138486
    write_matrices((folder / f"UK{setting}.txt" for setting in "HWSO"), meetings[np.ix_(groups[:90], groups[:90])])


def write_germany(germany: Country, random: np.random.Generator) -> None:
    folder = SAMPLE / "germany"
    cases, deaths = simulate(germany, random)
    cells = [(week, i, age) for week in range(WEEKS + 1) for i, age in enumerate(germany.ages)]
    write(
        folder / "COVID-19-Faelle_7-Tage-Inzidenz_Deutschland.csv",
        [("Meldedatum", "Altersgruppe", "Faelle_neu"), *((germany.day(w), age, cases[w, i]) for w, i, age in cells)],
    )
    dead = [(f"{germany.day(w):%G-W%V}", age, deaths[w, i], deaths[: w + 1, i].sum()) for w, i, age in cells if w]
    header = ("Datum", "Altersgruppe", "Todesfaelle", "Todesfaelle_gesamt")
    write(folder / "COVID-19-Todesfaelle_Altersgruppen.csv", [header, *dead])
    tests = [(f"{germany.day(week):%G-W%V}", germany.tests_in(week)) for week in range(1, WEEKS + 1)]
    write(folder / "SARS-CoV-2-PCR-Testungen_in_Deutschland.csv", [("date", "tests_total"), *tests])

    groups = [germany.group(year) for year in range(0, 105, 5)]
    widths = np.bincount(groups)
    halves = [int(germany.population[g] / widths[g] / 2) for g in groups]
    labels = [row["years"] for row in read(HERE / "germany_bands.csv")]
    write(folder / "Germany-2019.csv", [("Age", "M", "F"), *zip(labels, halves, halves, strict=True)])
    # The survey's last band is everyone over 75.
    bands = [*groups[:15], len(germany.ages) - 1]
    per_band = germany.contacts / np.bincount(bands) / 4
    write_matrices((folder / f"Germany_{setting}P.txt" for setting in "HWSO"), per_band[np.ix_(bands, bands)])


def write_france(france: Country, random: np.random.Generator) -> None:
    folder = SAMPLE / "france"
    write_inputs(france, folder)
    cases, deaths = simulate(france, random)
    for name, key, ages, counts in (
        ("cases", "age", france.ages, cases),
        ("deaths", "death_age", ["0-14", *DEATH_AGES[1:]], deaths @ DEATH_GROUPS),
    ):
        totals = counts.cumsum(axis=0)
        rows = [(france.day(w), age, totals[w, i]) for w in range(1, WEEKS + 1) for i, age in enumerate(ages)]
        write(folder / f"{name}.csv", [("date", key, f"cumulative_{name}"), *rows])


DEATH_AGES = ["01-14", "15-44", "45-64", "65-74", "75-84", "85+"]
DEATH_GROUPS = np.eye(6, dtype=np.int64)[[0, 1, 1, 2, 3, 4, 5]]
UK = Country(
    variants=["BC1"],
    eve=datetime.date(2020, 3, 6),
    ages=["0-14", "15-29", "30-44", "45-64", "65-74", "75-84", "85+"],
    years=[0, 15, 30, 45, 65, 75, 85, 91],
    population=1e6 * np.array([12, 12, 13, 17, 6.7, 4, 1.6]),
    cases0=[10, 60, 80, 130, 25, 15, 5],
    contacts=np.array(
        [
            [17, 3.8, 4.2, 2.9, 0.7, 0.4, 0.1],
            [3.7, 8.6, 5.3, 6.0, 1.1, 0.5, 0.1],
            [3.9, 5.1, 5.2, 6.1, 1.3, 0.5, 0.1],
            [2.0, 4.3, 4.6, 7.2, 2.0, 0.7, 0.2],
            [1.3, 1.9, 2.6, 5.2, 2.5, 1.6, 0.3],
            [1.2, 1.4, 1.7, 3.1, 2.6, 1.6, 0.5],
            [0.8, 0.9, 0.9, 1.6, 1.2, 1.1, 0.3],
        ]
    ),
    tests={1: 12_000, 7: 160_000, 9: 500_000, 18: 750_000, 34: 2_100_000, 40: 2_200_000, 45: 3_800_000},
    parameters=starts("uk", "BC1"),
)
GERMANY = Country(
    variants=["C1", "germany"],
    eve=datetime.date(2020, 3, 1),
    ages=["00-04", "05-14", "15-34", "35-59", "60-79", "80+"],
    years=[0, 5, 15, 35, 60, 80, 105],
    population=1e6 * np.array([4, 7.5, 19, 29, 18, 5.7]),
    cases0=[6, 3, 55, 55, 15, 3],
    contacts=np.array(
        [
            [2.3, 0.68, 1.8, 1.4, 0.29, 0.1],
            [0.36, 2.5, 1.2, 2.1, 0.29, 0.063],
            [0.37, 0.48, 5.0, 3.6, 0.37, 0.077],
            [0.19, 0.54, 2.4, 4.4, 0.64, 0.11],
            [0.064, 0.12, 0.4, 1.0, 1.5, 0.14],
            [0.07, 0.083, 0.25, 0.54, 0.42, 0.18],
        ]
    ),
    tests={1: 70_000, 3: 370_000, 15: 350_000, 25: 1_000_000, 36: 1_600_000, 45: 1_200_000},
    parameters=starts("germany", "C1"),
)
FRENCH_SCHEDULE = {"a2": 0.5, "a3": 1.3, "a4": 1.3, "a_summer": 1.15, "a5": 1.3, "a6": 0.9, "a7": 0.75, "a8": 1.2}
FRENCH_SCHEDULE |= {"a9": 0.95, "school_closed": 0.05, "school_june": 0.3, "school_holiday": 0.05, "school_open": 0.6}
FRANCE = replace(
    UK,
    variants=["C1", "france"],
    eve=datetime.date(2020, 3, 1),
    parameters={
        name: value
        for name, value in (UK.parameters | FRENCH_SCHEDULE | {"sifr_change": 1.4, "t_sifr_change": 35.2}).items()
        if name not in ("a10", "s5", "s6", "s8", "t3", "width_sifr_change")
    },
)

if __name__ == "__main__":
    generator = np.random.default_rng(1)
    write_uk(UK, generator)
    write_germany(GERMANY, generator)
    write_france(FRANCE, generator)
