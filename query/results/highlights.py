"""Finds the words that a query asked for in a result, and the stretches worth showing."""

from __future__ import annotations

import re
from collections import deque
from collections.abc import Iterable, Iterator, Sequence

from ...indexer.tokenizer import spans
from ..model.markup import MARKUP, QUOTED, unescape
from .rows import Record

Span = tuple[int, int]
Phrases = Iterable[str | Sequence[str]]
"""Each phrase as its folded words, or as one string with spaces. `word*` is a prefix."""
Piece = tuple[str, bool]
"""Some text, and whether it is marked."""

GAP = " … "
_SEARCHED = 300_000  # Characters of a result in which words are looked for.
_LARGE_ROOT = 20_000
_NOT_TEXT = re.compile(rf"{MARKUP.pattern}|&(?:#[0-9]+|#x[0-9a-fA-F]+|amp|lt|gt|quot|apos);", re.S)
_ATTRIBUTE_VALUE = re.compile(QUOTED)
_CUT = "\0"  # Stands for a tag, which ends a word although the whole word is found too.
_PADDING = "\xad"  # A soft hyphen is no part of a folded word.


def find(text: str, phrases: Phrases) -> list[Span]:
    """Where the phrases stand in plain text, in order and without overlap."""
    wanted = [p.split() if isinstance(p, str) else list(p) for p in phrases]
    wanted = [phrase for phrase in wanted if phrase]
    if not wanted:
        return []
    last_words = {phrase[-1] for phrase in wanted}
    stems = tuple(word[:-1] for word in last_words if word.endswith("*"))
    recent: deque[tuple[int, str]] = deque(maxlen=max(map(len, wanted)))
    found = []
    whole, previous_end = (0, ""), 0
    for start, end, word in spans(text[:_SEARCHED]):
        recent.append((start, word))
        cut = text[start - 1] == _CUT and whole[1] and not text[previous_end:start].strip(_CUT)
        whole, previous_end = (whole[0], whole[1] + word) if cut else (start, word), end
        if cut and [whole[1]] in wanted:
            found.append((whole[0], end))
        if word in last_words or word.startswith(stems):
            for phrase in wanted:
                tail = list(recent)[-len(phrase) :]
                if len(tail) == len(phrase) and all(map(_same, phrase, tail)):
                    found.append((tail[0][0], end))
    return _merged(found)


def _same(wanted: str, seen: tuple[int, str]) -> bool:
    return seen[1].startswith(wanted[:-1]) if wanted.endswith("*") else seen[1] == wanted


def _merged(found: Iterable[Span]) -> list[Span]:
    merged: list[Span] = []
    for start, end in sorted(found):
        if merged and start <= merged[-1][1]:
            merged[-1] = (merged[-1][0], max(end, merged[-1][1]))
        else:
            merged.append((start, end))
    return merged


def find_in_xml(xml: str, phrases: Phrases) -> list[Span]:
    """Like `find`, in the text and attribute values of XML. Names are never marked."""
    if not (phrases := list(phrases)):
        return []
    values: list[Span] = []

    def blank(markup: re.Match[str]) -> str:
        if markup[1] is not None:
            return f"{_CUT * 9}{markup[1]}{_CUT * 3}"
        if markup[0][0] == "&":
            return unescape(markup[0]).ljust(len(markup[0]), _PADDING)
        if markup[0][1] not in "!?/":
            for value in _ATTRIBUTE_VALUE.finditer(markup[0]):
                at = markup.start() + value.start()
                values.extend((at + a, at + b) for a, b in find(value[0], phrases))
        return _CUT * len(markup[0])

    in_text = find(_NOT_TEXT.sub(blank, xml[:_SEARCHED]), phrases)
    return _merged(in_text + values)


