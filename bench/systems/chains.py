"""Two chains of the renewal model on two cores against one on one. It needs an otherwise idle machine."""

from collections.abc import Iterator

from frame import Bench, Figures, Row

from systems.renewal import NAME, arguments


def chains_at_once(bench: Bench, chains: int) -> Figures:
    """Chains of a fixed length, so that each does the same work however many there are."""
    settings = [f"cases.chains={chains}", "cases.samples=4000", "cases.max_samples=4000"]
    usage, _ = bench.epipipe(*arguments(bench, *settings), jobs=chains)
    return {"seconds": usage.wall_seconds}


def rows(bench: Bench) -> Iterator[Row]:
    one, two = bench.in_turn(lambda: chains_at_once(bench, 1), lambda: chains_at_once(bench, 2))
    yield Row(f"{NAME}: wall time of two chains over one", "times", two["seconds"] / one["seconds"], target=1.15)
