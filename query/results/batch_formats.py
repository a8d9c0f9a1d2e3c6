"""Arrow batches as the bytes of each output format. Text is made a column at a time."""

from __future__ import annotations

import io
import re
from collections.abc import Iterator
from math import isqrt
from typing import Protocol

import pyarrow as pa
import pyarrow.compute as pc

from ..model.results import Result
from .columns import distinct_names
from .formats import DELIMITERS, FORMULA, NEEDS_QUOTES, NEGATIVE, delimited_cell, to_json
from .values import spell

_SMALLEST_GROUP, _GROUP_COST = 4 << 20, 50_000
_CELLS_AT_ONCE = 1 << 20
_MOST_NULLS = 1_000
"""In JSON, a struct with more fields than this leaves out those that are null."""

# Python's `splitlines`, for one, takes the last three for line ends.
_JSON_ESCAPES = {"\\": "\\\\", '"': '\\"', "\n": "\\n", "\t": "\\t", "\r": "\\r"} | {
    character: f"\\u{ord(character):04x}"
    for character in (*map(chr, range(32)), "\x85", "\u2028", "\u2029")
    if character not in "\n\t\r"
}


class Encoder(Protocol):
    """Takes batches of one schema, and gives the next bytes of the file."""

    def add(self, batch: pa.RecordBatch) -> Iterator[bytes]: ...

    def finish(self) -> Iterator[bytes]: ...


def encoder(schema: pa.Schema, format_: str) -> Encoder:
    """For `parquet`, `csv`, `tsv`, `json` or `jsonl`."""
    if format_ == "parquet":
        return _Parquet(schema)
    return _Delimited(schema, DELIMITERS[format_]) if format_ in DELIMITERS else _Json(format_)


def encode_batches(reader: pa.RecordBatchReader, format_: str) -> Iterator[bytes]:
    writing = encoder(reader.schema, format_)
    for batch in reader:
        yield from writing.add(batch)
    yield from writing.finish()


def flattened(reader: pa.RecordBatchReader) -> pa.RecordBatchReader:
    return pa.RecordBatchReader.from_batches(_flat_schema(reader.schema), map(flat, reader))


def flat(batch: pa.RecordBatch) -> pa.RecordBatch:
    """A dotted column for each field of a struct. A list of structs gives lists that are equally
    long, with nulls where a struct lacks the field."""
    named = zip(batch.schema.names, batch.columns, strict=True)
    names, arrays = zip(*(leaf for pair in named for leaf in _leaves(*pair)), strict=True)
    return pa.RecordBatch.from_arrays(list(arrays), list(distinct_names(names)))


def empty_batch(schema: pa.Schema) -> pa.RecordBatch:
    return pa.RecordBatch.from_arrays([pa.nulls(0, field.type) for field in schema], schema=schema)


def _flat_schema(schema: pa.Schema) -> pa.Schema:
    return flat(empty_batch(schema)).schema


def _leaves(name: str, array: pa.Array) -> Iterator[tuple[str, pa.Array]]:
    if pa.types.is_struct(array.type):
        for field, child in zip(array.type, array.flatten(), strict=True):
            yield from _leaves(f"{name}.{field.name}", child)
    elif pa.types.is_list(array.type):
        offsets, items = _opened(array)
        absent = array.is_null()
        for inner, leaf in _leaves(name, items):
            yield inner, pa.ListArray.from_arrays(offsets, leaf, mask=absent)
    else:
        yield name, array


def _opened(lists: pa.ListArray) -> tuple[pa.Array, pa.Array]:
    """The offsets, counted from 0, and the items of lists that may be a slice of others."""
    offsets = lists.offsets
    return pc.subtract(offsets, offsets[0]), lists.values[offsets[0].as_py() : offsets[-1].as_py()]


