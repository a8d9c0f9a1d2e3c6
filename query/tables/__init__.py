"""Local tables that a query joins with the index: files, Arrow tables and data frames."""

from __future__ import annotations

import gzip
import json
import os
import zlib
from typing import Any

import pyarrow as pa

from ...store.errors import UsageError
from .decoding import decode
from .spreadsheet import read_csv

_REFUSED = {
    b"PK\x03\x04": "it is a workbook or a zip file. Save the sheet as CSV",
    b"\xd0\xcf\x11\xe0": "it is an Excel workbook. Save the sheet as CSV",
    b"<?xml": "it is XML. Index it with `xmlseek add`",
}


def load_table(name: str, source: object) -> pa.Table:
    """The table `name`, from the path of a CSV, JSON Lines or Parquet file, or from anything
    that Arrow can convert: its own tables, data frames, a dict of columns, a list of rows."""
    label = f"table {name}"
    try:
        if isinstance(source, str | os.PathLike):
            label += f" ({os.fspath(source)})"
            return _read_file(os.path.expanduser(source), label)
        if isinstance(source, list):
            return _from_rows(source)
        return source if isinstance(source, pa.Table) else pa.table(source)
    except OSError as error:
        raise UsageError(f"cannot read {label}: {error.strerror or error}") from error
    except (ValueError, TypeError, EOFError, zlib.error, pa.ArrowException) as error:
        raise UsageError(f"cannot read {label}: {error}") from error


def _read_file(path: str, label: str) -> pa.Table:
    # Read in one go, so that a pipe will do as a file.
    with open(path, "rb") as file:
        data = file.read()
    if data.startswith(b"\x1f\x8b"):
        data = gzip.decompress(data)
    ending = os.path.splitext(path.lower().removesuffix(".gz"))[1]
    if ending == ".parquet" or (data.startswith(b"PAR1") and data.endswith(b"PAR1")):
        from pyarrow.parquet import ParquetFile

        return ParquetFile(pa.BufferReader(data)).read()
    for signature, reason in _REFUSED.items():
        if data.startswith(signature):
            raise ValueError(reason)
    text = decode(data, label)
    looks_like_json = ending not in (".csv", ".tsv") and text.lstrip().startswith(("{", "["))
    if ending in (".jsonl", ".ndjson", ".json") or looks_like_json:
        return _from_rows(_json_rows(text))
    return read_csv(text, label)


def _json_rows(text: str) -> list[Any]:
    """The values in `text`, one after another or in one array."""
    decoder, rows, at = json.JSONDecoder(), list[Any](), 0
    while True:
        while text[at : at + 1].isspace():
            at += 1
        if at == len(text):
            return rows[0] if len(rows) == 1 and isinstance(rows[0], list) else rows
        try:
            row, at = decoder.raw_decode(text, at)
        except json.JSONDecodeError as error:
            raise ValueError(f"line {error.lineno} is not JSON: {error.msg}") from error
        rows.append(row)


def _from_rows(rows: list[Any]) -> pa.Table:
    if not rows:
        raise ValueError("it is empty")
    for number, row in enumerate(rows, 1):
        if not isinstance(row, dict):
            raise ValueError(f'row {number} is not an object such as {{"name": "Ada"}}')
    names = dict.fromkeys(name for row in rows for name in row)
    return pa.table({name: _column([row.get(name) for row in rows]) for name in names})


def _column(values: list[Any]) -> pa.Array:
    """The values in their common type, or as text if they have none."""
    kinds = {type(value) for value in values if value is not None}
    if list in kinds:
        values = [v if v is None or isinstance(v, list) else [v] for v in values]
    if kinds and (bool not in kinds or len(kinds) == 1):
        try:
            return pa.array(values)
        except (pa.ArrowException, OverflowError):
            pass
    if list in kinds:
        return pa.array([v and [_text(item) for item in v] for v in values], pa.list_(pa.string()))
    return pa.array([_text(value) for value in values], pa.string())


def _text(value: Any) -> str | None:
    if value is None or isinstance(value, str):
        return value
    return json.dumps(value, ensure_ascii=False)
