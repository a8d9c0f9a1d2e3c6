"""The URLs that a crawl has met and has yet to visit, with a journal for resuming after a kill."""

from __future__ import annotations

import json
import time
from collections import Counter, defaultdict
from collections.abc import Callable, Iterator
from typing import Any

from ...store.catalogue import new_name
from ...store.files import delete_files
from ...store.location import Store
from ...store.scratch import scratch_database
from ..plans import HANDED_OVER, Shard, list_state, read_state, shard_key, write_state
from ..recognition import promises_xml
from ..urls import host_of
from .visits import Task

JOURNALS = "crawls/journals"

_JOURNAL_AGE = 30 * 24 * 3600
_JOURNAL_TASKS = 20_000
_SCHEMA = """
    CREATE TABLE met (url TEXT PRIMARY KEY, depth, done DEFAULT 0, kind) WITHOUT ROWID;
    CREATE TABLE queue (url TEXT UNIQUE, host, rank, task, request);
    CREATE INDEX next ON queue (host, rank)
"""


class Frontier:
    """A journal file holds what was queued and finished since the one before. It is written after
    the archive's checkpoint, so it never calls finished what the archive could have lost."""

    def __init__(self, store: Store, job: str, shard: Shard) -> None:
        self._store, self._shard, self._folder = store, shard, f"{JOURNALS}/{job}"
        self._sql = scratch_database(self, _SCHEMA).execute
        self.hosts: Counter[str] = Counter()
        """How many tasks wait, by host."""
        self.waiting = self.visited = 0
        self.begun: Counter[str] = Counter()
        """Visits begun, by plan."""
        self.folders: set[tuple[str, str]] = set()
        """What sources' redirects added to a plan's scope."""
        self.private_hosts: set[str] = set()
        self.state_files: dict[str, Any] = {}
        """To be written with the next journal file."""
        self._queued: list[Task] = []
        self._finished: list[tuple[str, str]] = []
        self._leaving: defaultdict[str, list[Task]] = defaultdict(list)
        self._taken: list[str] = []
        self._saved_facts: set[Any] = set()
        self._number = 0
        self._resume()
        self.resumed = self.visited > 0

    def _journal(self, number: int) -> str:
        return f"{self._folder}/{number:08d}.json"

    def _resume(self) -> None:
        while journal := read_state(self._store, self._journal(self._number)):
            if not self._number and journal["at"] < time.time() - _JOURNAL_AGE:
                break
            self._number += 1
            for task in (Task(*fields) for fields in journal["queued"]):
                self._meet(task)
                self._enqueue(task, None)
            for url, plan in journal["finished"]:
                self._dequeue(url)
                self.mark_done(url)
                self.visited += 1
                self.begun[plan] += 1
            self.folders.update(map(tuple, journal["folders"]))
            self.private_hosts.update(journal["private"])
        delete_files(self._store, list_state(self._store, self._folder)[self._number :][::-1])

    def take_over(self) -> Iterator[Task]:
        """The links that other shards have left for this one."""
        names = list_state(self._store, HANDED_OVER)
        self._taken = [n for n in names if self._shard.owns_key(n.rpartition("/")[2][:16])]
        return (Task(*t) for name in self._taken for t in read_state(self._store, name) or ())

    def depth(self, url: str) -> int | None:
        """The fewest links that have led to a URL. None if it has not been met."""
        row = self._sql("SELECT depth FROM met WHERE url = ?", (url,)).fetchone()
        return row[0] if row else None

    def is_done(self, url: str) -> bool:
        return bool(self._sql("SELECT 1 FROM met WHERE url = ? AND done", (url,)).fetchone())

    def is_unlinked(self, url: str) -> bool:
        """Whether it was queued only because the catalogue has it."""
        sql = "SELECT 1 FROM met WHERE url = ? AND kind = 'known'"
        return bool(self._sql(sql, (url,)).fetchone())

    def mark_done(self, url: str, depth: int = 0) -> None:
        """Keep a URL from being queued in this run."""
        self._sql(
            "INSERT INTO met VALUES (?, ?, 1, NULL) ON CONFLICT DO UPDATE SET done = 1",
            (url, depth),
        )

    def add(self, task: Task, request: bytes | None = None) -> bool:
        """Queue a task, in the place of any that waits for its URL. False if it is handed over.

        `request` is kept with it for this run only, since it may hold credentials.
        """
        self._meet(task)
        if not self._shard.owns(task.url):
            self._leaving[shard_key(task.url)].append(task)
            return False
        self._queued.append(task)
        self._enqueue(task, request)
        return True

    def set_date(self, url: str, listed: str) -> None:
        """Give a waiting task the date from a sitemap."""
        if row := self._sql("SELECT task FROM queue WHERE url = ?", (url,)).fetchone():
            task = Task(*json.loads(row[0]))._replace(listed=listed)
            self._sql("UPDATE queue SET task = ? WHERE url = ?", (json.dumps(task), url))

    def pop(self, host: str) -> tuple[Task, bytes | None]:
        """The next task of a host that is in `hosts`."""
        sql = "SELECT url, task, request FROM queue WHERE host = ? ORDER BY rank, rowid LIMIT 1"
        url, task, request = self._sql(sql, (host,)).fetchone()
        self._dequeue(url)
        return Task(*json.loads(task)), request

    def finish(self, task: Task, for_good: bool) -> None:
        """What is not finished for good is tried again by a crawl that resumes this one."""
        self.mark_done(task.url)
        self.visited += 1
        queued_again = self._sql("SELECT 1 FROM queue WHERE url = ?", (task.url,)).fetchone()
        if for_good and not queued_again:
            self._finished.append((task.url, task.plan))

    def _meet(self, task: Task) -> None:
        self._sql(
            "INSERT INTO met VALUES (?1, ?2, 0, ?3) ON CONFLICT DO UPDATE SET depth = ?2",
            (task.url, task.depth, task.kind),
        )

    def _enqueue(self, task: Task, request: bytes | None) -> None:
        self._dequeue(task.url)
        # Documents go before pages, which keeps the queue short and makes a limit go far.
        first = task.kind in ("seed", "sitemap") or promises_xml(task.url)
        row = (task.url, host_of(task.url), not first, json.dumps(task), request)
        self._sql("INSERT INTO queue VALUES (?, ?, ?, ?, ?)", row)
        self.hosts[row[1]] += 1
        self.waiting += 1

    def _dequeue(self, url: str) -> None:
        if self._sql("DELETE FROM queue WHERE url = ?", (url,)).rowcount:
            self.waiting -= 1
            self.hosts[host := host_of(url)] -= 1
            if not self.hosts[host]:
                del self.hosts[host]

    @property
    def due(self) -> bool:
        """Whether so many changes are in memory that it is time for a checkpoint."""
        return len(self._queued) + len(self._finished) > _JOURNAL_TASKS

    def take_changes(self, finished: bool) -> Callable[[], None]:
        """Returns the function that writes the changes so far. Any thread may call that."""
        files, self.state_files = self.state_files, {}
        for key, tasks in self._leaving.items():
            files[f"{HANDED_OVER}/{key}-{new_name()}.json"] = tasks
        self._leaving = defaultdict(list)
        if not finished and (self._queued or self._finished):
            files[self._journal(self._number)] = {
                "at": time.time(),
                "queued": self._queued,
                "finished": self._finished,
                "folders": list(self.folders - self._saved_facts),
                "private": list(self.private_hosts - self._saved_facts),
            }
            self._saved_facts |= self.folders | self.private_hosts
            self._queued, self._finished, self._number = [], [], self._number + 1

        def write() -> None:
            for name, state in files.items():
                write_state(self._store, name, state)
            if finished:
                # The first file is deleted first: without it, the rest are ignored.
                delete_files(self._store, list_state(self._store, self._folder) + self._taken)

        return write
