"""Writes the `content` table."""

from __future__ import annotations

import numpy as np
import pyarrow as pa

from ...store.positions import BLOCK_SIZE
from ...store.schema import SCHEMAS
from ...store.segments import SegmentFiles, TableFile
from ..arrays import to_arrow

_GROUP_BYTES = 32 * BLOCK_SIZE
_FILE_BLOCKS = 4096
"""A reader parses a file's whole footer before it cuts one fragment."""


class ContentWriter:
    def __init__(self, files: SegmentFiles, start: int) -> None:
        self._files, self._written = files, start
        self._file: TableFile | None = None
        self._pending = bytearray()

    @property
    def position(self) -> int:
        """Of the next byte."""
        return self._written + len(self._pending)

    def add(self, data: bytes) -> None:
        self._pending += data
        while len(self._pending) >= _GROUP_BYTES:
            self._write_group()

    def finish(self) -> None:
        if self._pending:
            self._write_group()
        if self._file:
            self._files.finish(self._file)

    def _write_group(self) -> None:
        data, size = self._pending, min(len(self._pending), _GROUP_BYTES)
        self._pending = data[size:]
        starts = np.arange(0, size, BLOCK_SIZE)
        buffers = [None, pa.py_buffer(np.append(starts, size).astype(np.int32)), pa.py_buffer(data)]
        blocks = pa.Array.from_buffers(pa.binary(), len(starts), buffers)
        columns = [to_arrow(starts + self._written), blocks]
        self._file = self._file or self._files.begin("content", SCHEMAS["content"])
        self._file.write(pa.Table.from_arrays(columns, schema=SCHEMAS["content"]))
        self._written += size
        if self._file.rows >= _FILE_BLOCKS:
            self._files.finish(self._file)
            self._file = None
