"""Writes the large, flat tables as Parquet, with pages that the kernel has encoded.

PyArrow's writer takes several times as long, packs differences in wider blocks, and leaves the
pages' checksums to a second pass. Fields go by their numbers in parquet.thrift.
"""

from __future__ import annotations

from collections.abc import Mapping
from functools import cache, lru_cache
from typing import IO, Any, NamedTuple

import numpy as np
import pyarrow as pa

from ...store.content_pages import zstd
from ...store.thrift import Field, binary, flag, i32, i64, listed, nested, struct
from .. import kernel
from .handles import Handle, parts_of

_NEW, _FREE = kernel.Function("encoder_new"), kernel.Function("encoder_free", int)
_ENCODE = kernel.Function("encode_column", int, np.int64, np.int64)
_FILL_FILTER = kernel.Function("fill_bloom_filter", np.uint8, int, np.uint32, int)

FILTERED_ROWS = 61_440
"""A larger row group of `tags` has one name, and gets a Bloom filter of its values. A name with
several row groups has only such ones."""
_KEYS_A_BLOCK = 32
"""At most, which lets 3% of the other values through."""

_TABLES = ("tags", "words", "terms")
_OF_BYTES = pa.string(), pa.large_string(), pa.binary()
_MAGIC = b"PAR1"
_BOOLEAN, _INT32, _INT64, _BYTE_ARRAY = 0, 1, 2, 6  # Type
_PLAIN, _RLE, _DELTAS, _DICTIONARY = 0, 3, 5, 8  # Encoding
_IN_KERNEL = {_DICTIONARY: 0, _DELTAS: 1, _RLE: 2}
_DATA_PAGE, _DICTIONARY_PAGE = 0, 2  # PageType
_ZSTD = 6
_LONGEST_BOUND = 4096


def compiled_writer(
    table: str, file: IO[bytes], schema: pa.Schema, options: Mapping[str, Any]
) -> ParquetWriter | None:
    """A `WriterFactory`, for `SegmentFiles`."""
    return ParquetWriter(file, schema, options) if table in _TABLES and kernel.is_on() else None


class _Column(NamedTuple):
    field: pa.Field
    path: Field
    type: int
    encoding: int
    has_statistics: bool
    compressor: zstd.ZstdCompressor


class ParquetWriter:
    """For columns of booleans, signed integers, strings and bytes, and PyArrow's `options`.

    A column for which those name no encoding gets a dictionary.
    """

    def __init__(self, file: IO[bytes], schema: pa.Schema, options: Mapping[str, Any]) -> None:
        self._file, self._offset = file, file.write(_MAGIC)
        self._encoder = Handle(_NEW(), _FREE)
        self._columns = [_column(field, options) for field in schema]
        self._groups: list[Field] = []
        self._rows = 0

    def write_table(self, table: pa.Table, row_group_size: int) -> None:
        """Adds all of the table as one row group."""
        start, chunks, plain_size, packed_size = self._offset, [], 0, 0
        for column, values in zip(self._columns, table.columns, strict=True):
            whole = values.chunk(0) if values.num_chunks == 1 else values.combine_chunks()
            chunk, plain, packed = self._write_chunk(column, whole)
            chunks.append(chunk)
            plain_size, packed_size = plain_size + plain, packed_size + packed
        sizes = {2: i64(plain_size), 3: i64(len(table)), 5: i64(start), 6: i64(packed_size)}
        self._groups.append(nested({1: listed(chunks), **sizes}))
        self._rows += len(table)

    def close(self) -> None:
        if self._file.closed:  # as after a failure to copy it
            return
        root = nested({4: binary(b"schema"), 5: i32(len(self._columns))})
        footer = struct(
            {
                1: i32(2),
                2: listed([root, *(_schema_element(column) for column in self._columns)]),
                3: i64(self._rows),
                4: listed(self._groups),
                6: binary(b"xmlseek"),
                7: listed([nested({1: nested({})})] * len(self._columns)),  # each type's own order
            }
        )
        self._file.write(footer + len(footer).to_bytes(4, "little") + _MAGIC)

    def _write_chunk(self, column: _Column, values: pa.Array) -> tuple[Field, int, int]:
        """Gives its ColumnChunk, and its size before and after compression."""
        if values.type == pa.binary():
            values = values.view(pa.string())
        if values.type == pa.string():
            values = values.cast(pa.large_string())
        layout = np.array(_layout(column, values))
        count, (dictionary, data, *bounds) = parts_of(_ENCODE, self._encoder, layout, count=4)
        encoding = _PLAIN if column.encoding == _DICTIONARY and not count else column.encoding
        start, plain_size = self._offset, 0
        if count:
            header = {7: _dictionary_header(count)}
            plain_size += self._write_page(column, _DICTIONARY_PAGE, header, dictionary)
        data_start = self._offset
        header = {5: _data_header(len(values), encoding)}
        plain_size += self._write_page(column, _DATA_PAGE, header, data)
        packed_size = self._offset - start
        described = {
            1: i32(column.type),
            2: _encodings(_PLAIN if count else _RLE, _RLE, encoding),
            3: column.path,
            4: i32(_ZSTD),
            5: i64(len(values)),
            6: i64(plain_size),
            7: i64(packed_size),
            9: i64(data_start),
        }
        if count:
            described[11] = i64(start)
        if column.has_statistics:
            described[12] = _statistics(values, *bounds)
        if count and column.field.name == "value" and len(values) > FILTERED_ROWS:
            # It is the last column, so the filter lies between two row groups.
            data = _bloom_filter(dictionary, count)
            described |= {14: i64(self._offset), 15: i32(len(data))}
            self._offset += self._file.write(data)
        return nested({2: i64(0), 3: nested(described)}), plain_size, packed_size

    def _write_page(self, column: _Column, kind: int, own: dict[int, Field], data: bytes) -> int:
        frame = column.compressor.compress(data, zstd.ZstdCompressor.FLUSH_FRAME)
        header = struct({1: i32(kind), 2: i32(len(data)), 3: i32(len(frame)), **own})
        self._offset += self._file.write(header + frame)
        return len(header) + len(data)


