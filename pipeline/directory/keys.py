"""The keys of one segment, from its own tables. `store/directory.py` defines a key."""

from __future__ import annotations

from collections.abc import Iterator
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np
import numpy.typing as npt
import pyarrow as pa
import pyarrow.compute as pc

from ...indexer.arrays import Ints, Strings, count_before, cut, run_starts, running_total
from ...query.model.markup import string_value
from ...store.content import ContentReader
from ...store.directory import BASE, LONGEST_VALUE, MIXER, WHITE_SPACE, Sort
from ...store.history import read_data
from ...store.location import Store
from ...store.positions import Kind
from ...store.snapshot import Segment, Snapshot

Keys = npt.NDArray[np.uint32]
Numbers = npt.NDArray[np.uint64]

_BASE, _INVERSE = np.uint64(BASE), np.uint64(pow(BASE, -1, 2**64))
_STRETCH_SHIFT, _STRINGS_AT_ONCE = 21, 1 << 15
_COUNTS = np.array([byte not in WHITE_SPACE for byte in range(256)])
_WITH_OWN_VALUE = Kind.ATTRIBUTE, Kind.COMMENT, Kind.INSTRUCTION


class _Digests(NamedTuple):
    """The number and the length of each of some texts. A long text's number means nothing."""

    numbers: Numbers
    lengths: Ints

    def keys(self, sort: Sort) -> Keys:
        salted = self.numbers[self.lengths <= LONGEST_VALUE] + np.uint64(sort << 56)
        return distinct((salted * np.uint64(MIXER) >> np.uint64(32)).astype(np.uint32))


def segment_keys(store: Store, segment: Segment) -> Keys:
    """Sorted, and each once."""

    def column(table: str, name: str) -> Iterator[pa.Array]:
        for file in segment.files_of(table):
            yield from read_data(store, file, [name], dictionaries=[name])[name].chunks

    found = [
        keys
        for sort, table, name in (
            (Sort.NAME, "paths", "name"),
            (Sort.WORD, "words", "word"),
            (Sort.URL_PIECE, "urls", "name"),
        )
        for chunk in column(table, name)
        for keys in _keys_of(chunk.dictionary, sort)
    ]
    return distinct(np.concatenate([*found, *_value_keys(store, segment)]))


def distinct(keys: Keys) -> Keys:
    keys.sort()
    return keys[run_starts(keys)]


def _value_keys(store: Store, segment: Segment) -> Iterator[Keys]:
    content = ContentReader(store, Snapshot(0, "", (segment,)), cache_bytes=0)
    texts: list[tuple[Ints, Numbers, Ints]] = []
    regions = []
    for file in segment.files_of("tags"):
        table = read_data(store, file, ["kind", "begin", "end", "value"], dictionaries=["value"])
        kinds, begins, ends = (table[name].to_numpy() for name in ("kind", "begin", "end"))
        own = np.isin(kinds, _WITH_OWN_VALUE)
        for chunk in table["value"].filter(pa.array(own)).chunks:
            used = pc.unique(chunk.indices).drop_null()
            yield from _keys_of(chunk.dictionary.take(used), Sort.VALUE)
        for row in np.flatnonzero(own & table["value"].is_null().to_numpy()):
            (raw,) = content.read([begins[row]], [ends[row]])
            yield from _keys_of(pa.array([string_value(raw.decode(), kinds[row])]), Sort.VALUE)
        is_text, is_parent = kinds == Kind.TEXT, np.isin(kinds, (Kind.ELEMENT, Kind.DOCUMENT))
        for found in _text_digests(content, np.sort(begins[is_text]), np.sort(ends[is_text])):
            yield _Digests(*found[1:]).keys(Sort.VALUE)
            filled = found[2] > 0
            texts.append((found[0][filled], found[1][filled], found[2][filled]))
        regions.append((begins[is_parent], ends[is_parent]))
    yield from _parent_keys(texts, regions)


