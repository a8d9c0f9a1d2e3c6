"""Snippets: a bounded line of text around the words that a query asked for.

An element's line shows its fields one after another, and the attributes that have those words:

    <paper><title><b>W</b>hy</title><author name="Li"/></paper>    gives    Why · name="Li"
"""

from __future__ import annotations

import re
from collections import Counter
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from typing import TYPE_CHECKING

from ..engine import meter
from ..model import markup
from ..sql.phrases import CUT, Matcher, Span
from .highlights import Marked, Phrases, Piece, compiled, find, merged

if TYPE_CHECKING:
    from ..model.results import Result

GAP, FIELD = "…", " · "
READ = 400_000
"""Characters of XML from which a snippet is chosen."""

_MOST_WINDOWS, _MOST_MARKS = 3, 2_000
_LONGEST_WORD, _SHORT_FIELD, _LARGE_ROOT = 30, 60, 20_000
_HTML = re.compile(
    r"</?(?:[abipu]|blockquote|br|center|div|em|font|h[1-6r]|img|li|[ou]l|span|strong|t[dhr]|table)"
    r"(?:\s[^<>]*)?/?>|&nbsp;",
    re.I,
)
# While a line is put together these stand for tags. XML cannot hold them.
_START, _END = "\ufffe", "\uffff"
_TAGS = re.compile(f"[{CUT}{_START}{_END}]+")


def snippet(
    text: str, marks: Sequence[Span], room: int | None, stretches: int = _MOST_WINDOWS
) -> Marked:
    """At most `room` characters of a text, with `…` for the rest. It shows as many different
    marked words as it can, in as few of its `stretches` as it can."""
    whole = Marked(text, marks)
    if room is None or len(text) <= room:
        return whole
    pieces: list[Piece] = []
    for start, end in _windows(whole, room, stretches):
        # A gap parts two fields well enough.
        start += 2 if start and text.startswith(FIELD.lstrip(), start) else 0
        end -= 2 if text.endswith(FIELD.rstrip(), start, end) else 0
        if start:
            pieces.append((" " if pieces else f"{GAP} ", False))
        pieces += whole.pieces(start, end)
        if end < len(text):
            pieces.append((f" {GAP}", False))
    return Marked.of(pieces)


