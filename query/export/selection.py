"""Which elements are the rows of an export."""

from __future__ import annotations

import logging
import re
from collections.abc import Iterable, Iterator

import numpy as np

from ...indexer.arrays import Ints
from ...store.errors import UsageError
from ...store.positions import SEGMENT_SHIFT, Kind
from ...store.snapshot import Segment
from ..algebra import tree as t
from ..algebra.rewrite import rewrite
from ..engine.session import Session
from ..errors import QueryError
from ..model.names import NCNAME
from ..model.nodes import LabelPath
from ..results.hints import hints
from ..sql.plan import Plan
from ..sql.statement import statement
from ..syntax.languages import parse
from .nodes import NodeReader, Nodes, PathCodes, in_order, numbers
from .pieces import PIECE_BYTES, Documents, Selected

_log = logging.getLogger(__name__)
_RELATIVE = re.compile(rf"\s*(?:Q\{{[^}}]*\}}|(?:\*|{NCNAME}):)?(?:\*|{NCNAME})\s*(?:$|[/\[|])")
_DOWNWARD = ("child", "descendant", "descendant-or-self")


class Selection:
    """`what` is an expression in XPath. A relative path may start anywhere, as `book` does."""

    def __init__(self, session: Session, what: str) -> None:
        try:
            self._expr = expression(what)
            shape = statement(self._expr, Plan(session), None, 0).shape
        except RecursionError:
            raise QueryError("the path is nested too deeply") from None
        ids = sorted(
            {path for variant in shape if variant.type == "node" for path in variant.paths}
        )
        self.paths: list[LabelPath] = list(session.summary.each(ids))
        if any(v.type != "node" for v in shape) or any(p.kind != Kind.ELEMENT for p in self.paths):
            raise UsageError(
                f"`{what}` gives more than stored elements, and only those can be rows. "
                "End the path at an element, or use `xmlseek query`."
            )
        self.is_label_path = _is_label_path(rewrite(self._expr))
        for hint in () if self.paths else hints(self._expr, session):
            _log.warning("%s", hint)

    def elements(
        self, session: Session, codes: PathCodes, only: Ints | None = None
    ) -> Iterator[Selected]:
        """In order of position, from the session's documents or from `only` some of them."""
        if not self.paths:
            return iter(())
        if self.is_label_path:
            return self._by_label_path(session, codes, only)
        return self._by_query(session, codes, only)

    def _by_label_path(
        self, session: Session, codes: PathCodes, only: Ints | None
    ) -> Iterator[Selected]:
        """The path summary has resolved all steps, so there is nothing to join or to sort."""
        wanted = codes.mask([codes.of(self.paths)])
        for documents in _each_segment(session, only):
            reader = NodeReader(session, documents.segment, codes, wanted)
            for low in _stretches(documents):
                found = in_order(reader.between(low, low + PIECE_BYTES)).shifted(low)
                yield from _within(documents, found)

    def _by_query(
        self, session: Session, codes: PathCodes, only: Ints | None
    ) -> Iterator[Selected]:
        inner = statement(self._expr, Plan(session), None, 0).sql
        sql = f'SELECT DISTINCT path, begin, "end" FROM ({inner}) ORDER BY begin'
        segments = _each_segment(session, only)
        documents = next(segments, None)
        for batch in session.stream(lambda run: run.arrow_batches(sql)):
            path, begin, end = map(numbers, batch.columns)
            found = Nodes(codes.of_ids(path), begin, begin, end)
            while documents:
                yield from _within(documents, found)
                if begin[-1] >> SEGMENT_SHIFT <= documents.segment.number:
                    break
                documents = next(segments, None)


def expression(what: str) -> t.Expr:
    return parse(_anchored(what), "xquery", {}, {})


def _anchored(what: str) -> str:
    """`book[year]` gives `//book[year]`, and `book | article` gives `//(book | article)`."""
    if not _RELATIVE.match(what):
        return what
    return f"//({what})" if "|" in what else f"//{what.lstrip()}"


def _is_label_path(expr: t.Expr) -> bool:
    """Whether it only goes down from every document, without a predicate."""
    while isinstance(expr, t.DocumentOrder) or (
        isinstance(expr, t.Step) and expr.axis in _DOWNWARD
    ):
        expr = expr.input
    return (
        isinstance(expr, t.Documents)
        and expr.by == "url"
        and isinstance(expr.pattern, t.Literal)
        and expr.pattern.value == "*"
    )


def segments(session: Session, only: Ints | None) -> list[Segment]:
    """In order of position. With `only`, those that hold one of these documents."""
    found = sorted(session.snapshot.segments, key=lambda segment: segment.number)
    if only is None:
        return found
    wanted = set(np.unique(only >> SEGMENT_SHIFT).tolist())
    return [segment for segment in found if segment.number in wanted]


def in_segment(column: str, segment: Segment) -> str:
    low, high = segment.number << SEGMENT_SHIFT, (segment.number + 1) << SEGMENT_SHIFT
    return f"{column} >= {low} AND {column} < {high}"


def _each_segment(session: Session, only: Ints | None) -> Iterator[Documents]:
    for segment in segments(session, only):
        with session.run() as run:
            table = run.arrow(
                "SELECT doc, size, url, digest FROM documents "
                f"WHERE {in_segment('doc', segment)} ORDER BY doc"
            )
        if only is not None:
            table = table.filter(np.isin(numbers(table["doc"]), only))
        if len(table):
            doc, size, url, digest = (column.combine_chunks() for column in table.columns)
            yield Documents(segment, numbers(doc), numbers(size), url, digest)


def _stretches(documents: Documents) -> Iterator[int]:
    """Where stretches of `PIECE_BYTES` must begin to cover the documents."""
    ends = documents.doc + 1 + documents.size
    low = 0
    while (index := int(np.searchsorted(ends, low, side="right"))) < len(ends):
        low = max(low, int(documents.doc[index]))
        yield low
        low += PIECE_BYTES


def _within(documents: Documents, elements: Nodes) -> Iterator[Selected]:
    index = documents.around(elements.begin)
    inside = (index >= 0) & (elements.begin <= documents.doc[index] + documents.size[index])
    if inside.any():
        yield Selected(documents, elements.take(inside))


def first(selection: Iterable[Selected], limit: int | None) -> Iterator[Selected]:
    for documents, elements in selection:
        yield Selected(documents, elements.take(slice(limit)))
        if limit is not None and (limit := limit - elements.size) <= 0:
            return
