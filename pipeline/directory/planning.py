"""Brings the directory into line with the segments of the next snapshot.

It has a few parts, each for some segments. A commit lists its new segments in a new part, and
takes in the parts that are not much larger, so a key is written only a few times.
"""

from __future__ import annotations

import hashlib
import json
import os
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import suppress
from dataclasses import asdict
from functools import partial

import numpy as np
import pyarrow as pa

from ...indexer.memory import release_memory
from ...store.directory import FEW_SEGMENTS
from ...store.errors import StoreError
from ...store.files import checksum_of, make_durable, read_file, write_file
from ...store.history import read_data
from ...store.location import Store
from ...store.schema import SCHEMAS
from ...store.segments import ROW_GROUP, TableFile, write_table
from ...store.snapshot import DataFile, DirectoryPart, Segment, Snapshot
from ..batches import WORK
from ..processes import apart
from ..settings import Settings
from ..stages import Stage, run_stage
from .keys import Keys, Numbers, segment_keys

RECEIPT = ".keys"
LARGEST_SEGMENT = 512 << 20
"""Finding the keys takes memory in proportion, so a larger one is left out and always read."""
LARGEST_PART = 24_000_000
"""Keys. The driver sorts those of a part in memory, at 8 bytes each."""

_PATH_COLUMNS = SCHEMAS["paths"].names
_TOTALS = {"most": "max", "longest": "max", "shortest": "min"}
_TOTALS |= dict.fromkeys(("count", "bytes", "unstored", "padded"), "sum")


def update_directory(
    store: Store, parent: Snapshot, segments: Sequence[Segment], settings: Settings
) -> list[DirectoryPart]:
    # Merges make the number go up and down, and making the directory anew each time would be slow.
    if len(segments) <= (FEW_SEGMENTS // 2 if parent.directory else FEW_SEGMENTS):
        return []
    live = {segment.number: segment for segment in segments}
    listed = {number for part in parent.directory for number in part.segments}
    new = [s for s in segments if s.number not in listed and s.size <= LARGEST_SEGMENT]
    jobs = {_write_job(store, segment): segment for segment in new}
    sizes = {name: segment.size for name, segment in jobs.items()}
    run_stage(store, _LIST_KEYS, sizes, settings)

    # Nothing may stay of a segment that is gone, since it may have been purged.
    kept = [part for part in parent.directory if live.keys() >= set(part.segments)]
    outdated = [part for part in parent.directory if part not in kept]
    kept.sort(key=lambda part: -part.keys.rows)
    parts, draft = [], _Draft(store, live)
    for numbers, rows in _rows_to_list(store, outdated, jobs, live):
        if draft.size and draft.size + len(rows) > LARGEST_PART:
            parts.append(draft.write())
            draft = _Draft(store, live)
        draft.add(numbers, rows)
    while kept and kept[-1].keys.rows <= min(2 * draft.size, LARGEST_PART - draft.size):
        draft.add(*_rows_of_part(store, kept.pop(), live))
    return [*kept, *parts, *([draft.write()] if draft.size else [])]


def _rows_to_list(
    store: Store,
    outdated: list[DirectoryPart],
    jobs: Mapping[str, Segment],
    live: Mapping[int, Segment],
) -> Iterator[tuple[list[int], Numbers]]:
    for part in outdated:
        yield _rows_of_part(store, part, live)
    for name, segment in jobs.items():
        yield [segment.number], _packed(_read_receipt(store, name), np.uint64(segment.number))


def _rows_of_part(
    store: Store, part: DirectoryPart, live: Mapping[int, Segment]
) -> tuple[list[int], Numbers]:
    table, numbers = read_data(store, part.keys, ["key", "segment"]), live.keys() & part.segments
    keys, segments = table["key"].to_numpy(), table["segment"].to_numpy()
    is_live = np.isin(segments, list(numbers))
    return list(numbers), _packed(keys[is_live], segments[is_live])


def _packed(keys: Keys, segments: Numbers | np.uint64) -> Numbers:
    """Each row as one number, with the key in its upper half."""
    rows = keys.astype(np.uint64)
    rows <<= np.uint64(32)
    rows |= segments
    return rows


class _Draft:
    """A part in the making."""

    def __init__(self, store: Store, live: Mapping[int, Segment]) -> None:
        self._store, self._live = store, live
        self._numbers: list[int] = []
        self._rows = np.empty(0, np.uint64)

    @property
    def size(self) -> int:
        return len(self._rows)

    def add(self, numbers: list[int], rows: Numbers) -> None:
        self._numbers += numbers
        self._rows.resize(self.size + len(rows), refcheck=False)
        self._rows[self.size - len(rows) :] = rows

    def write(self) -> DirectoryPart:
        name = f"index/directory/{os.urandom(8).hex()}"
        self._rows.sort()
        file = TableFile(self._store, f"{name}-keys.parquet", "keys", SCHEMAS["keys"])
        for start in range(0, self.size, ROW_GROUP):
            rows = self._rows[start : start + ROW_GROUP]
            columns = [(rows >> np.uint64(32)).astype(np.uint32), rows.astype(np.uint32)]
            file.write(pa.table(columns, schema=SCHEMAS["keys"]))
        keys = file.close()
        paths = write_table(self._store, f"{name}-paths.parquet", "paths", self._summary())
        make_durable(self._store, [keys.path, paths.path])
        return DirectoryPart(tuple(sorted(self._numbers)), keys, paths)

    def _summary(self) -> pa.Table:
        """The segments' `paths` as one table, with a row for each path."""
        files = (file for number in self._numbers for file in self._live[number].files_of("paths"))
        rows = pa.concat_tables(read_data(self._store, file, _PATH_COLUMNS) for file in files)
        same = [name for name in _PATH_COLUMNS if name not in _TOTALS]
        totals = rows.group_by(same, use_threads=False).aggregate(list(_TOTALS.items()))
        named = totals.rename_columns({f"{name}_{how}": name for name, how in _TOTALS.items()})
        return named.select(_PATH_COLUMNS).cast(SCHEMAS["paths"])


def _write_job(store: Store, segment: Segment) -> str:
    """Returns its name, which a run that follows a killed one arrives at too."""
    stamp = hashlib.sha256(segment.files_of("tags")[0].path.encode()).hexdigest()[:16]
    name = f"{WORK}/{segment.number}-keys-{stamp}"
    write_file(store, f"{name}.job", json.dumps(asdict(segment)).encode())
    return name


def _run_job(store: Store, name: str, progress: Callable[[int], None] | None = None) -> None:
    """The receipt is a line with a checksum, and then the keys."""
    if progress:
        progress(0)
    segment = Segment.from_json(json.loads(read_file(store, f"{name}.job")))
    data = segment_keys(store, segment).astype("<u4").tobytes()
    with suppress(FileExistsError):
        receipt = f"{checksum_of([data])}\n".encode() + data
        write_file(store, name + RECEIPT, receipt, exclusive=True)
    release_memory()
    if progress:
        progress(segment.size)


def _read_receipt(store: Store, name: str) -> Keys:
    checksum, _, data = read_file(store, name + RECEIPT).partition(b"\n")
    if checksum != checksum_of([data]).encode():
        raise _DamagedReceipt(f"{store.path(name + RECEIPT)} is damaged. Run the command again.")
    return np.frombuffer(data, "<u4")


class _DamagedReceipt(StoreError, ValueError):
    """The next run does the job again."""


def _files_of_receipt(store: Store, name: str) -> list[DataFile]:
    _read_receipt(store, name)
    return []


_LIST_KEYS = Stage("List keys", partial(apart, _run_job), RECEIPT, _files_of_receipt)
