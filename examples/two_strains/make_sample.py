"""Writes sample/: simulated daily cases and weekly sequences of two strains, with every infection drawn at random.

Needs NumPy. Usage: python3 make_sample.py
"""

import datetime
from pathlib import Path

import numpy as np

R0 = np.array([1.4, 1.9])  # resident, invader
CROSS_IMMUNITY, REPORTED, OVERDISPERSION = 0.6, 0.25, 0.1
SEEDS, ARRIVALS, ARRIVAL_DAY = 20000, 200, 50  # the invader's arrivals are by day

POPULATION, INFECTIOUS_DAYS = 20_000_000, 5
FIRST_DAY, DAYS, STEPS_A_DAY = datetime.date(2023, 9, 4), 196, 100


def main() -> None:
    random = np.random.default_rng(2023)
    naive = POPULATION - SEEDS
    first, second = np.array([SEEDS, 0]), np.array([0, 0])  # in their first or second infection, by its strain
    recovered = np.array([0, 0])  # from that strain only
    size, step = OVERDISPERSION**-2, 1 / STEPS_A_DAY
    cases, sequences = ["date,cases\n"], ["date,sequenced,invader_found\n"]
    for elapsed in range(DAYS):
        infections = np.array([0, 0])
        for _ in range(STEPS_A_DAY):
            risk = step * R0 / INFECTIOUS_DAYS * (first + second) / POPULATION
            new_first = random.multinomial(naive, [*risk, 1 - risk.sum()])[:2]
            new_second = random.binomial(recovered[::-1], (1 - CROSS_IMMUNITY) * risk)
            healed = random.binomial(first, step / INFECTIOUS_DAYS)
            naive -= int(new_first.sum())
            first += new_first - healed
            second += new_second - random.binomial(second, step / INFECTIOUS_DAYS)
            recovered += healed - new_second[::-1]
            infections += new_first + new_second
            first[1] += random.poisson(step * ARRIVALS * (elapsed >= ARRIVAL_DAY))
        day = FIRST_DAY + datetime.timedelta(days=elapsed)
        cases.append(f"{day},{random.negative_binomial(size, size / (size + REPORTED * infections.sum()))}\n")
        if elapsed % 7 == 6:
            sequenced = random.integers(80, 300)
            sequences.append(f"{day},{sequenced},{random.binomial(sequenced, infections[1] / infections.sum())}\n")
    sample = Path(__file__).parent / "sample"
    (sample / "cases.csv").write_text("".join(cases))
    (sample / "sequences.csv").write_text("".join(sequences))


if __name__ == "__main__":
    main()
