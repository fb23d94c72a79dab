"""Writes sample/incidence.csv: simulated onsets, with R = 1.5 up to day 30 and 0.8 after it.

Needs NumPy. Usage: python3 make_sample.py
"""

from pathlib import Path

import numpy as np

SERIAL_INTERVAL = [0.233, 0.359, 0.198, 0.103, 0.053, 0.027, 0.014, 0.007, 0.003, 0.002, 0.001]
DAYS, CHANGE = 60, 30


def main() -> None:
    random = np.random.default_rng(1918)
    counts = [10]
    for day in range(2, DAYS + 1):
        pressure = sum(weight * count for weight, count in zip(SERIAL_INTERVAL, reversed(counts), strict=False))
        counts.append(int(random.poisson((1.5 if day <= CHANGE else 0.8) * pressure)))
    lines = [f"{day},{count}\n" for day, count in enumerate(counts, start=1)]
    (Path(__file__).parent / "sample" / "incidence.csv").write_text("".join(["day,incidence\n", *lines]))


if __name__ == "__main__":
    main()
