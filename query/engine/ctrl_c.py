"""Notices Ctrl-C while the main thread is inside DuckDB.

Python runs a signal's handler only when the main thread returns to it, and one task of DuckDB's
can take minutes. But the signal's number is written to the wake-up descriptor at once.
"""

from __future__ import annotations

import os
import signal
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import cache


@contextmanager
def listening() -> Iterator[Callable[[], bool]]:
    """Yields a function by which any thread can ask whether Ctrl-C was pressed."""
    in_main = threading.current_thread() is threading.main_thread()
    if os.name != "posix" or not in_main:
        yield lambda: False
        return
    reading, writing = _pipe(os.getpid())
    earlier = signal.set_wakeup_fd(writing, warn_on_full_buffer=False)
    if earlier != -1:
        signal.set_wakeup_fd(earlier)  # An event loop needs it.
    try:
        yield (
            lambda: (
                signal.SIGINT in _drained(reading)
                and signal.getsignal(signal.SIGINT) is signal.default_int_handler
            )
        )
    finally:
        if earlier == -1:
            signal.set_wakeup_fd(-1)
            _drained(reading)


@cache
def _pipe(process: int) -> tuple[int, int]:
    """A forked process gets one of its own."""
    ends = os.pipe()
    for end in ends:
        os.set_blocking(end, False)
    return ends


def _drained(reading: int) -> bytes:
    try:
        return os.read(reading, 1 << 16)
    except BlockingIOError:
        return b""
