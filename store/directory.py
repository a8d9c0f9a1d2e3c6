"""The directory of a large store, which says what segments can hold a name, a word or a value.

It lists a 32-bit key for each of them. Equal texts have equal keys, so a segment without the key
does not have the text. Now and then different texts share a key, which only costs time.
"""

from __future__ import annotations

from enum import IntEnum

FEW_SEGMENTS = 8
"""A store with no more than these gets no directory, and every query reads them all."""

LONGEST_VALUE = 300
"""Longer values have no key. This counts the bytes that are not white space."""

WHITE_SPACE = b" \t\r\n"
BASE, MIXER = 0x100000001B3, 0x9E3779B97F4A7C15


class Sort(IntEnum):
    """What a key stands for."""

    NAME = 1
    WORD = 2
    VALUE = 3
    URL_PIECE = 4


def key_of(sort: Sort, text: str) -> int | None:
    """None if the directory cannot tell. `pipeline/directory/keys.py` does this for arrays.

    The bytes, without white space, are the digits of a number in base `BASE`, lowest first. So
    the number of an element's value follows from those of its text nodes.
    """
    data = text.encode(errors="replace").translate(None, WHITE_SPACE)
    if len(data) > LONGEST_VALUE:
        return None
    number = 0
    for byte in reversed(data):
        number = (number * BASE + byte) % 2**64
    return (number + (sort << 56)) * MIXER % 2**64 >> 32
