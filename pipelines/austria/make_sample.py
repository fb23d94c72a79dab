#!/usr/bin/env python3
"""Writes sample/: a simulated epidemic in the formats of the Austrian files. It needs only Python itself.

Usage: make_sample.py [FOLDER]

Cases follow a made-up national curve with regional deviations, weekday effects and overdispersion. To stay small,
the sample has only some of the publishers' columns, one vaccine, the releases of five Tuesdays, and rows by age and
sex for Mondays only.
"""

import csv
import math
import random
import sys
from datetime import date, timedelta
from itertools import accumulate
from pathlib import Path

HERE = Path(__file__).parent
FIRST, AS_OF = date(2020, 2, 26), date(2021, 11, 23)
DAYS = [FIRST + timedelta(i) for i in range((AS_OF - FIRST).days)]
STATES, NATION = range(1, 10), 10

# Daily cases per million at the turning points; the logarithm is interpolated between them.
CURVE = {0: 1, 28: 70, 75: 9, 150: 14, 200: 70, 258: 620, 335: 190, 392: 330, 490: 22, 560: 170, 595: 230, 645: 1300}
WEEKDAY_EFFECT = [1.0, 1.15, 1.15, 1.1, 1.05, 0.85, 0.7]
AGE_SHARE = {
    "<5": 0.02, "5-14": 0.12, "15-24": 0.15, "25-34": 0.17, "35-44": 0.16,
    "45-54": 0.16, "55-64": 0.11, "65-74": 0.05, "75-84": 0.04, ">84": 0.02,
}  # fmt: skip
BROAD_AGE_SHARE = {"0-24": 0.29, "25-49": 0.41, "50-74": 0.24, "75+": 0.06}
REPORTED_AFTER = {1: 0.88, 2: 0.97, 3: 0.99}  # the share of a day's cases in the release that many days later
BEDS = {"ward": (0.045, 10), "icu": (0.008, 13)}  # the share of cases admitted, and the days they stay

Series = dict[int, list[int]]
Row = list[object]
generator = random.Random(2021)


def normal() -> float:
    """By Box and Muller from random(), the one method whose results Python promises to keep."""
    return math.sqrt(-2 * math.log(1 - generator.random())) * math.cos(2 * math.pi * generator.random())


def count(mean: float, spread: float) -> int:
    return max(round(mean + math.sqrt(mean + (spread * mean) ** 2) * normal()), 0)


def log_curve(day: float) -> float:
    before = max((d for d in CURVE if d <= day), default=0)
    after = min(d for d in CURVE if d > before)
    return math.log(CURVE[before]) + (day - before) / (after - before) * math.log(CURVE[after] / CURVE[before])


def simulate_cases(population: float) -> list[int]:
    cases, deviation = [], 0.0
    for i, day in enumerate(DAYS):
        deviation = 0.985 * deviation + 0.035 * normal()
        smooth = sum(log_curve(i + shift) for shift in range(-7, 8)) / 15
        cases.append(count(population / 1e6 * math.exp(smooth + deviation) * WEEKDAY_EFFECT[day.weekday()], 0.06))
    return cases


def simulate_beds(cases: list[int], share: float, stay: int) -> list[int]:
    occupied, waiting, beds = [], 0.0, 0.0
    for new in cases:
        beds += waiting / 7 - beds / stay
        waiting += share * new - waiting / 7
        occupied.append(max(round(beds + 0.4 * math.sqrt(beds) * normal()), 0))
    return occupied


def with_nation(states: Series) -> Series:
    return states | {NATION: [sum(day) for day in zip(*states.values(), strict=True)]}


def write(path: Path, header: list[str], rows: list[Row], *, as_publisher: bool = False) -> None:
    """The publishers write semicolons and a byte order mark."""
    with path.open("w", encoding="utf-8-sig" if as_publisher else "utf-8", newline="") as file:
        csv.writer(file, delimiter=";" if as_publisher else ",", lineterminator="\n").writerows([header, *rows])


def write_cases(folder: Path, cases: Series) -> None:
    totals = {state: list(accumulate(series)) for state, series in cases.items()}
    cells = [(i, day, state) for i, day in enumerate(DAYS) for state in cases]
    write(
        folder / "CovidFaelle_Timeline.csv",
        ["Time", "BundeslandID", "AnzahlFaelle"],
        [[f"{day:%d.%m.%Y} 00:00:00", state, cases[state][i]] for i, day, state in cells],
        as_publisher=True,
    )
    write(
        folder / "cases_age4.csv",
        ["date", "state", *BROAD_AGE_SHARE],
        [[day, s, *(round(totals[s][i] * share) for share in BROAD_AGE_SHARE.values())] for i, day, s in cells],
    )
    groups = {f"inf_{sex}_{age}": share / 2 for age, share in AGE_SHARE.items() for sex in "mw"}
    mondays = [(i, day, state) for i, day, state in cells if day.weekday() == 0]
    write(
        folder / "cases_by_age_sex.csv",
        ["date", "state", *groups],
        [[day, s, *(round(totals[s][i] * share) for share in groups.values())] for i, day, s in mondays],
    )


def write_releases(folder: Path, cases: Series) -> None:
    rows: list[Row] = []
    for as_of in (AS_OF - timedelta(weeks=weeks) for weeks in range(4, -1, -1)):
        for lag in range(35, 0, -1):
            i = (as_of - FIRST).days - lag
            rows += [[as_of, DAYS[i], s, round(cases[s][i] * REPORTED_AFTER.get(lag, 1))] for s in cases]
    write(folder / "case_vintages.csv", ["as_of", "date", "state", "cases"], rows)


def write_occupancy(folder: Path, cases: Series) -> None:
    units = [with_nation({s: simulate_beds(cases[s], *unit) for s in STATES}) for unit in BEDS.values()]
    rows: list[Row] = [[day, s, *(unit[s][i] for unit in units)] for i, day in enumerate(DAYS) for s in cases]
    write(folder / "occupancy.csv", ["date", "state", *BEDS], rows)


def write_doses(folder: Path, population: dict[int, float]) -> None:
    days = [day for day in DAYS if day.year == 2021]
    covered = [0.62 / (1 + math.exp((180 - i) / 30)) for i in range(len(days))]
    doses = with_nation({state: [round(population[state] * share) for share in covered] for state in STATES})
    write(
        folder / "COVID19_vaccination_doses_timeline.csv",
        ["date", "state_id", "dose_number", "doses_administered_cumulative"],
        [[f"{day}T23:59:59+01:00", state, 2, doses[state][i]] for i, day in enumerate(days) for state in doses],
        as_publisher=True,
    )


def main() -> None:
    folder = Path(sys.argv[1]) if len(sys.argv) > 1 else HERE / "sample"
    folder.mkdir(parents=True, exist_ok=True)
    with (HERE / "populations.csv").open(encoding="utf-8") as file:
        _, *rows = csv.reader(file)
    population = {int(state): sum(map(float, by_age)) for state, _, *by_age in rows}
    cases = with_nation({state: simulate_cases(population[state]) for state in STATES})
    write_cases(folder, cases)
    write_releases(folder, cases)
    write_occupancy(folder, cases)
    write_doses(folder, population)


if __name__ == "__main__":
    main()
