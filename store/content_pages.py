"""Single pages of a `content` file.

Parquet libraries read a row group at a time, and importing one takes longer than most queries. So
the few Thrift structures that lead to a page are read here; fields go by their numbers in
parquet.thrift.
"""

from __future__ import annotations

import sys
import zlib
from bisect import bisect_right
from collections.abc import Callable
from itertools import accumulate

from .thrift import Thrift

if sys.version_info >= (3, 14):
    from compression import zstd as zstd
else:
    from backports import zstd as zstd

DAMAGE = (ValueError, LookupError, TypeError, RecursionError, zstd.ZstdError)
"""What reading a damaged file raises."""

_ROW_GROUPS = 4  # of FileMetaData
_COLUMNS, _ROWS = 1, 3  # of RowGroup
_INDEX_OFFSET, _INDEX_LENGTH = 4, 5  # of ColumnChunk
_LOCATIONS = 1  # of OffsetIndex
_OFFSET, _LENGTH = 1, 2  # of PageLocation

PREFIX = 4
"""In a page, the bytes of a plain value follow those of its length."""


class Pages:
    """The `data` column of one file, whose bytes `fetch(offset, length)` gives."""

    def __init__(self, fetch: Callable[[int, int], bytes], size: int) -> None:
        self._fetch = fetch
        length = int.from_bytes(fetch(size - 8, 4), "little")
        if length > size - 8:
            raise ValueError("it has no footer")
        groups = Thrift(fetch(size - 8 - length, length)).struct()[_ROW_GROUPS]
        self._first_rows = [0, *accumulate(group[_ROWS] for group in groups)]
        self._chunks = [group[_COLUMNS][1] for group in groups]
        self._locations: dict[int, list[dict[int, int]]] = {}

    def row(self, row: int) -> bytes:
        [(frame, _)] = self.frames(row, 1)
        return zstd.decompress(frame)[PREFIX:]

    def frames(self, row: int, most: int) -> list[tuple[bytes, int]]:
        """The zstd frame and the unpacked size of this row's page, and of those that follow in its
        row group. One fetch gets them all."""
        group = bisect_right(self._first_rows, row) - 1
        if group not in self._locations:
            chunk = self._chunks[group]
            index = self._fetch(chunk[_INDEX_OFFSET], chunk[_INDEX_LENGTH])
            self._locations[group] = Thrift(index).struct()[_LOCATIONS]
        first = row - self._first_rows[group]
        places = self._locations[group][first : first + most]
        start = places[0][_OFFSET]
        pages = Thrift(self._fetch(start, places[-1][_OFFSET] + places[-1][_LENGTH] - start))
        frames = []
        for place in places:
            pages.at = place[_OFFSET] - start
            end = pages.at + place[_LENGTH]
            _, size, packed_size, checksum = pages.leading(4)  # of PageHeader
            frame = pages.data[end - packed_size : end]
            if zlib.crc32(frame) != checksum & 0xFFFFFFFF:
                raise ValueError("a block does not match its checksum")
            frames.append((frame, size))
        return frames
