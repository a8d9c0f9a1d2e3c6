"""From the options of an export to its stream of batches."""

from __future__ import annotations

import os
from collections.abc import Callable, Iterable, Iterator, Sequence
from datetime import datetime
from functools import partial
from typing import TYPE_CHECKING, NamedTuple, get_args

import pyarrow as pa

from ...store.errors import UsageError
from ..engine.run import Run
from ..engine.session import Session
from ..results.batch_formats import flattened
from ..results.columns import Schema, arrow_schema, kept
from ..results.schema_files import read_schema, write_schema
from .changes import Changes, Difference, difference
from .elements import ElementRows
from .survey import Mixed, Survey

if TYPE_CHECKING:
    from ..engine.tasks import Workers
    from .by_segment import SegmentRows
    from .records import RecordRows


class Request(NamedTuple):
    """The arguments of `Index.export`."""

    what: str | None
    flat: bool
    ids: bool
    mixed: Mixed
    passages: bool
    max_chars: int
    references: bool
    schema: str | os.PathLike[str] | None
    write_schema: str | os.PathLike[str] | None
    key: Sequence[str]
    limit: int | None


def export(
    session: Session, request: Request, since: datetime | None, workers: Workers | None = None
) -> pa.RecordBatchReader:
    _check(request, since)
    between = difference(session, since) if since else None
    given = None if request.schema is None else read_schema(request.schema)
    limit = None if between else request.limit
    rows: ElementRows | RecordRows | SegmentRows
    if workers is None:
        rows = _rows(request, limit, session, given, between)
    else:
        from . import by_segment

        make = partial(_rows, request, limit)
        rows = by_segment.SegmentRows(workers, session, make, request.what, given, limit, between)
    if not kept(rows.schema):
        raise UsageError("the schema leaves no column")
    schema = arrow_schema(rows.schema_with_ids if request.ids else rows.schema)
    written = rows.batches_with_ids if request.ids else rows.batches
    changes = Changes(rows.schema, rows.places, request.key) if between else None
    if changes:
        schema = schema.append(pa.field("_change", pa.string()))
    if len(set(schema.names)) < len(schema):
        raise UsageError(
            "`_id` and `_change` are xmlseek's own columns. Rename yours in the schema"
        )
    if request.write_schema is not None:
        write_schema(rows.schema, request.write_schema)

    def produce(run: Run) -> Iterator[pa.RecordBatch]:
        if changes and between:
            return _first(changes.batches(run, between, rows.batches, written), request.limit)
        return _first(written(session, None), request.limit)

    reader = pa.RecordBatchReader.from_batches(schema, session.stream(produce))
    return flattened(reader) if request.flat else reader


def _check(request: Request, since: datetime | None) -> None:
    if request.mixed not in get_args(Mixed):
        raise UsageError(f"mixed content can be text, xml or columns, not {request.mixed!r}")
    if not request.passages and request.references:
        raise UsageError("--references is an option of --passages")
    if request.mixed != "text" and (request.passages or request.what is None):
        raise UsageError("--mixed is for tables of elements, as in `export book --mixed xml`")
    if request.key and not since:
        raise UsageError("--key tells which rows changed, and so needs --since")


def _rows(
    request: Request,
    limit: int | None,
    session: Session,
    schema: Schema | None,
    between: Difference | None = None,
    surveyor: Callable[[Survey], None] | None = None,
) -> ElementRows | RecordRows:
    if request.what is not None and not request.passages:
        what, mixed, checked = request.what, request.mixed, request.schema is not None
        return ElementRows(session, what, schema, mixed, limit, between, surveyor, checked)
    from ..results.passages import Passages
    from .records import RecordRows

    if not request.passages:
        return RecordRows.of_records(schema, limit)
    passages = Passages(session, request.max_chars, request.references)
    return RecordRows.of_passages(session, request.what, passages, schema, limit)


def _first(batches: Iterable[pa.RecordBatch], limit: int | None) -> Iterator[pa.RecordBatch]:
    for batch in batches:
        yield batch.slice(0, limit)
        if limit is not None and (limit := limit - len(batch)) <= 0:
            return
