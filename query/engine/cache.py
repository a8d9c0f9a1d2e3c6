"""What an open index keeps in memory: parts of the index and plans, never answers.

*Tables* lie in DuckDB, and may take half of the memory limit. One is loaded when a second query
asks for it, so a single query never pays for loading. It takes the place only of tables that
nobody has used since it was last asked for. So where the queries need more than fits, what is
there stays, and the rest is read from Parquet. A table that leaves becomes a view of the same
name, and every statement that names it still runs.

*Values* are arrays and other Python objects. They may take a quarter of the limit, and the least
recently used make room for new ones.
"""

from __future__ import annotations

import threading
from collections import Counter, OrderedDict, defaultdict
from collections.abc import Callable, Collection, Hashable, Sequence
from dataclasses import dataclass
from functools import partial
from itertools import count
from typing import TYPE_CHECKING, Any, NamedTuple, TypeVar

from ...store.positions import SEGMENT_SHIFT
from ..errors import LimitError
from . import meter
from .quoting import quote

if TYPE_CHECKING:
    from .session import Session

T = TypeVar("T")

Definition = Callable[[], tuple[str, int]]
"""Gives a table's SELECT, and its size in bytes."""

ROW_GROUP = 122_880
"""The rows that DuckDB reads or skips as one."""

SLICE_COLUMNS = dict.fromkeys(("begin", "end", "parent", "doc", "path"), 8)
"""With the bytes that each takes for a node."""
SLICE_COLUMNS |= {"ordinal": 4, "value": 28}

_TO_CUT = frozenset(("begin", "end", "path", "value"))
_LARGE_SLICE = 4 * ROW_GROUP
_KEY_BYTES, _LEAST_BYTES = 48, 64 << 10
_TRIES = 3
"""How often a load is begun anew after its query was stopped."""


class Slice(NamedTuple):
    """All nodes of one kind and name, in the snapshot or in one segment."""

    kind: int
    name: str
    segment: int | None = None


class _Nodes(NamedTuple):
    """The key of a table that has some columns of a slice, and perhaps its long values."""

    slice: Slice
    columns: frozenset[str]
    is_whole: bool


@dataclass
class _Entry:
    """Something that queries have asked for, last in the queries `before` and `latest`."""

    latest: int
    before: int | None = None
    tries: int = 0
    table: str = ""
    select: str = ""
    size: int = 0
    is_loaded: bool = False
    has_index: bool = False


