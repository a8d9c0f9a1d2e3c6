"""An export in which each row is an element."""

from __future__ import annotations

import logging
from collections.abc import Callable, Iterable, Iterator
from functools import cached_property
from itertools import chain

import pyarrow as pa

from ...indexer.arrays import Ints
from ..engine.session import Session
from ..results.columns import Column, Schema
from .changes import Difference
from .nodes import PathCodes
from .outline import Outline
from .pieces import Selected
from .selection import Selection, first
from .shredding import Shredder
from .survey import PROVENANCE, Mixed, Survey

_log = logging.getLogger(__name__)
_ID = Column("_id", "integer", source="position()")


class ElementRows:
    """Without a `schema`, one is made that holds the rows, and those that `between` ended. A
    `surveyor` may do that first pass. A `schema` is `checked` unless it was made so before."""

    places = (*(column.key for column in PROVENANCE), _ID.key)

    def __init__(
        self,
        session: Session,
        what: str,
        schema: Schema | None,
        mixed: Mixed,
        limit: int | None,
        between: Difference | None,
        surveyor: Callable[[Survey], None] | None = None,
        checked: bool = True,
    ) -> None:
        self._session, self._limit, self._surveyor = session, limit, surveyor
        self._is_given = checked and schema is not None
        self._selection, self._codes = Selection(session, what), PathCodes(session.summary)
        self._outline = Outline(self._codes, self._selection.paths)
        if schema is None:
            ended = self._elements(between.then, between.old) if between else ()
            is_whole = self._selection.is_label_path and not (limit or session.hides_versions)
            schema = self._surveyed(chain(self._elements(session, None), ended), mixed, is_whole)
        self.schema = schema
        self._plain = self._shredder(schema)

    @cached_property
    def schema_with_ids(self) -> Schema:
        return _with_ids(self.schema)

    def batches(self, session: Session, only: Ints | None) -> Iterator[pa.RecordBatch]:
        return self._plain.batches(self._elements(session, only))

    def batches_with_ids(self, session: Session, only: Ints | None) -> Iterator[pa.RecordBatch]:
        return self._shredder(self.schema_with_ids).batches(self._elements(session, only))

    def _elements(self, session: Session, only: Ints | None) -> Iterator[Selected]:
        return first(self._selection.elements(session, self._codes, only), self._limit)

    def _shredder(self, schema: Schema) -> Shredder:
        return Shredder(self._session, self._codes, self._outline, schema, self._is_given)

    def _surveyed(self, selection: Iterable[Selected], mixed: Mixed, is_whole: bool) -> Schema:
        survey = Survey(self._outline)
        if is_whole and not self._surveyor:
            survey.use_stored_values(self._session)
        if self._surveyor:
            self._surveyor(survey)
        else:
            survey.run(self._session, selection, self._codes)
        if left_out := sorted(survey.attributes_in_text(mixed)):
            more = f" and {len(left_out) - 5:,} more" if len(left_out) > 5 else ""
            _log.warning(
                "mixed content is exported as its text, without the attributes inside it: %s%s. "
                "--mixed xml or --mixed columns keeps them.",
                ", ".join(left_out[:5]),
                more,
            )
        return survey.schema(mixed)


def _with_ids(fields: Schema) -> Schema:
    """With an `_id` first, here and in each repeating element, which thereby becomes a struct."""
    return (_ID, *map(_identified, fields))


def _identified(column: Column) -> Column:
    if column.type in ("drop", "other") or column.key.startswith("@") or not column.many:
        return column._replace(children=tuple(map(_identified, column.children)))
    fields = column.children or (Column("_text", column.type, source="text()"),)
    return column._replace(type="struct", children=_with_ids(fields))
