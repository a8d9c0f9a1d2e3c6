"""An export whose two passes are done by workers, a segment each.

The columns must be those of the whole store. So every worker goes by the whole path summary, and
what they have seen in the first pass is put together before the second begins.
"""

from __future__ import annotations

from collections.abc import Callable, Iterator
from contextlib import closing, contextmanager
from dataclasses import replace
from functools import partial
from typing import Any

import pyarrow as pa

from ...indexer.arrays import Ints
from ...store.errors import StoreError
from ...store.positions import SEGMENT_SHIFT
from ..engine.session import Session
from ..engine.tasks import Task, Workers, require_by_document
from ..results.columns import Schema, arrow_schema
from ..sql.plan import Plan
from ..sql.statement import statement
from .changes import Difference
from .elements import ElementRows
from .nodes import PathCodes
from .outline import Outline
from .records import RecordRows
from .selection import Selection, expression, segments
from .survey import Survey

MakeRows = Callable[..., ElementRows | RecordRows]
"""Takes a session, a `schema` and a `surveyor`, as `ElementRows` does."""


class SegmentRows:
    """The rows that `make` would give here. With a `limit`, the few that decide the schema are
    looked at here too."""

    def __init__(
        self,
        workers: Workers,
        session: Session,
        make: MakeRows,
        what: str | None,
        schema: Schema | None,
        limit: int | None,
        between: Difference | None,
    ) -> None:
        self._workers, self._make = workers, make
        self._has_rows = what is None or _may_select(session, what)
        views = [(session, None), *([(between.then, between.old)] if between else [])]

        def surveyor(survey: Survey) -> None:
            for view, only in views:
                for found in self._each("Survey", view, only, partial(_survey, str(what))):
                    survey.add(found)

        rows = make(session, schema=schema, surveyor=None if limit else surveyor)
        if isinstance(rows, RecordRows) and not all(s.derived for s in session.snapshot.segments):
            raise StoreError(
                f"the store at {session.store.url} has format 1, whose records workers cannot "
                "find a segment at a time. Run `xmlseek index` once: it adds them."
            )
        self.schema, self.schema_with_ids = rows.schema, rows.schema_with_ids
        self.places: tuple[str, ...] = rows.places

    def batches(self, session: Session, only: Ints | None) -> Iterator[pa.RecordBatch]:
        return self._batches(session, only, ids=False)

    def batches_with_ids(self, session: Session, only: Ints | None) -> Iterator[pa.RecordBatch]:
        return self._batches(session, only, ids=True)

    def _batches(self, session: Session, only: Ints | None, ids: bool) -> Iterator[pa.RecordBatch]:
        schema = arrow_schema(self.schema_with_ids if ids else self.schema)
        shred = partial(_shred, partial(self._make, schema=self.schema), ids)
        for message in self._each("Export", session, only, shred):
            yield pa.ipc.read_record_batch(pa.py_buffer(message), schema)

    def _each(
        self, label: str, session: Session, only: Ints | None, work: Callable[..., Iterator[Any]]
    ) -> Iterator[Any]:
        tasks = []
        for segment in segments(session, only) if self._has_rows else ():
            own = None if only is None else only[only >> SEGMENT_SHIFT == segment.number]
            tasks.append(Task(partial(work, segment.number, own), segment.size))
        return self._workers(label, session, tasks)


def _may_select(session: Session, what: str) -> bool:
    require_by_document(expr := expression(what), "path")
    shape = statement(expr, Plan(session), None, 0).shape
    return any(variant.type == "node" and variant.paths for variant in shape)


def _survey(what: str, number: int, only: Ints | None, whole: Session) -> Iterator[Any]:
    with _one_segment(whole, number) as session:
        selection, codes = Selection(session, what), PathCodes(session.summary)
        survey = Survey(Outline(codes, selection.paths))
        survey.run(session, selection.elements(session, codes, only), codes)
        yield dict(survey.so_far())


def _shred(
    make: MakeRows, ids: bool, number: int, only: Ints | None, whole: Session
) -> Iterator[bytes]:
    with _one_segment(whole, number) as session:
        rows = make(session)
        for batch in (rows.batches_with_ids if ids else rows.batches)(session, only):
            yield batch.serialize().to_pybytes()


@contextmanager
def _one_segment(whole: Session, number: int) -> Iterator[Session]:
    """A session that reads no file of the other segments."""
    snapshot = replace(whole.snapshot, segments=(whole.segments[number],))
    with closing(Session(whole.store, snapshot, whole.as_of, whole.limits)) as session:
        session.summary = whole.summary
        yield session
