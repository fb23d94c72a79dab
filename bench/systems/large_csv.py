"""A whole `epipipe run` that reads one large CSV, and writes its table, cache entry and report."""

import datetime
from collections.abc import Callable, Iterator
from statistics import median

from frame import Bench, Row

DATES = [(datetime.date(2020, 1, 1) + datetime.timedelta(days)).isoformat() for days in range(1000)]
# Narrow rows are the hard case: each cell takes eight bytes in memory, however short it is in the file.
SHAPES: dict[str, Callable[[int], str]] = {
    "date,region,cases": lambda i: f"{DATES[i % 1000]},R{i // 1000},{i * 7919 % 499}\n",
    "date,cases": lambda i: f"{DATES[i % 1000]},{i * 7919 % 97}\n",
    "date,state,age,sex,died": lambda i: f"{DATES[i % 1000]},{i % 9},{i * 7919 % 97},{'FM'[i % 2]},{i % 50 // 49}\n",
    "id,date,reported,age": lambda i: f"C{i:08},{DATES[i % 990]},{DATES[i % 990 + i % 7]},{i * 7919 % 97}\n",
}


def load(bench: Bench, header: str, count: int) -> tuple[float, float]:
    """The CPU seconds, and the peak resident memory as a multiple of the file's size."""
    folder = bench.scratch("large_csv")
    table = folder / "table.csv"
    with table.open("w") as file:
        file.write(header + "\n")
        file.writelines(map(SHAPES[header], range(count)))
    pipeline = folder / "load.toml"
    pipeline.write_text('[steps.table]\nuse = "csv"\nfile = "table.csv"\n')
    runs = [bench.epipipe("run", pipeline)[0] for _ in range(bench.repeats)]
    size = table.stat().st_size
    table.unlink()
    return median(run.cpu_seconds for run in runs), median(run.peak_megabytes for run in runs) * 2**20 / size


def rows(bench: Bench) -> Iterator[Row]:
    first = next(iter(SHAPES))
    yield Row(f"CSV of `{first}`, a million rows", "s", load(bench, first, 10**6)[0])
    for header in SHAPES:
        seconds, memory = load(bench, header, 10**7)
        yield Row(f"CSV of `{header}`, ten million rows", "s", seconds)
        yield Row("Its peak memory over the file's size", "", memory, target=3)
