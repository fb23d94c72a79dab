"""Times the reference's likelihood of UK variant BC1, and prints JSON.

The reference programs must be on PYTHONPATH, and LNA_KERNEL must name their compiled kernel.cpp.
"""

import importlib
import json
import statistics
import time
from typing import Any

fit: Any = importlib.import_module("fit")
models = importlib.import_module("models")
kernel = fit.kernel
in_kernel: list[float] = []


def timed_kernel(*arguments: object) -> None:
    start = time.process_time()
    kernel(*arguments)
    in_kernel[-1] += time.process_time() - start


if __name__ == "__main__":
    fit.kernel = timed_kernel
    model = models.UK(models.Data("uk"), models.read("uk_published_map").BC1.dropna().to_dict())
    seconds = []
    for _ in range(15):
        in_kernel.append(0)
        before = time.process_time()
        fit.fast_kalman(model)
        seconds.append(time.process_time() - before)
    print(json.dumps({"seconds": statistics.median(seconds), "kernel_seconds": statistics.median(in_kernel)}))
