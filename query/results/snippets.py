"""An element as one line for people to read.

    <paper><title><b>W</b>hy</title><author name="Li"/></paper>    gives    Why · name="Li"

Attributes are shown where they have the words that were asked for.
"""

from __future__ import annotations

import re
from dataclasses import dataclass, field

from ..model import markup
from . import highlights

_CUT = "\0"  # What `highlights.find` takes for a tag inside a word.
FIELD = " · "
_SHORT_FIELDS = 60
_HTML = re.compile(
    r"</?(?:[abipu]|blockquote|br|center|div|em|font|h[1-6r]|img|li|[ou]l|span|strong|t[dhr]|table)"
    r"(?:\s[^<>]*)?/?>|&nbsp;",
    re.I,
)


@dataclass
class _Open:
    """An element so far: its texts and its children's lines, and whether it has text of its own."""

    parts: list[str] = field(default_factory=list)
    attributes: list[str] = field(default_factory=list)
    is_prose: bool = False

    def line(self, is_outermost: bool = False) -> str:
        if self.is_prose:
            parts = ["".join(self.parts)]
        else:
            parts = [part.strip(_CUT) for part in self.parts if part.strip(f"{_CUT} \t\r\n")]
        # A first and a last name read best as one.
        is_short = not is_outermost and all(len(part) < _SHORT_FIELDS for part in parts)
        text = (" " if is_short else FIELD).join(parts)
        return f" {' '.join(self.attributes)} {text}" if self.attributes else text


def line(xml: str, phrases: highlights.Phrases) -> str:
    """Also of an element that is cut short."""
    stack, at = [_Open()], 0

    def close() -> None:
        closed = stack.pop()
        stack[-1].parts.append(f"{_CUT}{closed.line(len(stack) == 1)}{_CUT}")

    for tag in markup.MARKUP.finditer(xml := xml + "<!---->"):
        if text := markup.unescape(xml[at : tag.start()]) + (tag[1] or ""):
            text = _without_html(text, phrases)
            stack[-1].parts.append(text)
            stack[-1].is_prose |= not text.isspace()
        at = tag.end()
        if tag[0][1] not in "!?/":
            stack.append(_Open(attributes=_asked_attributes(tag[0], phrases)))
        if tag[0][1] == "/" or tag[0].endswith("/>"):
            close()
    while len(stack) > 1:
        close()
    return " ".join(stack[0].line().split())


def _without_html(text: str, phrases: highlights.Phrases) -> str:
    """Feeds quote HTML in their text. Its tags are left out, unless they have the words."""
    if "</" not in text and "<br" not in text and "<img" not in text:
        return text
    return _HTML.sub(lambda found: found[0] if highlights.find(found[0], phrases) else " ", text)


def _asked_attributes(tag: str, phrases: highlights.Phrases) -> list[str]:
    if not phrases or "=" not in tag:
        return []
    pairs = ((name, markup.unescape(value)) for name, value in markup.ATTRIBUTE.findall(tag))
    return [
        f"{name}={value}"
        for name, value in pairs
        if name.partition(":")[0] != "xmlns" and highlights.find(value, phrases)
    ]


def marked(
    xml: str, phrases: highlights.Phrases, room: int, or_markup: bool = True
) -> list[highlights.Piece]:
    """The stretches of the line around the phrases; of the markup, if there is nothing else."""
    text = line(xml, phrases) or " ".join(xml.split() * or_markup)
    marks = highlights.find(text, phrases)
    pieces = highlights.excerpt(text, marks, room)
    # Words that stand together share one stretch, which can then be longer.
    if 0 < (length := sum(len(piece) for piece, _ in pieces)) < min(len(text), 0.7 * room):
        pieces = highlights.excerpt(text, marks, min(room * room // length, 3 * room // 2))
    for at, (piece, is_marked) in enumerate(pieces):
        # A gap parts two fields well enough.
        if at and pieces[at - 1][0].strip() == "…":
            piece = piece.removeprefix(FIELD.lstrip())
        if at + 1 < len(pieces) and pieces[at + 1][0].strip() == "…":
            piece = piece.removesuffix(FIELD.rstrip())
        pieces[at] = piece.replace(_CUT, ""), is_marked
    return pieces


def plain(xml: str) -> str:
    return line(xml, ()).replace(_CUT, "")
