"""The row groups of a segment's table, chosen by their statistics and read with Arrow."""

from __future__ import annotations

import os
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from typing import Any, NamedTuple

import pyarrow as pa
import pyarrow.parquet as pq

from ...store.damage import read_failure
from ...store.location import Store
from ...store.snapshot import DataFile, Segment, Snapshot

_BOUNDED = {"tags": ("kind", "name", "begin", "end"), "words": ("node",)}


class IndexFile(NamedTuple):
    """Opened anew for each read, so that threads share nothing."""

    store: Store
    snapshot: Snapshot
    file: DataFile

    @contextmanager
    def opened(self, **options: Any) -> Iterator[pq.ParquetFile]:
        store, path = self.store, self.store.path(self.file.path)
        try:
            with store.reaching(), self._stream(path) as source:
                yield pq.ParquetFile(source, pre_buffer=not store.is_local, **options)
        except (OSError, pa.ArrowException) as error:
            raise read_failure(store, self.snapshot, path, error) from error

    def _stream(self, path: str) -> Any:
        if self.store.is_local:
            return pa.OSFile(os.fsencode(path))
        return self.store.fs.open(path, cache_type="none", size=self.file.size)


class RowGroup:
    """`bounds` has the least and the greatest value of the columns that have statistics."""

    def __init__(self, file: IndexFile, footer: pq.FileMetaData, number: int) -> None:
        self._file, self._footer, self._number = file, footer, number
        group, names = footer.row_group(number), footer.schema.names
        bounded = _BOUNDED.get(file.file.table, ())
        known = ((name, group.column(names.index(name)).statistics) for name in bounded)
        self.bounds = {n: (s.min, s.max) for n, s in known if s is not None and s.has_min_max}

    def may_hold(self, column: str, low: Any, high: Any) -> bool:
        least, greatest = self.bounds.get(column, (low, high))
        return bool(least <= high and low <= greatest)

    def read(self, columns: Sequence[str], dictionaries: Sequence[str] = ()) -> pa.Table:
        with self._file.opened(
            metadata=self._footer, read_dictionary=dictionaries, page_checksum_verification=True
        ) as file:
            return file.read_row_group(self._number, columns, use_threads=False)


def row_groups(
    store: Store, snapshot: Snapshot, segment: Segment, table: str
) -> Iterator[RowGroup]:
    for file in (IndexFile(store, snapshot, file) for file in segment.files_of(table)):
        with file.opened() as opened:
            footer = opened.metadata
        yield from (RowGroup(file, footer, number) for number in range(footer.num_row_groups))
