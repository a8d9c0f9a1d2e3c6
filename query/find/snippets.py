"""The snippet of a hit: its best passage, with the words marked."""

from __future__ import annotations

from collections.abc import Sequence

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

_MOST_RUNS = 12


def snippet_of(
    records: Records, record: Record, opening: list[Block], sought: Sought, in_prose: set[int]
) -> Marked:
    """`in_prose` are the terms that the record has outside its short fields."""
    enough = _ENOUGH * sought.weight(in_prose)
    worth, text = _best_passage(opening, sought)
    named = _named(record, sought)
    if worth < enough or not (worth or named):
        runs = zip(range(_MOST_RUNS), best_blocks(records, record, sought, in_prose), strict=False)
        for tried, blocks in runs:
            found = _best_passage(blocks, sought)
            worth, text = found if found[0] > worth else (worth, text)
            if worth >= enough or (worth and tried):
                break
    # A name in the text is mostly an address or a thank-you, which tells less than the opening.
    if named and worth <= _FIELD_WORTH[None] * sought.weight(
        sought.present(tokenizer.words(named))
    ):
        worth = 0
    if not worth:
        prose = " ".join(block.text for block in opening if block.kind != "heading")
        text = snippets.FIELD.join(filter(None, [named, prose])) or text
    return snippets.snippet(text, highlights.find(text, sought.matcher), ROOM)


def _named(record: Record, sought: Sought) -> str:
    """The values of short fields that have a term which no earlier value has."""
    values = [record.title, *record.authors, *record.subjects, record.source, record.identifier]
    chosen, seen = [], set[int]()
    for value in filter(None, values if sought.terms else ()):
        if (terms := sought.present(tokenizer.words(value))) - seen:
            chosen.append(value)
            seen |= terms
    return snippets.FIELD.join(chosen[:4])


def _best_passage(blocks: Sequence[Block], sought: Sought) -> tuple[float, str]:
    """Its worth and its text. A short block takes its neighbours along."""
    blocks = [block for block in blocks if block.field not in VALUE_FIELDS]
    present = [_terms_in(block.text, sought) for block in blocks]
    best, passage = 0.0, ""
    for first in (place for place, terms in enumerate(present) if terms):
        block, last, size = blocks[first], first + 1, len(blocks[first].text)
        while last < len(blocks) and size < ROOM and blocks[last].field == block.field:
            size, last = size + len(blocks[last].text), last + 1
        weight = sought.weight(set().union(*present[first:last]))
        worth = weight * _FIELD_WORTH[block.field] * _KIND_WORTH.get(block.kind, 1)
        if worth > best:
            start = first - (first > 0 and blocks[first - 1].kind == "speaker")
            best, passage = worth, _joined(blocks[start:last])
    return best, passage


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
