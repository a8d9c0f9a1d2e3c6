"""Regroups chunks so that no tag, reference or section is split between two of them."""

from __future__ import annotations

import re
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from itertools import chain

from .limits import NODE, Rejected

CLOSERS = {b"<!--": b"-->", b"<![CDATA[": b"]]>", b"<?": b"?>"}
_OPENER = re.compile(rb"<(?:!--|!\[CDATA\[|\?(?=[A-Za-z_\x80-\xff]))")
_NO_INSTRUCTION_OPENER = re.compile(rb"<(?:!--|!\[CDATA\[)")


@dataclass(frozen=True)
class Piece:
    """One comment, instruction or CDATA section, or else a stretch of tags and text."""

    data: bytes
    line: int
    opener: bytes = b""
    """Empty unless it is a section. The last section of a cut-off document lacks its closer."""

    def line_at(self, offset: int) -> int:
        return self.line + self.data.count(b"\n", 0, offset)


def pieces(chunks: Iterable[bytes]) -> Iterator[Piece]:
    held, line = b"", 1
    for chunk in chain(filter(None, chunks), [b""]):
        data, done = held + chunk, 0
        for end, opener in _divide(data, is_last=not chunk):
            if end > done:
                yield Piece(data[done:end], line, opener)
                line += data.count(b"\n", done, end)
                done = end
        held = data[done:]
        if len(held) > NODE:
            raise Rejected(
                f"line {line}: one text, tag or comment exceeds the size limit of {NODE >> 20} MiB"
            )


def _divide(data: bytes, is_last: bool) -> Iterator[tuple[int, bytes]]:
    """The ends of the pieces that are whole, and their openers."""
    openers, done = _OPENER, 0
    while opener := openers.search(data, done):
        yield opener.start(), b""
        closer = CLOSERS[opener[0]]
        found = data.find(closer, opener.end())
        if found < 0 and not is_last:
            return
        if found < 0 and closer == b"?>" and data.find(b">", opener.end()) > 0:
            # Word's `<?xml:namespace … />` never ends. As text, it does not swallow what follows.
            openers, done = _NO_INSTRUCTION_OPENER, opener.end()
            continue
        done = len(data) if found < 0 else found + len(closer)
        yield done, opener[0]
    yield len(data) if is_last else data.rfind(b"<", done), b""
