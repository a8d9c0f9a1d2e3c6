"""Finds the tokens of a window: tags, comments, instructions and the starts of documents.

In well-formed XML, each `<` outside a comment, instruction or CDATA section begins a token. A
zero byte, which XML forbids, begins a document. All that lies between two tokens is text.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ..arrays import NO_INTS, Bytes, Ints, Mask, blocks

OPEN, EMPTY, DOCUMENT, CLOSE, COMMENT, INSTRUCTION = range(6)
"""Kinds of token. The first three begin a container, a node that can have children."""

LOOKAHEAD = 3
"""Bytes after a `<` that must be in the buffer to tell what it begins."""

_LESS, _GREATER, _SLASH, _BANG, _QUERY, _BRACKET = b"<>/!?["
_QUOTES = b"\"'"


@dataclass(frozen=True)
class Markup:
    """Offsets into the first `size` bytes of a buffer, which end where a token begins.

    <a x="1" y='2'>
    ^    ^  ^  ^ ^ ^
    |    |  |  | | end
    |    |  |  | the second attribute's `close`
    |    |  |  its `quote`
    |    |  its `lead`; the first one's is right after the `<`
    |    head
    begin
    """

    size: int
    kind: Ints
    begin: Ints
    head: Ints
    end: Ints
    owner: Ints
    """For each attribute, its token."""
    lead: Ints
    quote: Ints
    close: Ints
    cdata_begin: Ints
    cdata_end: Ints


def find_markup(data: Bytes) -> Markup | None:
    """The markup before the last token of `data`, which may be cut off. None if there is none."""
    signs = _find_signs(data[:-LOOKAHEAD])
    sign_bytes = data[signs]
    starts = np.flatnonzero((sign_bytes == _LESS) | (sign_bytes == 0))
    begin = signs[starts]
    second = np.where(sign_bytes[starts] == 0, 0, data[begin + 1])

    sections = np.flatnonzero((second == _BANG) | (second == _QUERY))
    section_end = cdata_begin = cdata_end = NO_INTS
    if len(sections):
        section_end = _section_ends(data, begin[sections], signs[sign_bytes == _GREATER])
        real = _outermost(begin[sections], section_end)
        sections, section_end = sections[real], section_end[real]
        is_token = _outside(begin, sections, section_end)
        is_cdata = (second[sections] == _BANG) & (data[begin[sections] + 2] == _BRACKET)
        is_token[sections[is_cdata]] = False
        cdata_begin, cdata_end = begin[sections[is_cdata]], section_end[is_cdata]
        section_end = section_end[~is_cdata]
        starts, begin, second = starts[is_token], begin[is_token], second[is_token]
    if len(starts) < 2:
        return None

    size = int(begin[-1])
    starts, begin, second = starts[:-1], begin[:-1], second[:-1]
    kind = _KIND_BY_SECOND_BYTE.take(second)
    last_sign = starts + 1
    head = signs[last_sign]
    tags = np.flatnonzero((kind == OPEN) & (sign_bytes[last_sign] != _GREATER))
    quotes, closes, counts, last_sign[tags] = _walk_attributes(sign_bytes, last_sign[tags])
    end = signs[last_sign] + 1
    kind[(kind == OPEN) & (data[end - 2] == _SLASH)] = EMPTY
    end[kind >= COMMENT] = section_end[section_end <= size]
    np.copyto(end, begin, where=kind == DOCUMENT)
    whole = cdata_begin < size
    attributes = np.repeat(tags, counts), signs[quotes - 1] + 1, signs[quotes], signs[closes]
    return Markup(size, kind, begin, head, end, *attributes, cdata_begin[whole], cdata_end[whole])


_KIND_BY_SECOND_BYTE = np.full(256, OPEN, np.int8)
_KIND_BY_SECOND_BYTE[[0, _SLASH, _BANG, _QUERY]] = DOCUMENT, CLOSE, COMMENT, INSTRUCTION


def _find_signs(data: Bytes) -> Ints:
    """The offsets of angle brackets, quotes and zero bytes."""
    parts = []
    for block in blocks(len(data)):
        found = (data[block] | 2) == _GREATER  # `<` differs in that one bit
        for byte in (0, *_QUOTES):
            found |= data[block] == byte
        parts.append(np.flatnonzero(found) + block.start)
    return parts[0] if len(parts) == 1 else np.concatenate(parts)


def _section_ends(data: Bytes, begins: Ints, greater: Ints) -> Ints:
    """Where each comment, instruction or CDATA section ends; past the data if it does not."""
    ends = np.empty_like(begins)
    is_instruction = data[begins + 1] == _QUERY
    is_cdata = ~is_instruction & (data[begins + 2] == _BRACKET)
    before = data[greater - 1]
    for chosen, closer, shortest in (
        (is_instruction, b"?>", len("<?a?>")),
        (is_cdata, b"]]>", len("<![CDATA[]]>")),
        (~is_instruction & ~is_cdata, b"-->", len("<!---->")),
    ):
        closers = greater[before == closer[-2]]
        closers = closers[data[closers + 1 - len(closer)] == closer[0]]
        closers = np.append(closers + 1, len(data) + shortest)
        ends[chosen] = closers[np.searchsorted(closers, begins[chosen] + shortest)]
    return ends


def _outermost(begins: Ints, ends: Ints) -> Mask:
    """Which sections are real, and not text that looks like one inside an earlier section."""
    real = np.ones(len(begins), bool)
    following = np.searchsorted(begins, ends)
    for index in np.flatnonzero(following > np.arange(1, len(begins) + 1)).tolist():
        if real[index]:
            real[index + 1 : following[index]] = False
    return real


def _outside(begin: Ints, sections: Ints, section_end: Ints) -> Mask:
    """Which of the `<` at `begin` are in no section. `sections` are indices into `begin`."""
    steps = np.zeros(len(begin) + 1, np.int8)
    steps[sections + 1] = 1
    steps[np.searchsorted(begin, section_end)] -= 1
    outside: Mask = np.cumsum(steps[:-1], dtype=np.int8) == 0
    return outside


def _walk_attributes(sign_bytes: Bytes, cursor: Ints) -> tuple[Ints, Ints, Ints, Ints]:
    """Steps through all tags at once, an attribute a turn, from the first quote of each.

    Gives, as indices of signs, all opening and closing quotes; and each tag's count and its `>`.
    """
    partner = np.zeros(len(sign_bytes), np.intp)
    for quote in _QUOTES:
        alike = np.flatnonzero(sign_bytes == quote)
        partner[alike[:-1]] = alike[1:]
    is_opening = np.zeros(len(sign_bytes), bool)
    counts = np.zeros(len(cursor), np.intp)
    last = cursor.copy()
    active = np.arange(len(cursor))
    while len(active):
        is_opening[cursor] = True
        counts[active] += 1
        last[active] = cursor = partner[cursor] + 1
        more = sign_bytes[cursor] != _GREATER
        active, cursor = active[more], cursor[more]
    quotes = np.flatnonzero(is_opening)
    return quotes, partner[quotes], counts, last