def _column(field: pa.Field, options: Mapping[str, Any]) -> _Column:
    if field.type == pa.bool_() and not field.nullable:
        kind, encoding = _BOOLEAN, _RLE
    elif pa.types.is_signed_integer(field.type):
        kind = _INT64 if field.type == pa.int64() else _INT32
        has_deltas = kind == _INT64 and field.name in options["column_encoding"]
        encoding = _DELTAS if has_deltas else _DICTIONARY
    elif getattr(field.type, "value_type", field.type) in _OF_BYTES:
        kind, encoding = _BYTE_ARRAY, _DICTIONARY
    else:
        raise TypeError(f"the kernel cannot write {field}")
    level = options["compression_level"]
    settings: dict[int, int] = {
        zstd.CompressionParameter.compression_level: (
            level if isinstance(level, int) else level.get(field.name, 1)
        ),
        zstd.CompressionParameter.checksum_flag: 1,
    }
    has_statistics = field.name in options["write_statistics"]
    path, compressor = listed([binary(field.name.encode())]), zstd.ZstdCompressor(options=settings)
    return _Column(field, path, kind, encoding, has_statistics, compressor)


@lru_cache(64)
def _dictionary_header(count: int) -> Field:
    return nested({1: i32(count), 2: i32(_PLAIN)})


@lru_cache(64)
def _data_header(rows: int, encoding: int) -> Field:
    return nested({1: i32(rows), 2: i32(encoding), 3: i32(_RLE), 4: i32(_RLE)})


@cache
def _encodings(*used: int) -> Field:
    return listed([i32(one) for one in sorted(set(used))])


def _layout(column: _Column, values: pa.Array) -> list[int]:
    """The fields of `Column` in pages.c."""
    if values.null_count and not column.field.nullable:
        raise ValueError(f"the column {column.field.name} cannot hold null")
    validity, *own = (buffer.address if buffer else 0 for buffer in values.buffers())
    head = [_IN_KERNEL[column.encoding], column.field.nullable, column.has_statistics]
    head += [len(values), values.offset, validity if values.null_count else 0]
    if values.type == pa.large_string():
        return [*head, 0, 0, *own]
    width = values.type.bit_width // 8
    if column.type != _BYTE_ARRAY:
        return [*head, *own, width, 0, 0]
    texts = values.dictionary
    if texts.type != pa.large_string() or texts.null_count:
        raise TypeError(f"the kernel cannot write the dictionary of {column.field}")
    _, offsets, data = texts.buffers()
    return [*head, *own, width, offsets.address + 8 * texts.offset, data.address if data else 0]


def _bloom_filter(dictionary: bytes, count: int) -> bytes:
    """With its header, which names the one algorithm, hash and compression that Parquet has."""
    blocks = 1 << ((count - 1) // _KEYS_A_BLOCK).bit_length()
    bits = np.zeros(8 * blocks, np.uint32)
    _FILL_FILTER(np.frombuffer(dictionary, np.uint8), len(dictionary), bits, blocks)
    first = nested({1: nested({})})
    return struct({1: i32(bits.nbytes), 2: first, 3: first, 4: first}) + bits.tobytes()


def _statistics(values: pa.Array, least: bytes, greatest: bytes) -> Field:
    fields = {3: i64(values.null_count)}
    if values.null_count < len(values) and max(len(least), len(greatest)) <= _LONGEST_BOUND:
        fields |= {5: binary(greatest), 6: binary(least), 7: flag(True), 8: flag(True)}
    return nested(fields)


def _schema_element(column: _Column) -> Field:
    field = column.field
    fields = {1: i32(column.type), 3: i32(field.nullable), 4: binary(field.name.encode())}
    if column.type == _BYTE_ARRAY and field.type != pa.binary():
        fields |= {6: i32(0), 10: nested({1: nested({})})}  # UTF8, the old way and the new
    elif field.type in (pa.int8(), pa.int16()):
        fields[6] = i32(15 if field.type == pa.int8() else 16)  # INT_8, INT_16
    return nested(fields)
