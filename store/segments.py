"""Writing the Parquet files of a segment, each table in the encodings that suit it."""

from __future__ import annotations

import os
import secrets
import tempfile
from collections.abc import Callable, Iterable, Iterator, Mapping
from contextlib import closing, suppress
from functools import partial
from itertools import chain, count
from typing import IO, Any, Protocol

import pyarrow as pa
import pyarrow.parquet as pq

from .errors import Unreachable
from .files import checksum_of, delete_files
from .location import Store
from .page_checksums import with_page_checksums
from .snapshot import DataFile

ROW_GROUP = 1 << 16


def _deltas(*columns: str) -> dict[str, str]:
    return dict.fromkeys(columns, "DELTA_BINARY_PACKED")


_COMMON: dict[str, Any] = {
    "compression": "zstd",
    "compression_level": 1,
    "store_schema": False,  # so that dictionary arrays are read back as plain strings
    "write_batch_size": 1 << 16,
    "max_rows_per_page": 1 << 20,
}
_OPTIONS: dict[str, dict[str, Any]] = {
    "tags": {
        "use_dictionary": ["name", "namespace", "path", "level", "ordinal", "value"],
        "compression_level": {"value": 3},
        "column_encoding": _deltas("parent", "begin", "end"),
        "write_statistics": ["kind", "name", "path", "level", "doc", "parent", "begin", "end"],
    },
    "words": {
        "use_dictionary": ["word"],
        "column_encoding": _deltas("number", "node", "last") | {"attribute": "RLE"},
        "write_statistics": ["word", "attribute", "number", "node", "span"],
    },
    "ids": {
        "use_dictionary": ["value", "doc"],
        "column_encoding": _deltas("element"),
    },
    "records": {
        "use_dictionary": ["path", "profile", "language", "source", "spans.list.element.field"],
        "column_encoding": _deltas("record", "doc", "parent", "begin", "end"),
        "write_statistics": ["record", "doc", "begin", "end", "year"],
        "compression_level": 3,
    },
    "terms": {
        "use_dictionary": ["word", "counts"],
        "column_encoding": _deltas("record"),
        "write_statistics": ["word"],
    },
    "vocabulary": {
        "use_dictionary": ["language", "records"],
        "column_encoding": dict.fromkeys(("stem", "word"), "DELTA_BYTE_ARRAY"),
        "write_statistics": ["stem", "word"],
    },
    "keys": {
        "use_dictionary": ["segment"],
        "column_encoding": _deltas("key"),
        "write_statistics": ["key"],
    },
    # A page a block, listed in the offset index: `content.py` reads one without its neighbours.
    "content": {
        "use_dictionary": False,
        "write_statistics": ["begin"],
        "max_rows_per_page": 1,
        "write_page_index": True,
        "write_page_checksum": True,
        "compression_level": 3,
    },
}


class Writer(Protocol):
    def write_table(self, table: pa.Table, row_group_size: int) -> None: ...

    def close(self) -> None: ...


WriterFactory = Callable[[str, IO[bytes], pa.Schema, Mapping[str, Any]], Writer | None]
"""Given a table's name and PyArrow's arguments, may give a writer whose pages have checksums."""


class TableFile:
    """One Parquet file being written. Until `close` it has no name, so a kill leaves nothing."""

    def __init__(
        self,
        store: Store,
        relative: str,
        table: str,
        schema: pa.Schema,
        writers: WriterFactory | None = None,
    ) -> None:
        self._store, self._relative, self._table = store, relative, table
        folder = os.path.dirname(store.path(relative)) if store.is_local else None
        if folder:
            os.makedirs(folder, exist_ok=True)
        self._draft = tempfile.TemporaryFile(dir=folder)  # noqa: SIM115
        options = _COMMON | _OPTIONS.get(table, {})
        own = writers(table, self._draft, schema, options) if writers else None
        self._writer: Writer = own or pq.ParquetWriter(self._draft, schema, **options)
        self._has_checksums = bool(own or options.get("write_page_checksum"))
        self.rows = 0

    def write(self, group: pa.Table) -> None:
        """Adds one row group."""
        if group.num_rows:
            self._writer.write_table(group, row_group_size=group.num_rows)
            self.rows += group.num_rows

    def close(self) -> DataFile:
        self._writer.close()
        store, path = self._store, self._store.path(self._relative)
        opener = open if store.is_local else store.fs.open
        try:
            with self._draft, store.reaching(), opener(path, "wb") as target:
                digest = checksum_of(_copied(self._final_bytes(), target))
                size = target.tell()
                if store.is_local:
                    target.flush()
                    os.fsync(target.fileno())  # a snapshot must never outlast the files it names
        except Exception:
            with suppress(OSError, Unreachable):
                delete_files(store, [self._relative])
            raise
        return DataFile(self._table, self._relative, size, self.rows, digest)

    def _final_bytes(self) -> Iterator[bytes]:
        if not self._has_checksums:
            return with_page_checksums(self._draft)
        self._draft.seek(0)
        return iter(partial(self._draft.read, 1 << 20), b"")

    def discard(self) -> None:
        with suppress(OSError), closing(self._draft):  # The disk may be full.
            self._writer.close()


def _copied(chunks: Iterable[bytes], target: IO[bytes]) -> Iterator[bytes]:
    for chunk in chunks:
        target.write(chunk)
        yield chunk


class SegmentFiles:
    """The files of one attempt at a segment. Their names are its own, so a retry harms nothing."""

    def __init__(self, store: Store, number: int, writers: WriterFactory | None = None) -> None:
        self._store, self._number, self._writers = store, number, writers
        self._token = secrets.token_hex(6)
        self._serial = count()
        self._begun: list[TableFile] = []
        self.finished: list[DataFile] = []

    def begin(self, table: str, schema: pa.Schema) -> TableFile:
        name = f"{self._token}-{next(self._serial):04d}.parquet"
        relative = f"index/{table}/segment={self._number}/{name}"
        file = TableFile(self._store, relative, table, schema, self._writers)
        self._begun.append(file)
        return file

    def finish(self, file: TableFile) -> None:
        self.finished.append(file.close())
        self._begun.remove(file)

    def write(self, table: str, groups: Iterable[pa.Table]) -> None:
        """Writes the row groups as one file, or none if there are none."""
        rest = iter(groups)
        if (first := next(rest, None)) is not None:
            file = self.begin(table, first.schema)
            for group in chain([first], rest):
                file.write(group)
            self.finish(file)

    def discard(self) -> None:
        """Drops the unfinished files."""
        for file in self._begun:
            file.discard()


def row_groups(rows: pa.Table) -> Iterable[pa.Table]:
    return (rows.slice(start, ROW_GROUP) for start in range(0, rows.num_rows, ROW_GROUP))


def write_table(store: Store, relative: str, table: str, rows: pa.Table) -> DataFile:
    """Writes `rows` as one file of `table` at a path of the caller's choice."""
    file = TableFile(store, relative, table, rows.schema)
    for group in row_groups(rows):
        file.write(group)
    return file.close()
