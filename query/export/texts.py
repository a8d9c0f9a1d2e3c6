"""The values of a piece's nodes, cut from its bytes into Arrow arrays."""

from __future__ import annotations

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from ...indexer.arrays import Bytes, Ints, Mask, Strings, cut, to_arrow
from ...store.positions import Kind
from ..model import markup
from ..results.values import SPACE
from .nodes import Nodes
from .pieces import Children, Piece

_BLANK, _AMPERSAND, _LESS_THAN, _RETURN = b" &<\r"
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
    text = Strings.of(values).data
    return _mended(values, (text == _AMPERSAND) | (text < _BLANK), _attribute_value)


def _attribute_value(raw: str) -> str:
    return markup.string_value(f'="{raw}"', Kind.ATTRIBUTE)


def _text_values(piece: Piece, nodes: Nodes) -> pa.Array:
    values = _cut(piece.data, nodes.begin, nodes.end)
    text = Strings.of(values).data
    is_markup = (text == _AMPERSAND) | (text == _LESS_THAN) | (text == _RETURN)
    return _mended(values, is_markup, lambda raw: markup.string_value(raw, Kind.TEXT))


def _cut(data: Bytes, begins: Ints, ends: Ints) -> pa.Array:
    return cut(data, begins, ends).view(pa.large_string())


def _holders(values: pa.Array, bytes_: Mask) -> Mask:
    """Which values hold one of the marked bytes."""
    found = np.zeros(len(values), bool)
    found[np.searchsorted(Strings.of(values).offsets, np.flatnonzero(bytes_), "right") - 1] = True
    return found


def _mended(values: pa.Array, bytes_: Mask, read: Callable[[str], str]) -> pa.Array:
    """The values with a marked byte go through `read` in one call. XML has no NUL to confuse."""
    if not bytes_.any():
        return values
    chosen = to_arrow(_holders(values, bytes_))
    raw = Strings.of(values.filter(chosen))
    joined = read(np.insert(raw.data, raw.offsets[1:], 0).tobytes().decode())
    data = np.frombuffer(joined.encode(), np.uint8)
    ends = np.flatnonzero(data == 0)
    return pc.replace_with_mask(values, chosen, _cut(data, np.append(0, ends[:-1] + 1), ends))


def _runs(values: pa.Array, parted: Mask, first: Ints, last: Ints) -> pa.Array:
    """`values[first:last]` joined, for each pair, with a space before those that are `parted`."""
    strings = Strings.of(values)
    data, offsets = strings.data, strings.offsets
    if parted.any():
        data = np.insert(data, offsets[:-1][parted], _BLANK)
        offsets = offsets + np.append(0, np.cumsum(parted))
    return _cut(data, offsets[first], offsets[last])


def _trimmed(values: pa.Array) -> pa.Array:
    return pc.ascii_trim(values, SPACE)


def _on_one_line(values: pa.Array, only: Mask | None = None) -> pa.Array:
    """Trimmed, and each run of white space made one blank."""
    values = _trimmed(values)
    text = Strings.of(values).data
    untidy = text < _BLANK
    untidy[1:] |= (text[1:] == _BLANK) & (text[:-1] == _BLANK)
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
    values = _text_values(piece, found.nodes)
    if Strings.of(values).data.max(initial=0) <= _BLANK:
        return None
    is_parent = np.zeros(len(elements), bool)
    is_parent[piece.children(elements, children).owner] = True
    if len(found) < len(elements) or found.first_repeat() is not None:
        offsets = found.offsets(len(elements))
        values = _runs(values, is_parent[found.owner], offsets[:-1], offsets[1:])
    return _on_one_line(values, is_parent) if is_parent.any() else _trimmed(values)


def readable_text(piece: Piece, elements: Nodes, inside: Inside) -> pa.Array:
    """All text in each element, on one line: `H<sub>2</sub>O<br/>ice` gives `H2O ice`."""
    texts = piece.nodes(inside.texts)
    breaks = np.searchsorted(texts.begin, _word_breaks(piece, inside))
    parted = np.zeros(texts.size + 1, bool)
    parted[breaks] = True
    parted = parted[:-1] & ~_CLOSING[piece.data[texts.begin]]
    parted[1:] &= ~_OPENING[piece.data[texts.end[:-1] - 1]]
    first, last = np.searchsorted(texts.begin, [elements.begin, elements.end])
    return _on_one_line(_runs(_text_values(piece, texts), parted, first, last))


def _word_breaks(piece: Piece, inside: Inside) -> Ints:
    """An unknown element is taken for inline, unless it is empty or directly follows another."""
    inline, parting, unknown = map(piece.nodes, inside[1:])
    texts = piece.nodes(inside.texts).begin
    is_empty = np.searchsorted(texts, unknown.begin) == np.searchsorted(texts, unknown.end)
    follows = np.isin(unknown.begin, np.concatenate([inline.end, unknown.end]))
    return np.concatenate([parting.begin, parting.end, unknown.begin[is_empty | follows]])


def is_filled(values: pa.Array) -> Mask:
    filled: Mask = np.diff(Strings.of(values).offsets) > 0
    return filled
