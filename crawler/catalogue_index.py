"""Looks URLs up in the archive's catalogue, which is copied to a scratch database for that."""

from __future__ import annotations

import threading
from collections.abc import Iterator
from datetime import UTC, datetime, timedelta
from typing import Any, NamedTuple

from ..store.catalogue import Entry, scan_catalogue
from ..store.location import Store
from ..store.scratch import scratch_database
from .scratch import PAGE

_EPOCH, _MICROSECOND = datetime.fromtimestamp(0, UTC), timedelta(microseconds=1)
_DTDS = Entry._fields.index("dtds")
_COLUMNS = ", ".join(f'"{name}"' for name in Entry._fields)
_INSERT = f"INSERT INTO entries VALUES ({', '.join('?' * len(Entry._fields))})"
_INDEXES = (
    "by_url ON entries (url)",
    "by_container ON entries (container, url) WHERE container IS NOT NULL",
    "removals ON entries (url) WHERE outcome = 'removed'",
    "attachments ON entries (digest) WHERE outcome = 'attached'",
)
_CACHED = 20_000
_AFTER_ALL = "\U0010ffff"


class UrlState(NamedTuple):
    """What a URL's entries add up to.

    last     its last entry
    current  its current version
    read     the last entry that came of reading it, which holds the validators
    """

    last: Entry | None = None
    current: Entry | None = None
    read: Entry | None = None

    @property
    def outcome(self) -> str | None:
        return self.last.outcome if self.last else None

    def after(self, entry: Entry) -> UrlState:
        if entry.outcome == "stored":
            return UrlState(entry, entry, entry)
        if entry.outcome == "checked":
            return UrlState(entry, self.current, entry)
        if entry.outcome == "failed":
            return UrlState(entry, self.current, self.read)
        return UrlState(entry)


class CatalogueIndex:
    """Any thread may call it. New entries wait in memory, with their URLs' states, until a scan
    needs them or the cache is full."""

    def __init__(self, store: Store) -> None:
        self._database = scratch_database(self, f"CREATE TABLE entries ({_COLUMNS})")
        self._lock = threading.RLock()
        self._states: dict[str, UrlState] = {}
        self._unsaved: list[Entry] = []
        self._unsaved_containers: set[str | None] = set()
        for batch in scan_catalogue(store):
            self._database.executemany(_INSERT, _batch_rows(batch))
        for index in _INDEXES:
            self._database.execute(f"CREATE INDEX {index}")
        self.was_empty = self._is_empty = not self._rows("SELECT 1 FROM entries LIMIT 1")
        sql = "SELECT 1 FROM entries WHERE container IS NOT NULL LIMIT 1"
        self._has_members = bool(self._rows(sql))

    def state(self, url: str) -> UrlState:
        with self._lock:
            if url not in self._states:
                if len(self._states) >= _CACHED:
                    self._save()
                    self._states.clear()
                state = UrlState()
                for entry in () if self._is_empty else self._saved_history(url):
                    state = state.after(entry)
                self._states[url] = state
            return self._states[url]

    def history(self, url: str) -> list[Entry]:
        """A URL's entries in order of time."""
        with self._lock:
            self._save()
            return self._saved_history(url)

    def add(self, entry: Entry) -> None:
        with self._lock:
            if entry.outcome == "attached":
                self._database.execute(_INSERT, _row(entry))
                return
            state = self.state(entry.url).after(entry)
            self._states[entry.url] = state
            self._unsaved.append(entry)
            self._unsaved_containers.add(entry.container)
            self._has_members |= bool(entry.container)

    def is_attached(self, digest: str) -> bool:
        return bool(
            self._rows("SELECT 1 FROM entries WHERE outcome = 'attached' AND digest = ?", digest)
        )

    def urls(self, prefix: str) -> Iterator[str]:
        """The known URLs that begin with `prefix`, in order."""
        self._save()
        return self._scan("outcome != 'attached' AND url < ?", prefix + _AFTER_ALL, prefix)

    def removals(self, prefix: str) -> Iterator[str]:
        """Those of them that the user has ever removed."""
        return self._scan("outcome = 'removed' AND url < ?", prefix + _AFTER_ALL, prefix)

    def members(self, container: str) -> Iterator[str]:
        """The URLs that have ever come in a container."""
        if container in self._unsaved_containers:
            self._save()
        return self._scan("container = ?", container, "") if self._has_members else iter(())

    def _scan(self, condition: str, argument: str, start: str) -> Iterator[str]:
        sql = f"SELECT DISTINCT url FROM entries WHERE {condition} AND url >= ? ORDER BY url"
        while True:
            rows = self._rows(f"{sql} LIMIT {PAGE + 1}", argument, start)
            yield from (url for (url,) in rows[:PAGE])
            if len(rows) <= PAGE:
                return
            (start,) = rows[PAGE]

    def _saved_history(self, url: str) -> list[Entry]:
        rows = self._rows("SELECT * FROM entries WHERE url = ? AND outcome != 'attached'", url)
        return sorted(map(_entry, rows), key=lambda entry: entry.fetched_at)

    def _rows(self, sql: str, *arguments: str) -> list[Any]:
        with self._lock:
            return self._database.execute(sql, arguments).fetchall()

    def _save(self) -> None:
        with self._lock:
            self._database.executemany(_INSERT, map(_row, self._unsaved))
            self._is_empty &= not self._unsaved
            self._unsaved.clear()
            self._unsaved_containers.clear()


def _batch_rows(batch: Any) -> Iterator[tuple[Any, ...]]:
    """Rows hold a time as microseconds, and the DTDs as one string."""
    import pyarrow.compute as pc

    columns = dict(zip(batch.schema.names, batch.columns, strict=True))
    columns["fetched_at"] = columns["fetched_at"].cast("int64")
    columns["dtds"] = pc.binary_join(columns["dtds"], "\x1e")
    return zip(*(columns[name].to_pylist() for name in Entry._fields), strict=True)


def _row(entry: Entry) -> list[Any]:
    row: list[Any] = list(entry)
    row[1], row[_DTDS] = (entry.fetched_at - _EPOCH) // _MICROSECOND, "\x1e".join(entry.dtds)
    return row


def _entry(row: tuple[Any, ...]) -> Entry:
    values = list(row)
    values[1] = _EPOCH + row[1] * _MICROSECOND
    values[_DTDS] = tuple(row[_DTDS].split("\x1e")) if row[_DTDS] else ()
    values[-1] = bool(row[-1])
    return Entry._make(values)
