"""Phrases: the words that a search string asks for, and where they stand in a text.

This finds in Python what `postings` finds in the index: for constructed nodes, and for highlights.
"""

from __future__ import annotations

import re
from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from functools import lru_cache

from ...indexer.tokenizer import VERSION, spans, whole_words
from ..engine import meter
from ..engine.udfs import udf
from ..model import markup

Span = tuple[int, int]
Forms = tuple[str, ...]
"""Folded words, any of which may stand at one place in a phrase. A prefix ends in `*`."""
Phrase = Sequence[str | Forms]
"""For each place, a folded word or its forms."""

CUT = "\0"
"""Stands for a tag inside a word. The pieces are words, and so is the whole."""

# Words run on through these two, which keep a text as long as the XML that it came from.
_PADDING, _CDATA = "\N{SOFT HYPHEN}", "\N{WORD JOINER}"
_REFERENCE = re.compile(r"&(?:#[0-9]+|#x[0-9a-fA-F]+|amp|lt|gt|quot|apos);")
_REACH = 1 << 14
"""How far after a cut the text may begin that makes its element mixed, as in the index."""

_SPACED = bytes(c if c < 128 and chr(c).isalnum() else ord(" ") for c in range(256)).lower()
_NOT_PLAIN = re.compile(r"[^\x01-\x7f][^\x01-/:-@\[-`{-\x7f]*")
_PLAIN_WORD = re.compile(rb"[a-z0-9]+")


@udf("VARCHAR", "INTEGER", result="VARCHAR[]")
def phrase_words(text: str, version: int = VERSION) -> list[str]:
    """Folded words, each prefix with its star: `Low resourc*` gives `low` and `resourc*`."""
    return [word + "*" * text.startswith("*", end) for _, end, word in spans(text, version)]


def split_into_phrases(texts: list[str], mode: str, wildcards: bool) -> list[str]:
    """The phrases that strings stand for, under a mode of `algebra.tree.Phrase`."""
    if mode == "phrase":
        return [" ".join(texts)]
    if mode in ("any word", "all words"):
        return list(filter(None, re.split(word_gaps(wildcards), " ".join(texts))))
    return texts


def word_gaps(wildcards: bool) -> str:
    """What parts the words of `any word` and `all words`, as a pattern for Python and XPath."""
    return r"\s+" if wildcards else r"[\s,;:.!?/\-]+"


def forms_of(phrase: Phrase) -> tuple[Forms, ...]:
    return tuple((place,) if isinstance(place, str) else tuple(place) for place in phrase)


@udf("VARCHAR", "VARCHAR", result="BOOLEAN")
def has_phrase(xml: str, text: str) -> bool:
    """For XML that is not in the index."""
    return any(matcher([phrase_words(text)]).spans(searchable(xml)))


def matcher(phrases: Iterable[Phrase]) -> Matcher:
    return _matcher(tuple(forms_of(phrase) for phrase in phrases if phrase))


class _Place:
    """The words that may stand at a place."""

    def __init__(self, forms: Iterable[str]) -> None:
        self.words = frozenset(forms)
        self.prefixes = tuple(word[:-1] for word in self.words if word.endswith("*"))

    def __contains__(self, word: str) -> bool:
        return word in self.words or word.startswith(self.prefixes)


