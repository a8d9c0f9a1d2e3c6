"""What an index holds of each URL: its versions, when they ended, and what was wrong with them."""

from __future__ import annotations

import os
from collections.abc import Collection, Iterable, Mapping, Sequence
from concurrent.futures import ThreadPoolExecutor
from datetime import UTC, datetime
from typing import Any, NamedTuple

import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.parquet as pq

from .errors import StoreError
from .files import checksum_of, make_durable, read_file
from .location import Store
from .segments import write_table
from .snapshot import DataFile, Segment, Snapshot

Key = tuple[str, datetime, str]
"""What tells a version, in the archive and in the index: URL, time of the fetch, and digest."""

_TIME = pa.timestamp("us", "UTC")
SUPERSEDED = pa.schema([("doc", pa.int64()), ("until", _TIME)])
PROBLEMS = pa.schema(
    [
        ("url", pa.string()),
        ("fetched_at", _TIME),
        ("digest", pa.string()),
        ("until", _TIME),
        ("outcome", pa.string()),
        ("reason", pa.string()),
    ]
)


class Problem(NamedTuple):
    """A version that was repaired or rejected. `until` is None while it is the current one."""

    url: str
    fetched_at: datetime
    digest: str
    until: datetime | None
    outcome: str
    reason: str

    @property
    def key(self) -> Key:
        return self.url, self.fetched_at, self.digest


def read_versions(
    store: Store, segments: Iterable[Segment], urls: Collection[str] | None = None
) -> dict[Key, int]:
    """The position of each version in `segments`, or of those that have one of `urls`."""
    if urls is not None:
        first, last = min(urls, default=""), max(urls, default="")
        segments = (s for s in segments if s.first_url <= last and first <= s.last_url)
    wanted = pa.array(list(urls or ()), pa.string())

    def read(file: DataFile) -> dict[Key, int]:
        table = read_data(store, file, ["url", "fetched_at", "digest", "doc"])
        if urls is not None:
            table = table.filter(pc.is_in(table["url"], wanted))
        return {(url, time, digest): doc for url, time, digest, doc in _rows(table)}

    files = [file for segment in segments for file in segment.files_of("documents")]
    with ThreadPoolExecutor(1 if store.is_local else 16) as pool:
        return {key: doc for found in pool.map(read, files) for key, doc in found.items()}


def read_superseded(store: Store, snapshot: Snapshot) -> dict[int, datetime]:
    """When each version that is no longer current ended, by its position."""
    file = snapshot.superseded
    return dict(_rows(read_data(store, file, SUPERSEDED.names))) if file else {}


def read_problems(store: Store, snapshot: Snapshot) -> list[Problem]:
    file = snapshot.problems
    return list(map(Problem._make, _rows(read_data(store, file, PROBLEMS.names)))) if file else []


def write_superseded(store: Store, ends: Mapping[int, datetime]) -> DataFile | None:
    return _write(store, "superseded", SUPERSEDED, sorted(ends.items()))


def write_problems(store: Store, problems: Iterable[Problem]) -> DataFile | None:
    return _write(store, "problems", PROBLEMS, sorted(problems, key=lambda problem: problem.key))


def read_data(
    store: Store, file: DataFile, columns: Sequence[str], dictionaries: Sequence[str] = ()
) -> Any:
    """Columns of a file of the index, as an Arrow table. The file is checked as a whole."""
    try:
        if checksum_of([data := read_file(store, file.path)]) != file.checksum:
            raise ValueError("wrong checksum")
        reader = pq.ParquetFile(pa.BufferReader(data), read_dictionary=dictionaries)
        return reader.read(columns, use_threads=False).select(columns)
    except PermissionError:
        raise
    except (OSError, KeyError, ValueError, pa.ArrowException) as error:
        raise StoreError(
            f"cannot read {store.path(file.path)}: {error}. Run `xmlseek verify`."
        ) from error


def _rows(table: Any) -> Iterable[Any]:
    def values(column: Any) -> list[Any]:
        if not pa.types.is_timestamp(column.type):
            return list(column.to_pylist())
        # Arrow is many times slower at times that have a zone.
        times = column.cast(pa.timestamp("us")).to_numpy().tolist()
        return [time and time.replace(tzinfo=UTC) for time in times]

    return zip(*map(values, table.columns), strict=True)


def _write(store: Store, table: str, schema: Any, rows: Sequence[Any]) -> DataFile | None:
    if not rows:
        return None
    data = pa.table(dict(zip(schema.names, zip(*rows, strict=True), strict=True)), schema)
    file = write_table(store, f"index/{table}/{os.urandom(8).hex()}.parquet", table, data)
    make_durable(store, [file.path])
    return file
