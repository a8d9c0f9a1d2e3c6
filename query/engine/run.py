"""One query at work: its connection, its temporary tables, and what its failures mean."""

from __future__ import annotations

import re
import threading
from collections.abc import Callable, Iterable, Iterator, Mapping
from contextlib import closing, contextmanager
from typing import TYPE_CHECKING, Any, NamedTuple, Self, TypeVar

import duckdb

from ...store.damage import read_failure
from ...store.errors import StoreError, Unreachable, XmlseekError
from ..errors import LimitError, QueryError
from . import ctrl_c
from .meter import Meter, out_of_memory

if TYPE_CHECKING:
    import pyarrow

    from .session import Session

T = TypeVar("T")
Row = tuple[Any, ...]

_CODED = re.compile(r"\b([A-Z]{4}\d{4}): (.*)")


class TemporaryTable(NamedTuple):
    name: str
    rows: int


class Run:
    """Statements that share a meter and temporary tables.

    Use `with session.run() as run:` for work that is done at once, and `stream` for work that
    yields. All of it counts against the time limit, in DuckDB or outside.
    """

    def __init__(self, session: Session, tables: Mapping[str, Any] | None = None) -> None:
        self.meter = Meter(session.limits)
        self._session = session
        self._unregistered = dict(tables or {})
        self._temporary: dict[str, TemporaryTable] = {}
        self._cursor: duckdb.DuckDBPyConnection | None = None
        self._knows_meter = False
        self._lock = threading.Lock()

    def __enter__(self) -> Self:
        self.meter.__enter__()
        return self

    def __exit__(self, *_: object) -> None:
        self.meter.__exit__()
        self.close()

    def stream(self, produce: Callable[[Run], Iterable[T]]) -> Iterator[T]:
        """The items of `produce(run)`. The clock stands still while the reader has one, and the
        run is closed at the end."""

        def items() -> Iterator[T]:
            yield from produce(self)

        with closing(self):
            yield from self.meter.each(items())

    def close(self) -> None:
        with self._lock:
            cursor, self._cursor = self._cursor, None
        if cursor is not None:
            cursor.close()
            self._session.threads.count_runs(-1)

    def register(self, name: str, table: pyarrow.Table) -> None:
        """Let this run's statements read an Arrow table under a name."""
        self._unregistered[name] = table

    def temporary_table(self, hint: str, select: str) -> TemporaryTable:
        """A table with the rows of a SELECT. The same SELECT gives the same table again."""
        if select not in self._temporary:
            is_taken = any(table.name == hint for table in self._temporary.values())
            name = f"{hint}{len(self._temporary) + 1}" if is_taken else hint
            [(rows,)] = self.all(temporary_table_sql(name, select))
            self._temporary[select] = TemporaryTable(name, rows)
        return self._temporary[select]

    def temporary_tables_sql(self) -> list[str]:
        """The statements that made them."""
        return [temporary_table_sql(name, sql) for sql, (name, _) in self._temporary.items()]

    def all(self, sql: str) -> list[Row]:
        with self._working(sql) as cursor:
            return cursor.execute(sql).fetchall()

    def arrays(self, sql: str) -> list[Any]:
        """The columns of a statement, as NumPy arrays."""
        with self._working(sql) as cursor:
            return list(cursor.execute(sql).fetchnumpy().values())

    def arrow(self, sql: str) -> pyarrow.Table:
        with self._working(sql) as cursor:
            return cursor.sql(sql).to_arrow_table()

    def batches(self, sql: str, size: int = 2048, is_small: bool = False) -> Iterator[list[Row]]:
        """The rows of a statement, fetched as they are asked for. The run's next statement ends
        them, so look other things up with `session.look_up` meanwhile. One that `is_small` gains
        nothing from threads."""
        with self._working() as cursor:
            self._session.threads.before_statement(is_small)
            statement, calls_python = self._session.parsed(sql)
            self._lend_meter(cursor, calls_python)
            rows = cursor.execute(statement).fetchmany(size)
        while rows:
            yield rows
            if len(rows) < size:
                return
            with self._working() as cursor:
                rows = cursor.fetchmany(size)

    def arrow_batches(self, sql: str, size: int = 65_536) -> Iterator[pyarrow.RecordBatch]:
        """Like `batches`, in Arrow."""
        with self._working(sql) as cursor:
            reader: Any = cursor.sql(sql).to_arrow_reader(size)
        while True:
            with self._working():
                batch = next(reader, None)
            if batch is None:
                return
            yield batch

    @contextmanager
    def _working(self, sql: str = "") -> Iterator[duckdb.DuckDBPyConnection]:
        """The cursor, ready for a statement. The meter can interrupt it, and failures are ours."""
        self.meter.raise_if_stopped()
        try:
            with ctrl_c.listening() as pressed:
                self.meter.on_patrol = lambda: self._interrupt_if_due(pressed())
                yield self._prepared(sql)
        except (duckdb.Error, OSError) as error:  # Arrow's reader raises OSError.
            raise self._explain(error) from error
        except RuntimeError as error:
            # DuckDB turns Ctrl-C into this, and leaves its other threads at work.
            if "interrupted" in str(error).lower():
                self._interrupt_if_due(is_cancelled=True)
                raise KeyboardInterrupt from None
            raise
        finally:
            self.meter.on_patrol = None

    def _prepared(self, sql: str) -> duckdb.DuckDBPyConnection:
        self._session.check_open()
        if not (cursor := self._cursor):
            cursor = self._cursor = self._session.cursor()
            self._session.threads.count_runs(1)
        if sql:
            self._session.threads.before_statement(is_small=False)
        while self._unregistered:
            cursor.register(*self._unregistered.popitem())
        self._lend_meter(cursor, self._session.provide(sql))
        return cursor

    def _lend_meter(self, cursor: duckdb.DuckDBPyConnection, is_needed: bool) -> None:
        if is_needed and not self._knows_meter:
            self._session.lend_meter(cursor, self.meter)
            self._knows_meter = True

    def _interrupt_if_due(self, is_cancelled: bool) -> None:
        """Called again and again, because DuckDB forgets an interrupt that comes early."""
        if is_cancelled:
            self.meter.cancel()
        with self._lock:
            if self._cursor and self.meter.reason_to_stop() and self._session.is_open:
                self._cursor.interrupt()

    def _explain(self, error: Exception) -> XmlseekError:
        self._session.check_open()
        text = str(error)
        first = text.split("\n")[0].partition("Error: ")[2] or text
        if reason := self.meter.reason_to_stop():
            return LimitError(reason)
        if isinstance(error, duckdb.OutOfMemoryException) or "Out of Memory Error" in text:
            return LimitError(out_of_memory(self._session.limits))
        if "LimitError: " in text:
            return LimitError(text.partition("LimitError: ")[2].split("\n")[0])
        if coded := _CODED.search(text):
            return QueryError(coded[2], code=coded[1])
        if "max_expression_depth" in text:
            return QueryError("the query is nested too deeply")
        if "Out of Range Error" in text or "Conversion Error" in text:
            return QueryError(f"a number is out of range: {first}", code="FOAR0002")
        if "Unreachable: " in text:
            return Unreachable(text.partition("Unreachable: ")[2].split("\n")[0])
        if "StoreError: " in text:
            return StoreError(text.partition("StoreError: ")[2].split("\n")[0])
        if re.search(r"IO Error|FileNotFoundError|[Pp]arquet|Protocol|[Dd]ecompress", text):
            return read_failure(self._session.store, self._session.snapshot, "the index", first)
        return XmlseekError(f"DuckDB could not run the search query: {first}")


def temporary_table_sql(name: str, select: str) -> str:
    return f"CREATE TEMP TABLE {name} AS {select}"
