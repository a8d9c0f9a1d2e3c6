"""Reads the tables of one finished segment with Arrow, a row group at a time."""

from __future__ import annotations

import sys
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from copy import copy
from functools import cache, cached_property, lru_cache
from itertools import pairwise, starmap

import numpy as np
import pyarrow as pa

from ...indexer.arrays import Bytes, Ints, cut, run_starts, stable_order, to_arrow
from ...store.content import ContentReader
from ...store.location import Store
from ...store.positions import BLOCK_SIZE
from ...store.schema import SCHEMAS
from ...store.snapshot import Segment, Snapshot
from .row_groups import RowGroup, row_groups

_CONTENT_CACHE, _MOST_UNPACKED = 32 << 20, 96 << 20
_NOTHING: tuple[int, Bytes] = 0, np.empty(0, np.uint8)
_BLOCKS_AT_ONCE = 32


def snapshot_of(segments: Iterable[Segment]) -> Snapshot:
    """For readers that take a snapshot, though these segments may not be committed yet."""
    return Snapshot(sys.maxsize, "", tuple(segments))


class SegmentReader:
    """Several threads may share one."""

    def __init__(self, store: Store, segment: Segment) -> None:
        self.store, self.segment = store, segment
        self._snapshot = snapshot = snapshot_of([segment])
        self._groups = cache(lambda table: list(row_groups(store, snapshot, segment, table)))
        self._unpacked = _NOTHING
        # Rare names share a row group.
        self._tags = lru_cache(16)(_read_by_name)

    @cached_property
    def content(self) -> ContentReader:
        return ContentReader(self.store, self._snapshot, _CONTENT_CACHE)

    def with_own_content(self) -> SegmentReader:
        """One that shares the row groups, but not the cache of `content`."""
        other = copy(self)
        vars(other).pop("content", None)
        return other

    @contextmanager
    def unpacking(self, begin: int, end: int) -> Iterator[None]:
        """Meanwhile the content between these positions is one array, unless that is too large."""
        if end - begin <= _MOST_UNPACKED:
            self._unpacked = begin, np.empty(end - begin, np.uint8)
        try:
            self.content.read_into(self._unpacked[1].data, begin)
            yield
        finally:
            self._unpacked = _NOTHING

    def between(self, begin: int, end: int) -> Bytes:
        start, data = self._unpacked
        if start <= begin and end <= start + len(data):
            return data[begin - start : end - start]
        return np.frombuffer(self.content.read([begin], [end])[0], np.uint8)

    def pieces(self, begins: Ints, ends: Ints) -> pa.Array:
        """The bytes of one or more short regions. Only the blocks that they touch are read."""
        start, data = self._unpacked
        if start <= begins.min() and ends.max() <= start + len(data):
            return cut(data, begins - start, ends - start)
        blocks = begins // BLOCK_SIZE
        order = stable_order(blocks - blocks.min())
        begins, ends, blocks = begins[order], ends[order], blocks[order]
        is_apart = (np.diff(blocks) > 1) | (np.diff(blocks // _BLOCKS_AT_ONCE) > 0)
        parts = []
        for first, last in pairwise([0, *(np.flatnonzero(is_apart) + 1).tolist(), len(order)]):
            begin, end = begins[first:last], ends[first:last]
            low = begin.min()
            parts.append(cut(self.between(low, end.max()), begin - low, end - low))
        place = np.empty_like(order)
        place[order] = np.arange(len(order))
        return pa.concat_arrays(parts).take(to_arrow(place))

    def table(self, table: str, columns: Sequence[str]) -> pa.Table:
        return _joined([group.read(columns) for group in self._groups(table)], table, columns)

    def nodes(
        self, kind: int, name: str, columns: Sequence[str], window: tuple[int, int]
    ) -> pa.Table:
        """The rows of `tags` for one name whose regions touch the window."""
        low, high = window
        parts = []
        for group in self._groups("tags"):
            if (
                group.may_hold("name", name, name)
                and group.may_hold("kind", kind, kind)
                and group.may_hold("begin", 0, high)
                and group.may_hold("end", low, 1 << 63)
            ):
                rows, named = self._tags(group, tuple(columns))
                rows = rows[named.get(name, slice(0))]
                touches = (rows["begin"].to_numpy() < high) & (rows["end"].to_numpy() > low)
                parts.append(rows if touches.all() else rows.filter(touches))
        return _joined(parts, "tags", columns)

    def words(self, window: tuple[int, int]) -> Iterator[pa.Table]:
        """The row groups of `words` that may have nodes in the window. `word` is a dictionary."""
        for group in self._groups("words"):
            if group.may_hold("node", *window):
                yield group.read(["word", "attribute", "node"], ["word"])


def _read_by_name(group: RowGroup, columns: tuple[str, ...]) -> tuple[pa.Table, dict[str, slice]]:
    """A row group of `tags`, and the rows of each name in it."""
    rows = group.read([*columns, "name"], ["name"])
    name = rows["name"].combine_chunks()
    starts = run_starts(name.indices.to_numpy())
    names = name.dictionary.take(name.indices.take(to_arrow(starts))).to_pylist()
    slices = starmap(slice, pairwise([*starts.tolist(), len(name)]))
    return rows.drop_columns("name"), dict(zip(names, slices, strict=True))


def _joined(parts: list[pa.Table], table: str, columns: Sequence[str]) -> pa.Table:
    parts = parts or [SCHEMAS[table].empty_table()]
    return pa.concat_tables(part.select(list(columns)) for part in parts)
