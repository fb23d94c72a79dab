"""Drives the reference programs of the SEIR diffusion model, which must be on PYTHONPATH, and prints JSON.

`inputs COUNTRY LAGS` gives the data of seir.stan. `fit COUNTRY` samples with the hand-written fast.cpp, which must be
libfast.so in the current folder, and gives its CPU time and smallest bulk ESS.
"""

import importlib
import json
import sys
import time

import numpy as np

model = importlib.import_module("model")


def inputs(country: str, lags: int) -> dict[str, object]:
    data = model.setup(country)
    data |= {"centred": 1, "max_lag": lags, "f": data["f"][:lags]}
    return {name: np.asarray(value).tolist() for name, value in data.items()}


def fit(country: str) -> dict[str, object]:
    fast, summary = importlib.import_module("fast"), importlib.import_module("summary")
    data = model.setup(country)
    target, start = fast.Target(data), time.process_time()
    draws, info, _ = fast.fit(target, draws=1000, target=0.9)
    seconds = time.process_time() - start

    def paths(draw: object) -> object:
        target(draw)
        return np.array([target.eta, target.c])

    eta, cases = np.moveaxis(np.array([[paths(draw) for draw in chain] for chain in draws]), 2, 0)
    rest = np.exp(draws[..., target.n + 1 :])
    named = summary.named(data, eta, cases[..., 1:], rest[..., 0], rest[..., 1:3], rest[..., 4:], rest[..., 3], 50)
    smallest = summary.summarise(named).ess_bulk.min()
    return {"cpu_seconds": seconds, "smallest_ess": smallest, "divergent_share": info[..., 3].mean()}


if __name__ == "__main__":
    print(json.dumps(inputs(sys.argv[2], int(sys.argv[3])) if sys.argv[1] == "inputs" else fit(sys.argv[2])))
