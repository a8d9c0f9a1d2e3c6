"""The open indexes: the newest snapshot, and a few that cursors and `as_of` still ask for."""

from __future__ import annotations

import gc
import os
import threading
import time
from collections import Counter
from collections.abc import Iterator
from contextlib import contextmanager

from ...store.damage import BackgroundCheck
from ...store.errors import StoreError, XmlseekError
from ...store.snapshot import read_snapshot, snapshot_numbers, snapshot_path
from ..browsing import BrowsingIndex
from ..limits import Limits
from .settings import Settings

_KEPT = 3
_BUCKET_SECONDS = 1.0  # Listing a bucket is too slow to do for every request.


class Expired(XmlseekError):
    """A snapshot's files have been deleted."""


class Indexes:
    def __init__(self, settings: Settings) -> None:
        self._store = settings.store
        self._limits = Limits(settings.seconds, settings.memory_mb)
        self._open: dict[tuple[int, int, str | None], BrowsingIndex] = {}
        self._users: Counter[BrowsingIndex] = Counter()
        self._lock = threading.Lock()
        self._listed: tuple[float, list[int]] = (0.0, [])
        self._check, self._checked = BackgroundCheck(self._store), (0, 0)

    def newest(self) -> int:
        """Raises StoreError, which says how to make an index, if there is none."""
        when, numbers = self._listed
        if self._store.is_local or not numbers or time.monotonic() - when > _BUCKET_SECONDS:
            numbers = snapshot_numbers(self._store)
            self._listed = time.monotonic(), numbers
        number = numbers[-1] if numbers else read_snapshot(self._store).number
        if (identity := self._identity(number)) != self._checked:
            self._check.follow(read_snapshot(self._store, number))
            self._checked = identity
        return number

    def newest_sound(self) -> int:
        """Also raises StoreError if the check in the background has found damage."""
        number = self.newest()
        self._check.raise_for_damage()
        return number

    def _identity(self, number: int) -> tuple[int, int]:
        """A store that is deleted and made again has the same numbers for other snapshots."""
        path = self._store.path(snapshot_path(number))
        return number, os.stat(path).st_mtime_ns if self._store.is_local else 0

    @contextmanager
    def lease(self, snapshot: int | None, as_of: str | None) -> Iterator[BrowsingIndex]:
        """An index that stays open until the block ends."""
        try:
            newest = self.newest_sound()
            index = self._take(newest if snapshot is None else snapshot, as_of)
            try:
                yield index
            finally:
                self._release(index)
        except (StoreError, FileNotFoundError) as error:
            if snapshot is None or snapshot == self.newest():
                raise
            raise Expired("the snapshot of this cursor is gone. Ask again without it") from error

    def _take(self, number: int, as_of: str | None) -> BrowsingIndex:
        key = *self._identity(number), as_of
        with self._lock:
            index = self._open.pop(key, None) or BrowsingIndex.open(
                self._store.url, snapshot=number, as_of=as_of, limits=self._limits
            )
            self._open[key] = index
            self._users[index] += 1
        return index

    def _release(self, index: BrowsingIndex) -> None:
        with self._lock:
            self._users[index] -= 1
            idle = [key for key, old in list(self._open.items())[:-_KEPT] if not self._users[old]]
            for key in idle:
                del self._users[self._open[key]]
                self._open.pop(key).close()
        if idle:
            gc.collect()  # An index's arrays hang in cycles, which Python would seldom look at.
