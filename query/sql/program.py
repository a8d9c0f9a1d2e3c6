"""A query's statements: one for the segments that it needs, or one for each partition in turn."""

from __future__ import annotations

import time
from collections.abc import Callable, Iterator, Mapping
from typing import TYPE_CHECKING, Any, NamedTuple

from ...store.directory import FEW_SEGMENTS
from ..algebra import tree as t
from ..algebra.locality import obstacle
from ..algebra.rewrite import rewrite
from ..engine.partitions import Partition, in_url_order
from ..engine.run import Row, Run
from ..engine.views import VIEWS
from ..model.arguments import Window
from .plan import Plan
from .statement import Statement, statement

if TYPE_CHECKING:
    from ..engine.session import Session

_BYTES_A_CHARACTER, _NODE_BYTES = 8, 1500
_SMALL_BYTES, _QUICK_SECONDS = 64 << 20, 0.1
"""A statement that reads more, or has taken longer, is worth DuckDB's threads."""


class _Written(NamedTuple):
    """A statement, and what the cache told its compiler. It is good while the cache says so."""

    statement: Statement
    told: list[tuple[Callable[[], object], object]]
    is_small: bool


class Program:
    """Thread-safe. It can run any number of times, and reads what the cache holds each time.

    A wrong query raises QueryError here. `tables` are the local tables, by the user's names.
    """

    def __init__(
        self, expr: t.Expr, session: Session, tables: Mapping[str, Any], window: Window
    ) -> None:
        self._expr, self._session, self._tables, self._window = expr, session, tables, window
        self._written: dict[Partition | None, _Written] = {}
        self._partitions = self._choose_partitions()
        sql, self.shape = self._write(self._partitions[0]).statement
        self.size = _BYTES_A_CHARACTER * len(sql) * len(self._partitions) + _NODE_BYTES * expr.size
        """About how much memory it takes."""

    @property
    def sql(self) -> str:
        """The one statement of a query without a limit."""
        (partition,) = self._partitions
        return self._write(partition).statement.sql

    def portable_sql(self) -> str:
        plan = Plan(self._session, self._tables, portable=True)
        return statement(self._expr, plan, *self._window).sql

    def batches(self, run: Run) -> Iterator[list[Row]]:
        if len(self._partitions) == 1:
            yield from self._batches(self._partitions[0], run)
            return
        seen, stop = 0, self._window.stop or 0
        for partition in self._partitions:
            for rows in self._batches(partition, run):
                if wanted := rows[max(self._window.offset - seen, 0) : stop - seen]:
                    yield wanted
                if (seen := seen + len(rows)) >= stop:
                    return

    def _batches(self, partition: Partition | None, run: Run) -> Iterator[list[Row]]:
        written = self._write(partition)
        started = time.monotonic()
        for rows in run.batches(written.statement.sql, is_small=written.is_small):
            if started and time.monotonic() - started > _QUICK_SECONDS:
                self._written[partition] = written._replace(is_small=False)
            started = 0
            yield rows

    def _choose_partitions(self) -> list[Partition | None]:
        """None stands for all segments."""
        segments = self._session.segments
        if len(segments) <= FEW_SEGMENTS:
            return [None]
        from .pruning import segments_needed

        expr = rewrite(self._expr)
        needed = sorted(segments_needed(expr, self._session))
        if self._window.limit and len(needed) > 1 and obstacle(expr) is None:
            return list(in_url_order([segments[number] for number in needed]))
        return [None if len(needed) == len(segments) else Partition(tuple(needed))]

    def _write(self, partition: Partition | None) -> _Written:
        known = self._written.get(partition)
        if known is None or any(ask() != answer for ask, answer in known.told):
            plan = Plan(self._session, self._tables, partition=partition)
            window = Window(self._window.stop, 0) if self._partitions[1:] else self._window
            found = statement(self._expr, plan, *window)
            known = _Written(found, plan.told, self._is_small(found.sql, plan))
            self._written[partition] = known
        return known

    def _is_small(self, sql: str, plan: Plan) -> bool:
        """Whether it reads only a few small tables of the cache."""
        size = self._session.cache.bytes_in({answer for _, answer in plan.told})
        if self._tables or not 0 < size <= _SMALL_BYTES or "read_parquet(" in sql:
            return False
        return VIEWS.isdisjoint(self._session.needs(sql))
