"""The passages that best answer a search."""

from __future__ import annotations

import re
from collections.abc import Iterator
from itertools import islice

from ..engine import meter
from ..engine.records import Record
from ..model.arguments import Window
from ..model.results import Passage
from ..results.columns import columns
from ..results.passages import PASSAGE_COLUMNS, Passages
from ..sql.phrases import matcher
from .ranking import Ranking

SCORED_COLUMNS = columns(score="double") + PASSAGE_COLUMNS

_RECORDS_AT_ONCE = 25
"""Passages compete among so many records, since each record has to be read whole."""

_SATURATION, _LENGTH_EFFECT, _USUAL_CHARS = 1.2, 0.5, 1_000
_IN_CONTEXT = 0.3
"""What a word counts for that is only in the title or in the headings above the passage."""

_HEADING = re.compile("^#+ .*", re.M)

_OF_RECORD = 0.3
"""The share of its record's score that a passage gets."""


def ranked_passages(ranking: Ranking, passages: Passages, window: Window) -> Iterator[Passage]:
    return islice(_ranked(ranking, passages), window.offset, window.stop)


def _ranked(ranking: Ranking, passages: Passages) -> Iterator[Passage]:
    """Records that are sorted by year keep their order, and each one's passages are ranked."""
    hits = ranking.records(Window(None, 0))
    rivals = _RECORDS_AT_ONCE if ranking.sort == "score" and ranking.terms else 1
    while batch := list(islice(hits, rivals)):
        found = [
            passage
            for place, record in batch
            for passage in _scored(ranking, record, float(ranking.scores[place]), passages)
        ]
        yield from sorted(found, key=lambda passage: -passage["score"])


def _scored(ranking: Ranking, record: Record, score: float, passages: Passages) -> list[Passage]:
    """By BM25, with the words' weights in the whole collection. Passages without any of the words
    are left out. If that leaves none, as in a search for an author, the first stands in."""
    pairs = zip(ranking.terms, ranking.sought(record).terms, strict=True)
    terms = [
        (matcher([forms]), idf) for term, (forms, idf) in pairs if _is_in_text(term.clause.field)
    ]
    found, first = list[Passage](), None
    for passage in meter.checked(passages.of(record)):
        text, context = passage["text"], " · ".join([record.title or "", *passage["headings"]])
        prose = _HEADING.sub("", text)
        counts = [sum(1 for _ in sought.spans(prose)) for sought, _ in terms]
        first = first or _with_score(passage, _OF_RECORD * score)
        if ranking.terms and not any(any(sought.spans(text)) for sought, _ in terms):
            continue
        damping = _SATURATION * (1 - _LENGTH_EFFECT + _LENGTH_EFFECT * len(text) / _USUAL_CHARS)
        own = 0.0
        for count, (sought, idf) in zip(counts, terms, strict=True):
            frequency = count + _IN_CONTEXT * any(sought.spans(context))
            own += idf * frequency / (frequency + damping)
        found.append(_with_score(passage, own + _OF_RECORD * score))
    return found or ([first] if first else [])


def _is_in_text(field: str | None) -> bool:
    return field not in ("author", "source", "subject")


def _with_score(passage: Passage, score: float) -> Passage:
    return {"type": "passage", "score": round(score, 4), **passage}
