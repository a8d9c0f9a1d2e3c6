"""The URLs that are still to visit, with a journal from which a killed crawl goes on."""

from __future__ import annotations

import time
from collections import Counter, defaultdict, deque
from collections.abc import Callable
from typing import Any, NamedTuple

from ...store.catalogue import new_name
from ...store.files import delete_files
from ...store.location import Store
from ..plans import HANDED_OVER, Shard, list_state, read_state, shard_key, write_state
from ..recognition import promises_xml
from ..urls import host_of

JOURNALS = "crawls/journals"

_JOURNAL_AGE = 30 * 24 * 3600


class Task(NamedTuple):
    """`kind` is a link's, or `seed`, or `known` for a URL that only the catalogue led to."""

    url: str
    plan: str
    kind: str
    depth: int = 0
    restricted: bool = False
    listed: str | None = None
    page: int = 0
    """How many pages of a feed, or sitemap indexes, came before."""


class Frontier:
    """A journal file holds what was queued and finished since the one before. It is written after
    the archive's checkpoint, so it never calls finished what the archive could have lost."""

    def __init__(self, store: Store, job: str, shard: Shard) -> None:
        self._store, self._shard, self._folder = store, shard, f"{JOURNALS}/{job}"
        self.depths: dict[str, int] = {}
        """Every URL met, with the fewest links that led to it."""
        self.done: set[str] = set()
        self.counts: Counter[str] = Counter()
        """Visits begun, by plan."""
        self.folders: set[tuple[str, str]] = set()
        """What sources' redirects added to a plan's scope."""
        self.private_hosts: set[str] = set()
        self.notes: dict[str, Any] = {}
        """Other state files, to be written with the next journal file."""
        self.waiting: dict[str, Task] = {}
        self._queues: defaultdict[str, tuple[deque[str], deque[str]]]
        self._queues = defaultdict(lambda: (deque(), deque()))
        self._queued: list[Task] = []
        self._finished: list[tuple[str, str]] = []
        self._leaving: defaultdict[str, list[Task]] = defaultdict(list)
        self._taken: list[str] = []
        self._saved_facts: set[Any] = set()
        self._number = 0
        self._resume()

    def _journal(self, number: int) -> str:
        return f"{self._folder}/{number:08d}.json"

    def _resume(self) -> None:
        tasks: dict[str, Task] = {}
        while journal := read_state(self._store, self._journal(self._number)):
            if not self._number and journal["at"] < time.time() - _JOURNAL_AGE:
                break
            self._number += 1
            for task in (Task(*fields) for fields in journal["queued"]):
                tasks[task.url], self.depths[task.url] = task, task.depth
            for url, plan in journal["finished"]:
                tasks.pop(url, None)
                self.done.add(url)
                self.depths.setdefault(url, 0)
                self.counts[plan] += 1
            self.folders.update(map(tuple, journal["folders"]))
            self.private_hosts.update(journal["private"])
        delete_files(self._store, list_state(self._store, self._folder)[self._number :][::-1])
        for task in tasks.values():
            self._enqueue(task)

    def take_over(self) -> list[Task]:
        """The links that other shards have left for this one."""
        names = list_state(self._store, HANDED_OVER)
        self._taken = [n for n in names if self._shard.owns_key(n.rpartition("/")[2][:16])]
        return [Task(*t) for name in self._taken for t in read_state(self._store, name) or ()]

    def add(self, task: Task) -> bool:
        """Queue a task, in the place of any that waits for its URL. False if it is handed over."""
        self.depths[task.url] = task.depth
        if not self._shard.owns(task.url):
            self._leaving[shard_key(task.url)].append(task)
            return False
        self._queued.append(task)
        self._enqueue(task)
        return True

    def _enqueue(self, task: Task) -> None:
        if task.url not in self.waiting:
            # Documents go before pages, which keeps the queue short and makes a limit go far.
            first = task.kind in ("seed", "sitemap") or promises_xml(task.url)
            self._queues[host_of(task.url)][0 if first else 1].append(task.url)
        self.waiting[task.url] = task

    def hosts(self) -> list[str]:
        return list(self._queues)

    def next(self, host: str) -> Task | None:
        for queue in self._queues.get(host, ()):
            if queue:
                return self.waiting.pop(queue.popleft())
        return None

    def finish(self, url: str, plan: str, for_good: bool = True) -> None:
        """What is not finished for good is tried again by a crawl that resumes this one."""
        self.done.add(url)
        if for_good and url not in self.waiting:
            self._finished.append((url, plan))

    def saver(self, ended: bool = False) -> Callable[[], None]:
        """Takes the changes so far, and returns the function that writes them."""
        files, self.notes = self.notes, {}
        for key, tasks in self._leaving.items():
            files[f"{HANDED_OVER}/{key}-{new_name()}.json"] = tasks
        self._leaving = defaultdict(list)
        if not ended and (self._queued or self._finished):
            files[self._journal(self._number)] = {
                "at": time.time(),
                "queued": self._queued,
                "finished": self._finished,
                "folders": list(self.folders - self._saved_facts),
                "private": list(self.private_hosts - self._saved_facts),
            }
            self._saved_facts |= self.folders | self.private_hosts
            self._queued, self._finished, self._number = [], [], self._number + 1

        def save() -> None:
            for name, state in files.items():
                write_state(self._store, name, state)
            if ended:
                # The first goes first: without it, the rest are ignored.
                delete_files(self._store, list_state(self._store, self._folder) + self._taken)

        return save
