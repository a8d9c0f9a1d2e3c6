"""Spreads one segment's work over the cores, which a large document would else leave idle."""

from __future__ import annotations

import threading
from collections.abc import Callable, Generator, Sequence
from concurrent.futures import ThreadPoolExecutor
from typing import TypeVar

from ..settings import cores

A = TypeVar("A")
B = TypeVar("B")

_NAME = "xmlseek-derive"
_THREAD = threading.local()
_AT_WORK = threading.Semaphore(cores())
"""Bounds the memory of a process that has several large segments in hand."""


def side_by_side(first: Callable[[], A], second: Callable[[], B]) -> tuple[A, B]:
    if cores() == 1 or vars(_THREAD).get("has_company"):
        return first(), second()
    with ThreadPoolExecutor(1, _NAME) as pool:
        other = pool.submit(second)
        return first(), other.result()


def on_all_cores(work: Callable[[A], B], items: Sequence[A]) -> Generator[B, None, None]:
    """As `map`. After a failure, or once it is closed, no further item is begun."""

    def in_turn(item: A) -> B:
        _THREAD.has_company = len(items) >= cores()
        with _AT_WORK:
            return work(item)

    if len(items) == 1 or cores() == 1:
        yield from map(work, items)
    else:
        with ThreadPoolExecutor(cores(), _NAME) as pool:
            yield from pool.map(in_turn, items)
