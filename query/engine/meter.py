"""The meter, which holds all work for a query to its limits of time and memory.

Work runs inside `with Meter(limits):`, as every `Run` does. Code outside DuckDB then calls
`check()` in its loops, and `allow(size)` before it builds something large.
"""

from __future__ import annotations

import math
import os
import threading
import time
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar, copy_context
from typing import Any, Self, TypeVar
from weakref import WeakSet

from ..errors import LimitError
from ..limits import Limits

T = TypeVar("T")

_CURRENT: ContextVar[Meter | None] = ContextVar("meter", default=None)
_PATROL_SECONDS = 0.05
_SLACK_SHARE, _SLACK_BYTES = 0.25, 100 << 20
"""How far the process may outgrow the limit: DuckDB overshoots it, and libraries get loaded."""


def check() -> None:
    """Raise LimitError if the work at hand is out of time or memory, or was cancelled."""
    if (meter := _CURRENT.get()) and meter.reason:
        raise LimitError(meter.reason)


def checked(items: Iterable[T]) -> Iterator[T]:
    """The items, with a `check` before each."""
    for item in items:
        check()
        yield item


def allow(size: int, what: str, advice: str = "") -> None:
    """Refuse to go on if `what` would take more bytes than the memory limit."""
    check()
    if (meter := _CURRENT.get()) and size > (limit := meter.limits.memory_mb) << 20:
        raise LimitError(
            f"{what} would take {size >> 20:,} MB, more than the memory limit of {limit} MB. "
            f"{advice or 'Ask for less, or raise the limit'}."
        )


def seconds_left() -> float:
    """For work that cannot `check`, but takes a timeout."""
    meter = _CURRENT.get()
    return meter.time_left() if meter else math.inf


@contextmanager
def off_the_clock() -> Iterator[None]:
    """For work that serves later queries too. The query at hand does not pay for its time."""
    if (meter := _CURRENT.get()) is None:
        yield
        return
    started, allowance, meter.allowance = time.monotonic(), meter.allowance, math.inf
    try:
        yield
    finally:
        meter.allowance = allowance + time.monotonic() - started


class Meter:
    """The clock runs only inside `with`, which may be entered again and again, so that a slow
    reader of results is not cut off. A meter also stops when the one around it does."""

    def __init__(self, limits: Limits) -> None:
        self.limits = limits
        self.allowance = math.inf if limits.seconds is None else limits.seconds
        """The seconds that were left when the clock last started."""
        self.on_patrol: Callable[[], None] | None = None
        """Called by the watch thread, to stop what cannot `check` for itself."""
        self.reason: str | None = None
        """Why the work must stop. The watch thread keeps it up to date."""
        self._outer: Meter | None = None
        self._entered: float | None = None
        self._baseline: tuple[float | None, int] = None, 0
        self._is_watched = False

    def __enter__(self) -> Self:
        self._outer, self._entered = _CURRENT.get(), time.monotonic()
        _CURRENT.set(self)
        self._watch()
        return self

    def __exit__(self, *_: object) -> None:
        self._entered, self.allowance = None, self.time_left()
        if _CURRENT.get() is self:
            _CURRENT.set(self._outer)

    def each(self, items: Iterator[T]) -> Iterator[T]:
        """Like `with` around the making of each item, at a fraction of the cost."""
        self._outer, context, end = _CURRENT.get(), copy_context(), object()
        context.run(_CURRENT.set, self)
        run, now = context.run, time.monotonic
        while True:
            entered = self._entered = now()
            if not self._is_watched or self.reason or self.allowance < 0:
                self._watch()
                self.raise_if_stopped()
            try:
                item: Any = run(next, items, end)
            finally:
                self._entered = None
                self.allowance -= now() - entered
            if item is end:
                return
            yield item

    def _watch(self) -> None:
        if not self._is_watched:
            self._is_watched = True
            _WATCH.add(self)

    @contextmanager
    def in_this_thread(self) -> Iterator[None]:
        """Let another thread, such as one of DuckDB's, work under this meter."""
        token = _CURRENT.set(self)
        try:
            yield
        finally:
            _CURRENT.reset(token)

    def cancel(self, reason: str = "the query was cancelled") -> None:
        """Safe from any thread."""
        self.reason = self.reason or reason

    def time_left(self) -> float:
        entered = self._entered
        return self.allowance - (0 if entered is None else time.monotonic() - entered)

    def reason_to_stop(self) -> str | None:
        """As of now, where `reason` may be a moment behind."""
        if self.time_left() < 0:
            self.cancel(f"the query ran past its time limit of {self.limits.seconds:g} s")
        if self._outer and (reason := self._outer.reason_to_stop()):
            self.cancel(reason)
        return self.reason

    def raise_if_stopped(self) -> None:
        if reason := self.reason_to_stop():
            raise LimitError(reason)

    def patrol(self, resident_bytes: int) -> bool:
        """The watch thread's visit. Returns whether the meter needs more of them.

        Memory counts as the query's if the process gained it while the clock ran without a break.
        """
        self._is_watched = False
        if (entered := self._entered) is None:
            return False
        self._is_watched = True
        if self._baseline[0] != entered:
            self._baseline = entered, resident_bytes
        limit = self.limits.memory_mb
        if resident_bytes - self._baseline[1] > (limit << 20) * (1 + _SLACK_SHARE) + _SLACK_BYTES:
            self.cancel(out_of_memory(self.limits))
        self.reason_to_stop()
        if on_patrol := self.on_patrol:
            on_patrol()
        return True


def out_of_memory(limits: Limits) -> str:
    return f"the query needs more than its memory limit of {limits.memory_mb} MB"


def _resident_bytes() -> int:
    """The process's own memory, without mapped files. 0 on systems that do not tell."""
    try:
        with open("/proc/self/statm", "rb") as file:
            _, resident, shared, *_ = file.read().split()
    except OSError:
        return 0
    return (int(resident) - int(shared)) * os.sysconf("SC_PAGE_SIZE")


class _Watch:
    """One thread that visits the running meters, for as long as there are any."""

    def __init__(self) -> None:
        self.reset()

    def reset(self) -> None:
        self._meters: WeakSet[Meter] = WeakSet()
        self._lock = threading.Lock()
        self._is_running = False

    def add(self, meter: Meter) -> None:
        with self._lock:
            self._meters.add(meter)
            if not self._is_running:
                self._is_running = True
                threading.Thread(target=self._patrol, daemon=True).start()

    def _patrol(self) -> None:
        while True:
            time.sleep(_PATROL_SECONDS)
            resident_bytes = _resident_bytes()
            with self._lock:
                self._meters = WeakSet(m for m in self._meters if m.patrol(resident_bytes))
                if not self._meters:
                    self._is_running = False
                    return


_WATCH = _Watch()
if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=_WATCH.reset)