def _text_digests(
    content: ContentReader, begins: Ints, ends: Ints
) -> Iterator[tuple[Ints, Numbers, Ints]]:
    """The `begin`, number and length of text nodes, a stretch of the content at a time."""
    for first, stop in pairwise([*run_starts(begins >> _STRETCH_SHIFT), len(begins)]):
        origin = begins[first]
        (data,) = content.read([origin], [ends[stop - 1]])
        starts, stops = begins[first:stop] - origin, ends[first:stop] - origin
        raw = Strings.of(cut(np.frombuffer(data, np.uint8), starts, stops))
        numbers, lengths = _digests(raw)
        marks = count_before((raw.data == ord("&")) | (raw.data == ord("<")), raw.offsets)
        if len(escaped := np.flatnonzero(np.diff(marks))):
            pieces = zip(starts[escaped].tolist(), stops[escaped].tolist(), strict=True)
            values = [string_value(data[a:b].decode(), Kind.TEXT) for a, b in pieces]
            numbers[escaped], lengths[escaped] = _digests(_strings(pa.array(values)))
        yield begins[first:stop], numbers, lengths


def _parent_keys(
    texts: list[tuple[Ints, Numbers, Ints]], regions: list[tuple[Ints, Ints]]
) -> Iterator[Keys]:
    """The value of an element or a document is that of the text nodes in its region."""
    nothing = np.empty(0, np.int64), np.empty(0, np.uint64), np.empty(0, np.int64)
    places, numbers, lengths = map(np.concatenate, zip(nothing, *texts, strict=True))
    order = np.argsort(places, kind="stable")
    places, before = places[order], running_total(lengths[order])
    sums = _sums(numbers[order] * _raised(_BASE, before[:-1]))
    for begins, ends in regions:
        first, stop = np.searchsorted(places, begins), np.searchsorted(places, ends)
        shifted = (sums[stop] - sums[first]) * _raised(_INVERSE, before[first])
        yield _Digests(shifted, before[stop] - before[first]).keys(Sort.VALUE)


def _keys_of(texts: pa.Array, sort: Sort) -> Iterator[Keys]:
    for start in range(0, len(texts), _STRINGS_AT_ONCE):
        yield _digests(_strings(texts.slice(start, _STRINGS_AT_ONCE))).keys(sort)


def _strings(texts: pa.Array) -> Strings:
    return Strings.of(texts.cast(pa.large_binary()))


def _digests(texts: Strings) -> _Digests:
    counted = _COUNTS[texts.data]
    lengths = np.diff(count_before(counted, texts.offsets))
    is_short = lengths <= LONGEST_VALUE
    digits = texts.data[counted & np.repeat(is_short, np.diff(texts.offsets))]
    bounds = running_total(lengths * is_short)
    sums = _sums(digits * _powers(_BASE, len(digits)))[bounds]
    return _Digests(np.diff(sums) * _powers(_INVERSE, len(digits) + 1)[bounds[:-1]], lengths)


def _powers(base: np.uint64, count: int) -> Numbers:
    """1, base, base², … Like all arithmetic here, it wraps around at 2⁶⁴."""
    factors = np.full(count, base)
    factors[:1] = 1
    return np.cumprod(factors, out=factors)


def _raised(base: np.uint64, exponents: Ints) -> Numbers:
    """`base ** exponents`, from two small tables."""
    low = _powers(base, (1 << 16) + 1)
    high = _powers(low[-1], (int(exponents.max(initial=0)) >> 16) + 1)
    powers: Numbers = low[exponents & 0xFFFF] * high[exponents >> 16]
    return powers


def _sums(terms: npt.NDArray[Any]) -> Numbers:
    """[2, 3] gives [0, 2, 5]."""
    sums = np.zeros(len(terms) + 1, np.uint64)
    np.cumsum(terms, out=sums[1:])
    return sums
