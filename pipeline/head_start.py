"""Builds the first segments while a crawl of local files is still writing the archive.

It takes only what checkpoints have made durable, and leaves batches and receipts in `work/`. The
run that follows takes them over, as it would after a kill.
"""

from __future__ import annotations

from collections.abc import Callable, Iterable
from concurrent.futures import Future, ThreadPoolExecutor, wait
from contextlib import ExitStack
from itertools import takewhile
from typing import Self

from ..store.catalogue import Entry, list_catalogue, read_catalogue
from ..store.errors import StoreError
from ..store.files import list_files
from ..store.location import Store
from ..store.locking import Lock, indexing
from ..store.snapshot import read_snapshot, snapshot_numbers
from .batches import WORK, batch_count, read_batch, write_batch
from .processes import apart, share_out
from .settings import cores
from .spool import cost_of
from .versions import key_of, read_archived
from .worker import build_batch

_MOST_WAITING = 200_000
"""Entries. The members of one large container cannot be put in order before it has ended."""

_BEGUN: dict[str, Future[None]] = {}


def build_or_await(store: Store, name: str, progress: Callable[[int], None] | None = None) -> None:
    """`build_batch`, unless a head start in this process is at that batch already."""
    if not (begun := _BEGUN.get(name)):
        return apart(build_batch, store, name, progress)
    while not wait([begun], 0.1).done:
        if progress:
            progress(0)  # It may raise to call the batch off.
    begun.result()
    if progress:
        progress(read_batch(store, name).size)


class HeadStart:
    """`older` is the catalogue's files before the crawl. Close it after the run that follows.

    `lock` is the index's, once it has a batch to build. That run must use it.
    """

    def __init__(self, store: Store, older: Iterable[str], segment_size: int, strict: bool) -> None:
        self._store, self._segment_size, self._strict = store, segment_size, strict
        self._older = frozenset(older)
        self._seen = set(self._older)
        self._waiting: list[Entry] = []
        self._attachments: dict[str, Entry] = {}
        self._cost = self._number = 0
        self._names: list[str] = []
        self._is_over = self._is_stopped = False
        self._resources = ExitStack()
        self._pool = ThreadPoolExecutor(cores(), "xmlseek-index")
        self.lock: Lock | None = None

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self._is_stopped = True  # No thread may outlast the lock.
        with self._resources:
            self._pool.shutdown(cancel_futures=True)
        for name in self._names:
            _BEGUN.pop(name, None)

    def advance(self, below: str, share: float) -> None:
        """The catalogue now has all URLs `below` this one, about that `share` of the crawl."""
        try:
            if not self._is_over:
                self._read_news()
                self._start_batches(below, share)
        except (StoreError, OSError):  # If it matters, the run that follows meets it too.
            self._is_over = True
        if len(self._waiting) > _MOST_WAITING:
            self._is_over, self._waiting = True, []

    def hand_over(self) -> None:
        """Leaves the batches that are not yet begun to the run that follows."""
        self._waiting = []
        for name in self._names:
            if _BEGUN[name].cancel():
                del _BEGUN[name]

    def _read_news(self) -> None:
        news = sorted(set(list_catalogue(self._store)) - self._seen)
        self._seen.update(news)
        for entry in read_catalogue(self._store, news):
            if entry.outcome == "stored":
                self._waiting.append(entry)
                self._cost += cost_of(entry)
            elif entry.outcome == "attached":
                self._attachments[entry.digest or ""] = entry
        self._waiting.sort(key=key_of)

    def _start_batches(self, below: str, share: float) -> None:
        """They get the size that the whole crawl's would have, as far as that can be foreseen."""
        expected = round(self._cost / share)
        if expected <= self._segment_size:
            return
        size = expected / batch_count(expected, self._segment_size, cores())
        first = cost = 0
        for place, entry in enumerate(takewhile(lambda entry: entry.url < below, self._waiting)):
            if cost and cost + cost_of(entry) / 2 >= size:
                self._start(self._waiting[first:place])
                first, cost = place, 0
            cost += cost_of(entry)
        del self._waiting[:first]

    def _start(self, entries: list[Entry]) -> None:
        if not self.lock:
            self._begin()
        batch = write_batch(self._store, self._number, entries, self._attachments, self._strict)
        self._number += 1
        self._names.append(batch.name)
        share_out({batch.name: batch.size}, more_to_come=True)
        job = build_batch, self._store, batch.name, self._check
        _BEGUN[batch.name] = self._pool.submit(apart, *job)

    def _begin(self) -> None:
        store = self._store
        with ExitStack() as resources:
            lock = resources.enter_context(indexing(store, wait=0))
            state = read_snapshot(store).state if snapshot_numbers(store) else {}
            # Else older documents, or those that another run has indexed, would be out of turn.
            if list_files(store, WORK) or self._older != set(state.get("catalogue", ())):
                raise StoreError("the index is not where it was, or not up to date")
            older = read_archived(store, sorted(self._older), ()).attachments
            self._attachments = older | self._attachments
            self._number = state.get("next_segment", 0)
            self.lock, self._resources = lock, resources.pop_all()

    def _check(self, size: int) -> None:
        if self._is_stopped:
            raise InterruptedError
