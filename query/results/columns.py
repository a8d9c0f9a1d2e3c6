"""The columns of a table: their names, their types, and where their values come from."""

from __future__ import annotations

import re
from collections.abc import Iterable, Iterator
from typing import TYPE_CHECKING, NamedTuple

from ...store.errors import XmlseekError

if TYPE_CHECKING:
    import pyarrow as pa

VALUE_TYPES = ("text", "integer", "double", "boolean", "date", "time", "timestamp", "timestamptz")
DECIMAL = re.compile(r"decimal\(([1-9]|[12][0-9]|3[0-8]), ?([0-9]{1,2})\)")


class SchemaError(XmlseekError):
    """The data does not fit the schema that it is held to."""


class Column(NamedTuple):
    """`type` is one of `VALUE_TYPES`, `decimal(12, 2)`, `struct`, `drop`, or None where the values
    decide. An export also has `mixed`, `xml` and `other`. With `many`, a cell is a list.

    `source` is the field of a result, or in an export the step from the parent: `title`, `@id`,
    `text()` or `*`. That step's `namespace` is None if it is the parent's, or an attribute's none.
    """

    name: str
    type: str | None
    many: bool = False
    children: tuple[Column, ...] = ()
    source: str = ""
    namespace: str | None = None

    @property
    def key(self) -> str:
        return self.source or self.name


Schema = tuple[Column, ...]


def columns(**types: str) -> Schema:
    """`columns(year="integer", authors="list of text")`."""
    return tuple(
        Column(name, type_.removeprefix("list of "), type_.startswith("list of "))
        for name, type_ in types.items()
    )


PLACE_COLUMNS = columns(
    url="text",
    fetched_at="text",
    version="text",
    path="text",
    name="text",
    begin="integer",
    end="integer",
)
NODE_COLUMNS = PLACE_COLUMNS + columns(text="text", xml="text")
OTHER_COLUMNS = columns(name="text", value="text")
"""What the type `other` holds for each attribute or child that has no column of its own."""


def kept(schema: Schema) -> Schema:
    return tuple(column for column in schema if column.type != "drop")


def distinct_names(names: Iterable[str], taken: Iterable[str] = ()) -> Iterator[str]:
    """`a`, `b`, `a` give `a`, `b`, `a_2`."""
    names, used = list(names), set(taken)
    wanted = set(names)
    for name in names:
        found, number = name, 1
        while found in used or (found != name and found in wanted):
            number += 1
            found = f"{name}_{number}"
        used.add(found)
        yield found


def arrow_schema(schema: Schema) -> pa.Schema:
    import pyarrow as pa

    return pa.schema([(column.name, arrow_type(column)) for column in kept(schema)])


def arrow_type(column: Column) -> pa.DataType:
    import pyarrow as pa

    if column.type in ("struct", "other"):
        item = pa.struct(arrow_schema(column.children or OTHER_COLUMNS))
    else:
        item = arrow_value_type(column.type or "text")
    return pa.list_(item) if column.many else item


def arrow_value_type(type_: str) -> pa.DataType:
    import pyarrow as pa

    if decimal := DECIMAL.fullmatch(type_):
        return pa.decimal128(int(decimal[1]), int(decimal[2]))
    return {
        "integer": pa.int64(),
        "double": pa.float64(),
        "boolean": pa.bool_(),
        "date": pa.date32(),
        "time": pa.time64("us"),
        "timestamp": pa.timestamp("us"),
        "timestamptz": pa.timestamp("us", "UTC"),
    }.get(type_, pa.string())
