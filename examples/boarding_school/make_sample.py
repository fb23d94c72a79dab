"""Writes sample/in_bed.csv: a simulated outbreak, from the equations of model.epi in small Euler steps.

Needs NumPy. Usage: python3 make_sample.py
"""

import datetime
from pathlib import Path

import numpy as np

BETA, GAMMA, SIZE = 1.7, 0.5, 20
BOYS, DAYS, STEPS_A_DAY = 763, 14, 1000
DAY_ZERO = datetime.date(1978, 1, 21)


def main() -> None:
    random = np.random.default_rng(1978)
    susceptible, infectious = BOYS - 1.0, 1.0
    lines = ["date,in_bed\n"]
    for day in range(1, DAYS + 1):
        for _ in range(STEPS_A_DAY):
            infections = BETA * susceptible * infectious / BOYS / STEPS_A_DAY
            susceptible -= infections
            infectious += infections - GAMMA * infectious / STEPS_A_DAY
        count = random.negative_binomial(SIZE, SIZE / (SIZE + infectious))
        lines.append(f"{DAY_ZERO + datetime.timedelta(days=day)},{count}\n")
    (Path(__file__).parent / "sample" / "in_bed.csv").write_text("".join(lines))


if __name__ == "__main__":
    main()
