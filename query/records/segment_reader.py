"""Reads the tables of one finished segment with Arrow, a row group at a time."""

from __future__ import annotations

import sys
from collections.abc import Iterable, Iterator, Sequence
from functools import cached_property, lru_cache
from typing import Any, NamedTuple

import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.parquet as pq

from ...store.content import ContentReader
from ...store.damage import read_failure
from ...store.errors import StoreError
from ...store.location import Store
from ...store.schema import SCHEMAS
from ...store.snapshot import DataFile, Segment, Snapshot

_CONTENT_CACHE = 96 << 20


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
    def __init__(self, store: Store, segment: Segment) -> None:
        self.store, self.segment = store, segment
        self._snapshot = snapshot_of([segment])
        self._open = lru_cache(None)(self._open_file)
        # Rare names share a row group.
        self._tags = lru_cache(16)(self._read)

    @cached_property
    def content(self) -> ContentReader:
        return ContentReader(self.store, self._snapshot, _CONTENT_CACHE)

    def table(self, table: str, columns: Sequence[str]) -> pa.Table:
        parts = [self._read(g.file, g.number, tuple(columns)) for g in self._groups(table)]
        return _joined(parts, table, columns)

    def nodes(
        self, kind: int, name: str, columns: Sequence[str], window: tuple[int, int]
    ) -> pa.Table:
        """The rows of `tags` for one name whose regions touch the window."""
        low, high = window
        parts = []
        for group in self._tag_groups:
            is_named = group.may_hold("kind", kind, kind) and group.may_hold("name", name, name)
            if (
                is_named
                and group.may_hold("begin", 0, high)
                and group.may_hold("end", low, 1 << 63)
            ):
                rows = self._tags(group.file, group.number, (*columns, "name"))
                if group.bounds.get("name") != (name, name):
                    rows = rows.filter(pc.equal(rows["name"].cast(pa.string()), name))
                touches = (rows["begin"].to_numpy() < high) & (rows["end"].to_numpy() > low)
                parts.append(rows if touches.all() else rows.filter(touches))
        return _joined(parts, "tags", columns)

    def words(self, window: tuple[int, int]) -> Iterator[pa.Table]:
        """The row groups of `words` that may have nodes in the window. `word` is a dictionary."""
        for group in self._groups("words"):
            if group.may_hold("node", *window):
                yield self._read(group.file, group.number, ("word", "attribute", "node"))

    @cached_property
    def _tag_groups(self) -> list[_Group]:
        return list(self._groups("tags"))

    def _groups(self, table: str) -> Iterator[_Group]:
        for file in (file for file in self.segment.files if file.table == table):
            metadata = self._open(file).metadata
            for number in range(metadata.num_row_groups):
                columns = map(metadata.row_group(number).column, range(metadata.num_columns))
                known = ((c.path_in_schema, c.statistics) for c in columns if c.is_stats_set)
                wanted = ((n, s) for n, s in known if n in ("kind", "name", "begin", "end", "node"))
                yield _Group(file, number, {n: (s.min, s.max) for n, s in wanted if s.has_min_max})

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
            with self.store.reaching():
                return self._open(file).read_row_group(group, columns, use_threads=False)
        except (OSError, pa.ArrowException) as error:
            raise self._unreadable(file, error) from error

    def _unreadable(self, file: DataFile, error: Exception) -> StoreError:
        return read_failure(self.store, self._snapshot, self.store.path(file.path), error)


def _joined(parts: list[pa.Table], table: str, columns: Sequence[str]) -> pa.Table:
    parts = parts or [SCHEMAS[table].empty_table()]
    return pa.concat_tables(part.select(list(columns)) for part in parts)
