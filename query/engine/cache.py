"""Slices of `tags` and `words` that a long-lived index keeps in memory.

A slice is all nodes of one kind and name, or all words with the same first two letters. It is
loaded when a second query asks for it, so a single query never pays for loading. Slices are tables
of the index, never answers. When their share of the memory limit is used up, Parquet is read.
"""

from __future__ import annotations

import threading
from collections import Counter
from collections.abc import Callable, Iterable
from typing import TYPE_CHECKING

from ..errors import LimitError
from .quoting import quote

if TYPE_CHECKING:
    from .session import Session

Slice = tuple[int, str]
"""A node kind and a name, or `WORDS` and two letters."""

Definition = Callable[[], tuple[str, int]]
"""For a slice of the kind `DERIVED`, under any name: its SELECT, and its size in bytes."""

WORDS, DERIVED = 0, -1
ROW_GROUP = 122_880
"""The rows that DuckDB reads or skips as one."""

_NODE_BYTES, _WORD_BYTES, _KEY_BYTES = 72, 56, 48
_BUDGET_SHARE, _SLICE_SHARE = 2, 8


class Cache:
    def __init__(self, session: Session) -> None:
        self._session = session
        self._room = (session.limits.memory_mb << 20) // _BUDGET_SHARE
        self._largest = (session.limits.memory_mb << 20) // _SLICE_SHARE
        self._tables: dict[Slice, str | None] = {}
        self._askers: dict[Slice, int] = {}
        self._cut: Counter[Slice] = Counter()
        self._query = 0
        self._filled: set[Slice] = set()
        self._sought: dict[Slice, int] = {}
        self._indexed: set[str] = set()
        self._lock = threading.Lock()

    def next_query(self) -> None:
        """What is asked for from now on belongs to another query."""
        self._query += 1
        if self._query == 2:
            self._session.fragments.keep_more()

    def table(self, wanted: Slice, define: Definition | None = None) -> str | None:
        """The slice's table, if it is in memory or now worth loading."""
        query = self._query
        if wanted in self._tables:
            if self._cut[wanted] and wanted not in self._filled:
                self._fill(wanted)
        elif self._askers.setdefault(wanted, query) != query and self._lock.acquire(blocking=False):
            try:
                self._tables[wanted] = self._tables.get(wanted) or self._load(wanted, define)
            finally:
                self._lock.release()
        return self._tables.get(wanted)

    def index_values(self, wanted: Slice) -> None:
        """Give a large slice an index of its values, when a second query looks one up."""
        again = self._sought.setdefault(wanted, self._query) != self._query
        table = self._tables.get(wanted)
        if not (again and table) or table in self._indexed or wanted in self._filled:
            return
        nodes = sum(path.nodes for path in self._session.summary.filed[wanted])
        if nodes > ROW_GROUP and self._lock.acquire(blocking=False):
            try:
                self._indexed.add(table)
                index = f"INDEX IF NOT EXISTS {table}values ON {table} (value)"
                self._create(index, _KEY_BYTES * nodes)
            finally:
                self._lock.release()

    def note_cuts(self, paths: Iterable[int]) -> None:
        """Count the values that had to be cut from documents because the index lacks them."""
        for path, count in Counter(paths).items():
            found = self._session.summary[path]
            self._cut[found.kind, found.name] += count

    def _load(self, wanted: Slice, define: Definition | None) -> str | None:
        kind, name = wanted
        session, table = self._session, f"cached{len(self._tables)}"
        if define:
            select, size = define()
        elif kind == WORDS:
            rows = f"FROM words WHERE {starts_with('word', name)}"
            if len(name) == 1:
                rows = f"FROM words WHERE word = {quote(name)}"
            size = _WORD_BYTES * session.look_up(f"SELECT count(*) {rows}")[0][0]
            select = f"SELECT word, attribute, number, node, span, last {rows}"
            # Each segment is sorted by itself, so a word would lie in every row group.
            select += " ORDER BY word" * (size > _WORD_BYTES * ROW_GROUP)
        else:
            size = _NODE_BYTES * sum(path.nodes for path in session.summary.filed.get(wanted, ()))
            select = (
                'SELECT begin, "end", parent, doc, path, ordinal, value FROM tags '
                f"WHERE kind = {kind:d} AND name = {quote(name)}"
            )
        return table if self._create(f"OR REPLACE TABLE {table} AS {select}", size) else None

    def _fill(self, wanted: Slice) -> None:
        """Put the long values in too, once cutting them has cost as much as that will."""
        paths, table = self._session.summary.filed[wanted], self._tables[wanted]
        if not table or self._cut[wanted] < sum(path.unstored for path in paths) // 2:
            return
        if self._lock.acquire(blocking=False):
            try:
                self._filled.add(wanted)
                whole = 'coalesce(value, node_text(begin, "end", path)) AS value'
                size = sum(path.bytes + _NODE_BYTES * path.nodes for path in paths)
                select = f"SELECT * REPLACE ({whole}) FROM {table}"
                if self._create(f"OR REPLACE TABLE {table}whole AS {select}", size):
                    self._tables[wanted] = f"{table}whole"
            finally:
                self._lock.release()

    def _create(self, what: str, size: int) -> bool:
        if size > min(self._room, self._largest):
            return False
        try:
            self._session.look_up(f"CREATE {what}")
        except LimitError:
            return False
        self._room -= size
        return True


def starts_with(column: str, prefix: str) -> str:
    """As a range, which statistics can prune by."""
    return f"{column} >= {quote(prefix)} AND {column} < {quote(prefix + chr(0x10FFFF))}"
