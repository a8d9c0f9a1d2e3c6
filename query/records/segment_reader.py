"""Reads the tables of one finished segment with Arrow, a row group at a time."""

from __future__ import annotations

import sys
import threading
from collections.abc import Iterable, Iterator, Sequence
from copy import copy
from functools import cached_property, lru_cache
from itertools import pairwise, starmap
from typing import Any, NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq

from ...indexer.arrays import Ints, cut, run_starts, stable_order, to_arrow
from ...store.content import ContentReader
from ...store.damage import read_failure
from ...store.errors import StoreError
from ...store.location import Store
from ...store.positions import BLOCK_SIZE
from ...store.schema import SCHEMAS
from ...store.snapshot import DataFile, Segment, Snapshot

_CONTENT_CACHE = 96 << 20
_BLOCKS_AT_ONCE = 32
_BOUNDED = {"tags": ("kind", "name", "begin", "end"), "words": ("node",)}


def snapshot_of(segments: Iterable[Segment]) -> Snapshot:
    """For readers that take a snapshot, though these segments may not be committed yet."""
    return Snapshot(sys.maxsize, "", tuple(segments))


class _Group(NamedTuple):
    """A row group, with the least and the greatest value of the columns that have statistics."""

    file: DataFile
    number: int
    bounds: dict[str, tuple[Any, Any]]

    def may_hold(self, column: str, low: Any, high: Any) -> bool:
        least, greatest = self.bounds.get(column, (low, high))
        return bool(least <= high and low <= greatest)


class SegmentReader:
    """Several threads may share one."""

    def __init__(self, store: Store, segment: Segment) -> None:
        self.store, self.segment = store, segment
        self._snapshot = snapshot_of([segment])
        self._open = lru_cache(None)(self._open_file)
        self._reading = {file: threading.Lock() for file in segment.files}
        self._found: dict[str, list[_Group]] = {}
        # Rare names share a row group.
        self._tags = lru_cache(16)(self._read_by_name)

    @cached_property
    def content(self) -> ContentReader:
        return ContentReader(self.store, self._snapshot, _CONTENT_CACHE)

    def with_own_content(self) -> SegmentReader:
        """One that shares the open files, but not the cache of `content`."""
        other = copy(self)
        vars(other).pop("content", None)
        return other

    def pieces(self, begins: Ints, ends: Ints) -> pa.Array:
        """The bytes of one or more short regions. Only the blocks that they touch are read."""
        blocks = begins // BLOCK_SIZE
        order = stable_order(blocks - blocks.min())
        begins, ends, blocks = begins[order], ends[order], blocks[order]
        is_apart = (np.diff(blocks) > 1) | (np.diff(blocks // _BLOCKS_AT_ONCE) > 0)
        parts = []
        for first, last in pairwise([0, *(np.flatnonzero(is_apart) + 1).tolist(), len(order)]):
            begin, end = begins[first:last], ends[first:last]
            low = begin.min()
            (data,) = self.content.read([low], [end.max()])
            parts.append(cut(np.frombuffer(data, np.uint8), begin - low, end - low))
        place = np.empty_like(order)
        place[order] = np.arange(len(order))
        return pa.concat_arrays(parts).take(to_arrow(place))

    def table(self, table: str, columns: Sequence[str]) -> pa.Table:
        parts = [self._read(g.file, g.number, tuple(columns)) for g in self._groups(table)]
        return _joined(parts, table, columns)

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
                rows, named = self._tags(group.file, group.number, tuple(columns))
                rows = rows[named.get(name, slice(0))]
                touches = (rows["begin"].to_numpy() < high) & (rows["end"].to_numpy() > low)
                parts.append(rows if touches.all() else rows.filter(touches))
        return _joined(parts, "tags", columns)

    def words(self, window: tuple[int, int]) -> Iterator[pa.Table]:
        """The row groups of `words` that may have nodes in the window. `word` is a dictionary."""
        for group in self._groups("words"):
            if group.may_hold("node", *window):
                yield self._read(group.file, group.number, ("word", "attribute", "node"))

    def _groups(self, table: str) -> list[_Group]:
        if table not in self._found:
            self._found[table] = list(self._read_groups(table))
        return self._found[table]

    def _read_groups(self, table: str) -> Iterator[_Group]:
        for file in (file for file in self.segment.files if file.table == table):
            metadata = self._open(file).metadata
            names = metadata.schema.names
            places = [(name, names.index(name)) for name in _BOUNDED.get(table, ())]
            for number in range(metadata.num_row_groups):
                group = metadata.row_group(number)
                known = ((name, group.column(place).statistics) for name, place in places)
                bounds = {n: (s.min, s.max) for n, s in known if s is not None and s.has_min_max}
                yield _Group(file, number, bounds)

    def _open_file(self, file: DataFile) -> pq.ParquetFile:
        path = self.store.path(file.path)
        try:
            with self.store.reaching():
                return pq.ParquetFile(
                    open(path, "rb") if self.store.is_local else self.store.fs.open(path, "rb"),
                    read_dictionary={"words": ["word"], "tags": ["name"]}.get(file.table),
                    page_checksum_verification=True,
                )
        except (OSError, pa.ArrowException) as error:
            raise self._unreadable(file, error) from error

    def _read(self, file: DataFile, group: int, columns: tuple[str, ...]) -> pa.Table:
        try:
            with self._reading[file], self.store.reaching():
                return self._open(file).read_row_group(group, columns, use_threads=False)
        except (OSError, pa.ArrowException) as error:
            raise self._unreadable(file, error) from error

    def _read_by_name(
        self, file: DataFile, group: int, columns: tuple[str, ...]
    ) -> tuple[pa.Table, dict[str, slice]]:
        """A row group of `tags`, and the rows of each name in it."""
        rows = self._read(file, group, (*columns, "name"))
        name = rows["name"].combine_chunks()
        starts = run_starts(name.indices.to_numpy())
        names = name.dictionary.take(name.indices.take(to_arrow(starts))).to_pylist()
        slices = starmap(slice, pairwise([*starts.tolist(), len(name)]))
        return rows.drop_columns("name"), dict(zip(names, slices, strict=True))

    def _unreadable(self, file: DataFile, error: Exception) -> StoreError:
        return read_failure(self.store, self._snapshot, self.store.path(file.path), error)


def _joined(parts: list[pa.Table], table: str, columns: Sequence[str]) -> pa.Table:
    parts = parts or [SCHEMAS[table].empty_table()]
    return pa.concat_tables(part.select(list(columns)) for part in parts)
