"""Tests a full-text selection on the text of one node, for what the index cannot tell: case,
diacritics, the start and end of the text, and the words of a node that the query built."""

from __future__ import annotations

import json
from collections.abc import Iterator
from functools import lru_cache
from itertools import pairwise, product
from typing import Any

from ...indexer.tokenizer import spans
from ..algebra import tree as t
from ..engine import meter
from ..engine.udfs import udf
from ..errors import unsupported
from .phrases import searchable, split_into_phrases, whole_words_in
from .word_options import options_from, words_of

Match = tuple[tuple[int, int], ...]
"""For each phrase in it, the number of its first word and of the one after its last."""

_BLANKED = dict.fromkeys(map(ord, "\0\N{SOFT HYPHEN}\N{WORD JOINER}"))


def described(selection: t.Selection, texts: list[t.Expr]) -> Any:
    """The selection as JSON for `text_matches`. Its strings are added to `texts`."""
    if isinstance(selection, t.Phrase):
        texts.append(selection.text)
        return ["Phrase", len(texts) - 1, selection.mode, json.dumps(selection.options)]
    terms = [described(term, texts) for term in selection.parts if isinstance(term, t.Selection)]
    if isinstance(selection, t.Combination):
        return [selection.op, terms]
    settings = (getattr(selection, name) for name in selection.__match_args__[1:])
    return [type(selection).__name__, terms, *settings]


@udf("VARCHAR", "VARCHAR", "VARCHAR[][]", result="BOOLEAN")
def text_matches(xml: str, selection: str, texts: list[list[str]]) -> bool:
    return _Text(xml, texts).holds(_loaded(selection))


@udf("VARCHAR", "VARCHAR", "VARCHAR[][]", result="BIGINT")
def count_in_text(xml: str, selection: str, texts: list[list[str]]) -> int:
    return sum(1 for _ in _Text(xml, texts).matches(_loaded(selection)))


_loaded = lru_cache(64)(json.loads)


class _Text:
    def __init__(self, xml: str, texts: list[list[str]]) -> None:
        self._text, self._texts = searchable(xml), texts
        self._words = list(spans(self._text))
        self._wholes: dict[int, list[tuple[int, str]]] = {}
        """By the number of its first piece, a word that tags cut: the number after it, and it."""
        if wholes := list(whole_words_in(self._text)):
            starts = {start: number for number, (start, _, _) in enumerate(self._words)}
            ends = {end: number for number, (_, end, _) in enumerate(self._words, 1)}
            for start, end, word in wholes:
                if start in starts and end in ends:
                    self._wholes.setdefault(starts[start], []).append((ends[end], word))

    def holds(self, selection: list[Any]) -> bool:
        match selection:
            case ["and" | "or" as op, terms]:
                return (all if op == "and" else any)(map(self.holds, terms))
            case ["not", [term]]:
                return not self.holds(term)
            case ["Occurs", [term], least, most]:
                return _between(sum(1 for _ in self.matches(term)), least, most)
        return next(self.matches(selection), None) is not None

    def matches(self, selection: list[Any]) -> Iterator[Match]:
        match selection:
            case ["Phrase", number, mode, settings]:
                options = options_from(settings)
                phrases = split_into_phrases(self._texts[number], mode, options.wildcards)
                found = [list(self._occurrences(phrase, options)) for phrase in phrases]
                if mode.startswith("all") and found:
                    yield from _combined(found)
                else:
                    yield from (match for each in found for match in each)
            case ["or", terms]:
                yield from (match for term in terms for match in self.matches(term))
            case ["and", terms]:
                yield from _combined([list(self.matches(term)) for term in terms])
            case ["not in", [term, *others]]:
                covering = [_numbers(match) for other in others for match in self.matches(other)]
                for match in self.matches(term):
                    if not any(_numbers(match) <= numbers for numbers in covering):
                        yield match
            case ["Near", terms, *limits]:
                yield from (m for m in self.matches(["and", terms]) if _is_near(m, *limits))
            case ["Anchored", [term], place]:
                size = len(self._words)
                needed = {"start": {0}, "end": {size - 1}, "entire": set(range(size))}[place]
                yield from (match for match in self.matches(term) if needed <= _numbers(match))
            case _:
                raise unsupported("`ftnot` or `occurs` under a condition on the words' places")

    def _occurrences(self, phrase: str, options: t.MatchOptions) -> Iterator[Match]:
        sought = words_of(phrase, options)
        if not sought:
            return
        accepts = sought[0].accepts
        starts = {number for number, (_, _, word) in enumerate(self._words) if accepts(word)}
        for start in sorted(starts | self._wholes.keys()):
            stops = {start}
            for word in sought:
                stops = {
                    after
                    for at in stops
                    for after, folded in self._words_at(at)
                    if word.accepts(folded) and word.accepts_spelling(self._written(at, after))
                }
            if stops:
                yield ((start, max(stops)),)

    def _words_at(self, number: int) -> list[tuple[int, str]]:
        if number == len(self._words):
            return []
        return [(number + 1, self._words[number][2]), *self._wholes.get(number, ())]

    def _written(self, first: int, after: int) -> str:
        return self._text[self._words[first][0] : self._words[after - 1][1]].translate(_BLANKED)


def _combined(choices: list[list[Match]]) -> Iterator[Match]:
    return (sum(matches, ()) for matches in meter.checked(product(*choices)))


def _numbers(match: Match) -> set[int]:
    return {number for start, stop in match for number in range(start, stop)}


def _between(number: int, least: int | None, most: int | None) -> bool:
    return (least is None or number >= least) and (most is None or number <= most)


def _is_near(
    match: Match, most: int | None, window: int | None, ordered: bool, least: int | None
) -> bool:
    if ordered and any(a[0] > b[0] for a, b in pairwise(match)):
        return False
    if not _between(max(stop for _, stop in match) - min(match)[0], None, window):
        return False
    return all(_between(b[0] - a[1], least, most) for a, b in pairwise(sorted(match)))