def as_structs(reader: pa.RecordBatchReader, longest: int | None = None) -> Iterator[Result]:
    """Rows as results, for the formats `text` and `xml`. Absent values are left out."""

    def value(text: str) -> Result:
        is_cut = longest is not None and len(text) > longest
        return {"type": "value", "value": f"{text[:longest]}…" if is_cut else text}

    for batch in map(flat, reader):
        for part in _parts(batch, _CELLS_AT_ONCE >> 6):
            texts = {name: _cells(part[name], guard=False) for name in part.schema.names}
            for row in pa.table(texts).to_pylist():
                fields = {name: [value(text)] for name, text in row.items() if text is not None}
                yield {"type": "struct", "fields": fields}


def _parts(batch: pa.RecordBatch, cells: int = _CELLS_AT_ONCE) -> Iterator[pa.RecordBatch]:
    """As text, even an absent value takes room."""
    rows = max(1, cells // batch.num_columns)
    return (batch.slice(start, rows) for start in range(0, batch.num_rows, rows))


class _Sink(io.RawIOBase):
    def __init__(self) -> None:
        self.pieces: list[bytes] = []

    def writable(self) -> bool:
        return True

    def write(self, data: bytes) -> int:  # type: ignore[override]
        self.pieces.append(bytes(data))
        return len(data)


class _Parquet:
    """The writer holds one row group, and remembers `_GROUP_COST` bytes or so of each for the
    footer. The two together are least if groups grow with the square root of what is written."""

    def __init__(self, schema: pa.Schema) -> None:
        from pyarrow.parquet import ParquetWriter

        self._sink = _Sink()
        self._writer = ParquetWriter(self._sink, schema, compression="zstd", use_dictionary=False)
        self._waiting: list[pa.RecordBatch] = []
        self._waiting_bytes = self._written_bytes = 0

    def add(self, batch: pa.RecordBatch) -> Iterator[bytes]:
        self._waiting.append(batch)
        self._waiting_bytes += batch.get_total_buffer_size()
        if self._waiting_bytes >= max(_SMALLEST_GROUP, isqrt(self._written_bytes * _GROUP_COST)):
            self._write_group()
        return self._drained()

    def finish(self) -> Iterator[bytes]:
        self._write_group()
        self._writer.close()
        return self._drained()

    def _write_group(self) -> None:
        if any(map(len, self._waiting)):
            self._writer.write_table(pa.Table.from_batches(self._waiting))
        self._written_bytes += self._waiting_bytes
        self._waiting, self._waiting_bytes = [], 0

    def _drained(self) -> Iterator[bytes]:
        pieces, self._sink.pieces = self._sink.pieces, []
        return iter(pieces)


class _Json:
    def __init__(self, format_: str) -> None:
        self._is_array, self._started = format_ == "json", False

    def add(self, batch: pa.RecordBatch) -> Iterator[bytes]:
        for part in _parts(batch):
            rows = as_json(part.to_struct_array())
            if not self._is_array:
                yield _concatenated(_joined(rows, "\n"))
                continue
            text = _concatenated(_joined(",\n", rows))
            yield text if self._started else b"[" + text[1:]
            self._started = True

    def finish(self) -> Iterator[bytes]:
        if self._is_array:
            yield b"\n]\n" if self._started else b"[]\n"


def as_json(array: pa.Array) -> pa.Array:
    """Each cell as JSON."""
    kind = array.type
    if array.null_count == len(array):
        return pa.repeat("null", len(array))
    if pa.types.is_struct(kind):
        texts = _json_objects(array.drop_null() if array.null_count else array)
        if array.null_count:
            texts = pc.replace_with_mask(pa.nulls(len(array), pa.string()), array.is_valid(), texts)
    elif pa.types.is_list(kind):
        texts = _joined("[", _join_items(array, as_json(_opened(array)[1]), ", "), "]")
    elif pa.types.is_string(kind):
        texts = _joined('"', _json_escaped(array), '"')
    elif pa.types.is_floating(kind):
        # With a point, so that a reader takes the column for the same type in every file.
        texts = pc.replace_substring_regex(spell(array), "^(-?[0-9]+)$", r"\1.0")
        texts = pc.if_else(pc.is_finite(array), texts, _joined('"', texts, '"'))
    else:
        texts = _joined('"', spell(array), '"') if pa.types.is_temporal(kind) else spell(array)
    return texts.fill_null("null")


def _json_objects(structs: pa.StructArray) -> pa.Array:
    is_sparse = structs.type.num_fields > _MOST_NULLS
    parts: list[str | pa.Array] = [pa.repeat("", len(structs))]
    for field, child in zip(structs.type, structs.flatten(), strict=True):
        key = f", {to_json(field.name)}: "
        if not is_sparse:
            parts += [key, as_json(child)]
        elif child.null_count < len(child):
            parts.append(pc.if_else(child.is_valid(), _joined(key, as_json(child)), ""))
    return _joined(pc.binary_replace_slice(_joined(*parts), 0, len(", "), "{"), "}")


def _json_escaped(texts: pa.Array) -> pa.Array:
    data = _concatenated(texts)
    for character, escape in _JSON_ESCAPES.items():
        if character.encode() in data:
            texts = pc.replace_substring(texts, character, escape)
    return texts


class _Delimited:
    def __init__(self, schema: pa.Schema, delimiter: str) -> None:
        self._delimiter = delimiter
        # The `@` of an attribute's column is left alone: a bare name calls nothing.
        names = _flat_schema(schema).names
        cells = (n if re.fullmatch(r"@[\w@:.-]+", n) else delimited_cell(n) for n in names)
        self._header = f"{delimiter.join(cells)}\r\n".encode()

    def add(self, batch: pa.RecordBatch) -> Iterator[bytes]:
        yield from self.finish()
        for part in _parts(flat(batch)):
            cells = [_quoted(_cells(array), NEEDS_QUOTES).fill_null("") for array in part.columns]
            lines = pc.binary_join_element_wise(*cells, self._delimiter)
            yield _concatenated(_joined(_quoted(lines, "^$") if len(cells) == 1 else lines, "\r\n"))

    def finish(self) -> Iterator[bytes]:
        header, self._header = self._header, b""
        yield header


def _cells(array: pa.Array, guard: bool = True) -> pa.Array:
    """A flat column as text. A list's items are joined by `; `, and quoted where that would be
    ambiguous. A list of lists is JSON. With `guard`, no text starts like a formula."""
    kind = array.type
    if not pa.types.is_list(kind):
        texts = spell(array)
    elif pa.types.is_list(kind.value_type):
        texts = pc.if_else(array.is_valid(), as_json(array), None)
    else:
        items = _quoted(spell(_opened(array)[1]), '^$|^[" ]|[;\r\n]').fill_null("")
        texts = _join_items(array, items, "; ")
    if not (guard and (pa.types.is_string(kind) or pa.types.is_list(kind))):
        return texts
    is_formula = pc.match_substring_regex(texts, f"^({FORMULA})")
    if not is_formula.true_count:
        return texts
    is_formula = pc.and_not(is_formula, pc.match_substring_regex(texts, f"^{NEGATIVE}$"))
    return pc.if_else(is_formula, _joined("'", texts), texts)


def _quoted(texts: pa.Array, pattern: str) -> pa.Array:
    """In double quotes, where the pattern occurs."""
    needed = pc.match_substring_regex(texts, pattern)
    if not needed.true_count:
        return texts
    return pc.if_else(needed, _joined('"', pc.replace_substring(texts, '"', '""'), '"'), texts)


def _joined(*parts: str | pa.Array) -> pa.Array:
    return pc.binary_join_element_wise(*parts, "")


def _join_items(lists: pa.ListArray, items: pa.Array, separator: str) -> pa.Array:
    """`items` has a text for each item of the lists."""
    texts = pa.ListArray.from_arrays(_opened(lists)[0], items, mask=lists.is_null())
    return pc.binary_join(texts, separator)


def _concatenated(texts: pa.Array) -> bytes:
    _, offsets, data = texts.buffers()
    bounds = memoryview(offsets).cast("i")
    return bytes(data[bounds[texts.offset] : bounds[texts.offset + len(texts)]]) if data else b""
