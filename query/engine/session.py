"""A DuckDB database over one snapshot, which can read nothing but that store."""

from __future__ import annotations

import inspect
import os
import re
import threading
from collections.abc import Callable, Iterable, Iterator, Mapping
from contextlib import suppress
from dataclasses import replace
from datetime import datetime
from functools import cached_property, lru_cache, partial
from itertools import starmap
from operator import sub
from typing import Any, TypeVar
from weakref import WeakSet, WeakValueDictionary

import duckdb

from ...store.damage import check_if_small
from ...store.errors import UsageError
from ...store.location import Store
from ...store.snapshot import Snapshot
from ..errors import QueryError
from ..limits import Limits
from .cache import Cache
from .explained import NODE_TEXT_IN_SQL
from .fragments import Fragments, batches_by_size
from .meter import Meter, allow, checked
from .quoting import quote
from .records import Records
from .run import Row, Run
from .summary import SUMMARY_SQL, Summary
from .threads import Threads
from .udfs import MACROS, UDFS, Udf
from .views import UNDERIVED, VIEWS, files_of_view, view

T = TypeVar("T")

# DuckDB cannot estimate how many rows have a name. Left to reorder joins across a query's steps,
# it may join two sets of repeating values before the filter that makes one of them small.
_KEEP_STEPS = "SET GLOBAL disabled_optimizers = 'projection_pullup';"
_MB_A_THREAD = 128
"""Each thread needs buffers of its own, so many threads can exhaust a limit that suits a few."""
_SHORT = 20_000
"""Characters. Only so short a statement is kept once it is parsed."""
_NAME = re.compile(r"(?<=FROM )\w+|(?<=JOIN )\w+|\b\w+(?=\()")


