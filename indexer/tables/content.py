"""Writes the `content` table."""

from __future__ import annotations

from functools import partial

import numpy as np
import pyarrow as pa

from ...store.positions import BLOCK_SIZE
from ...store.schema import SCHEMAS
from ...store.segments import SegmentFiles, TableFile
from ..arrays import to_arrow
from ..threads import Lanes

_GROUP_BYTES = 32 * BLOCK_SIZE
_BACKLOG = 8
_FILE_BLOCKS = 4096
"""A reader parses a file's whole footer before it cuts one fragment."""


class ContentWriter:
    def __init__(self, files: SegmentFiles, start: int, lanes: Lanes) -> None:
        self._files, self._written, self._lanes = files, start, lanes
        self._file: TableFile | None = None
        self._pending = np.empty(_GROUP_BYTES, np.uint8)
        self._filled = 0

    @property
    def position(self) -> int:
        """Of the next byte."""
        return self._written + self._filled

    def add(self, data: bytes) -> None:
        rest = np.frombuffer(data, np.uint8)
        while len(rest):
            room = _GROUP_BYTES - self._filled
            taken, rest = rest[:room], rest[room:]
            self._pending[self._filled : self._filled + len(taken)] = taken
            self._filled += len(taken)
            if self._filled == _GROUP_BYTES:
                self._write_group()

    def finish(self) -> None:
        if self._filled:
            self._write_group()
        self._lanes.do("content", self._end_file, _BACKLOG)

    def _write_group(self) -> None:
        data, size = self._pending, self._filled
        self._pending, self._filled = np.empty(_GROUP_BYTES, np.uint8), 0
        starts = np.arange(0, size, BLOCK_SIZE)
        buffers = [None, pa.py_buffer(np.append(starts, size).astype(np.int32)), pa.py_buffer(data)]
        blocks = pa.Array.from_buffers(pa.binary(), len(starts), buffers)
        columns = [to_arrow(starts + self._written), blocks]
        group = pa.Table.from_arrays(columns, schema=SCHEMAS["content"])
        self._lanes.do("content", partial(self._add_to_file, group), _BACKLOG)
        self._written += size

    def _add_to_file(self, group: pa.Table) -> None:
        self._file = self._file or self._files.begin("content", SCHEMAS["content"])
        self._file.write(group)
        if self._file.rows >= _FILE_BLOCKS:
            self._end_file()

    def _end_file(self) -> None:
        if self._file:
            self._files.finish(self._file)
        self._file = None
