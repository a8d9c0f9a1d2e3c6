"""Looks keys up in `terms` and `vocabulary`, whose files are sorted by their first column.

DuckDB would visit every row group to find that it can skip it, which at 120 segments takes longer
than reading the few that have the keys. Here the groups' bounds are kept in the cache and searched.
"""

from __future__ import annotations

import os
from bisect import bisect_left, bisect_right
from collections.abc import Callable, Collection, Iterator, Mapping, Sequence
from concurrent.futures import ThreadPoolExecutor
from itertools import accumulate
from typing import NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.parquet as pq

from ...indexer.arrays import to_arrow
from ...store.damage import check_if_small
from ...store.schema import SCHEMAS
from ...store.snapshot import DataFile
from ..engine import meter
from ..engine.session import Session
from ..records.row_groups import IndexFile
from .key_filter import keys_by_segment

_LAST = chr(0x10FFFF)
_REQUESTS_AT_ONCE, _MOST_THREADS = 16, 4
_PARSED = 10
"""About how many times its size in the file a footer takes in memory."""


def rows_with(session: Session, table: str, keys: Sequence[str], columns: list[str]) -> pa.Table:
    """The rows with one of the keys, segment by segment. The column `key` has its place."""
    wanted = pa.array(keys, pa.string())
    each = keys_by_segment(session, table, keys).items()
    ranges = {segment: [(key, key) for key in own] for segment, own in each}
    return _select(session, table, columns, ranges, lambda found: pc.index_in(found, wanted))


def rows_with_prefix(session: Session, table: str, prefix: str, columns: list[str]) -> pa.Table:
    def place(found: pa.Array) -> pa.Array:
        return pc.if_else(pc.starts_with(found, prefix), pa.scalar(0, pa.int32()), None)

    ranges = dict.fromkeys(session.segments, [(prefix, prefix + _LAST)])
    return _select(session, table, columns, ranges, place)


def _select(
    session: Session,
    table: str,
    columns: list[str],
    ranges: Mapping[int, Collection[tuple[str, str]]],
    place: Callable[[pa.Array], pa.Array],
) -> pa.Table:
    """`place` is null for unwanted keys. The others lie in a segment's `ranges`."""
    store, snapshot = session.store, session.snapshot
    if not session.cache.get(("checked", table)):
        check_if_small(store, snapshot, snapshot.files(table))
        session.cache.put(("checked", table), True, 0)

    def read(job: tuple[int, DataFile]) -> list[pa.Table]:
        segment, file = job
        source = IndexFile(store, snapshot, file)
        footer = session.cache.value(
            ("footer", file.path),
            lambda: _Footer.read(source),
            lambda footer: _PARSED * footer.metadata.serialized_size,
        )
        return list(_read(source, footer.metadata, footer.groups(ranges[segment]), columns, place))

    jobs = [(s.number, f) for s in snapshot.segments if ranges[s.number] for f in s.files_of(table)]
    threads = min(os.cpu_count() or 1, _MOST_THREADS) if store.is_local else _REQUESTS_AT_ONCE
    pool = ThreadPoolExecutor(threads, "xmlseek-find")
    try:
        parts = [part for found in meter.checked(pool.map(read, jobs)) for part in found]
    finally:
        pool.shutdown(cancel_futures=True)
    none = SCHEMAS[table].empty_table().select(columns)
    return pa.concat_tables(parts or [none.append_column("key", pa.nulls(0, pa.int32()))])


class _Footer(NamedTuple):
    """No key of row group `n` lies before `firsts[n]` or after `lasts[n]`. Both are sorted."""

    metadata: pq.FileMetaData
    firsts: list[str]
    lasts: list[str]

    @classmethod
    def read(cls, source: IndexFile) -> _Footer:
        with source.opened() as file:
            metadata = file.metadata
        each = (metadata.row_group(n).column(0).statistics for n in range(metadata.num_row_groups))
        # Parquet keeps no bounds where a key is very long.
        bounds = [(s.min, s.max) if s and s.has_min_max else ("", _LAST) for s in each]
        lasts = list(accumulate((last for _, last in reversed(bounds)), min))[::-1]
        return cls(metadata, list(accumulate((first for first, _ in bounds), max)), lasts)

    def groups(self, ranges: Collection[tuple[str, str]]) -> list[int]:
        met = (range(bisect_left(self.lasts, a), bisect_right(self.firsts, b)) for a, b in ranges)
        return sorted({group for groups in met for group in groups})


def _read(
    source: IndexFile,
    metadata: pq.FileMetaData,
    groups: list[int],
    columns: list[str],
    place: Callable[[pa.Array], pa.Array],
) -> Iterator[pa.Table]:
    """The other columns are decoded only in the groups that have a key."""
    name = SCHEMAS[source.file.table].names[0]
    coded = [name] if source.file.table == "terms" else None
    with source.opened(metadata=metadata, read_dictionary=coded) as file:
        for group in groups:
            keys = file.read_row_group(group, [name], use_threads=False)[name].combine_chunks()
            places = place(keys.dictionary if coded else keys)
            if places.null_count < len(places):
                places = places.fill_null(-1).to_numpy()
                places = places[keys.indices.to_numpy()] if coded else places
                wanted = np.flatnonzero(places >= 0)
                rows = file.read_row_group(group, columns, use_threads=False)
                rows = rows.append_column("key", to_arrow(places))
                # A few rows are copied, since a slice would keep the whole group in memory.
                yield rows if len(wanted) == len(places) else rows.take(to_arrow(wanted))