class Session:
    """Thread-safe. Views and functions come into being when a statement first names them."""

    def __init__(
        self, store: Store, snapshot: Snapshot, as_of: datetime | None, limits: Limits
    ) -> None:
        self.store, self.snapshot, self.as_of, self.limits = store, snapshot, as_of, limits
        self.is_open = True
        self.hides_versions = bool(snapshot.superseded or as_of)
        self.in_url_order = snapshot.in_url_order
        self.fragments = Fragments(self)
        self.cache = Cache(self)
        self.records = Records(self)
        self.segments = {segment.number: segment for segment in snapshot.segments}
        self._definitions: dict[str, str] = {}
        self._checked: set[tuple[str, tuple[int, ...]]] = set()
        self._parse_short = lru_cache(256)(self._parse)
        self._cutters = {
            "node_text": self._texts,
            "node_xml": self.fragments.xmls,
            "node_content": self.fragments.contents,
        }
        self._provided: set[str] = set()
        self._meters: WeakValueDictionary[int, Meter] = WeakValueDictionary()
        self._lock = threading.RLock()
        self._process = os.getpid()
        self._connection = _connect(store, snapshot, limits)
        _SESSIONS.add(self)
        self.threads = Threads(self._connection.cursor())
        self._settings = []
        with suppress(duckdb.Error):  # Only speed is lost if DuckDB no longer knows the name.
            self._connection.execute(_KEEP_STEPS)
            self._settings.append(_KEEP_STEPS)

    def _texts(self, begins: list[int], ends: list[int], paths: list[int]) -> list[str]:
        self.cache.note_cuts(begins, paths)
        return self.fragments.texts(begins, ends, paths)

    @property
    def is_inherited(self) -> bool:
        """Whether it came over a fork, which leaves DuckDB's threads behind."""
        return os.getpid() != self._process

    def close(self) -> None:
        self.is_open = False
        if not self.is_inherited:
            self._connection.close()

    def check_open(self) -> None:
        if not self.is_open:
            raise UsageError("the index is closed. Read its results before the `with` block ends.")
        if self.is_inherited:
            raise UsageError(
                "these results were asked for before this process was forked, and DuckDB's "
                "threads do not survive a fork. Ask the index again."
            )

    def cursor(self) -> duckdb.DuckDBPyConnection:
        with self._lock:
            return self._connection.cursor()

    def run(self, tables: Mapping[str, Any] | None = None) -> Run:
        """For `with`. `tables` are Arrow tables that its statements can read by these names."""
        return Run(self, tables)

    def stream(self, produce: Callable[[Run], Iterable[T]]) -> Iterator[T]:
        """The items of `produce(run)`, made in a run of their own as they are read."""
        return self.run().stream(produce)

    def look_up(self, sql: str) -> list[Row]:
        """All rows of a small statement."""
        with self.run() as run:
            return run.all(sql)

    @cached_property
    def summary(self) -> Summary:
        with self.run() as run:
            return Summary(run.batches(SUMMARY_SQL, 16_384))

    def only(self, segments: Iterable[int]) -> Snapshot:
        """The snapshot as if it had no other segments, and no directory."""
        chosen = tuple(self.segments[number] for number in sorted(segments))
        return replace(self.snapshot, segments=chosen, state={})

    def table(self, name: str, segments: Iterable[int] | None = None) -> str:
        """What to select from, for a view's rows in some segments, or in all."""
        if segments is None:
            return name
        part = self.only(numbers := tuple(segments))
        if (name, numbers) not in self._checked:
            check_if_small(self.store, self.snapshot, files_of_view(part, name))
            self._checked.update([(name, numbers)] if len(numbers) == 1 else ())
        return f"({view(name, self.store, part, self.as_of)})"

    def visible(self, doc: str) -> str:
        """The condition that a document position belongs to a version that queries see."""
        return f"{doc} NOT IN (SELECT doc FROM hidden)" if self.hides_versions else "true"

    def url_order(self, doc: str) -> tuple[str, ...]:
        """What to sort by before `begin`, to get nodes in order of URL."""
        return () if self.in_url_order else (f"url_rank({doc})",)

    def parsed(self, sql: str) -> tuple[Any, bool]:
        """A statement as DuckDB has parsed it, with all provided that it needs; and whether that
        includes a Python function. DuckDB plans it anew each time, even if it is prepared."""
        return (self._parse_short if len(sql) < _SHORT else self._parse)(sql)

    def _parse(self, sql: str) -> tuple[Any, bool]:
        with self.cursor() as cursor:
            (statement,) = cursor.extract_statements(sql)
        return statement, self.provide(sql)

    def needs(self, sql: str) -> list[str]:
        """The views and functions that a statement names, each after those that it needs."""
        found: dict[str, None] = {}

        def visit(text: str, owner: str) -> None:
            for name in dict.fromkeys(_NAME.findall(text)):
                if name == owner or name in found:
                    continue
                if definition := self.definition(name):
                    visit(definition, name)
                if definition or name in UDFS or name in (*self._cutters, UNDERIVED):
                    found[name] = None

        visit(sql, "")
        return list(found)

    def definition(self, name: str) -> str | None:
        """The statement that creates a view or macro; None for a Python function."""
        if name in VIEWS and name not in self._definitions:
            select = view(name, self.store, self.snapshot, self.as_of)
            self._definitions[name] = f"CREATE VIEW {name} AS {select}"
        return self._definitions.get(name) or MACROS.get(name)

    def script(self, sql: str) -> str:
        """The statement for people: with all that it needs to run in a DuckDB of their own."""
        needed = self.needs(sql)
        if "node_text" in needed:
            needed = [*self.needs(NODE_TEXT_IN_SQL.partition(" AS ")[2]), *needed]
        lines = list(self._settings)
        for name in dict.fromkeys(needed):
            definition = NODE_TEXT_IN_SQL if name == "node_text" else self.definition(name)
            lines.append(f"{definition};" if definition else f"-- {name}() is xmlseek's own.")
        return "\n".join([*sorted(lines, key=lambda line: line[0] != "-"), "", f"{sql};"]).lstrip()

    def provide(self, sql: str) -> bool:
        """Create what a statement needs. Returns whether that includes a Python function."""
        needed = self.needs(sql)
        if not self._provided.issuperset(needed):
            with self._lock:
                for name in needed:
                    if name not in self._provided:
                        self._create(name)
                        self._provided.add(name)
        return not all(map(self.definition, needed))

    def lend_meter(self, cursor: duckdb.DuckDBPyConnection, meter: Meter) -> None:
        """DuckDB cannot interrupt a Python function, nor tell it which statement calls. So each
        call passes on a variable of the cursor's, by which the function finds its meter."""
        self._meters[id(meter)] = meter
        cursor.execute(f"SET VARIABLE meter = {id(meter)}::BIGINT")

    def _create(self, name: str) -> None:
        if definition := self.definition(name):
            check_if_small(self.store, self.snapshot, files_of_view(self.snapshot, name))
            self._connection.execute(definition)
            return
        if name == UNDERIVED:
            self._connection.from_arrow(self.records.underived()).create(name)
            return
        udf = UDFS.get(name) or Udf(self._cutters[name], ("BIGINT",) * 3, "VARCHAR")
        if udf.with_session:
            udf = replace(udf, function=partial(udf.function, self))
        function = _on_arrays(udf, self._meters, row_by_row=name in UDFS)
        # `side_effects` keeps DuckDB from moving a call to rows that a filter would have dropped.
        create: Callable[..., Any] = self._connection.create_function
        types = [self._connection.sqltype(t) for t in (udf.result, "BIGINT", *udf.parameters)]
        create(f"metered_{name}", function, types[1:], types[0], type="arrow", side_effects=True)
        parameters = ", ".join(f"given{number}" for number, _ in enumerate(udf.parameters))
        self._connection.execute(
            f"CREATE MACRO {name}({parameters}) AS "
            f"metered_{name}(getvariable('meter'), {parameters})"
        )


