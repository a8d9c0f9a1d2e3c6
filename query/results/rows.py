"""Result records as flat rows, for CSV, Parquet and Arrow."""

from __future__ import annotations

import math
from collections.abc import Iterable, Sequence
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    import pyarrow as pa

Record = dict[str, Any]
Row = dict[str, Any]

NODE_ROW: Row = {
    "url": "",
    "fetched_at": "",
    "version": "",
    "path": "",
    "name": "",
    "begin": 0,
    "end": 0,
    "text": "",
    "xml": "",
}
_DOUBLES = {math.inf: "INF", -math.inf: "-INF"}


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


def plain(record: Record) -> Any:
    """The value of a record, or its text."""
    if record["type"] == "struct":
        fields = record["fields"].values()
        return " ".join(lexical(plain(item)) for items in fields for item in items)
    if record["type"] == "answer":
        return plain(record["root"])
    return record["value"] if record["type"] == "value" else record["text"]


def flatten(record: Record) -> Row:
    """A node has a column for each of its keys, an answer its score and its root's columns, and
    a struct a column for each field, with a list where the field has several items."""
    if record["type"] == "struct":
        cells = {name: [plain(item) for item in items] for name, items in record["fields"].items()}
        return {name: v[0] if len(v) == 1 else v or None for name, v in cells.items()}
    if record["type"] == "answer":
        ranks = {key: v for key, v in record.items() if isinstance(v, int | float)}
        return ranks | flatten(record["root"])
    return {key: value for key, value in record.items() if key != "type"}


class Columns:
    """The columns that the rows seen so far need, each with a type that holds all its cells."""

    def __init__(self, specimen: Row = NODE_ROW) -> None:
        self._kinds: dict[str, set[type]] = {}
        self._specimen = specimen

    def see(self, rows: Sequence[Row]) -> None:
        for name in dict.fromkeys(name for row in rows for name in row):
            cells = [row.get(name) for row in rows]
            kinds = self._kinds.setdefault(name, set())
            kinds.update(map(type, cells))
            if list in kinds:
                cells = [item for cell in cells for item in _listed(cell) or ()]
                kinds.update(map(type, cells))
            if int in kinds and any(type(c) is int and abs(c) >= 2**63 for c in cells):
                kinds.add(str)

    def table(self, rows: Sequence[Row]) -> pa.Table:
        """Rows that have been seen, in the types of all. With none, the specimen's columns."""
        import pyarrow as pa

        if not self._kinds:
            self.see([self._specimen])
        return pa.table(
            {
                name: _array([row.get(name) for row in rows], kinds)
                for name, kinds in self._kinds.items()
            }
        )


def _listed(cell: Any) -> list[Any] | None:
    return cell if cell is None or isinstance(cell, list) else [cell]


def _array(cells: list[Any], kinds: set[type]) -> pa.Array:
    import pyarrow as pa

    scalars = kinds - {list, type(None)}
    convert: Any
    if scalars == {bool}:
        kind, convert = pa.bool_(), bool
    elif scalars == {int}:
        kind, convert = pa.int64(), int
    elif scalars and all(k is int or issubclass(k, float) for k in scalars):
        kind, convert = pa.float64(), float
    else:
        kind, convert = pa.string(), lexical
    if list in kinds:
        lists = [items and list(map(convert, items)) for items in map(_listed, cells)]
        return pa.array(lists, pa.list_(kind))
    if scalars != {str}:
        cells = [None if cell is None else convert(cell) for cell in cells]
    return pa.array(cells, kind)


def specimen_of(records: Iterable[Record]) -> Row:
    """A row like those that `Results` would give, so that an empty table has its columns too."""
    return getattr(records, "_specimen", NODE_ROW)


def to_table(records: Iterable[Record]) -> pa.Table:
    rows, columns = list(map(flatten, records)), Columns(specimen_of(records))
    columns.see(rows)
    return columns.table(rows)
