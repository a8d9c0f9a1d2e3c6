"""Looks keys up in `terms` and `vocabulary`, whose files are sorted by their first column.

DuckDB would visit every row group to find that it can skip it, which at 120 segments takes longer
than reading the few that have the keys. Here the groups' bounds are kept in the cache and searched.
"""

from __future__ import annotations

import os
from bisect import bisect_left, bisect_right
from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from concurrent.futures import ThreadPoolExecutor
from itertools import accumulate
from typing import NamedTuple

import numpy as np
import pyarrow as pa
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


class _Range(NamedTuple):
    """The keys from `first` to `last`. Their rows get the `number`."""

    first: str
    last: str
    number: int


def rows_with(session: Session, table: str, keys: Sequence[str], columns: list[str]) -> pa.Table:
    """The rows with one of the keys, segment by segment. The column `key` has its place. Of equal
    rows of `vocabulary`, some may be left out."""
    ranges = {key: _Range(key, key, place) for place, key in enumerate(keys)}
    each = keys_by_segment(session, table, keys).items()
    return _select(session, table, columns, {n: [ranges[key] for key in own] for n, own in each})


def rows_with_prefix(session: Session, table: str, prefix: str, columns: list[str]) -> pa.Table:
    ranges = dict.fromkeys(session.segments, [_Range(prefix, prefix + _LAST, 0)])
    return _select(session, table, columns, ranges)


def _select(
    session: Session, table: str, columns: list[str], ranges: Mapping[int, list[_Range]]
) -> pa.Table:
    store, snapshot = session.store, session.snapshot
    if not session.cache.get(("checked", table)):
        check_if_small(store, snapshot, snapshot.files(table))
        session.cache.put(("checked", table), True, 0)

    def read(job: tuple[int, DataFile]) -> list[tuple[int, pa.RecordBatch]]:
        segment, file = job
        source = IndexFile(store, snapshot, file)
        footer = session.cache.value(
            ("footer", file.path),
            lambda: _Footer.read(source),
            lambda footer: _PARSED * footer.metadata.serialized_size,
        )
        return list(_read(source, footer, ranges[segment], columns))

    asked = (segment for segment in snapshot.segments if ranges.get(segment.number))
    jobs = [(segment.number, file) for segment in asked for file in segment.files_of(table)]
    threads = min(os.cpu_count() or 1, _MOST_THREADS) if store.is_local else _REQUESTS_AT_ONCE
    pool = ThreadPoolExecutor(threads, "xmlseek-find")
    try:
        parts = [part for found in meter.checked(pool.map(read, jobs)) for part in found]
    finally:
        pool.shutdown(cancel_futures=True)
    batches = [batch for _, batch in parts]
    numbers = np.array([number for number, _ in parts], np.int32)
    keys = np.repeat(numbers, np.array(list(map(len, batches)), np.intp))
    rows = pa.Table.from_batches(batches) if parts else SCHEMAS[table].empty_table().select(columns)
    return rows.append_column("key", to_arrow(keys))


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

    def groups(self, ranges: list[_Range]) -> dict[int, list[_Range]]:
        """Those that may have some of the keys, in order."""
        met = defaultdict(list)
        for each in sorted(ranges):
            start, stop = bisect_left(self.lasts, each.first), bisect_right(self.firsts, each.last)
            for group in range(start, stop):
                met[group].append(each)
        return dict(sorted(met.items()))


def _read(
    source: IndexFile, footer: _Footer, ranges: list[_Range], columns: list[str]
) -> Iterator[tuple[int, pa.RecordBatch]]:
    schema = SCHEMAS[source.file.table]
    coded = ["word", "counts"] if source.file.table == "terms" else None
    places = sorted({0, *map(schema.names.index, columns)})
    wanted = pa.schema(map(schema.field, columns))
    with source.opened(metadata=footer.metadata, read_dictionary=coded) as file:
        for group, sought in footer.groups(ranges).items():
            read = file.reader.read_row_group(group, places, use_threads=False)
            (rows,) = read.combine_chunks().to_batches()
            for each in sought:
                start, stop = _rows_of(rows[0], each)
                if start < stop:
                    # A copy, since a slice would keep the whole group in memory.
                    found = rows[start:stop].select(columns).cast(wanted)
                    yield each.number, pa.concat_batches([found])


def _rows_of(keys: pa.Array, sought: _Range) -> tuple[int, int]:
    """A dictionary is in order of first appearance, and so is sorted too."""
    is_coded = isinstance(keys, pa.DictionaryArray)
    texts = keys.dictionary if is_coded else keys
    start = bisect_left(texts, sought.first, key=pa.StringScalar.as_py)
    most = start + 1 if is_coded and sought.first == sought.last else len(texts)
    stop = bisect_right(texts, sought.last, start, min(most, len(texts)), key=pa.StringScalar.as_py)
    if is_coded:
        start, stop = keys.indices.to_numpy().searchsorted(np.array([start, stop], "i4")).tolist()
    return start, stop
