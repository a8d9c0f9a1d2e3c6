"""Times work inside this process. `processes` measures whole commands."""

import time
from collections.abc import Callable, Iterable
from statistics import median

REPEATS = 30
"""Runs of a quick query. A slow one gets as many as fit into a few seconds."""


def timed(work: Callable[[], object]) -> tuple[float, object]:
    """The seconds that `work` takes, and its result."""
    start = time.perf_counter()
    result = work()
    return time.perf_counter() - start, result


def seconds_to_read(ask: Callable[[], Iterable[object]]) -> float:
    """The seconds it takes to ask and to read every result. Results are computed lazily."""
    return timed(lambda: list(ask()))[0]


def warm(work: Callable[[], object], seconds: float = 5) -> tuple[float, object]:
    """Repeats `work`. Returns the median seconds of the later half of the runs, and the result."""
    times = []
    while len(times) < REPEATS and (len(times) < 6 or sum(times) < seconds):
        took, result = timed(work)
        times.append(took)
    return median(times[len(times) // 2 :]), result


def medians_in_turns(runs: int, *measures: Callable[[], float]) -> list[float]:
    """The median of each measure. They take turns, so a slow moment affects them all alike."""
    rounds = [[measure() for measure in measures] for _ in range(runs)]
    return [median(column) for column in zip(*rounds, strict=True)]
