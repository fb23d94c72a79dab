"""A whole `epipipe run` that reads one large CSV, and writes its table, cache entry and report."""

import datetime
from collections.abc import Callable, Iterator
from pathlib import Path

from frame import Bench, Row

DATES = [(datetime.date(2020, 1, 1) + datetime.timedelta(days)).isoformat() for days in range(1000)]
# Narrow rows are the hard case: each cell takes eight bytes in memory, however short it is in the file.
SHAPES: dict[str, Callable[[int], str]] = {
    "date,region,cases": lambda i: f"{DATES[i % 1000]},R{i // 1000},{i * 7919 % 499}\n",
    "date,cases": lambda i: f"{DATES[i % 1000]},{i * 7919 % 97}\n",
    "date,state,age,sex,died": lambda i: f"{DATES[i % 1000]},{i % 9},{i * 7919 % 97},{'FM'[i % 2]},{i % 50 // 49}\n",
}


def load(bench: Bench, header: str, count: int) -> tuple[float, float]:
    """The CPU seconds, and the peak resident memory as a multiple of the file's size."""
    folder: Path = bench.scratch("large_csv")
    table = folder / "table.csv"
    with table.open("w") as file:
        file.write(header + "\n")
        file.writelines(map(SHAPES[header], range(count)))
    pipeline = folder / "load.toml"
    pipeline.write_text('[steps.table]\nuse = "csv"\nfile = "table.csv"\n')
    usage, _ = bench.epipipe("run", pipeline)
    size = table.stat().st_size
    table.unlink()
    return usage.cpu_seconds, usage.peak_megabytes * 2**20 / size


def rows(bench: Bench) -> Iterator[Row]:
    first = next(iter(SHAPES))
    yield Row(f"CSV of `{first}`, a million rows", "s", load(bench, first, 10**6)[0])
    for header in SHAPES:
        seconds, memory = load(bench, header, 10**7)
        yield Row(f"CSV of `{header}`, ten million rows", "s", seconds)
        yield Row("Its peak memory over the file's size", "", memory, target=3)