def readable(xml: str, cut: str = "") -> str:
    """The text of XML on one line. Tags that part two words become a space, and a tag within
    a word, as in `<b>T</b>urkish`, becomes `cut`."""
    out, tags = [""], list[str]()
    for text, tag in _stretches(xml):
        if text:
            if tags and text[0].isalnum():
                out.append(" " if _parts_words(tags, out[-1][-1:], text[0]) else cut)
            out.append(text)
            tags = []
        tags += [tag] if tag else []
    return " ".join("".join(out).split())


def _stretches(xml: str) -> Iterator[tuple[str, str]]:
    """Each run of text, and the tag that follows it."""
    at = 0
    for markup in MARKUP.finditer(xml):
        text, at = unescape(xml[at : markup.start()]), markup.end()
        yield (text, markup[0]) if markup[1] is None else (text + markup[1], "")
    yield unescape(xml[at:]), ""


def _parts_words(tags: list[str], before: str, after: str) -> bool:
    """`</a><b>` and `<br/>` do, and so does the end of a label in `<n>1</n>Title`."""
    if len(tags) > 1 or tags[0].endswith("/>"):
        return True
    closes = tags[0].startswith("</") and tags[0] not in ("</sub>", "</sup>")
    return closes and before.isalnum() and not after.islower()


def excerpt(text: str, marks: Sequence[Span], room: int | None) -> list[Piece]:
    """`text` in marked and plain pieces. If it is longer than `room`, only the surroundings of
    its first marks are kept, with `GAP` for the rest."""
    if room is None or len(text) <= room:
        return _pieces(text, (0, len(text)), marks)
    pieces: list[Piece] = []
    end = 0
    for start, end in _windows(text, marks, room):
        pieces += [(GAP if pieces else GAP.lstrip(), False)] * (start > 0)
        pieces += _pieces(text, (start, end), marks)
    return pieces + [(GAP.rstrip(), False)] * (end < len(text))


def _windows(text: str, marks: Sequence[Span], room: int) -> list[Span]:
    # The first place of each different word, so that a common one does not crowd out the others.
    firsts = sorted({text[a:b].casefold(): (a, b) for a, b in reversed(marks)}.values())[:3]
    width = room // max(len(firsts), 1)
    windows = []
    for first, last in firsts or [(0, 0)]:
        start = max(0, min(first - width // 3, len(text) - width))
        end = min(max(start + width, last), len(text))
        if start and (space := text.find(" ", start, first)) >= 0:
            start = space + 1
        if end < len(text) and (space := text.rfind(" ", max(last, end - 30), end)) > 0:
            end = space
        windows.append((start, end))
    return _merged(windows)


def _pieces(text: str, window: Span, marks: Sequence[Span]) -> list[Piece]:
    at, stop = window
    pieces = []
    for start, end in marks:
        start, end = max(start, at), min(end, stop)
        if start < end:
            pieces += [(text[at:start], False), (text[start:end], True)]
            at = end
    return [piece for piece in (*pieces, (text[at:stop], False)) if piece[0]]


def snippet(record: Record, phrases: Phrases, room: int | None = 240) -> list[Piece]:
    """A line of a node's or an element's text around the words that were asked for.

    Of an answer it is the root's, but a large root is better known by its matches.
    """
    if root := record.get("root"):
        if root["end"] - root["begin"] <= _LARGE_ROOT:
            return snippet(root, phrases, room)
        matches = {match["begin"]: match for match in record["matches"] if match}
        parts = [snippet(matches[at], phrases, room and room // 2) for at in sorted(matches)[:4]]
        inner = ([p for p in part if p[0].strip() != GAP.strip()] for part in parts)
        return [piece for part in inner for piece in [(GAP, False), *part]][1:]
    xml = record["xml"]
    text = readable(xml, _CUT) if xml.startswith("<") else record["text"]
    # An element without text is known by its attributes.
    text = " ".join((text or (xml if "=" in xml else "")).split())
    pieces = excerpt(text, find(text, phrases), room)
    return [(piece.replace(_CUT, ""), marked) for piece, marked in pieces]
