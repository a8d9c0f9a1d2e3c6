"""The answer to a query, computed as it is read."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from functools import cached_property
from typing import TYPE_CHECKING, Any

from ..engine.fragments import Record
from ..engine.run import Run
from .rows import NODE_ROW, Row, to_table

if TYPE_CHECKING:
    import pyarrow

    from ..engine.session import Session


class Results:
    """Records, as dictionaries. Each iteration runs the query anew, on the same snapshot."""

    def __init__(
        self,
        session: Session,
        produce: Callable[[Run], Iterable[Record]],
        *,
        sql: str | Callable[[], str] = "",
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

    def __iter__(self) -> Iterator[Record]:
        with self._session.run(self._tables) as run:
            self._runs.add(run)
            try:
                yield from self._produce(run)
            finally:
                self._runs.discard(run)

    def to_arrow(self) -> pyarrow.Table:
        """All records as a table, with the columns of the `parquet` format."""
        return to_table(self)

    def cancel(self) -> None:
        """From any thread, make the iterations under way raise LimitError."""
        for run in list(self._runs):
            run.cancel()

    @cached_property
    def hints(self) -> list[str]:
        """Advice on the query, such as the nearest names to one that occurs nowhere."""
        return self._hints()

    @cached_property
    def sql(self) -> str:
        """The search query, after the views and macros that it needs: a script for DuckDB."""
        return self._session.script(self._sql if isinstance(self._sql, str) else self._sql())