def _windows(whole: Marked, room: int, most: int) -> list[Span]:
    marks = whole.marks[:_MOST_MARKS]
    # Forms of one word mostly begin alike.
    words = [whole.text[start:end].casefold()[:5] for start, end in marks]
    best, fewest = [_around(whole.text, 0, 0, room)], len(marks)
    for count in range(1, most + 1):
        windows, unseen = list[Span](), set(words)
        while unseen and len(windows) < count:
            first, stop = _richest(marks, words, unseen, room // count)
            windows.append(_around(whole.text, marks[first][0], marks[stop - 1][1], room // count))
            unseen.difference_update(words[first:stop])
        if len(unseen) < fewest:
            best, fewest = windows, len(unseen)
    return merged(best)


def _richest(marks: Sequence[Span], words: list[str], wanted: set[str], width: int) -> Span:
    """The first run of marks within `width` that has the most of the wanted words."""
    best, most, first, seen = (0, 1), 0, 0, Counter[str]()
    for last, (_, end) in enumerate(marks):
        if words[last] not in wanted:
            continue
        seen[words[last]] += 1
        while first < last and (end - marks[first][0] > width or seen[words[first]] != 1):
            seen[words[first]] -= 1
            if seen[words[first]] <= 0:
                del seen[words[first]]
            first += 1
        if len(seen) > most:
            best, most = (first, last + 1), len(seen)
    return best


def _around(text: str, first: int, last: int, width: int) -> Span:
    """A window that holds a stretch, with more after it than before, and cuts no word."""
    start = max(0, min(first - max(width - (last - first), 0) // 3, len(text) - width))
    end = min(start + width, len(text))
    if start and (space := text.find(" ", start - 1, min(first, start + _LONGEST_WORD))) >= 0:
        start = space + 1
    if end < len(text) and (space := text.rfind(" ", max(last, end - _LONGEST_WORD), end + 1)) > 0:
        end = space
    return start, end


def joined(parts: Iterable[Marked]) -> Marked:
    """Snippets of several places as one, with a single gap between each two."""
    pieces: list[Piece] = []
    for part in (part for part in parts if part.text):
        if pieces:
            pieces.append((" " if pieces[-1][0].endswith(GAP) else f" {GAP} ", False))
        pieces += part.pieces(2 if pieces and part.text.startswith(f"{GAP} ") else 0)
    return Marked.of(pieces)


def of_result(result: Result, phrases: Phrases, room: int | None) -> Marked:
    """Of a node, or of an answer's root. A large root is better known by its matches."""
    if root := result.get("root"):
        if root["end"] - root["begin"] <= _LARGE_ROOT:
            return of_result(root, phrases, room)
        matches = {match["begin"]: match for match in result["matches"] if match}
        shown = (matches[begin] for begin in sorted(matches)[:4])
        return joined(of_result(match, phrases, room and room // 2) for match in shown)
    if result["xml"].startswith("<") and not result["xml"].startswith(("<!--", "<?")):
        return of_xml(result["xml"], phrases, room)
    text = " ".join(result["text"].split())
    return snippet(text, find(text, phrases), room)


def of_xml(xml: str, phrases: Phrases, room: int | None, or_markup: bool = True) -> Marked:
    """Of an element, which may be cut short. One with nothing to read is known by its markup."""
    sought, xml = compiled(phrases), markup.without_torn_end(xml[:READ] if room else xml)
    line = _line(xml, sought)
    if or_markup and not line.text and "=" in xml:
        line = Marked(text := " ".join(xml.split()), find(text, sought))
    return snippet(*line, room)


def readable(xml: str, keep_html: bool = False) -> str:
    """The whole line of an element. `keep_html` leaves in the tags that its text quotes."""
    return _line(markup.without_torn_end(xml), compiled(()), keep_html).text


def shortened(text: str, room: int) -> str:
    """The start of a text, on one line."""
    text = " ".join(text.split())
    return text if len(text) <= room else text[: room - 1] + GAP


@dataclass
class _Open:
    """An element so far: its texts and its children's lines, and whether it has text of its own."""

    attributes: list[str] = field(default_factory=list)
    is_script: bool = False
    parts: list[str] = field(default_factory=list)
    is_prose: bool = False

    def line(self, is_outermost: bool) -> str:
        if self.is_prose:
            text = "".join(self.parts)
        else:
            parts = (part.strip(f"{CUT}{_START}{_END} \t\r\n") for part in self.parts)
            fields = [part for part in parts if part]
            # A first and a last name read best as one.
            is_short = not is_outermost and all(len(part) < _SHORT_FIELD for part in fields)
            text = (" " if is_short else FIELD).join(fields)
            text = f" {text} " if any(map(str.isspace, self.parts)) else text
        text = f" {' '.join(self.attributes)} {text}" if self.attributes else text
        return f"{CUT}{text}{CUT}" if self.is_script else f"{_START}{text}{_END}"


def _line(xml: str, sought: Matcher, keep_html: bool = False) -> Marked:
    stack, at = [_Open()], 0

    def close() -> None:
        closed = stack.pop()
        stack[-1].parts.append(closed.line(is_outermost=len(stack) == 1))

    for tag in meter.checked(markup.MARKUP.finditer(xml := xml + "<!---->")):
        if text := markup.unescape(xml[at : tag.start()]) + (tag[1] or ""):
            stack[-1].parts.append(text if keep_html else _without_html(text, sought))
            stack[-1].is_prose |= not text.isspace()
        at = tag.end()
        if tag[0][1] not in "!?/":
            stack.append(_Open(_asked_attributes(tag[0], sought), tag[0] in ("<sub>", "<sup>")))
        elif tag[0][1] != "/" and tag[1] is None:
            stack[-1].parts.append(CUT)
        if len(stack) > 1 and (tag[0][1] == "/" or tag[0].endswith("/>")):
            close()
    while len(stack) > 1:
        close()
    return _marked(stack[0].line(is_outermost=False), sought)


def _marked(line: str, sought: Matcher) -> Marked:
    """Tags inside a word only `CUT` it, even where they are shown as a space."""
    line = " ".join(word for each in line.split() if (word := each.strip(f"{CUT}{_START}{_END}")))
    shown = _TAGS.sub(lambda tags: " " if _parts_words(tags) else CUT, line)
    cut = Marked(shown, find(_TAGS.sub(CUT, line), sought))
    return Marked.of((piece.replace(CUT, ""), is_marked) for piece, is_marked in cut.pieces())


def _parts_words(tags: re.Match[str]) -> bool:
    """`<br/>` does, and so does an end tag before a new capital: `<n>1</n>Title`."""
    before, after = tags.string[tags.start() - 1], tags.string[tags.end()]
    is_new_word = _END in tags[0] and after.isupper() and before.isalnum() and not before.isupper()
    return is_new_word or (_START + _END in tags[0] and after.isalnum())


def _without_html(text: str, sought: Matcher) -> str:
    """Feeds quote HTML in their text. Its tags are left out, unless they have the words."""
    if "</" not in text and "<br" not in text and "<img" not in text:
        return text
    return _HTML.sub(lambda found: found[0] if any(sought.spans(found[0])) else " ", text)


def _asked_attributes(tag: str, sought: Matcher) -> list[str]:
    pairs = ((a[1], markup.unescape(a[2])) for a in markup.attributes(tag)) if sought else ()
    return [f"{name}={value}" for name, value in pairs if any(sought.spans(value))]
