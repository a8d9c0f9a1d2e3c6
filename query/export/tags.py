"""The row groups of a segment's `tags`, chosen by the names that they may hold."""

from __future__ import annotations

import os
from bisect import bisect_left
from collections import defaultdict
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from typing import Any

import pyarrow as pa
import pyarrow.parquet as pq

from ...indexer.arrays import NEVER
from ...store.damage import read_failure
from ...store.location import Store
from ...store.snapshot import DataFile, Segment
from ..engine.session import Session
from ..model.nodes import LabelPath

Names = dict[int, list[str]]
"""For each kind of node, some names in order."""


def names_of(paths: Iterable[LabelPath]) -> Names:
    names: dict[int, set[str]] = defaultdict(set)
    for path in paths:
        names[path.kind].add(path.name)
    return {kind: sorted(found) for kind, found in names.items()}


class RowGroup:
    """Its nodes begin between the positions `first` and `last`."""

    def __init__(
        self, session: Session, file: DataFile, footer: pq.FileMetaData, number: int
    ) -> None:
        self._session, self._file, self._footer, self._number = session, file, footer, number
        self._kinds, self._names = self._bounds("kind"), self._bounds("name")
        begins: tuple[int, int] = self._bounds("begin") or (0, NEVER)
        self.first, self.last = begins

    def _bounds(self, column: str) -> tuple[Any, Any] | None:
        place = self._footer.schema.names.index(column)
        found = self._footer.row_group(self._number).column(place).statistics
        return (found.min, found.max) if found and found.has_min_max else None

    def may_hold(self, wanted: Names) -> bool:
        if not (self._kinds and self._names):
            return True
        return any(
            names[at] <= self._names[1]
            for kind, names in wanted.items()
            if self._kinds[0] <= kind <= self._kinds[1]
            and (at := bisect_left(names, self._names[0])) < len(names)
        )

    def read(self, *columns: str) -> list[pa.Array]:
        """`value` comes as a dictionary."""
        with _opened(self._session, self._file, self._footer) as file:
            table = file.read_row_group(self._number, columns, use_threads=False)
        return [table[name].combine_chunks() for name in columns]


def row_groups(session: Session, segment: Segment) -> Iterator[RowGroup]:
    for file in (file for file in segment.files if file.table == "tags"):
        with _opened(session, file) as table:
            footer = table.metadata
        for number in range(footer.num_row_groups):
            yield RowGroup(session, file, footer, number)


@contextmanager
def _opened(
    session: Session, file: DataFile, footer: pq.FileMetaData | None = None
) -> Iterator[pq.ParquetFile]:
    store = session.store
    path = store.path(file.path)
    try:
        with store.reaching(), _source(store, path, file.size) as source:
            yield pq.ParquetFile(
                source, metadata=footer, read_dictionary=["value"], pre_buffer=not store.is_local
            )
    except (OSError, pa.ArrowException) as error:
        raise read_failure(store, session.snapshot, path, error) from error


def _source(store: Store, path: str, size: int) -> Any:
    if store.is_local:
        return pa.OSFile(os.fsencode(path))
    return store.fs.open(path, cache_type="none", size=size)
