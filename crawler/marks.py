"""Tells how far a crawl of local files has got, so that indexing can begin behind it."""

from __future__ import annotations

import threading
from collections.abc import Callable
from contextvars import ContextVar
from typing import NamedTuple


class Mark(NamedTuple):
    """The catalogue has all files whose URL is below `url`: `done` of the `total` bytes on disk."""

    url: str
    done: int
    total: int


LISTENER: ContextVar[Callable[[Mark], None] | None] = ContextVar("listener", default=None)
"""If set, it is given a mark once the files are listed, and after each checkpoint but the last."""


class Marks:
    """Follows files that are begun in order of URL and end in any order, on any thread."""

    def __init__(self) -> None:
        self.total = 0
        self._last, self._begun = "", 0
        self._under_way: dict[str, int] = {}
        self._lock = threading.Lock()

    def begin(self, url: str, size: int) -> None:
        with self._lock:
            self._last, self._under_way[url] = url, self._begun
            self._begun += size

    def end(self, url: str) -> None:
        with self._lock:
            del self._under_way[url]

    def now(self) -> Mark:
        with self._lock:
            return Mark(
                *min(self._under_way.items(), default=(self._last, self._begun)), self.total
            )
