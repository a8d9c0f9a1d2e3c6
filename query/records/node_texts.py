"""The readable text of many short nodes, each on one line.

Most are attributes, or elements with plain text. Their bytes are cut with NumPy, and only the
others go through the reader.
"""

from __future__ import annotations

import re
from collections.abc import Sequence

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from ...indexer.arrays import Ints, Mask, Strings, cut, ranges, running_total, to_arrow
from ...indexer.tokenizer import words
from ...store.positions import Kind
from ..model import markup
from .nodes import LabelTree, Nodes, SegmentNodes
from .paths import Path, Step
from .profile import Profile, Rule
from .reader import html_text, read_text
from .texts import TEXT, picked, replaced
from .tree import Element

LONGEST_VALUE = 1000
"""Characters. The rest of a longer one is still found."""

_LONGEST_SOURCE = 20_000


def node_texts(source: SegmentNodes, profile: Profile, nodes: Nodes) -> pa.Array:
    if not nodes.size:
        return pa.nulls(0, TEXT)
    ends = np.minimum(nodes.end, nodes.begin + _LONGEST_SOURCE)
    pieces = source.reader.pieces(nodes.begin, ends)
    is_plain, texts = _plain_texts(pieces, profile, ends - nodes.begin < _LONGEST_SOURCE)
    is_escaped = _holds(texts, "&")
    texts = replaced(texts, is_escaped, map(markup.unescape, picked(texts, is_escaped)))
    hard = zip(picked(pieces, ~is_plain), nodes.path[~is_plain].tolist(), strict=True)
    texts = replaced(texts, ~is_plain, (_read(source.labels, profile, *each) for each in hard))
    return _on_one_line(texts)


def _plain_texts(pieces: pa.Array, profile: Profile, is_whole: Mask) -> tuple[Mask, pa.Array]:
    """Which pieces need no reader, and their texts with references. The others' are empty."""
    strings = Strings.of(pieces)
    data, starts, stops = strings.data, strings.offsets[:-1], strings.offsets[1:]
    opens, closes = np.flatnonzero(data == ord("<")), np.flatnonzero(data == ord(">"))
    first_open, first_close = (np.searchsorted(at, strings.offsets) for at in (opens, closes))
    tags = np.diff(first_open)
    is_plain = is_whole & (tags != 1) & ((tags == np.diff(first_close)) | (tags == 0))
    if profile.html:
        is_plain &= (tags > 0) & ~_holds(pieces, "&")
    if len(mixed := np.flatnonzero(is_plain & (tags > 2))):
        inline = pc.count_substring_regex(pieces.take(to_arrow(mixed)), _inline_tag(profile))
        is_plain[mixed] = tags[mixed] - inline.to_numpy() == 2

    # An element has a stretch of text between each two tags, and an attribute one in quotes.
    stretches = np.where(is_plain, np.maximum(tags - 1, 1), 0)
    in_quotes = np.repeat(tags == 0, stretches)
    begin, end = np.empty((2, len(in_quotes)), np.int64)
    of_element = np.where(tags > 0, stretches, 0)
    begin[~in_quotes] = closes[ranges(first_close[:-1], first_close[:-1] + of_element)] + 1
    end[~in_quotes] = opens[ranges(first_open[:-1], first_open[:-1] + of_element) + 1]
    if len(attributes := np.flatnonzero(is_plain & (tags == 0))):
        quotes = np.flatnonzero((data == ord('"')) | (data == ord("'")))
        begin[in_quotes] = quotes[np.searchsorted(quotes, starts[attributes])] + 1
        end[in_quotes] = stops[attributes] - 1
    parts = Strings.of(cut(data, begin, end))
    texts = Strings(parts.data, parts.offsets[running_total(stretches)])
    return is_plain, texts.to_arrow().view(TEXT)


def _inline_tag(profile: Profile) -> str:
    """A pattern for the bare tags of the elements that are inline wherever they stand."""
    names = [
        re.escape(name)
        for name, rules in profile.rules_by_name.items()
        if rules == [Rule(Path((Step(name),)), "inline")]
    ]
    # Arrow reads a pattern for bytes as Latin-1, byte for byte, so other scripts' names match too.
    return f"</?(?:{'|'.join(names)})>"


def _holds(texts: pa.Array, character: str) -> Mask:
    strings = Strings.of(texts)
    return _holding(strings, np.flatnonzero(strings.data == ord(character)))


def _holding(strings: Strings, places: Ints) -> Mask:
    """The strings in which one of these bytes lies."""
    found = np.zeros(len(strings.offsets) - 1, bool)
    found[np.searchsorted(strings.offsets, places, "right") - 1] = True
    return found


def _on_one_line(texts: pa.Array) -> pa.Array:
    is_long = pc.binary_length(texts).to_numpy() > LONGEST_VALUE
    trimmed = pc.utf8_trim_whitespace(texts)
    # Splitting is slow, and most texts have only single spaces. The other spaces of Unicode begin
    # with the bytes C2 and E1 to E3.
    strings = Strings.of(trimmed)
    data = strings.data
    is_odd = (data < 32) | (data == 0xC2) | (data - 0xE1 < 3)
    is_odd[1:] |= (data[1:] == 32) & (data[:-1] == 32)
    if (odd := _holding(strings, np.flatnonzero(is_odd))).any():
        parts = pc.utf8_split_whitespace(trimmed.filter(to_arrow(odd)))
        mended = pc.binary_join(parts, pa.scalar(" ", TEXT))
        trimmed = pc.replace_with_mask(trimmed, to_arrow(odd), mended)
    return replaced(trimmed, is_long, map(_shortened, picked(texts, is_long)))


def _shortened(text: str) -> str:
    """Encoded data is no value."""
    if len(text) > LONGEST_VALUE and not words(text):
        return ""
    return " ".join(text.split())[:LONGEST_VALUE]


def _read(labels: LabelTree, profile: Profile, piece: bytes, path: int) -> str:
    label, above = labels.paths[path], labels.names_above(path)
    if len(piece) == _LONGEST_SOURCE:
        piece = _cut_cleanly(piece, label.kind)
    if label.kind == Kind.ELEMENT:
        return read_text(piece, profile, above)
    value = markup.string_value(piece.decode(), Kind.ATTRIBUTE)
    return html_text(value) if _is_among(profile.html, above, label.name) else value


def _cut_cleanly(piece: bytes, kind: int) -> bytes:
    """The start of a long node, ending outside any tag, reference or character."""
    text = re.sub(r"&[^;]*\Z", "", piece.decode(errors="ignore"))
    return (markup.without_torn_end(text) if kind == Kind.ELEMENT else f'{text}"').encode()


def _is_among(paths: Sequence[Path], names_above: list[str], attribute: str) -> bool:
    element = None
    for name in names_above:
        element = Element(name, None, 0, 0, element)
    return element is not None and any(element.matches(path, attribute) for path in paths)
