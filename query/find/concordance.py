"""The concordance of a search: each occurrence of its words, with the text on either side."""

from __future__ import annotations

from collections.abc import Iterator
from itertools import islice

from ..engine.records import Record, Records
from ..engine.session import Session
from ..model.arguments import Window
from ..model.results import ConcordanceLine
from ..results import highlights
from ..results.columns import PLACE_COLUMNS, columns
from .excerpts import blocks_with
from .ranking import Ranking

LINE_COLUMNS = (
    columns(left="text", match="text", right="text", title="text", year="integer") + PLACE_COLUMNS
)
_CONTEXT = 60


def concordance_lines(
    session: Session, ranking: Ranking, window: Window
) -> Iterator[ConcordanceLine]:
    """Record by record, in the order of the hits."""
    hits = ranking.records(Window(None, 0)) if ranking.terms else ()
    lines = (line for _, record in hits for line in _lines(session.records, ranking, record))
    return islice(lines, window.offset, window.stop)


def _lines(records: Records, ranking: Ranking, record: Record) -> Iterator[ConcordanceLine]:
    sought = ranking.sought(record)
    terms = [
        (term.clause.field, forms)
        for term, (forms, _) in zip(ranking.terms, sought.terms, strict=True)
    ]
    blocks = list(blocks_with(records, record, sought))
    texts = [" ".join(block.text.split()) for block in blocks]
    for place, (block, text) in enumerate(zip(blocks, texts, strict=True)):
        phrases = [forms for field, forms in terms if field in (None, block.field)]
        for start, end in highlights.find(text, phrases):
            left, right = text[max(start - _CONTEXT, 0) : start], text[end : end + _CONTEXT]
            if block.kind == "line":  # A verse runs on.
                left = " / ".join([*texts[max(place - 1, 0) : place], left])
                right = " / ".join([right, *texts[place + 1 : place + 2]])
            yield {
                "type": "line",
                "left": left[-_CONTEXT:],
                "match": text[start:end],
                "right": right[:_CONTEXT],
                "title": record.title,
                "year": record.year,
                **records.place(record, (block.begin, block.end)),  # type: ignore[typeddict-item]
            }
