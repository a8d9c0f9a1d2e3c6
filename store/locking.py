"""Keeps writers apart. Readers never lock.

There are two locks. One process at a time holds `index`. Any number of crawls share `archive`,
which a rewrite of the archive holds alone. In a folder they are the system's file locks, which end
with their process. In a bucket they are leases, which end a minute after it.
"""

from __future__ import annotations

import logging
import os
import random
import sys
import time
from collections.abc import Iterator
from contextlib import AbstractContextManager, contextmanager
from typing import Protocol

from .errors import StoreError
from .location import Store
from .snapshot import readable_snapshot

WAIT = 600.0
"""Seconds that a writer waits for another, unless told otherwise."""

log = logging.getLogger(__name__)


class StoreBusy(StoreError):
    """Another process is writing."""


class Lock(Protocol):
    def acquire(self) -> bool:
        """Take the lock if it is free."""

    def check(self) -> None:
        """Raise StoreError if the lock has been lost."""

    def release(self) -> None: ...


def indexing(store: Store, wait: float = WAIT) -> AbstractContextManager[Lock]:
    """Held while the index is changed."""
    return _held(store, "index", False, wait, "another process is writing to the index")


def crawling(store: Store, wait: float = WAIT) -> AbstractContextManager[Lock]:
    """Held, by any number of processes, while they append to the archive."""
    return _held(store, "archive", True, wait, "another process is rewriting the archive")


def rewriting(store: Store, wait: float = WAIT) -> AbstractContextManager[Lock]:
    """Held while files of the archive are replaced."""
    return _held(store, "archive", False, wait, "a crawl is writing to the archive")


@contextmanager
def _held(store: Store, name: str, shared: bool, wait: float, obstacle: str) -> Iterator[Lock]:
    readable_snapshot(store)  # A store of a newer format must not be touched.
    lock: Lock
    if store.is_local and sys.platform != "win32":
        lock = _FileLock(store, name, shared)
    else:
        from .lease import Lease

        lock = Lease(store, name, shared)
    deadline, pause = time.monotonic() + wait, 0.0
    while not lock.acquire():
        if time.monotonic() >= deadline:
            raise StoreBusy(
                f"the store at {store.url} is busy: {obstacle}. Try again when it has finished."
            )
        if not pause:
            log.warning("%s at %s; waiting up to %g s for it", obstacle, store.url, wait)
        pause = min(2 * pause + 0.05, 2.0)
        time.sleep(random.uniform(pause / 2, pause))  # Two that drew back must not meet again.
    try:
        yield lock
    finally:
        lock.release()


class _FileLock:
    def __init__(self, store: Store, name: str, shared: bool) -> None:
        self._path, self._shared = store.path(f"locks/{name}.lock"), shared

    def acquire(self) -> bool:
        import fcntl

        os.makedirs(os.path.dirname(self._path), exist_ok=True)
        self._descriptor = os.open(self._path, os.O_RDWR | os.O_CREAT, 0o666)
        mode = fcntl.LOCK_SH if self._shared else fcntl.LOCK_EX
        try:
            fcntl.flock(self._descriptor, mode | fcntl.LOCK_NB)
        except OSError as error:
            os.close(self._descriptor)
            if isinstance(error, BlockingIOError):
                return False
            raise StoreError(f"cannot lock {self._path}: {error.strerror}") from error
        return True

    def check(self) -> None:
        """A file lock is never lost."""

    def release(self) -> None:
        import fcntl

        # Closing is not enough where a forked child has a copy of the descriptor.
        fcntl.flock(self._descriptor, fcntl.LOCK_UN)
        os.close(self._descriptor)
