"""The snippet of a hit: its best passage, with the words marked."""

from __future__ import annotations

from collections.abc import Sequence
from itertools import islice
from typing import NamedTuple

from ...indexer import tokenizer
from ..engine.records import Record, Records
from ..records.profile import VALUE_FIELDS
from ..records.reader import Block
from ..results import highlights, snippets
from ..results.highlights import Marked
from .excerpts import Sought, best_blocks

ROOM = 240
_FIELD_WORTH = {"abstract": 1.2, "body": 1.0, None: 0.5, "cited": 0.1}
_KIND_WORTH = {
    "heading": 0.8,
    "row": 0.7,
    "note": 0.7,
    "code": 0.7,
    "speaker": 0.6,
    "reference": 0.5,
}
_ENOUGH = 0.6
"""The share of the record's words, by weight, with which a passage ends the search for a better."""

_MOST_RUNS, _FEWEST_WORDS = 12, 5


class _Passage(NamedTuple):
    worth: float = 0
    text: str = ""
    field: str | None = None
    terms: frozenset[int] = frozenset()


def snippet_of(
    records: Records, record: Record, opening: list[Block], sought: Sought, in_prose: set[int]
) -> Marked:
    """`in_prose` are the terms that the record has outside its short fields."""
    enough = _ENOUGH * sought.weight(in_prose)
    best, named = _best_passage(opening, sought), _named(record, sought)
    if best.worth < enough or not (best.worth or named):
        runs = best_blocks(records, record, sought, in_prose)
        for tried, blocks in enumerate(islice(runs, _MOST_RUNS)):
            best = max(best, _best_passage(blocks, sought), key=lambda passage: passage.worth)
            if best.worth >= enough or (best.worth and tried):
                break
    # Elsewhere a name or a title's word is often in an address or a key, which tells a reader less.
    is_prose = best.field in ("abstract", "body") and best.text.count(" ") >= _FEWEST_WORDS
    text = best.text
    if not best.worth or (not is_prose and best.terms <= sought.present(tokenizer.words(named))):
        prose = " ".join(
            block.text for block in opening if block.kind != "heading" and " " in block.text
        )
        text = snippets.FIELD.join(filter(None, [named, " ".join(prose.split())]))
    return snippets.snippet(text, highlights.find(text, sought.matcher), ROOM, stretches=2)


def _named(record: Record, sought: Sought) -> str:
    """The values of short fields that have a term which no earlier value has."""
    values = [record.title, *record.authors, *record.subjects, record.source, record.identifier]
    chosen, seen = [], set[int]()
    for value in filter(None, values if sought.terms else ()):
        if (terms := sought.present(tokenizer.words(value))) - seen:
            chosen.append(value)
            seen |= terms
    return snippets.FIELD.join(chosen[:4])


def _best_passage(blocks: Sequence[Block], sought: Sought) -> _Passage:
    """A short block takes its neighbours along."""
    blocks = [block for block in blocks if block.field not in VALUE_FIELDS]
    present = [_terms_in(block.text, sought) for block in blocks]
    best = _Passage()
    for first in (place for place, terms in enumerate(present) if terms):
        block, last, size = blocks[first], first + 1, len(blocks[first].text)
        while last < len(blocks) and size < ROOM and blocks[last].field == block.field:
            size, last = size + len(blocks[last].text), last + 1
        terms = frozenset().union(*present[first:last])
        worth = sought.weight(terms) * _FIELD_WORTH[block.field] * _KIND_WORTH.get(block.kind, 1)
        if worth > best.worth:
            start = first - (first > 0 and blocks[first - 1].kind == "speaker")
            best = _Passage(worth, _joined(blocks[start:last]), block.field, terms)
    return best


def _terms_in(text: str, sought: Sought) -> set[int]:
    terms = sought.present(
        [*tokenizer.words(text), *(w for _, _, w in tokenizer.whole_words(text))]
    )
    phrases = {number for number in terms if sought.terms[number][0][1:]}
    return terms - {n for n in phrases if not highlights.find(text, [sought.terms[n][0]])}


def _joined(blocks: Sequence[Block]) -> str:
    text = blocks[0].text
    for before, block in zip(blocks, blocks[1:], strict=False):
        is_verse = before.kind == block.kind == "line"
        runs_on = before.text[-1] in ".!?:;,…" and block.kind != "speaker"
        text += (
            " / "
            if is_verse
            else " "
            if runs_on
            else ": "
            if before.kind == "speaker"
            else snippets.FIELD
        ) + block.text
    return " ".join(text.split())
