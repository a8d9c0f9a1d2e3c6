"""The values of a piece's nodes, cut from its bytes into Arrow arrays."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from ...indexer.arrays import Bytes, Ints, Mask, running_total, to_arrow
from ...store.positions import Kind
from ..model import markup
from ..results.values import SPACE
from .nodes import Nodes
from .pieces import Children, Piece, marked

_TEXT, _INDEX = pa.string(), pa.int32()
_BLANK, _AMPERSAND = b" &"
_OPENING, _CLOSING = (np.isin(np.arange(256), list(signs)) for signs in (b"([{", b".,;:!?)]}"))


class Inside(NamedTuple):
    """The codes of all that lies in mixed content. Elements are `inline`, `parting` words, or
    `unknown` to the profile."""

    texts: Ints
    inline: Ints
    parting: Ints
    unknown: Ints


def attribute_values(piece: Piece, attributes: Nodes, name: str) -> pa.Array:
    """`name` is their local name."""
    data, last = piece.data, attributes.end - 1
    opening, quotes = attributes.begin + len(name.encode()) + 1, data.take(last)
    # After a prefix, or with space around the equals sign, the opening quote comes later.
    while (is_early := data.take(opening) != quotes).any():
        opening = opening + is_early
    values = _cut(data, opening + 1, last)
    escapes = marked(_buffers(values)[0], lambda text: (text == _AMPERSAND) | (text < _BLANK))
    return _unescaped(values, _holders(values, escapes)) if len(escapes) else values


def _text_values(piece: Piece, nodes: Nodes) -> tuple[pa.Array, bool]:
    """The values of text nodes, and whether any may have white space at an end."""
    return _cut(piece.data, nodes.begin, nodes.end), _is_padded(piece.data, nodes.begin, nodes.end)


def _cut(data: Bytes, begins: Ints, ends: Ints) -> pa.Array:
    """`indexer.arrays.cut` for short strings, most of which are a small part of `data`."""
    count = len(begins)
    offsets = np.empty(2 * count + 2, np.int32)
    offsets[1:-1:2], offsets[2:-1:2] = begins, ends
    offsets[0], offsets[-1] = 0, min(len(data), 2 * int((ends - begins).sum()))
    buffers = [None, pa.py_buffer(offsets), pa.py_buffer(data)]
    slices = pa.Array.from_buffers(_TEXT, 2 * count + 1, buffers)
    chosen = pa.py_buffer(np.arange(1, 2 * count, 2, dtype=np.int32))
    return pc.array_take(slices, pa.Array.from_buffers(_INDEX, count, [None, chosen]))


def _buffers(values: pa.Array) -> tuple[Bytes, Ints]:
    """The bytes of strings that are no slice of others, and the offsets into them."""
    _, offsets, data = values.buffers()
    bounds = np.frombuffer(offsets, np.int32, len(values) + 1)
    return np.frombuffer(data or b"", np.uint8, bounds[-1]), bounds


def _holders(values: pa.Array, places: Ints) -> Mask:
    """Which values hold the byte at one of these places."""
    found = np.zeros(len(values), bool)
    if len(places):
        found[np.searchsorted(_buffers(values)[1], places, "right") - 1] = True
    return found


def _unescaped(values: pa.Array, chosen: Mask) -> pa.Array:
    """The chosen attribute values are read as one. XML has no NUL to confuse them with."""
    mask = to_arrow(chosen)
    raw, offsets = _buffers(values.filter(mask))
    joined = np.insert(raw, offsets[1:], 0).tobytes().decode()
    data = np.frombuffer(markup.string_value(f'="{joined}"', Kind.ATTRIBUTE).encode(), np.uint8)
    ends = np.flatnonzero(data == 0)
    return pc.replace_with_mask(values, mask, _cut(data, np.append(0, ends[:-1] + 1), ends))


def _runs(values: pa.Array, parted: Mask, first: Ints, last: Ints) -> pa.Array:
    """`values[first:last]` joined, for each pair, with a space before those that are `parted`."""
    data, offsets = _buffers(values)
    if parted.any():
        data = np.insert(data, offsets[:-1][parted], _BLANK)
        offsets = (offsets + running_total(parted)).astype(np.int32)
    if len(first) and first[0] == 0 and (first[1:] == last[:-1]).all():
        bounds = pa.py_buffer(offsets[np.append(0, last)])
        return pa.Array.from_buffers(_TEXT, len(first), [None, bounds, pa.py_buffer(data)])
    return _cut(data, offsets[first], offsets[last])


def _trimmed(values: pa.Array) -> pa.Array:
    return pc.ascii_trim(values, SPACE)


def _on_one_line(values: pa.Array, only: Mask | None = None) -> pa.Array:
    """Trimmed, and each run of white space made one blank."""
    chosen = _holders(values, marked(_buffers(values)[0], _is_untidy))
    if (chosen := chosen if only is None else chosen & only).any():
        mask = to_arrow(chosen)
        tidy = pc.replace_substring_regex(values.filter(mask), f"[{SPACE}]{{2,}}|[\t\r\n]", " ")
        values = pc.replace_with_mask(values, mask, tidy)
    text, offsets = _buffers(values)
    is_padded = len(text) and _is_padded(text, offsets[:-1], offsets[1:])
    return _trimmed(values) if is_padded else values


def _is_untidy(text: Bytes) -> Mask:
    untidy = text < _BLANK
    untidy[1:] |= np.maximum(text[1:], text[:-1]) <= _BLANK
    return untidy


def _is_padded(data: Bytes, begins: Ints, ends: Ints) -> bool:
    """False only if none of the slices has white space at an end."""
    edges = np.minimum(data.take(begins, mode="clip"), data.take(ends - 1, mode="clip"))
    return bool(edges.min(initial=255) <= _BLANK)


def own_text(piece: Piece, elements: Children, texts: Ints, children: Ints) -> pa.Array | None:
    """The text directly in each element, trimmed. None if they have only white space.

    `texts` and `children` are the codes of what may lie in them. A child element parts words.
    """
    found = piece.texts(elements, texts)
    if not len(found):
        return None
    values, is_padded = _text_values(piece, found.nodes)
    if is_padded and _buffers(values)[0].max(initial=0) <= _BLANK:
        return None
    is_parent = parents_among(piece, elements, children)
    if len(found) < len(elements) or found.first_repeat() is not None:
        offsets = found.offsets(len(elements))
        values = _runs(values, is_parent[found.owner], offsets[:-1], offsets[1:])
    if is_parent.any():
        return _on_one_line(values, is_parent)
    return _trimmed(values) if is_padded else values


def parents_among(piece: Piece, elements: Children, children: Ints) -> Mask:
    is_parent = np.zeros(len(elements), bool)
    is_parent[piece.children(elements, children).owner] = True
    return is_parent


def with_text(piece: Piece, elements: Children, texts: Ints) -> Mask:
    """Which of the elements have text of their own that is not white space."""
    found, has_text = piece.texts(elements, texts), np.zeros(len(elements), bool)
    if len(found):
        values, _ = _text_values(piece, found.nodes)
        if _buffers(values)[0].max(initial=0) > _BLANK:
            has_text[found.owner[is_filled(_trimmed(values))]] = True
    return has_text


def readable_text(piece: Piece, elements: Nodes, inside: Inside) -> pa.Array:
    """All text in each element, on one line: `H<sub>2</sub>O<br/>ice` gives `H2O ice`."""
    data, texts = piece.data, piece.nodes(inside.texts)
    breaks = np.searchsorted(texts.begin, _word_breaks(piece, texts.begin, inside))
    parted = np.zeros(texts.size + 1, bool)
    parted[breaks] = True
    parted = parted[:-1] & ~_CLOSING[data[texts.begin]]
    parted[1:] &= ~_OPENING[data[texts.end[:-1] - 1]]
    first, last = np.searchsorted(texts.begin, [elements.begin, elements.end])
    return _on_one_line(_runs(_text_values(piece, texts)[0], parted, first, last))


def _word_breaks(piece: Piece, texts: Ints, inside: Inside) -> Ints:
    """An unknown element is taken for inline, unless it is empty or directly follows another."""
    inline, parting, unknown = map(piece.nodes, inside[1:])
    is_empty = np.searchsorted(texts, unknown.begin) == np.searchsorted(texts, unknown.end)
    ends = np.sort(np.concatenate([inline.end, unknown.end]))
    follows = np.searchsorted(ends, unknown.begin) < np.searchsorted(ends, unknown.begin, "right")
    return np.concatenate([parting.begin, parting.end, unknown.begin[is_empty | follows]])


def is_filled(values: pa.Array) -> Mask:
    filled: Mask = np.diff(_buffers(values)[1]) > 0
    return filled
