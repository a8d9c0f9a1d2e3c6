"""Gives each page of a Parquet file a checksum that its readers check.

Parquet has a checksum for pages, but DuckDB ignores it. A zstd frame can end with one of its own,
which every zstd library checks, but pyarrow cannot be asked for it. So it is added afterwards,
and the offsets in the footer are moved. Fields go by their numbers in parquet.thrift.
"""

from __future__ import annotations

import os
from collections.abc import Iterator
from typing import IO, Any

from .content_pages import zstd
from .thrift import Placed, PlacingThrift, with_integers

_MAGIC = b"PAR1"
_ROW_GROUPS = 4  # of FileMetaData
_COLUMNS, _GROUP_OFFSET, _GROUP_SIZE = 1, 5, 6  # of RowGroup
_META_DATA = 3  # of ColumnChunk
_CHUNK_SIZE, _FIRST_PAGE, _DICTIONARY_PAGE = 7, 9, 11  # of ColumnMetaData
_PAGE_SIZE = 3  # of PageHeader

_USUAL_HEADER, _LONGEST_HEADER = 512, 1 << 16
_FRAME_DESCRIPTOR, _HAS_CHECKSUM = 4, 0b100
_ONLY_CHECKSUM: dict[int, int] = {
    zstd.CompressionParameter.compression_level: -(1 << 17),  # the fastest, which hardly looks
    zstd.CompressionParameter.checksum_flag: 1,
}


def with_page_checksums(file: IO[bytes]) -> Iterator[bytes]:
    """The new bytes of a file that has zstd pages of version 1, and no page index."""
    file.seek(-8, os.SEEK_END)
    length = int.from_bytes(file.read(4), "little")
    footer_start = file.seek(-8 - length, os.SEEK_END)
    footer = file.read(length)

    yield _MAGIC
    old = new = len(_MAGIC)
    moved = {old: new}
    while old < footer_start:
        file.seek(old)
        page, old = _checked_page(file), file.tell()
        moved[old] = new = new + len(page)
        yield page

    groups = PlacingThrift(footer).struct()[_ROW_GROUPS]
    footer = with_integers(footer, (c for group in groups for c in _changes(group, moved)))
    yield footer + len(footer).to_bytes(4, "little") + _MAGIC


def _checked_page(file: IO[bytes]) -> bytes:
    """Reads one page, with its header."""
    header, size = _page_header(file)
    frame = bytearray(file.read(size.value))
    # The checksum is of the plain bytes, so any frame of them ends with the same four.
    frame += zstd.compress(zstd.decompress(frame), options=_ONLY_CHECKSUM)[-4:]
    frame[_FRAME_DESCRIPTOR] |= _HAS_CHECKSUM
    return with_integers(header, [(size, len(frame))]) + frame


def _page_header(file: IO[bytes], room: int = _USUAL_HEADER) -> tuple[bytes, Placed]:
    """Its bytes, and the size of the page. Statistics of long values make a header long."""
    start, reader = file.tell(), PlacingThrift(file.read(room))
    try:
        size = reader.struct()[_PAGE_SIZE]
    except IndexError:
        if room == _LONGEST_HEADER:
            raise
        file.seek(start)
        return _page_header(file, _LONGEST_HEADER)
    file.seek(start + reader.at)
    return reader.data[: reader.at], size


def _changes(group: dict[int, Any], moved: dict[int, int]) -> Iterator[tuple[Placed, int]]:
    """A row group's offsets and sizes, each with its new value."""

    def resized(start: Placed, size: Placed) -> tuple[Placed, int]:
        return size, moved[start.value + size.value] - moved[start.value]

    yield group[_GROUP_OFFSET], moved[group[_GROUP_OFFSET].value]
    yield resized(group[_GROUP_OFFSET], group[_GROUP_SIZE])
    for chunk in (column[_META_DATA] for column in group[_COLUMNS]):
        pages = [chunk[field] for field in (_DICTIONARY_PAGE, _FIRST_PAGE) if field in chunk]
        yield from ((offset, moved[offset.value]) for offset in pages)
        yield resized(pages[0], chunk[_CHUNK_SIZE])
