"""What an open index keeps in memory: parts of the index, never answers.

*Tables* lie in DuckDB, and may take half of the memory limit. One is loaded when a second query
asks for it, so a single query never pays for loading. When there is no room, Parquet is read.

*Values* are arrays and other Python objects. They may take a quarter of the limit, and the least
recently used make room for new ones.
"""

from __future__ import annotations

import threading
from collections import Counter, OrderedDict
from collections.abc import Callable, Hashable, Iterable
from typing import TYPE_CHECKING, Any, TypeVar

from ..errors import LimitError
from . import meter
from .quoting import quote

if TYPE_CHECKING:
    from .session import Session

T = TypeVar("T")

Slice = tuple[int, str]
"""All nodes of one kind and name."""

Definition = Callable[[], tuple[str, int]]
"""Gives a table's SELECT, and its size in bytes."""

ROW_GROUP = 122_880
"""The rows that DuckDB reads or skips as one."""

_NODE_BYTES, _KEY_BYTES = 72, 48
_TRIES = 3
"""How often a load is begun anew after its query was stopped."""


class Cache:
    """Thread-safe. A key is a string or a tuple that begins with one, or a `Slice`."""

    def __init__(self, session: Session) -> None:
        self._session = session
        memory = session.limits.memory_mb << 20
        self._table_room, self._value_room, self._largest = memory // 2, memory // 4, memory // 8
        self._tables: dict[Hashable, str] = {}
        self._values: OrderedDict[Hashable, tuple[Any, int]] = OrderedDict()
        self._query = 0
        self._first_askers: dict[Hashable, int] = {}
        self._tries: Counter[Hashable] = Counter()
        self._cut: Counter[Slice] = Counter()
        self._loading, self._lock = threading.Lock(), threading.Lock()

    def next_query(self) -> None:
        """What is asked for from now on belongs to another query."""
        self._query += 1
        if self._query == 2:
            self._session.fragments.keep_more()

    def get(self, key: Hashable) -> Any:
        """The value that is kept under a key, or None. Callers must not change it."""
        with self._lock:
            if key not in self._values:
                return None
            self._values.move_to_end(key)
            return self._values[key][0]

    def put(self, key: Hashable, value: object, size: int) -> None:
        """Keep a value of `size` bytes, unless it is larger than all the room for values."""
        with self._lock:
            if key in self._values or size > 2 * self._largest:
                return
            self._values[key] = value, size
            self._value_room -= size
            while self._value_room < 0:
                self._value_room += self._values.popitem(last=False)[1][1]

    def value(self, key: Hashable, load: Callable[[], T], size: Callable[[T], int]) -> T:
        """The value under a key, which is loaded now if it is not kept."""
        found: T = self.get(key)
        if found is None:
            self.put(key, found := load(), size(found))
        return found

    def preloaded(self, key: Hashable, load: Callable[[], T], size: int) -> T | None:
        """A value that queries can do without. Like a table, it is loaded for the second one."""
        if self.get(key) is None and size <= self._largest:
            self._load(key, lambda: self.put(key, load(), size))
        found: T | None = self.get(key)
        return found

    def table(self, key: Hashable, define: Definition) -> str | None:
        """The name of a table, if it is in memory or now worth loading."""
        if key not in self._tables:
            self._load(key, lambda: self._create_table(key, *define()))
        return self._tables.get(key)

    def nodes(self, wanted: Slice) -> str | None:
        """The table of a slice. Its long values are put in too, once cutting them from the
        documents has cost as much as that will."""
        kind, name = wanted
        paths = self._session.summary.filed.get(wanted, ())
        size = _NODE_BYTES * sum(path.nodes for path in paths)
        select = (
            'SELECT begin, "end", parent, doc, path, ordinal, value FROM tags '
            f"WHERE kind = {kind:d} AND name = {quote(name)}"
        )
        table = self.table(wanted, lambda: (select, size))
        if not table or self._cut[wanted] < max(sum(path.unstored for path in paths) // 2, 1):
            return table
        whole = 'coalesce(value, node_text(begin, "end", path)) AS value'
        filled = f"SELECT * REPLACE ({whole}) FROM {table}", size + sum(p.bytes for p in paths)
        self._first_askers["whole", wanted] = -1
        return self.table(("whole", wanted), lambda: filled) or table

    def index_values(self, wanted: Slice) -> None:
        """Give a large slice an index of its values, when a second query looks one up."""
        key, table = ("index", wanted), self._tables.get(wanted)
        self._first_askers.setdefault(key, self._query)
        nodes = sum(path.nodes for path in self._session.summary.filed[wanted])
        if table and nodes > ROW_GROUP and self._tables.keys().isdisjoint([key, ("whole", wanted)]):
            index = f"INDEX {table}values ON {table} (value)"
            self._load(key, lambda: self._create(key, table, index, _KEY_BYTES * nodes))

    def note_cuts(self, paths: Iterable[int]) -> None:
        """Count the values that had to be cut from documents because the index lacks them."""
        for path, count in Counter(paths).items():
            found = self._session.summary[path]
            self._cut[found.kind, found.name] += count

    def _load(self, key: Hashable, load: Callable[[], None]) -> None:
        """Load for a second query, unless another thread is loading or the limits forbid it."""
        is_first = self._first_askers.setdefault(key, self._query) == self._query
        if is_first or self._tries[key] >= _TRIES or not self._loading.acquire(blocking=False):
            return
        try:
            if key not in self._tables and self.get(key) is None:
                with meter.off_the_clock():
                    load()
        except LimitError:
            self._tries[key] += 1
            meter.check()
        finally:
            self._loading.release()
        if key not in self._tables and self.get(key) is None:
            self._tries[key] = _TRIES

    def _create_table(self, key: Hashable, select: str, size: int) -> None:
        table = f"cached{len(self._tables)}"
        self._create(key, table, f"OR REPLACE TABLE {table} AS {select}", size)

    def _create(self, key: Hashable, table: str, what: str, size: int) -> None:
        if size <= min(self._table_room, self._largest):
            self._session.look_up(f"CREATE {what}")
            self._tables[key] = table
            self._table_room -= size