class Matcher:
    """Finds some phrases in any number of texts."""

    def __init__(self, phrases: Sequence[Sequence[Forms]]) -> None:
        self._singles = _Place(word for phrase in phrases if not phrase[1:] for word in phrase[0])
        self._longer = [list(map(_Place, phrase)) for phrase in phrases if phrase[1:]]
        self._sought = _Place(word for phrase in phrases for forms in phrase for word in forms)
        self._plain_words = frozenset(word.encode() for word in self._sought.words)

    def __bool__(self) -> bool:
        return bool(self._sought.words)

    def spans(self, text: str) -> Iterator[Span]:
        """The start and end of each occurrence, in no order."""
        words, following = self._words(text) if self else ({}, {})
        for start, found in words.items():
            yield from ((start, end) for end, word in found if word in self._singles)
        for first, *others in self._longer:
            for start, found in meter.checked(words.items()):
                ends = {end for end, word in found if word in first}
                for place in others if ends else ():
                    nexts = (words.get(following.get(end, -1), ()) for end in ends)
                    ends = {end for found in nexts for end, word in found if word in place}
                yield from ((start, end) for end in ends)

    def _words(self, text: str) -> tuple[dict[int, list[tuple[int, str]]], dict[int, int]]:
        """The sought words by their start, each as its end and folded form; and for the end of
        a word, the start of the next one, if that is sought too.

        Words of plain ASCII are found by a search in bytes. Only the rest go to the tokenizer.
        """
        plain = bytearray(f" {text} ".encode("ascii", "replace").translate(_SPACED))
        pieces, wholes = list[tuple[int, int, str]](), list[tuple[int, int, str]]()
        for odd in meter.checked(_NOT_PLAIN.finditer(text)):
            at = plain.rfind(b" ", 0, odd.start() + 1)
            chunk = text[at : odd.end()]
            plain[at + 1 : odd.end() + 1] = b" " * len(chunk)
            pieces += ((at + start, at + end, word) for start, end, word in spans(chunk))
            wholes += ((at + start, at + end, word) for start, end, word in whole_words_in(chunk))
        needles = [b" %b " % word for word in self._plain_words.intersection(bytes(plain).split())]
        for needle in needles + [f" {prefix}".encode() for prefix in self._sought.prefixes]:
            at = -1
            while (at := plain.find(needle, at + 1)) >= 0:
                end = plain.find(b" ", at + 1)
                pieces.append((at, end - 1, plain[at + 1 : end].decode()))
        words = defaultdict(list)
        for start, end, word in pieces + wholes:
            if word in self._sought:
                words[start].append((end, word))
        ordered = sorted(set(pieces)) if self._longer else []
        return words, {
            end: start
            for (_, end, _), (start, _, _) in zip(ordered, ordered[1:], strict=False)
            if not _PLAIN_WORD.search(plain, end + 1, start + 1)
        }


_matcher = lru_cache(64)(Matcher)


def whole_words_in(chunk: str) -> Iterator[tuple[int, int, str]]:
    """The words that tags or modifier letters cut, which the index holds whole as well."""
    yield from whole_words(chunk)
    if CUT in chunk:
        for start, end, word in spans(chunk.replace(CUT, _PADDING)):
            if CUT in chunk[start:end]:
                # The whole ends with its last piece, and not in the tag after that.
                yield start, start + max(stop for _, stop, _ in spans(chunk[start:end])), word


@dataclass
class _Element:
    first_text: float = float("inf")
    """Where its first own text begins that is not white space."""


def searchable(xml: str) -> str:
    """The text of XML, with every character at its place and the markup blanked out.

    Tags part words, but in mixed content they only `CUT` them. With `_` for that,
    `<p>H<b>2</b></p>` gives `   H___2        `.
    """
    pieces: list[str] = []
    cuts: list[tuple[slice, _Element, int]] = []
    stack, at, first_tag, depth = [_Element()], 0, 0, 0
    lca = stack[0]  # The lowest element around the last text and all that has come since.
    for tag in markup.MARKUP.finditer(f"{xml}<!---->"):
        text = unescaped_in_place(xml[at : tag.start()])
        if is_cdata := tag[1] is not None:
            text += f"{_CDATA * 9}{tag[1]}{_CDATA * 3}"
        if own := text.strip(f" \t\r\n{_CDATA}{_PADDING}"):
            stack[-1].first_text = min(stack[-1].first_text, at)
        if text:
            if own and first_tag and not (text[0].isspace() or pieces[first_tag - 1][-1].isspace()):
                cuts.append((slice(first_tag, len(pieces)), lca, at))
            pieces.append(text)
            first_tag, lca, depth = len(pieces), stack[-1], len(stack)
        at = tag.end()
        if is_cdata:
            continue
        pieces.append(" " * len(tag[0]))
        if tag[0][1] == "/" and len(stack) > 1:
            stack.pop()
            if len(stack) < depth:
                lca, depth = stack[-1], len(stack)
        elif tag[0][1] not in "!?/" and tag[0][-2] != "/":
            stack.append(_Element())
    for tags, lca, at in cuts:
        if lca.first_text - _REACH <= at:
            pieces[tags] = (CUT * len(piece) for piece in pieces[tags])
    return "".join(pieces[:-1])


def unescaped_in_place(text: str) -> str:
    """Each reference becomes its character, padded to the same length."""
    if "&" not in text:
        return text
    return _REFERENCE.sub(lambda ref: markup.unescape(ref[0]).ljust(len(ref[0]), _PADDING), text)


def without_cdata_end(text: str, span: Span) -> Span:
    """A word of `searchable` text takes in the `]]>` after it, which is no part of it."""
    return span[0], span[0] + len(text[span[0] : span[1]].rstrip(_CDATA))
