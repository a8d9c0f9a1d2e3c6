"""Regroups chunks so that no tag, reference or section is split between two of them."""

from __future__ import annotations

import re
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from functools import lru_cache
from itertools import chain

from .limits import NODE, PROLOG, Rejected
from .prolog import doctype_end

CLOSERS = {b"<!--": b"-->", b"<![CDATA[": b"]]>", b"<?": b"?>"}
DOCTYPE = b"<!DOCTYPE"
_OPENERS = {
    b"<!--": rb"!--",
    b"<![CDATA[": rb"!\[CDATA\[",
    b"<?": rb"\?(?=[A-Za-z_\x80-\xff])",
    DOCTYPE: rb"!(?i:DOCTYPE)",
}
_DECLARATION = re.compile(rb"<\?xml\s", re.IGNORECASE)


@dataclass(frozen=True)
class Piece:
    """One comment, instruction, CDATA section or DOCTYPE, or else a stretch of tags and text."""

    data: bytes
    line: int
    opener: bytes = b""
    """Empty unless it is a section. The last section of a cut-off document lacks its closer."""

    @property
    def begins_document(self) -> bool:
        """Whether it is an XML declaration or a DOCTYPE."""
        return self.opener == DOCTYPE or bool(self.opener and _DECLARATION.match(self.data))

    def line_at(self, offset: int) -> int:
        return self.line + self.data.count(b"\n", 0, offset)


def pieces(chunks: Iterable[bytes]) -> Iterator[Piece]:
    held, size, wanted, line = list[bytes](), 0, 0, 1
    for chunk in chain(filter(None, chunks), [b""]):
        held.append(chunk)
        size += len(chunk)
        if chunk and size < wanted:
            continue
        data, done = b"".join(held), 0
        held.clear()
        for end, opener in _divide(data, is_last=not chunk):
            if end > done:
                yield Piece(data[done:end], line, opener)
                line += data.count(b"\n", done, end)
                done = end
        held, size = [data[done:]], len(data) - done
        if size > NODE:
            raise Rejected(
                f"line {line}: one text, tag or comment exceeds the size limit of {NODE >> 20} MiB"
            )
        # An unfinished piece is searched again only when it has doubled, which takes linear time.
        wanted = min(2 * size, NODE)


@lru_cache
def _any_of(openers: frozenset[bytes]) -> re.Pattern[bytes]:
    return re.compile(b"<(?:%s)" % b"|".join(_OPENERS[opener] for opener in openers))


def _divide(data: bytes, is_last: bool) -> Iterator[tuple[int, bytes]]:
    """The ends of the pieces that are whole, and their openers."""
    sought, done = frozenset(_OPENERS), 0
    while found := _any_of(sought).search(data, done):
        opener, start = found[0].upper(), found.start()
        yield start, b""
        if end := _section_end(data, start, opener):
            done = end
            yield done, opener
        elif not is_last and (opener != DOCTYPE or len(data) - start < PROLOG):
            return
        elif opener == DOCTYPE or (opener == b"<?" and data.find(b">", start) > 0):
            # Word's `<?xml:namespace … />` never ends. As text, it does not swallow what follows.
            sought, done = sought - {opener}, found.end()
        else:
            done = len(data)
            yield done, opener
    yield len(data) if is_last else data.rfind(b"<", done), b""


def _section_end(data: bytes, start: int, opener: bytes) -> int | None:
    if opener == DOCTYPE:
        return doctype_end(data, start)
    found = data.find(CLOSERS[opener], start + len(opener))
    return found + len(CLOSERS[opener]) if found >= 0 else None
