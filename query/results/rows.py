"""Results as rows of plain values."""

from __future__ import annotations

import json
import math
from collections.abc import Iterable
from itertools import chain
from typing import Any

from ..model.results import Result
from .columns import NODE_COLUMNS, Column, Schema

Row = dict[str, Any]
"""A cell is None, a value, a row, or a list of values or of rows."""

_DOUBLES = {math.inf: "INF", -math.inf: "-INF"}
_NOT_FINITE = {"INF": math.inf, "-INF": -math.inf, "NaN": None}


def lexical(value: Any) -> str:
    """A value as XPath writes it: `true`, `3` for 3.0, `1.0E21`."""
    if isinstance(value, bool):
        return "true" if value else "false"
    if type(value) is not float:
        return str(value)
    if not math.isfinite(value):
        return _DOUBLES.get(value, "NaN")
    digits, _, exponent = repr(value).partition("e")
    if not exponent:
        return digits.removesuffix(".0")
    return f"{digits if '.' in digits else digits + '.0'}E{int(exponent)}"


def listed(cell: Any) -> list[Any]:
    return [] if cell is None else cell if isinstance(cell, list) else [cell]


def cell_text(cell: Any, separator: str = " ") -> str:
    """All values in a cell, as one text."""
    if isinstance(cell, dict):
        return " ".join(cell_text(inner) for inner in cell.values() if inner is not None)
    if isinstance(cell, list):
        return separator.join(map(cell_text, cell))
    return "" if cell is None else lexical(cell)


def as_row(result: Result, schema: Schema = ()) -> Row:
    """A node has a column for each of its keys, an answer its numbers and its root's columns, and
    a struct a column for each field, with a list where the field has several items."""
    match result["type"]:
        case "struct":
            known = {column.key: column for column in schema}
            return {name: _cell(items, known.get(name)) for name, items in result["fields"].items()}
        case "value" | "array":
            return {"value": _cell([result], next((c for c in schema if c.key == "value"), None))}
        case "answer":
            ranks = {key: v for key, v in result.items() if isinstance(v, int | float)}
            return ranks | as_row(result["root"])
    return {key: value for key, value in result.items() if key not in ("type", "marks")}


def _cell(items: list[Result], column: Column | None) -> Any:
    if len(items) == 1 and items[0]["type"] == "array":
        return [_unlisted(_cell(member, None)) for member in items[0]["members"]]
    values = [_item(item, column) for item in items]
    if len(values) == 1 and not (column and column.many):
        return values[0]
    return values or None


def _unlisted(cell: Any) -> Any:
    """A list inside a list is written as JSON."""
    return json.dumps(cell, ensure_ascii=False) if isinstance(cell, list) else cell


def _item(item: Result, column: Column | None) -> Any:
    match item["type"]:
        case "struct":
            return as_row(item, column.children if column else ())
        case "array":
            return _unlisted(_cell([item], None))
        case "value" if column and column.type == "double":
            # Results spell these numbers as strings. NaN is what a query makes of a missing one.
            return _NOT_FINITE.get(item["value"], item["value"])
        case "value":
            return item["value"]
    return item["text"]


def dotted(row: Row, schema: Schema) -> Row:
    """`{"a": [{"b": 1}, {"b": 2}]}` gives `{"a.b": [1, 2]}`."""
    structs = {column.key: column.children for column in schema if column.type == "struct"}
    found: Row = {}
    for name, cell in row.items():
        items = listed(cell)
        if not (name in structs or (items and all(isinstance(item, dict) for item in items))):
            found[name] = cell
            continue
        children = structs.get(name, ())
        rows = [dotted(item, children) for item in items]
        for key in dict.fromkeys(chain(blank_row(children), *rows)):
            cells = [inner.get(key) for inner in rows]
            found[f"{name}.{key}"] = cells[0] if len(cells) == 1 else cells or None
    return found


def blank_row(schema: Schema) -> Row:
    """The dotted columns of a schema, without values."""
    return dotted(dict.fromkeys(column.key for column in schema), schema)


def schema_of(results: Iterable[Result]) -> Schema:
    """The columns that `Results` declare, so that an empty table has them too."""
    return getattr(results, "_schema", NODE_COLUMNS)