def _abandon_inherited() -> None:
    """Freeing a database joins its threads, and that crashes a process that was forked from the
    one that has them. A reference that is never given back prevents it, even at exit."""
    for session in _SESSIONS:
        import ctypes

        ctypes.pythonapi.Py_IncRef(ctypes.py_object(session))


_SESSIONS: WeakSet[Session] = WeakSet()
if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=_abandon_inherited)


def _connect(store: Store, snapshot: Snapshot, limits: Limits) -> duckdb.DuckDBPyConnection:
    spill = os.path.join(os.environ.get("TMPDIR", "/tmp"), f"xmlseek-{os.urandom(8).hex()}")
    connection = duckdb.connect(
        config={
            "autoinstall_known_extensions": False,
            "autoload_known_extensions": False,
            "python_enable_replacements": False,
            "memory_limit": f"{int(limits.memory_mb)}MB",
            "temp_directory": spill,
        }
    )
    if "://" in store.sql_root:
        from ...store.index_files import IndexFiles

        connection.register_filesystem(IndexFiles(store, snapshot))
    threads = f"least(current_setting('threads'), {max(limits.memory_mb // _MB_A_THREAD, 2)})"
    # DuckDB asks whether the glob is allowed, and then the file that it finds.
    allowed = f"{quote(store.sql_path(''))}, {quote(store.sql_root + '/')}"
    connection.execute(
        f"SET threads = {threads}; "
        "SET GLOBAL parquet_metadata_cache = true; SET enable_progress_bar = false; "
        f"SET allowed_directories = [{allowed}]; SET enable_external_access = false"
    )
    return connection


def _on_arrays(udf: Udf, meters: Mapping[int, Meter], row_by_row: bool) -> Callable[..., Any]:
    """The function as DuckDB calls it: with Arrow arrays, of which the first names the meter."""
    import pyarrow

    def call(meter_ids: Any, *arrays: Any) -> Any:
        if not len(meter_ids):
            return pyarrow.array([])
        columns = [array.to_pylist() for array in arrays]
        try:
            with meters[meter_ids[0].as_py()].in_this_thread():
                if not row_by_row:
                    return _in_parts(udf.function, *columns)
                rows = checked(zip(*columns, strict=True))
                return pyarrow.array(list(starmap(udf.function, rows)))
        except QueryError as error:
            # Only the text of an exception survives the trip through DuckDB.
            raise ValueError(f"{error.code or 'FOER0000'}: {error.message}") from None

    # DuckDB counts the parameters.
    names = (f"column{number}" for number in range(1 + len(udf.parameters)))
    parameters = [inspect.Parameter(name, inspect.Parameter.POSITIONAL_ONLY) for name in names]
    call.__signature__ = inspect.Signature(parameters)  # type: ignore[attr-defined]
    return call


def _in_parts(
    cut: Callable[..., list[str]], begins: list[int], ends: list[int], paths: list[int]
) -> Any:
    """The strings of many nodes as one array, with only a few megabytes in Python at a time."""
    import pyarrow

    parts, size = [], 0
    for part in batches_by_size(list(map(sub, ends, begins))):
        strings = cut(begins[part], ends[part], paths[part])
        parts.append(pyarrow.array(strings, pyarrow.large_string()))
        allow(size := size + parts[-1].nbytes, "the values of the nodes that are read at once")
    return pyarrow.concat_arrays(parts) if parts[1:] else parts[0]
