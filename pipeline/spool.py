"""Entries of the catalogue on the temporary disk, so that a plan's memory does not grow with it."""

from __future__ import annotations

import marshal
from collections.abc import Iterable, Iterator, Sequence
from datetime import datetime

from ..store.catalogue import Entry
from ..store.scratch import scratch_database, using_scratch
from .settings import DOCUMENT_COST


def cost_of(entry: Entry) -> int:
    """What it counts for in a batch."""
    return (entry.size or 0) + DOCUMENT_COST


class Spool:
    """Gives its entries in order of URL, then time. `cost` is their sum of `cost_of`."""

    def __init__(self, entries: Iterable[Entry] = ()) -> None:
        schema = "CREATE TABLE entries (url TEXT, time TEXT, is_marked INT, rest BLOB)"
        self._database = scratch_database(self, schema)
        self._count = self.cost = 0
        self.extend(entries)

    def __len__(self) -> int:
        return self._count

    def __iter__(self) -> Iterator[Entry]:
        return self._entries("ORDER BY url, time")

    def extend(self, entries: Iterable[Entry], is_marked: bool = False) -> None:
        def rows() -> Iterator[tuple[object, ...]]:
            for entry in entries:
                self._count += 1
                self.cost += cost_of(entry)
                yield entry.url, entry.fetched_at.isoformat(), is_marked, marshal.dumps(entry[2:])

        with using_scratch():
            self._database.executemany("INSERT INTO entries VALUES (?, ?, ?, ?)", rows())

    def of_marked_urls(self) -> Iterator[Entry]:
        """All entries of the URLs that have a marked one."""
        marked = "SELECT url FROM entries WHERE is_marked"
        return self._entries(f"WHERE url IN ({marked}) ORDER BY url, time")

    def take(self, entries: Sequence[Entry]) -> bool:
        """Removes these entries if it has them all, and says whether it had."""
        with using_scratch():
            self._index()
            places = [self._place(entry) for entry in entries]
            if None in places:
                return False
            self._database.executemany("DELETE FROM entries WHERE rowid = ?", zip(places))
        self._count -= len(entries)
        self.cost -= sum(map(cost_of, entries))
        return True

    def _place(self, entry: Entry) -> int | None:
        sql = "SELECT rowid, rest FROM entries WHERE url = ? AND time = ?"
        found = self._database.execute(sql, (entry.url, entry.fetched_at.isoformat())).fetchall()
        return next((place for place, data in found if marshal.loads(data) == entry[2:]), None)

    def _index(self) -> None:
        self._database.execute("CREATE INDEX IF NOT EXISTS by_url ON entries (url, time)")

    def _entries(self, clauses: str) -> Iterator[Entry]:
        with using_scratch():
            self._index()
            sql = f"SELECT url, time, rest FROM entries {clauses}"
            for url, time, rest in self._database.execute(sql):
                yield Entry(url, datetime.fromisoformat(time), *marshal.loads(rest))
