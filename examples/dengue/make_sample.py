"""Writes sample/: simulated daily temperatures and weekly cases of dengue, from a model in steps of six hours.

Needs NumPy. Usage: python3 make_sample.py
"""

import datetime
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

State = NDArray[np.float64]  # hosts S, E, I; onsets this week; mosquitoes S, three stages of incubation, I

MOSQUITOES_PER_HOST, WARMING_EFFECT, REPORTED, IMPORTS, OVERDISPERSION = 3.0, 0.12, 0.1, 2.0, 0.2

POPULATION, LATENT_DAYS, INFECTIOUS_DAYS, MOSQUITO_DAYS, TRANSMISSION = 500_000, 6, 5, 12, 0.5
FIRST_DAY, WEEKS, STEPS_A_DAY = datetime.date(2022, 1, 3), 130, 4


def change(state: State, temperature: float) -> State:
    """For one day."""
    susceptible, exposed, infectious = state[:3]
    mosquitoes = state[4:]
    biting = 0.000202 * temperature * (temperature - 13.35) * np.sqrt(40.08 - temperature)
    incubation_days = 12 * np.exp(-WARMING_EFFECT * (temperature - 27))
    infection = (biting * TRANSMISSION * mosquitoes[-1] + IMPORTS) * susceptible / POPULATION
    onset = exposed / LATENT_DAYS
    moving = mosquitoes * np.array([biting * TRANSMISSION * infectious / POPULATION, *[3 / incubation_days] * 3, 0])
    arriving = np.array([MOSQUITOES_PER_HOST * POPULATION / MOSQUITO_DAYS, *moving[:-1]])
    hosts = [-infection, infection - onset, onset - infectious / INFECTIOUS_DAYS, onset]
    return np.concatenate([hosts, arriving - moving - mosquitoes / MOSQUITO_DAYS])


def main() -> None:
    random = np.random.default_rng(2022)
    state: State = np.array([POPULATION, 0, 0, 0, MOSQUITOES_PER_HOST * POPULATION, 0, 0, 0, 0])
    size, anomaly = OVERDISPERSION**-2, 0.0
    weather, cases = ["date,temperature\n"], ["date,cases\n"]
    for elapsed in range(7 * WEEKS):
        day = FIRST_DAY + datetime.timedelta(days=elapsed)
        anomaly = 0.9 * anomaly + random.normal(0, 0.6)
        temperature = round(26 + 5 * np.cos(2 * np.pi * (elapsed - 110) / 365.25) + anomaly, 1)
        weather.append(f"{day},{temperature}\n")
        for _ in range(STEPS_A_DAY):  # the midpoint rule
            state = state + change(state + change(state, temperature) / (2 * STEPS_A_DAY), temperature) / STEPS_A_DAY
        if elapsed % 7 == 6:
            cases.append(f"{day},{random.negative_binomial(size, size / (size + REPORTED * state[3]))}\n")
            state[3] = 0
    sample = Path(__file__).parent / "sample"
    (sample / "weather.csv").write_text("".join(weather))
    (sample / "cases.csv").write_text("".join(cases))


if __name__ == "__main__":
    main()
