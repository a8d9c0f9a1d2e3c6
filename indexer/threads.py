"""Spreads the work on one large document over threads. Most of it is done without the GIL."""

from __future__ import annotations

from collections import deque
from collections.abc import Callable, Generator, Iterable
from concurrent.futures import Future, ThreadPoolExecutor
from typing import TypeVar

Item = TypeVar("Item")


def read_ahead(items: Iterable[Item], count: int = 3) -> Generator[Item, None, None]:
    """The items, none of which is None, while another thread makes the next `count`."""
    rest = iter(items)
    with ThreadPoolExecutor(1, "xmlseek-read") as pool:
        coming = deque(pool.submit(next, rest, None) for _ in range(count))
        while (item := coming.popleft().result()) is not None:
            coming.append(pool.submit(next, rest, None))
            yield item


class Lanes:
    """Jobs that are done in order within each lane: at once, or after `open` beside the caller.

    A lane's error is raised by a later `do` in that lane, or by `finish`.
    """

    def __init__(self) -> None:
        self._is_open = False
        self._lanes: dict[str, tuple[ThreadPoolExecutor, deque[Future[None]]]] = {}

    def open(self) -> None:
        self._is_open = True

    def do(self, lane: str, job: Callable[[], None], backlog: int = 1) -> None:
        """Waits until the lane has fewer than `backlog` jobs, since each holds memory."""
        if not self._is_open:
            return job()
        if lane not in self._lanes:
            self._lanes[lane] = ThreadPoolExecutor(1, f"xmlseek-{lane}"), deque()
        pool, jobs = self._lanes[lane]
        while len(jobs) >= backlog:
            jobs.popleft().result()
        jobs.append(pool.submit(job))

    def finish(self) -> None:
        for _, jobs in self._lanes.values():
            while jobs:
                jobs.popleft().result()

    def close(self) -> None:
        """Waits for the jobs under way, and drops the others."""
        for pool, _ in self._lanes.values():
            pool.shutdown(cancel_futures=True)
