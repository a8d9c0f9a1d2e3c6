"""A dictionary for what would otherwise grow in memory with a crawl's size."""

from __future__ import annotations

import pickle
import sqlite3
import threading
from collections.abc import Iterator
from typing import Generic, TypeVar

from ..store.scratch import scratch_database

PAGE = 1000
"""How many rows a scan reads at a time."""

_IN_MEMORY = 20_000

Value = TypeVar("Value")


class DiskMap(Generic[Value]):
    """A dictionary that moves to disk as it grows. Any thread may use it, also during a scan."""

    def __init__(self) -> None:
        self._recent: dict[str, Value] = {}
        self._database: sqlite3.Connection | None = None
        self._lock = threading.RLock()
        self._size = 0

    def __len__(self) -> int:
        return self._size

    def __contains__(self, key: object) -> bool:
        return self.get(str(key)) is not None

    def get(self, key: str) -> Value | None:
        with self._lock:
            if key in self._recent or not self._database:
                return self._recent.get(key)
            row = self._database.execute("SELECT value FROM map WHERE key = ?", (key,)).fetchone()
        return pickle.loads(row[0]) if row else None

    def add(self, key: str, value: Value) -> bool:
        """Keep `value`, which is not None, if `key` is new. Returns whether it was."""
        with self._lock:
            if key in self:
                return False
            self._recent[key] = value
            self._size += 1
            if len(self._recent) >= _IN_MEMORY:
                self._spill()
            return True

    def items(self) -> Iterator[tuple[str, Value]]:
        """In the order in which they were added."""
        with self._lock:
            recent = list(self._recent.items())
            spilled = self._size - len(recent)
        for start in range(0, spilled, PAGE):
            with self._lock:
                assert self._database
                rows = self._database.execute(
                    "SELECT key, value FROM map WHERE rowid > ? AND rowid <= ? ORDER BY rowid",
                    (start, min(start + PAGE, spilled)),
                ).fetchall()
            yield from ((key, pickle.loads(value)) for key, value in rows)
        yield from recent

    def sorted_items(self) -> Iterator[tuple[str, Value]]:
        """In the order of their keys, none of which is empty. Nothing may be added meanwhile."""
        if not self._database:
            yield from ((key, self._recent[key]) for key in sorted(self._recent))
            return
        sql, last = f"SELECT key, value FROM map WHERE key > ? ORDER BY key LIMIT {PAGE}", ""
        while True:
            with self._lock:
                self._spill()
                if not (rows := self._database.execute(sql, (last,)).fetchall()):
                    return
            yield from ((key, pickle.loads(value)) for key, value in rows)
            last = rows[-1][0]

    def _spill(self) -> None:
        self._database = self._database or scratch_database(
            self, "CREATE TABLE map (key TEXT UNIQUE, value BLOB)"
        )
        rows = ((key, pickle.dumps(value)) for key, value in self._recent.items())
        self._database.executemany("INSERT INTO map VALUES (?, ?)", rows)
        self._recent.clear()