class Cache:
    """Thread-safe. A key is a string, or a tuple that begins with one."""

    def __init__(self, session: Session) -> None:
        self._session = session
        memory = session.limits.memory_mb << 20
        self._table_room, self._value_room, self._largest = memory // 2, memory // 4, memory // 8
        self._entries: dict[Hashable, _Entry] = {}
        self._values: OrderedDict[Hashable, tuple[Any, int]] = OrderedDict()
        self._query, self._serials = 0, count()
        self._slices: defaultdict[Slice, dict[_Nodes, None]] = defaultdict(dict)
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
            self._load(self._asked(key), lambda: self.put(key, load(), size))
        found: T | None = self.get(key)
        return found

    def table(self, key: Hashable, define: Definition) -> str | None:
        """The name of a table, if it is in memory or now worth loading."""
        entry = self._asked(key)
        if not entry.is_loaded:
            self._load(entry, lambda: self._create(entry, define))
        return entry.table if entry.is_loaded else None

    def nodes(self, wanted: Slice, columns: frozenset[str], by_value: bool) -> str | None:
        """A table with these columns of a slice. A large slice gets no others.

        Its long values are put in too, once cutting them from the documents has cost as much as
        that will. If it is large and looked up `by_value`, it gets an index of the values.
        """
        if self._totals(wanted._replace(segment=None))[0] <= _LARGE_SLICE:
            columns = frozenset(SLICE_COLUMNS)
        cuts = self._cut[wanted] if columns >= _TO_CUT else 0
        key = self._wide_enough(_Nodes(wanted, columns, False))
        is_due = cuts and cuts >= self._totals(wanted)[1] // 2
        if is_due and (whole := self._whole(key, columns)):
            return whole
        table = self.table(key, partial(self._define, key))
        if by_value:
            self._index_values(key)
        return table

    def has_values(self, wanted: Slice) -> bool:
        """Whether a table in memory has the slice's column `value`."""
        return any("value" in key.columns for key in self._loaded(wanted))

    def _loaded(self, wanted: Slice) -> list[_Nodes]:
        return [key for key in list(self._slices[wanted]) if self._is_loaded(key)]

    def _wide_enough(self, key: _Nodes) -> _Nodes:
        """The key of a table that is in memory and will do for this one; or else the key itself."""
        self._slices[key.slice].setdefault(key)
        loaded = (each for each in self._loaded(key.slice) if each.is_whole == key.is_whole)
        return next((each for each in loaded if each.columns >= key.columns), key)

    def _define(self, key: _Nodes) -> tuple[str, int]:
        segment, (nodes, _, text) = key.slice.segment, self._totals(key.slice)
        tags = self._session.table("tags", None if segment is None else [segment])
        select = f"SELECT {listed(key.columns)} FROM {tags} WHERE {_condition(key.slice)}"
        return select, nodes * _width(key.columns) + text * key.is_whole

    def _whole(self, plain: _Nodes, columns: frozenset[str]) -> str | None:
        key = self._wide_enough(_Nodes(plain.slice, columns, True))
        entry = self._asked(key)
        entry.before = entry.before or self._query - 1
        if not entry.is_loaded and self._is_loaded(plain):
            value = 'coalesce(value, node_text(begin, "end", path)) AS value'
            source = self._entries[plain].table
            rows = f"SELECT {listed(columns - {'value'})}, {value} FROM {source}"
            self._load(entry, lambda: self._create(entry, partial(self._define, key), rows))
        return entry.table if entry.is_loaded else None

    def _index_values(self, key: _Nodes) -> None:
        entry, asked = self._entries[key], self._asked(("index", key))

        def create(size: int) -> None:
            if entry.is_loaded and self._make_room(size, asked):
                self._session.look_up(f"CREATE INDEX {entry.table}values ON {entry.table} (value)")
                entry.has_index = True
                entry.size += size
                self._table_room -= size

        if entry.is_loaded and not entry.has_index and "value" in key.columns:
            nodes = self._totals(key.slice)[0]
            if nodes > ROW_GROUP:
                self._load(asked, partial(create, _KEY_BYTES * nodes))

    def note_cuts(self, begins: Sequence[int], paths: Sequence[int]) -> None:
        """Count the values that had to be cut from documents because the index lacks them."""
        for path, cuts in Counter(paths).items():
            found = self._session.summary[path]
            for segment in None, begins[0] >> SEGMENT_SHIFT:
                self._cut[Slice(found.kind, found.name, segment)] += cuts

    def bytes_in(self, tables: Collection[object]) -> int:
        """A slice counts with all its columns, since the work goes by its rows."""
        return sum(
            entry.size * _width(SLICE_COLUMNS) // _width(key.columns)
            if isinstance(key, _Nodes)
            else entry.size
            for key, entry in list(self._entries.items())
            if entry.is_loaded and entry.table in tables
        )

    def _totals(self, wanted: Slice) -> tuple[int, ...]:
        """A slice's nodes, those of them without a value, and their bytes in the documents."""

        def add_up() -> tuple[int, ...]:
            if wanted.segment is None:
                paths = self._session.summary.filed.get(wanted[:2], ())
                rows = [(path.nodes, path.unstored, path.bytes) for path in paths]
            else:
                rows = self._session.look_up(
                    "SELECT count, unstored, bytes FROM "
                    f"{self._session.table('paths', [wanted.segment])} WHERE {_condition(wanted)}"
                )
            return tuple(map(sum, zip((0, 0, 0), *rows, strict=True)))

        return self.value(("totals", wanted), add_up, lambda _: 400)

    def _is_loaded(self, key: Hashable) -> bool:
        return key in self._entries and self._entries[key].is_loaded

    def _asked(self, key: Hashable) -> _Entry:
        entry = self._entries.get(key) or self._entries.setdefault(key, _Entry(self._query))
        if entry.latest != self._query:
            entry.before, entry.latest = entry.latest, self._query
        return entry

    def _load(self, entry: _Entry, load: Callable[[], None]) -> None:
        """Load for a second query, unless another thread is loading or the limits forbid it."""
        if entry.before is None or entry.tries >= _TRIES:
            return
        if not self._loading.acquire(blocking=False):
            return
        try:
            with meter.off_the_clock():
                load()
        except LimitError:
            entry.tries += 1
            meter.check()
            entry.tries = _TRIES  # The query goes on, so it is the load that breaks the limits.
        finally:
            self._loading.release()

    def _create(self, entry: _Entry, define: Definition, rows: str = "") -> None:
        """`rows` is what to fill the table from, if not its SELECT."""
        if not entry.select:
            entry.select, size = define()
            entry.size = max(size, _LEAST_BYTES)
        if entry.is_loaded or not self._make_room(entry.size, entry):
            return
        entry.table = entry.table or f"cached{next(self._serials)}"
        self._session.look_up(
            f"BEGIN; DROP VIEW IF EXISTS {entry.table}; "
            f"CREATE TABLE {entry.table} AS {rows or entry.select}; COMMIT"
        )
        entry.is_loaded = True
        self._table_room -= entry.size

    def _make_room(self, size: int, asker: _Entry) -> bool:
        if size > 2 * self._largest:
            asker.tries = _TRIES
            return False
        if size <= self._table_room:
            return True
        loaded = (entry for entry in list(self._entries.values()) if entry.is_loaded)
        idle = [entry for entry in loaded if entry.latest < (asker.before or 0)]
        if size > self._table_room + sum(entry.size for entry in idle):
            return False
        idle.sort(key=lambda entry: -entry.latest)
        while size > self._table_room:
            self._evict(idle.pop())
        return True

    def _evict(self, entry: _Entry) -> None:
        name = entry.table
        self._session.look_up(
            f"BEGIN; DROP TABLE {name}; CREATE VIEW {name} AS {entry.select}; COMMIT"
        )
        self._table_room += entry.size
        entry.is_loaded, entry.has_index, entry.select = False, False, ""


def listed(columns: Collection[str]) -> str:
    """Some of the `SLICE_COLUMNS`, for a SELECT."""
    return ", ".join(f'"{name}"' for name in SLICE_COLUMNS if name in columns)


def _width(columns: Collection[str]) -> int:
    return sum(SLICE_COLUMNS[name] for name in columns)


def _condition(wanted: Slice) -> str:
    return f"kind = {wanted.kind:d} AND name = {quote(wanted.name)}"
