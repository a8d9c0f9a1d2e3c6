"""Marks the words that a query asked for, in plain text and in XML."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from typing import NamedTuple

from ..model import markup
from ..sql.phrases import (
    Matcher,
    Phrase,
    Span,
    matcher,
    searchable,
    unescaped_in_place,
    without_cdata_end,
)

Phrases = Iterable[str | Phrase]
"""Each phrase as its folded words, or as one string with spaces. `word*` is a prefix."""
Piece = tuple[str, bool]
"""Some text, and whether it is marked."""

_SEARCHED = 1_000_000
"""Characters of a text in which words are marked."""


class Marked(NamedTuple):
    """A text, and the start and end of each marked stretch, in order and without overlap."""

    text: str
    marks: Sequence[Span] = ()

    @classmethod
    def of(cls, pieces: Iterable[Piece]) -> Marked:
        text, marks = "", []
        for piece, is_marked in pieces:
            if is_marked and piece:
                marks.append((len(text), len(text) + len(piece)))
            text += piece
        return cls(text, marks)

    def pieces(self, start: int = 0, stop: int | None = None) -> list[Piece]:
        """The text, or a part of it, cut where its marks begin and end."""
        pieces, stop = [], len(self.text) if stop is None else stop
        for first, last in self.marks:
            first, last = max(first, start), min(last, stop)
            if first < last:
                pieces += [(self.text[start:first], False), (self.text[first:last], True)]
                start = last
        return [piece for piece in (*pieces, (self.text[start:stop], False)) if piece[0]]


def find(text: str, phrases: Phrases | Matcher) -> list[Span]:
    """Where the phrases stand in plain text, in order and without overlap."""
    return merged(compiled(phrases).spans(text[:_SEARCHED]))


def find_in_xml(xml: str, phrases: Phrases | Matcher) -> list[Span]:
    """Like `find`, in the text and attribute values of XML. Names are never marked."""
    if not (sought := compiled(phrases)):
        return []
    text = searchable(xml := xml[:_SEARCHED])
    found = [without_cdata_end(text, span) for span in sought.spans(text)]
    for tag in markup.MARKUP.finditer(xml):
        for attribute in markup.attributes(tag[0]):
            at, value = tag.start() + attribute.start(2), unescaped_in_place(attribute[2])
            found += ((at + start, at + end) for start, end in sought.spans(value))
    return merged(found)


def compiled(phrases: Phrases | Matcher) -> Matcher:
    """The phrases, ready for many texts."""
    if isinstance(phrases, Matcher):
        return phrases
    return matcher(phrase.split() if isinstance(phrase, str) else phrase for phrase in phrases)


def merged(spans: Iterable[Span]) -> list[Span]:
    """[(4, 9), (0, 2), (1, 3)] gives [(0, 3), (4, 9)]."""
    found: list[Span] = []
    for start, end in sorted(spans):
        if found and start <= found[-1][1]:
            found[-1] = found[-1][0], max(end, found[-1][1])
        else:
            found.append((start, end))
    return found
