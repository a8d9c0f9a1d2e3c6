"""The archive's catalogue: what happened to each URL, and where its bytes lie.

Catalogue files are Parquet and never change. Rows count in order of `fetched_at`, whichever file
holds them, and a row may occur twice.
"""

from __future__ import annotations

import os
from collections.abc import Iterable, Iterator, Mapping, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from datetime import UTC, datetime
from functools import partial
from typing import Any, Literal, NamedTuple

from .errors import StoreError
from .files import list_files, read_file, write_file
from .location import Store

CATALOGUE = "archive/catalogue"
XINCLUDE = "- xinclude:"
"""Among an entry's `dtds`, says that the document's XInclude references are to be expanded."""

_AT_ONCE = 16
_BATCH_ROWS = 4096
_SMALL_FILE = 256 << 10
_GROUP_SIZE = 4 << 20

Outcome = Literal["stored", "gone", "removed", "failed", "checked", "attached"]


class Entry(NamedTuple):
    """One event in the life of a URL.

    stored    a new version of a document
    gone      its publisher no longer has it
    removed   the user took it out
    failed    it could not be read, for `reason`; the version before stays current
    checked   it was read and held no new version: this ends a failure, or brings new validators
    attached  a DTD or external entity, which documents name by its digest
    """

    url: str
    fetched_at: datetime
    outcome: Outcome
    status: int | None = None
    reason: str | None = None
    digest: str | None = None
    """`sha256:` and the hexadecimal hash of the payload, which is archived inflated."""
    size: int | None = None
    warc: str | None = None
    offset: int | None = None
    length: int | None = None
    charset: str | None = None
    collection: str | None = None
    dtds: tuple[str, ...] = ()
    """`DIGEST URL` for each DTD, entity or include that the document names; `- URL` if missing."""
    etag: str | None = None
    last_modified: str | None = None
    listed: str | None = None
    """The date that a sitemap gave, or of the capture in another crawler's WARC file."""
    container: str | None = None
    """The URL of the zip, tar or WARC file, or of the OAI-PMH list, that the document came in."""
    plan: str | None = None
    """The remembered crawl that found it."""
    has_links: bool = False

    @property
    def xinclude(self) -> bool:
        """Whether it was crawled with `--xinclude` and has includes, which `dtds` then lists."""
        return XINCLUDE in self.dtds


def now() -> datetime:
    return datetime.now(UTC)


def new_name() -> str:
    """A file name that no other writer picks, and that sorts by time."""
    return f"{now():%Y%m%dT%H%M%S%f}-{os.urandom(6).hex()}"


def list_catalogue(store: Store) -> list[str]:
    """The catalogue's files, relative to the store."""
    return sorted(name for name in list_files(store, CATALOGUE) if name.endswith(".parquet"))


def in_groups(sizes: Mapping[str, int], files: Iterable[str]) -> Iterator[list[str]]:
    """`files` in groups whose rows can be held in memory at once."""
    group, size = [], 0
    for name in files:
        group.append(name)
        if (size := size + sizes.get(name, 0)) >= _GROUP_SIZE:
            yield group
            group, size = [], 0
    if group:
        yield group


def write_catalogue(store: Store, entries: Sequence[Entry]) -> str:
    """Add one file, all or nothing, and return its name."""
    import pyarrow as pa
    import pyarrow.parquet as pq

    schema = _schema()
    columns = list(zip(*entries, strict=True)) or [()] * len(schema)
    arrays = [pa.array(column, field.type) for column, field in zip(columns, schema, strict=True)]
    sink = pa.BufferOutputStream()
    table = pa.Table.from_arrays(arrays, schema=schema)
    pq.write_table(table, sink, compression="zstd", write_page_checksum=True)
    relative = f"{CATALOGUE}/{new_name()}.parquet"
    write_file(store, relative, sink.getvalue().to_pybytes())
    return relative


def read_table(store: Store, files: Iterable[str] | None = None) -> Any:
    """The rows of `files`, or of all files, as an Arrow table in order of time."""
    import pyarrow as pa

    with ThreadPoolExecutor(1 if store.is_local else _AT_ONCE) as pool:
        names = list_catalogue(store) if files is None else files
        tables = list(pool.map(partial(_read_whole, store), names))
    return pa.concat_tables(tables).sort_by("fetched_at") if tables else _schema().empty_table()


def scan_catalogue(store: Store) -> Iterator[Any]:
    """All rows as small Arrow batches, in no order. Memory does not grow with their number."""
    sizes = list_files(store, CATALOGUE)
    names = sorted(name for name in sizes if name.endswith(".parquet"))
    small = [name for name in names if sizes[name] < _SMALL_FILE]
    step = 1 if store.is_local else _AT_ONCE
    with ThreadPoolExecutor(step) as pool:
        for start in range(0, len(small), step):
            for table in pool.map(partial(_read_whole, store), small[start : start + step]):
                yield from table.to_batches(_BATCH_ROWS)
    for name in (name for name in names if sizes[name] >= _SMALL_FILE):
        opener = open if store.is_local else store.fs.open
        with store.reaching(), opener(store.path(name), "rb") as source, _reading(store, name):
            yield from _parquet(source, buffer_size=1 << 16, pre_buffer=False).iter_batches(
                _BATCH_ROWS, columns=Entry._fields, use_threads=False
            )


def _read_whole(store: Store, relative: str) -> Any:
    import pyarrow as pa

    with _reading(store, relative):
        data = pa.BufferReader(read_file(store, relative))
        return _parquet(data).read(Entry._fields, use_threads=False)


def _parquet(source: Any, **options: Any) -> Any:
    import pyarrow.parquet as pq

    return pq.ParquetFile(source, page_checksum_verification=True, **options)


@contextmanager
def _reading(store: Store, relative: str) -> Iterator[None]:
    import pyarrow as pa

    try:
        yield
    except FileNotFoundError:
        raise
    except (OSError, pa.ArrowException) as error:
        raise StoreError(
            f"cannot read {store.path(relative)}: {error}. Run `xmlseek verify`."
        ) from error


def table_entries(table: Any) -> list[Entry]:
    """The rows of a table that `read_table` gave."""
    import pyarrow as pa

    columns = {name: table[name].to_pylist() for name in Entry._fields if name != "fetched_at"}
    # Arrow is many times slower at times that have a zone.
    times = table["fetched_at"].cast(pa.timestamp("us")).to_numpy().tolist()
    columns["fetched_at"] = [time.replace(tzinfo=UTC) for time in times]
    columns["dtds"] = list(map(tuple, columns["dtds"]))
    return list(map(Entry._make, zip(*(columns[name] for name in Entry._fields), strict=True)))


def read_catalogue(store: Store, files: Iterable[str] | None = None) -> list[Entry]:
    """The rows of `files`, or of all files, in order of time."""
    files = list_catalogue(store) if files is None else list(files)
    return table_entries(read_table(store, files)) if files else []


def failures(entries: Iterable[Entry]) -> list[Entry]:
    """Of entries in order of time, the failures that nothing has followed, by URL."""
    last = {entry.url: entry for entry in entries if entry.outcome != "attached"}
    return sorted((e for e in last.values() if e.outcome == "failed"), key=lambda e: e.url)


def _schema() -> Any:
    import pyarrow as pa

    types = {
        "fetched_at": pa.timestamp("us", "UTC"),
        "status": pa.int16(),
        "size": pa.int64(),
        "offset": pa.int64(),
        "length": pa.int64(),
        "dtds": pa.list_(pa.string()),
        "has_links": pa.bool_(),
    }
    return pa.schema([(name, types.get(name, pa.string())) for name in Entry._fields])
