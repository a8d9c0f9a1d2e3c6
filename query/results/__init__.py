"""The answer to a query, computed as it is read."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from functools import cached_property
from importlib import import_module
from itertools import islice
from typing import TYPE_CHECKING, Any, Generic, TypeVar

from ...store.errors import XmlseekError
from ..engine.meter import Meter
from ..engine.run import Run
from ..model import arguments
from .columns import NODE_COLUMNS, Schema

if TYPE_CHECKING:
    import pyarrow

    from ..engine.session import Session
    from .previews import Preview


R = TypeVar("R", bound=Mapping[str, Any], covariant=True)


class Results(Generic[R]):
    """Results, as dictionaries. Each iteration runs the query anew, on the same snapshot.

    `schema` has the columns that they are known to have. `first` gives the first so many in a
    quicker way than by reading them from all.
    """

    def __init__(
        self,
        session: Session,
        produce: Callable[[Run], Iterable[R]],
        *,
        sql: Callable[[], str],
        hints: Callable[[], list[str]] = list,
        words: Sequence[Sequence[str]] = (),
        tables: Mapping[str, Any] | None = None,
        schema: Schema = NODE_COLUMNS,
        first: Callable[[int], Iterable[R]] | None = None,
        output: Mapping[str, str] | None = None,
        warnings: Sequence[str] = (),
    ) -> None:
        self._session, self._produce, self._tables = session, produce, tables
        self._sql, self._hints, self._schema, self._first = sql, hints, schema, first
        self._runs: set[Run] = set()
        self.words = list(words)
        """The phrases that the query looks for, as folded words. A prefix ends in `*`."""
        self.output = dict(output or {})
        """The serialization parameters that the query declares, such as `method`."""
        self.warnings = list(warnings)
        """What the query asks for and does not get, such as the options of other processors."""

    def __iter__(self) -> Iterator[R]:
        run = self._session.run(self._tables)
        self._runs.add(run)
        try:
            yield from run.stream(self._produce)
        finally:
            self._runs.discard(run)

    def head(self, count: int = 5) -> Head[R]:
        """The first results. The query runs only as far as they need."""
        found = self._leading(arguments.count("count", count))
        return Head(self._session, found, self._sql, self._schema, self.words)

    def to_arrow(self) -> pyarrow.Table:
        """All results as a table, with the columns of the `parquet` format."""
        return self._reader().read_all()

    def to_pandas(self) -> Any:
        """All results as a `pandas.DataFrame`. Integers stay integers where some are missing."""
        import pyarrow as pa

        pandas = _optional("pandas")
        nullable = {pa.int64(): pandas.Int64Dtype(), pa.bool_(): pandas.BooleanDtype()}
        return self.to_arrow().to_pandas(types_mapper=nullable.get)

    def to_polars(self) -> Any:
        """All results as a `polars.DataFrame`."""
        return _optional("polars").from_arrow(self.to_arrow())

    def __arrow_c_stream__(self, requested_schema: object = None) -> object:
        """Arrow's C stream interface, through which DuckDB and Polars read results."""
        return self._reader().__arrow_c_stream__(requested_schema)

    def __repr__(self) -> str:
        try:
            return self._preview().text()
        except XmlseekError as error:
            return f"<Results that cannot be read: {error}>"

    def _repr_html_(self) -> str | None:
        try:
            return self._preview().html()
        except XmlseekError:
            return None  # A notebook then shows the `repr`, which has the reason.

    def _leading(self, count: int) -> list[R]:
        return list(islice(self._first(count) if self._first and count else self, count))

    def _preview(self) -> Preview:
        from .previews import SHOWN_ROWS, Preview

        return Preview(self._leading(SHOWN_ROWS + 1), self._schema)

    def _reader(self) -> pyarrow.RecordBatchReader:
        from .tables import ResultTable

        return ResultTable(self, self._schema).reader()

    def serialized(self) -> Iterator[str]:
        """The results as text, a piece at a time, as the query's output declarations ask."""
        from .declared_output import declared_output

        return declared_output(self, self.output)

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


class Head(Results[R]):
    """A few results that have been read. They have a length, and are all shown."""

    def __init__(
        self,
        session: Session,
        found: list[R],
        sql: Callable[[], str],
        schema: Schema,
        words: Sequence[Sequence[str]],
    ) -> None:
        super().__init__(session, lambda _: found, sql=sql, words=words, schema=schema)
        self._found = found

    def __iter__(self) -> Iterator[R]:
        return iter(self._found)

    def __len__(self) -> int:
        return len(self._found)

    def __getitem__(self, index: int) -> R:
        return self._found[index]

    def _preview(self) -> Preview:
        from .previews import Preview

        return Preview(self._found, self._schema, len(self._found))


def _optional(package: str) -> Any:
    try:
        return import_module(package)
    except ImportError:
        raise ImportError(f"{package} is not installed. Run `pip install {package}`.") from None
