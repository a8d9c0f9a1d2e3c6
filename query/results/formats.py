"""Records as the bytes of each output format, a piece at a time."""

from __future__ import annotations

import json
import math
import re
from collections.abc import Callable, Iterable, Iterator
from itertools import chain, islice
from typing import Any

from ...store.errors import XmlseekError
from ..documents import Document
from ..model.markup import escape, escape_value
from .rows import NODE_ROW, Columns, Record, Row, flatten, lexical, plain

_BATCH_ROWS, _BATCH_BYTES = 2_000, 1 << 22
_GROUP_ROWS, _GROUP_BYTES = 20_000, 1 << 24
_FORMULA = re.compile(r"(?!-[0-9]+(?:\.[0-9]+)?\Z)(?:[\t\r]|\s*[-=+@＝＋－＠])")
_encode = json.JSONEncoder(ensure_ascii=False, allow_nan=False, default=lexical).encode


def to_json(data: Any) -> str:
    """JSON has no NaN or infinity, so these become the strings `NaN`, `INF` and `-INF`."""
    try:
        return _encode(data)
    except ValueError:
        return _encode(_finite(data))


def _finite(data: Any) -> Any:
    if isinstance(data, dict):
        return {key: _finite(value) for key, value in data.items()}
    if isinstance(data, list | tuple):
        return list(map(_finite, data))
    return lexical(float(data)) if isinstance(data, float) and not math.isfinite(data) else data


def _jsonl(records: Iterable[Record]) -> Iterator[str]:
    for record in records:
        # Python's `splitlines`, for one, takes these for line ends.
        line = to_json(record).replace("\x85", r"\u0085").replace("\u2028", r"\u2028")
        yield line.replace("\u2029", r"\u2029") + "\n"


def _json(records: Iterable[Record]) -> Iterator[str]:
    before = "["
    for record in records:
        yield f"{before}\n{to_json(record)}"
        before = ","
    yield "[]\n" if before == "[" else "\n]\n"


def serialise(records: Iterable[Record]) -> Iterator[str]:
    """XML for each record, with a space between adjacent values."""
    after_value = False
    for record in records:
        kind = record["type"]
        if kind == "value":
            yield " " * after_value + escape(lexical(record["value"]))
        elif kind == "struct":
            fields = (
                f'<field name="{escape_value(name)}">{"".join(serialise(items))}</field>'
                for name, items in record["fields"].items()
            )
            yield f"<struct>{''.join(fields)}</struct>"
        elif kind == "path":
            samples = "".join(f"<sample>{escape(text)}</sample>" for text in record["samples"])
            yield f'<path label="{record["path"]}" count="{record["count"]}">{samples}</path>'
        else:
            yield record.get("root", record)["xml"]
        after_value = kind == "value"


def _xml(records: Iterable[Record]) -> Iterator[str]:
    piece = None
    for piece in serialise(records):
        yield piece
    yield "" if piece is None else "\n"


def _csv(records: Iterable[Record], specimen: Row) -> Iterator[str]:
    """The first records decide the columns, so that the rest can stream."""
    records = iter(records)
    first = next(_batches(records, _BATCH_ROWS, _BATCH_BYTES), [])
    names = dict.fromkeys(name for record in first for name in flatten(record))
    yield _csv_line(names or specimen)
    for number, record in enumerate(chain(first, records), 1):
        row = flatten(record)
        if not row.keys() <= names.keys():
            row = _fitted(record, names, number)
        yield _csv_line(map(row.get, names))


def _fitted(record: Record, names: dict[str, None], number: int) -> Row:
    """A late value among nodes goes in their `text`."""
    if record["type"] == "value" and "text" in names:
        return {"text": plain(record)}
    raise XmlseekError(
        f"result {number:,} has other columns than those before it, which CSV cannot hold. "
        "Use the format jsonl or parquet."
    )


def _csv_line(cells: Iterable[Any]) -> str:
    return (",".join(map(_csv_cell, cells)) or '""') + "\r\n"


def _csv_cell(cell: Any) -> str:
    if isinstance(cell, list):
        cell = "; ".join(map(lexical, cell))
    if not isinstance(cell, str):
        return "" if cell is None else lexical(cell)
    text = "'" + cell if _FORMULA.match(cell) else cell
    # Also for `;` and tab, at which some spreadsheets would start a cell that could be a formula.
    quoted = any(character in text for character in '",\n\r;\t')
    return '"' + text.replace('"', '""') + '"' if quoted else text


def _batches(records: Iterator[Record], rows: int, size: int) -> Iterator[list[Record]]:
    while True:
        batch, room = [], size
        for record in islice(records, rows):
            batch.append(record)
            room -= len(record.get("root", record).get("xml", ""))
            if room < 0:
                break
        if not batch:
            return
        yield batch


def _parquet(records: Iterable[Record], specimen: Row) -> Iterator[bytes]:
    """Rows wait in a temporary file until the last has shown what types the columns need."""
    import pickle
    from tempfile import TemporaryFile

    from pyarrow.parquet import ParquetWriter

    columns, groups = Columns(specimen), 0
    with TemporaryFile() as spool, TemporaryFile() as file:
        for batch in _batches(iter(records), _GROUP_ROWS, _GROUP_BYTES):
            rows = list(map(flatten, batch))
            columns.see(rows)
            pickle.dump(rows, spool)
            groups += 1
        spool.seek(0)
        with ParquetWriter(file, columns.table([]).schema, compression="zstd") as writer:
            for _ in range(groups):
                writer.write_table(columns.table(pickle.load(spool)))
        file.seek(0)
        yield from iter(lambda: file.read(1 << 20), b"")


_TEXTUAL: dict[str, Callable[[Iterable[Record]], Iterator[str]]] = {
    "json": _json,
    "jsonl": _jsonl,
    "xml": _xml,
}


def encode(records: Iterable[Record], format_: str, specimen: Row = NODE_ROW) -> Iterator[bytes]:
    """The records as `json`, `jsonl`, `xml`, `csv` or `parquet`. Text is always UTF-8."""
    if format_ == "parquet":
        return _parquet(records, specimen)
    pieces = _csv(records, specimen) if format_ == "csv" else _TEXTUAL[format_](records)
    return (piece.encode(errors="replace") for piece in pieces)


def read_in_pieces(document: Document, begin: int, end: int | None) -> Iterator[bytes]:
    """A part of a document that may be too large to hold."""
    end = document.size if end is None else end
    if not 0 <= begin < end <= document.size:
        yield document.read(begin, end)  # Nothing, or the reason why not.
    for at in range(begin, end, _BATCH_BYTES):
        yield document.read(at, min(at + _BATCH_BYTES, end))
