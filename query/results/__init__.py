"""The answer to a query, computed as it is read."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from functools import cached_property
from typing import TYPE_CHECKING, Any, Generic, TypeVar

from ..engine.meter import Meter
from ..engine.run import Run
from .rows import NODE_ROW, Row, to_table

if TYPE_CHECKING:
    import pyarrow

    from ..engine.session import Session


R = TypeVar("R", bound=Mapping[str, Any], covariant=True)


class Results(Generic[R]):
    """Results, as dictionaries. Each iteration runs the query anew, on the same snapshot."""

    def __init__(
        self,
        session: Session,
        produce: Callable[[Run], Iterable[R]],
        *,
        sql: Callable[[], str],
        hints: Callable[[], list[str]] = list,
        words: Sequence[Sequence[str]] = (),
        tables: Mapping[str, Any] | None = None,
        specimen: Row = NODE_ROW,
    ) -> None:
        self._session, self._produce, self._tables = session, produce, tables
        self._sql, self._hints, self._specimen = sql, hints, specimen
        session.cache.next_query()
        self._runs: set[Run] = set()
        self.words = list(words)
        """The phrases that the query looks for, as folded words. A prefix ends in `*`."""

    def __iter__(self) -> Iterator[Any]:
        run = self._session.run(self._tables)
        self._runs.add(run)
        try:
            yield from run.stream(self._produce)
        finally:
            self._runs.discard(run)

    def to_arrow(self) -> pyarrow.Table:
        """All results as a table, with the columns of the `parquet` format."""
        return to_table(self)

    def cancel(self) -> None:
        """From any thread, make the iterations under way raise LimitError."""
        for run in list(self._runs):
            run.meter.cancel()

    @cached_property
    def hints(self) -> list[str]:
        """Advice on the query, such as the nearest names to one that occurs nowhere."""
        with Meter(self._session.limits):
            return self._hints()

    @cached_property
    def sql(self) -> str:
        """The search query, after the views and macros that it needs: a script for DuckDB."""
        with Meter(self._session.limits):
            return self._session.script(self._sql())
