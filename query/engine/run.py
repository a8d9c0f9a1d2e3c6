"""One query at work: its connection, its clock, and what its failures mean."""

from __future__ import annotations

import re
import threading
import time
from collections.abc import Callable, Iterable, Iterator, Mapping
from contextlib import contextmanager
from contextvars import ContextVar
from typing import TYPE_CHECKING, Any
from weakref import WeakSet

import duckdb

from ...store.errors import StoreError, XmlseekError
from ..errors import LimitError, QueryError
from . import ctrl_c

if TYPE_CHECKING:
    from .session import Session

Row = tuple[Any, ...]

WATCHER: ContextVar[Callable[[Run], None] | None] = ContextVar("watcher", default=None)
"""Told of each run that works in this context, so that a server can cancel a request's runs."""

_CODED = re.compile(r"\b([A-Z]{4}\d{4}): (.*)")


class Run:
    """Statements that share a time limit, temporary tables and a way to be cancelled.

    Only the time inside DuckDB counts, so a slow reader of results is not cut off.
    """

    def __init__(self, session: Session, tables: Mapping[str, Any] | None = None) -> None:
        self._session = session
        self._tables = tables or {}
        self._cursor: duckdb.DuckDBPyConnection | None = None
        self._left = session.limits.seconds
        self._stopped: str | None = None
        self._lock = threading.Lock()

    def __enter__(self) -> Run:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def close(self) -> None:
        with self._lock:
            if self._cursor is not None:
                self._cursor.close()
                self._cursor = None

    def cancel(self, reason: str = "the query was cancelled") -> None:
        """Stop the statement that runs, and any later one. Safe from any thread."""
        with self._lock:
            self._stopped = self._stopped or reason
            if self._cursor is not None:
                self._cursor.interrupt()

    @property
    def is_wanted(self) -> bool:
        return self._cursor is not None and self._stopped is None

    def all(self, sql: str) -> list[Row]:
        with self._working() as cursor:
            self._session.provide(sql)
            return cursor.execute(sql).fetchall()

    def arrays(self, sql: str) -> list[Any]:
        """The columns of a statement, as NumPy arrays."""
        with self._working() as cursor:
            self._session.provide(sql)
            return list(cursor.execute(sql).fetchnumpy().values())

    def spend(self, seconds: float) -> None:
        """Count work done outside DuckDB against the time limit, and stop if cancelled."""
        if watcher := WATCHER.get():
            watcher(self)
        if self._left is not None:
            self._left -= seconds
            self.check(time.monotonic() + self._left)
        if self._stopped:
            raise LimitError(self._stopped)

    def batches(self, sql: str, size: int = 2048) -> Iterator[list[Row]]:
        """The rows of a statement, fetched as they are asked for."""
        with self._working() as cursor:
            self._session.provide(sql)
            rows = cursor.execute(sql).fetchmany(size)
        while rows:
            yield rows
            if len(rows) < size:
                return
            with self._working() as cursor:
                rows = cursor.fetchmany(size)

    @contextmanager
    def _working(self) -> Iterator[duckdb.DuckDBPyConnection]:
        if watcher := WATCHER.get():
            watcher(self)
        if self._stopped:
            raise LimitError(self._stopped)
        if self._cursor is None:
            self._cursor = self._session.cursor()
            for name, table in self._tables.items():
                self._cursor.register(name, table)
        started = time.monotonic()
        deadline = None if self._left is None else started + self._left
        try:
            with ctrl_c.listening() as pressed:
                _WATCH.add(self, lambda: self.cancel() if pressed() else self.check(deadline))
                yield self._cursor
        except duckdb.Error as error:
            raise self._explain(error) from error
        except RuntimeError as error:
            # DuckDB turns Ctrl-C into this, and leaves its other threads at work.
            if "interrupted" in str(error).lower():
                self.cancel()
                raise KeyboardInterrupt from None
            raise
        finally:
            _WATCH.remove(self)
            if self._left is not None:
                self._left -= time.monotonic() - started

    def check(self, deadline: float | None) -> None:
        """Interrupt if overdue. Repeated, because DuckDB forgets an interrupt that comes early."""
        if self._stopped or (deadline is not None and time.monotonic() > deadline):
            self.cancel(f"the query ran past its time limit of {self._session.limits.seconds:g} s")

    def _explain(self, error: duckdb.Error) -> XmlseekError:
        text = str(error)
        first = text.split("\n")[0].partition("Error: ")[2] or text
        if self._stopped:
            return LimitError(self._stopped)
        if isinstance(error, duckdb.OutOfMemoryException) or "Out of Memory Error" in text:
            limit = self._session.limits.memory_mb
            return LimitError(f"the query needs more than its memory limit of {limit} MB")
        if "LimitError: " in text:
            return LimitError(text.partition("LimitError: ")[2].split("\n")[0])
        if coded := _CODED.search(text):
            return QueryError(coded[2], code=coded[1])
        if "max_expression_depth" in text:
            return QueryError("the query is nested too deeply")
        if "Out of Range Error" in text or "Conversion Error" in text:
            return QueryError(f"a number is out of range: {first}", code="FOAR0002")
        if re.search(r"IO Error|[Pp]arquet|StoreError|Protocol|[Dd]ecompress", text):
            return StoreError(f"cannot read the index: {first}. Run `xmlseek verify`.")
        return XmlseekError(f"DuckDB could not run the search query: {first}")


class _Watch:
    """One thread that stops the running statements that are overdue or interrupted."""

    def __init__(self) -> None:
        self.all_stopped = False
        # Between two batches DuckDB may still work ahead for a run.
        self._open: WeakSet[Run] = WeakSet()
        self._checks: dict[Run, Callable[[], None]] = {}
        self._lock = threading.Lock()
        self._thread: threading.Thread | None = None

    def add(self, run: Run, check: Callable[[], None]) -> None:
        with self._lock:
            self._checks[run], self.all_stopped = check, False
            self._open.add(run)
            if self._thread is None:
                self._thread = threading.Thread(target=self._patrol, daemon=True)
                self._thread.start()

    def remove(self, run: Run) -> None:
        with self._lock:
            self._checks.pop(run, None)

    def _patrol(self) -> None:
        while True:
            time.sleep(0.05)
            with self._lock:
                if not self._checks:
                    self._thread = None
                    return
                for check in self._checks.values():
                    check()
                self.all_stopped = not any(run.is_wanted for run in self._open)


_WATCH = _Watch()


def while_wanted(rows: Iterable[Row]) -> Iterator[Row]:
    """For a Python function in SQL, which DuckDB cannot interrupt. It does not know which
    statement called it, so it gives up only when all that run have been stopped."""
    for row in rows:
        if _WATCH.all_stopped:
            raise LimitError("the query was cancelled")
        yield row
