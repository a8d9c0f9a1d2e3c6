"""A light tree over stored XML, or over any stretch of it, that knows each node's bytes.

The stored form is well-formed UTF-8 with no entities of its own, so a regular expression reads it.
"""

from __future__ import annotations

import html
import re
from collections.abc import Iterator, Sequence
from typing import NamedTuple

from ..model import markup
from .paths import Path, Step, Test

_MARKUP = re.compile(markup.MARKUP.pattern.encode(), re.S)
_ATTRIBUTE = re.compile(markup.ATTRIBUTE.pattern.encode())
_LOCAL_NAME = re.compile(rb"<(?:[^\s/>:]+:)?([^\s/>]*)")
_HTML_TAG = re.compile(r"<!--.*?(?:-->|$)|<(/?)([a-zA-Z][\w:-]*+)(?:[\s/][^<>]*+)?>", re.S)
_VOID = frozenset({"area", "br", "col", "embed", "hr", "img", "input", "link", "meta", "wbr"})
_SELF_ENDING = frozenset({"dd", "dt", "li", "p", "td", "th", "tr"})
_DEEPEST = 150
"""Tags below this depth only part words, so that the reader can recurse."""


class Text(NamedTuple):
    text: str
    begin: int
    end: int


class Element:
    """`mixed` says that it has text of its own, and `in_line` that the reader found it within a
    line. `tag` is the start tag; None for an element outside the fragment."""

    __slots__ = ("begin", "children", "end", "in_line", "mixed", "name", "parent", "tag")

    def __init__(
        self, name: str, tag: bytes | None, begin: int, end: int, parent: Element | None
    ) -> None:
        self.name, self.tag, self.begin, self.end, self.parent = name, tag, begin, end, parent
        self.children: list[Element | Text] = []
        self.mixed = self.in_line = False

    def add_text(self, text: str, begin: int, end: int) -> None:
        if text:
            self.children.append(Text(text, begin, end))
            self.mixed = self.mixed or not text.isspace()

    def attributes(self) -> Iterator[tuple[str, Text]]:
        """Each attribute's local name and value, with the region of the whole attribute."""
        for found in _ATTRIBUTE.finditer(self.tag or b""):
            value = markup.unescape(found[2][1:-1].decode())
            region = self.begin + found.start(1), self.begin + found.end()
            if found[1].partition(b":")[0] != b"xmlns":
                yield found[1].decode().rpartition(":")[2], Text(value, *region)

    def attribute(self, name: str) -> str | None:
        if not self.tag or name.encode() not in self.tag:
            return None
        return next((value.text for key, value in self.attributes() if key == name), None)

    def matches(self, path: Path, attribute: str | None = None) -> bool:
        """Whether the path's steps end here, or with `attribute` at that attribute."""
        steps = path.steps
        if steps[-1].is_attribute != (attribute is not None):
            return False
        if attribute is not None:
            if steps[-1].name not in (attribute, "*"):
                return False
            steps = steps[:-1]
        element: Element | None = self
        for step in reversed(steps):
            if element is None or not _passes(element, step):
                return False
            element = element.parent
        return True


def _passes(element: Element, step: Step) -> bool:
    if step.name not in (element.name, "*"):
        return False
    return element.tag is None or all(_holds(element, t) != t.negated for t in step.tests)


def _holds(element: Element, test: Test) -> bool:
    if not test.is_attribute:
        return any(isinstance(c, Element) and c.name == test.name for c in element.children)
    value = element.attribute(test.name)
    return value is not None and (test.value is None or (value == test.value) != test.differs)


def parse(data: bytes, offset: int = 0, ancestors: Sequence[str] = ()) -> Element:
    """The element around `data`, which starts and ends outside any tag and lies at `offset`.

    `ancestors` are the local names above it, the root's first. An end tag whose start is missing
    gathers all that precedes it.
    """
    top = Element("", None, offset, offset + len(data), None)
    for name in ancestors[-_DEEPEST:]:
        top = Element(name, None, top.begin, top.end, top)
    current, depth, at = top, 0, 0
    for mark in _MARKUP.finditer(data):
        start, stop = mark.span()
        if start > at:
            current.add_text(_text(data[at:start]), offset + at, offset + start)
        at, tag = stop, mark[0]
        if mark[1] is not None:
            current.add_text(mark[1].decode(), offset + start, offset + stop)
        elif tag[1] in b"!?":
            continue
        elif tag[1] == ord("/"):
            if depth > _DEEPEST:
                current.add_text(" ", offset + start, offset + stop)
            elif depth:
                current.end, current = offset + stop, current.parent or top
            else:
                _gather(top, _name(b"<" + tag[2:]), offset + stop)
            depth = max(0, depth - 1)
        else:
            is_empty = tag[-2] == ord("/")
            if depth < _DEEPEST:
                end = offset + stop if is_empty else top.end
                element = Element(_name(tag), tag, offset + start, end, current)
                current.children.append(element)
                current = current if is_empty else element
            depth += not is_empty
    current.add_text(_text(data[at:]), offset + at, top.end)
    return top


def _text(raw: bytes) -> str:
    text = raw.decode(errors="replace").removeprefix("\ufeff")
    try:
        return markup.unescape(text)
    except (KeyError, ValueError, OverflowError):  # The stretch began in a CDATA section.
        return html.unescape(text)


def _name(tag: bytes) -> str:
    found = _LOCAL_NAME.match(tag)
    return found[1].decode() if found else ""


def _gather(top: Element, name: str, end: int) -> None:
    first, height = top.children[0] if top.children else None, 0
    while isinstance(first, Element) and first.tag == b"":
        first, height = first.children[0] if first.children else None, height + 1
    if height < _DEEPEST // 10:
        element = Element(name, b"", top.begin, end, top)
        element.children, element.mixed = top.children, top.mixed
        top.children, top.mixed = [element], False
        for child in element.children:
            if isinstance(child, Element):
                child.parent = element


def parse_html(source: Text) -> Element:
    """Escaped HTML, however sloppy. All its nodes have the region of `source`."""
    text, begin, end = source
    stack, at = [Element("", b"", begin, end, None)], 0
    for mark in _HTML_TAG.finditer(text):
        stack[-1].add_text(html.unescape(text[at : mark.start()]), begin, end)
        at = mark.end()
        if not (name := (mark[2] or "").lower()):
            continue
        if mark[1]:
            places = [place for place, element in enumerate(stack) if element.name == name]
            del stack[places[-1] if places else len(stack) :]
            continue
        if name in _SELF_ENDING and stack[-1].name == name:
            stack.pop()
        element = Element(name, b"", begin, end, stack[-1])
        stack[-1].children.append(element)
        if name not in _VOID and not mark[0].endswith("/>") and len(stack) < _DEEPEST // 3:
            stack.append(element)
    stack[-1].add_text(html.unescape(text[at:]), begin, end)
    return stack[0]
