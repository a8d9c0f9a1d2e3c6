"""Recognises pictures and other bytes that are written as base64 or hex, and so have no words."""

from __future__ import annotations

import re
import string
from collections.abc import Iterator

SHORTEST = 1001
"""Characters. What is shorter may be a key or a checksum that somebody looks for."""

_NARROWEST = 48
"""Encoders wrap at 60 to 80 characters. A list of UUIDs or SHA-1 digests is narrower."""
_CHARACTERS_A_WORD = 12
"""Base64 has a sign about every 32 characters, and words joined by signs have one far sooner."""

_ALPHANUMERIC = (string.ascii_letters + string.digits).encode()
_SIGNS, _SPACE = b"+/-_", b" \t\r\n"


def _classes(**members: bytes) -> bytes:
    """A table for `bytes.translate` that gives each byte its class's name, or else a dot."""
    names = {byte: ord(name) for name, listed in members.items() for byte in listed}
    return bytes(names.get(byte, ord(".")) for byte in range(256))


_SHAPE = _classes(x=_ALPHANUMERIC + _SIGNS, p=b"=", s=_SPACE)
_KINDS = _classes(a=string.ascii_letters.encode(), d=string.digits.encode())
_IS_WORD = _classes(w=_ALPHANUMERIC)

_LINE = re.compile(rb"x+")
_NEXT_LINE = re.compile(rb"s+(x+)")
_END = re.compile(rb"p|s*+\Z")


def may_hold_binary(text: bytes) -> bool:
    """A quick test, which many texts can take at once, end to end."""
    return b"x" * _NARROWEST in text.translate(_SHAPE)


def binary_stretches(text: bytes) -> Iterator[tuple[int, int]]:
    """The start and end of each stretch: one long line, or lines of one width."""
    shape, end = text.translate(_SHAPE), 0
    while (start := shape.find(b"x" * _NARROWEST, end)) >= 0:
        end = _end_of_lines(shape, start)
        if end - start >= SHORTEST and _looks_encoded(text[start:end]):
            yield start, end


def _end_of_lines(shape: bytes, start: int) -> int:
    first = _LINE.match(shape, start)
    assert first
    end, width = first.end(), 0  # The first line may be short of the width, after a prefix.
    while line := _NEXT_LINE.match(shape, end):
        length = len(line[1])
        if length < _NARROWEST or length != (width or length):
            # A shorter line is the last one, unless it could be a word of the text that follows.
            is_last = length < width and (length >= _NARROWEST or _END.match(shape, line.end()))
            return line.end() if is_last else end
        end, width = line.end(), length
    return end


def _looks_encoded(stretch: bytes) -> bool:
    """DNA has no digit, and a long number no letter."""
    kinds = stretch.translate(_KINDS)
    words = stretch.translate(_IS_WORD).count(b"w.")
    return b"a" in kinds and b"d" in kinds and words * _CHARACTERS_A_WORD <= len(stretch)
