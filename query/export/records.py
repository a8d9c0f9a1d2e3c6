"""An export in which each row is a record, or a passage of one."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Iterator
from itertools import islice
from typing import Self

import numpy as np
import pyarrow as pa

from ...indexer.arrays import Ints
from ..engine import meter
from ..engine.records import COLUMNS, Record, records_of
from ..engine.session import Session
from ..model.results import Result
from ..results.columns import PLACE_COLUMNS, Schema, columns
from ..results.passages import PASSAGE_COLUMNS, Passages
from ..results.tables import ResultTable
from .nodes import Nodes, PathCodes
from .pieces import Selected
from .selection import Selection, in_segment, segments

RECORD_COLUMNS = (
    columns(title="text", authors="list of text", year="integer", identifier="text")
    + columns(source="text", text="text", profile="text")
    + PLACE_COLUMNS
)
_RECORDS_AT_ONCE = 1024

Produce = Callable[[Session, Ints | None], Iterable[Result]]


class RecordRows:
    """The columns are fixed, though a `schema` may drop, rename or retype them."""

    places = ("url", "fetched_at", "version", "begin", "end")

    def __init__(
        self, produce: Produce, declared: Schema, schema: Schema | None, limit: int | None
    ) -> None:
        self._produce, self._declared, self._limit = produce, declared, limit
        self.schema = self.schema_with_ids = schema or declared

    @classmethod
    def of_records(cls, schema: Schema | None, limit: int | None) -> Self:
        def produce(session: Session, only: Ints | None) -> Iterator[Result]:
            return (_row(session, record) for record in _records(session, only))

        return cls(produce, RECORD_COLUMNS, schema, limit)

    @classmethod
    def of_passages(
        cls,
        session: Session,
        what: str | None,
        passages: Passages,
        schema: Schema | None,
        limit: int | None,
    ) -> Self:
        """Of all records, or of the text in the elements that `what` selects."""
        selection = None if what is None else Selection(session, what)

        def produce(session: Session, only: Ints | None) -> Iterator[Result]:
            if selection is None:
                for record in _records(session, only):
                    yield from passages.of(record)
                return
            for elements in _outermost(
                selection.elements(session, PathCodes(session.summary), only)
            ):
                for record, regions in _by_record(session, elements):
                    yield from passages.of(record, regions)

        return cls(produce, PASSAGE_COLUMNS, schema, limit)

    def batches(self, session: Session, only: Ints | None) -> Iterator[pa.RecordBatch]:
        results = islice(self._produce(session, only), self._limit)
        return ResultTable(results, self._declared, self.schema).batches

    batches_with_ids = batches


def _records(session: Session, only: Ints | None) -> Iterator[Record]:
    for segment in segments(session, only):
        condition = f"is_record AND {in_segment('doc', segment)} AND {session.visible('doc')}"
        for batch in _stream(session, condition):
            if only is not None:
                batch = batch.filter(np.isin(batch["doc"].to_numpy(), only))
            yield from meter.checked(records_of(batch))


def _stream(session: Session, condition: str) -> Iterator[pa.RecordBatch]:
    sql = f"SELECT {COLUMNS} FROM records WHERE {condition} ORDER BY begin"
    return session.stream(lambda run: run.arrow_batches(sql, _RECORDS_AT_ONCE))


def _row(session: Session, record: Record) -> Result:
    fields = {name: getattr(record, name) for name in ("title", "authors", "year", "identifier")}
    text = "\n".join(block.text for block in session.records.blocks(record))
    more = {"source": record.source, "text": text, "profile": record.profile}
    return {"type": "record", **fields, **more, **session.records.place(record)}


def _outermost(selection: Iterable[Selected]) -> Iterator[Nodes]:
    covered = 0
    for _, elements in selection:
        reach = np.maximum.accumulate(np.append(covered, elements.end))
        if (is_outermost := elements.begin >= reach[:-1]).any():
            yield elements.take(is_outermost)
        covered = reach[-1]


def _by_record(session: Session, elements: Nodes) -> Iterator[tuple[Record, list[tuple[int, int]]]]:
    """The records that the elements touch, each with the regions of those inside it. A record that
    lies in an element has no regions, since all of it is wanted."""
    for batch in _stream(session, f'begin < {elements.end[-1]} AND "end" > {elements.begin[0]}'):
        for record in meter.checked(records_of(batch)):
            first = np.searchsorted(elements.end, record.begin, side="right")
            inside = elements.take(slice(first, np.searchsorted(elements.begin, record.end)))
            regions = inside.shifted(-record.begin)
            if inside.size and inside.begin[0] <= record.begin and record.end <= inside.end[0]:
                yield record, []
            elif inside.size:
                yield record, list(zip(regions.begin.tolist(), regions.end.tolist(), strict=True))
