"""Results as the bytes of each output format, a piece at a time."""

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
from ..model.results import Result
from .columns import NODE_COLUMNS, Schema
from .rows import Row, as_row, blank_row, cell_text, dotted, lexical, listed

DELIMITERS = {"csv": ",", "tsv": "\t"}

# What a spreadsheet takes for a formula, unless it is a negative number. Python's `\s` is spelled
# out, since Arrow reads these patterns too.
_SPACE = "[\t-\r\x1c- \x85\xa0\u1680\u2000-\u200a\u2028\u2029\u202f\u205f\u3000]"
FORMULA = f"[\t\r]|{_SPACE}*[-=+@＝＋－＠]"
NEGATIVE = r"-[0-9]+(\.[0-9]+)?"
# Also `;` and tab, at which some spreadsheets would start a cell that could be a formula.
NEEDS_QUOTES = '[",\n\r;\t]'

_FORMULA, _NEGATIVE, _NEEDS_QUOTES = map(re.compile, (FORMULA, NEGATIVE, NEEDS_QUOTES))
_BATCH_ROWS, _BATCH_BYTES = 2_000, 1 << 22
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


def _jsonl(results: Iterable[Result]) -> Iterator[str]:
    for result in results:
        # Python's `splitlines`, for one, takes these for line ends.
        line = to_json(result).replace("\x85", r"\u0085").replace("\u2028", r"\u2028")
        yield line.replace("\u2029", r"\u2029") + "\n"


def _json(results: Iterable[Result]) -> Iterator[str]:
    before = "["
    for result in results:
        yield f"{before}\n{to_json(result)}"
        before = ","
    yield "[]\n" if before == "[" else "\n]\n"


def serialise(results: Iterable[Result]) -> Iterator[str]:
    """XML for each result, with a space between adjacent values."""
    after_value = False
    for result in results:
        kind = result["type"]
        if kind == "value":
            yield " " * after_value + escape(lexical(result["value"]))
        elif kind == "struct":
            fields = (
                f'<field name="{escape_value(name)}">{"".join(serialise(items))}</field>'
                for name, items in result["fields"].items()
            )
            yield f"<struct>{''.join(fields)}</struct>"
        elif kind == "array":
            yield from serialise(chain.from_iterable(result["members"]))
        elif kind == "path":
            samples = "".join(f"<sample>{escape(text)}</sample>" for text in result["samples"])
            yield f'<path label="{result["path"]}" count="{result["count"]}">{samples}</path>'
        elif kind in ("record", "line", "passage"):
            fields = (
                f"<{name}>{escape(cell_text(value))}</{name}>"
                for name, cell in as_row(result).items()
                for value in listed(cell)
            )
            yield f"<{kind}>{''.join(fields)}</{kind}>"
        else:
            yield result.get("root", result)["xml"]
        after_value = kind == "value"


def _xml(results: Iterable[Result]) -> Iterator[str]:
    piece = None
    for piece in serialise(results):
        yield piece
    yield "" if piece is None else "\n"


def _delimited(results: Iterable[Result], schema: Schema, delimiter: str) -> Iterator[str]:
    """The first results decide the columns, so that the rest can stream."""

    def flat(result: Result) -> Row:
        return dotted(as_row(result, schema), schema)

    results = iter(results)
    first = next(in_batches(results, _BATCH_ROWS, _BATCH_BYTES), [])
    names = dict.fromkeys(name for result in first for name in flat(result))
    yield _delimited_line(names or blank_row(schema), delimiter)
    for number, result in enumerate(chain(first, results), 1):
        row = flat(result)
        if not row.keys() <= names.keys():
            row = _fitted(result, names, number)
        yield _delimited_line(map(row.get, names), delimiter)


def _fitted(result: Result, names: dict[str, None], number: int) -> Row:
    """A late value among nodes goes in their `text`."""
    if result["type"] == "value" and "text" in names:
        return {"text": result["value"]}
    raise XmlseekError(
        f"result {number:,} has other columns than those before it, which CSV cannot hold. "
        "Use the format jsonl or parquet."
    )


def _delimited_line(cells: Iterable[Any], delimiter: str) -> str:
    return (delimiter.join(map(delimited_cell, cells)) or '""') + "\r\n"


def delimited_cell(cell: Any) -> str:
    text = cell_text(cell, "; ")
    if not isinstance(cell, str | list | dict):
        return text
    if _FORMULA.match(text) and not _NEGATIVE.fullmatch(text):
        text = "'" + text
    return '"' + text.replace('"', '""') + '"' if _NEEDS_QUOTES.search(text) else text


def in_batches(results: Iterator[Result], rows: int, size: int) -> Iterator[list[Result]]:
    """Lists of at most so many results, and of little more than `size` characters of content."""
    while True:
        batch, room = [], size
        for result in islice(results, rows):
            batch.append(result)
            node = result.get("root", result)
            room -= len(node.get("xml") or node.get("text") or "")
            if room < 0:
                break
        if not batch:
            return
        yield batch


_TEXTUAL: dict[str, Callable[[Iterable[Result]], Iterator[str]]] = {
    "json": _json,
    "jsonl": _jsonl,
    "xml": _xml,
}


def encode(
    results: Iterable[Result], format_: str, schema: Schema = NODE_COLUMNS
) -> Iterator[bytes]:
    """The results as `json`, `jsonl`, `xml`, `csv`, `tsv` or `parquet`. Text is always UTF-8.

    `schema` has the columns that the results are known to have.
    """
    if format_ == "parquet":
        from .batch_formats import encode_batches
        from .tables import ResultTable

        yield from encode_batches(ResultTable(results, schema).reader(), format_)
        return
    if format_ in DELIMITERS:
        pieces = _delimited(results, schema, DELIMITERS[format_])
    else:
        pieces = _TEXTUAL[format_](results)
    yield from (piece.encode(errors="replace") for piece in pieces)


def read_in_pieces(document: Document, begin: int, end: int | None) -> Iterator[bytes]:
    """A part of a document that may be too large to hold."""
    end = document.size if end is None else end
    if not 0 <= begin < end <= document.size:
        yield document.read(begin, end)  # Nothing, or the reason why not.
    for at in range(begin, end, _BATCH_BYTES):
        yield document.read(at, min(at + _BATCH_BYTES, end))
