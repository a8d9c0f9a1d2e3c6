"""The values of a piece's nodes, cut from its bytes into Arrow arrays."""

from __future__ import annotations

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from ...indexer.arrays import Bytes, Ints, Mask, to_arrow
from ...store.positions import Kind
from ..model import markup
from ..results.values import SPACE
from .nodes import Nodes
from .pieces import Children, Piece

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
    opening = attributes.begin + len(name.encode()) + 1
    # After a prefix, or with space around the equals sign, the opening quote comes later.
    while (is_early := data[opening] != data[last]).any():
        opening = opening + is_early
    values = _cut(data, opening + 1, last)
    text, _ = _buffers(values)
    is_escape = (text == _AMPERSAND) | (text < _BLANK)
    return _mended(values, _holders(values, is_escape), _attribute_value)


def _attribute_value(raw: str) -> str:
    return markup.string_value(f'="{raw}"', Kind.ATTRIBUTE)


def _text_values(piece: Piece, nodes: Nodes) -> tuple[pa.Array, bool]:
    """The values of text nodes, and whether any may have white space at an end."""
    data = piece.data
    is_escaped = piece.is_escaped(nodes)
    values = _cut(data, nodes.begin, nodes.end)
    if is_escaped.any():
        return _mended(values, is_escaped, lambda raw: markup.string_value(raw, Kind.TEXT)), True
    edges = np.minimum(data[nodes.begin], data[nodes.end - 1])
    return values, bool(edges.min(initial=255) <= _BLANK)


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


def _holders(values: pa.Array, bytes_: Mask) -> Mask:
    """Which values hold one of the marked bytes."""
    found = np.zeros(len(values), bool)
    if len(places := np.flatnonzero(bytes_).astype(np.int32)):
        found[np.searchsorted(_buffers(values)[1], places, "right") - 1] = True
    return found


def _mended(values: pa.Array, chosen: Mask, read: Callable[[str], str]) -> pa.Array:
    """The chosen values go through `read` in one call. XML has no NUL to confuse them with."""
    if not chosen.any():
        return values
    mask = to_arrow(chosen)
    raw, offsets = _buffers(values.filter(mask))
    data = np.frombuffer(read(np.insert(raw, offsets[1:], 0).tobytes().decode()).encode(), np.uint8)
    ends = np.flatnonzero(data == 0)
    return pc.replace_with_mask(values, mask, _cut(data, np.append(0, ends[:-1] + 1), ends))


def _runs(values: pa.Array, parted: Mask, first: Ints, last: Ints) -> pa.Array:
    """`values[first:last]` joined, for each pair, with a space before those that are `parted`."""
    if parted.any():
        values = pc.binary_join_element_wise(pc.if_else(to_arrow(parted), " ", ""), values, "")
    data, offsets = _buffers(values)
    return _cut(data, offsets[first], offsets[last])


def _trimmed(values: pa.Array) -> pa.Array:
    return pc.ascii_trim(values, SPACE)


def _on_one_line(values: pa.Array, only: Mask | None = None) -> pa.Array:
    """Trimmed, and each run of white space made one blank."""
    values = _trimmed(values)
    text, _ = _buffers(values)
    is_space = text <= _BLANK
    untidy = text < _BLANK
    untidy[1:] |= is_space[1:] & is_space[:-1]
    if not untidy.any():
        return values
    chosen = to_arrow(_holders(values, untidy) & (True if only is None else only))
    tidy = pc.replace_substring_regex(values.filter(chosen), f"[{SPACE}]{{2,}}|[\t\r\n]", " ")
    return pc.replace_with_mask(values, chosen, tidy)


def own_text(piece: Piece, elements: Children, texts: Ints, children: Ints) -> pa.Array | None:
    """The text directly in each element, trimmed. None if they have only white space.

    `texts` and `children` are the codes of what may lie in them. A child element parts words.
    """
    found = piece.children(elements, texts)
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
    found, has_text = piece.children(elements, texts), np.zeros(len(elements), bool)
    if len(found):
        values, _ = _text_values(piece, found.nodes)
        if _buffers(values)[0].max(initial=0) > _BLANK:
            has_text[found.owner[is_filled(_trimmed(values))]] = True
    return has_text


def readable_text(piece: Piece, elements: Nodes, inside: Inside) -> pa.Array:
    """All text in each element, on one line: `H<sub>2</sub>O<br/>ice` gives `H2O ice`."""
    texts = piece.nodes(inside.texts)
    breaks = np.searchsorted(texts.begin, _word_breaks(piece, texts.begin, inside))
    parted = np.zeros(texts.size + 1, bool)
    parted[breaks] = True
    parted = parted[:-1] & ~_CLOSING[piece.data[texts.begin]]
    parted[1:] &= ~_OPENING[piece.data[texts.end[:-1] - 1]]
    first, last = np.searchsorted(texts.begin, [elements.begin, elements.end])
    return _on_one_line(_runs(_text_values(piece, texts)[0], parted, first, last))


def _word_breaks(piece: Piece, texts: Ints, inside: Inside) -> Ints:
    """An unknown element is taken for inline, unless it is empty or directly follows another."""
    inline, parting, unknown = map(piece.nodes, inside[1:])
    is_empty = np.searchsorted(texts, unknown.begin) == np.searchsorted(texts, unknown.end)
    follows = np.isin(unknown.begin, np.concatenate([inline.end, unknown.end]))
    return np.concatenate([parting.begin, parting.end, unknown.begin[is_empty | follows]])


def is_filled(values: pa.Array) -> Mask:
    filled: Mask = np.diff(_buffers(values)[1]) > 0
    return filled
