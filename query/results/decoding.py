"""From the rows of a search query to the results of the interface."""

from __future__ import annotations

import json
import math
import struct
from collections.abc import Callable, Iterator, Sequence
from decimal import Decimal
from itertools import chain, count
from typing import Any

from ...store.positions import Kind
from ..engine.fragments import BATCH_BYTES, Fragments, Region, batches_by_size
from ..errors import QueryError
from ..model import markup
from ..sql.values.casts import spell_double
from ..sql.values.items import CONTAINERS, Item, Variant
from ..sql.values.types import primitive

Record = dict[str, Any]
Reader = Callable[[Sequence[Any]], Any]

_READERS: dict[str, Callable[[str], Any]] = {
    "integer": int,
    "decimal": Decimal,
    "float": lambda text: struct.unpack("f", struct.pack("f", float(text)))[0],
    "double": float,
    "boolean": lambda text: text == "true",
}


class Number(float):
    """A float that prints as XPath prints its type."""

    text: str

    def __str__(self) -> str:
        return self.text


def _value(value: Any, type_: str) -> Any:
    if isinstance(value, Decimal):
        if value == value.to_integral_value():
            return int(value)
        text = f"{value:f}".rstrip("0")
    elif isinstance(value, float):
        text = spell_double(_shortest_single(value) if type_ == "float" else repr(value))
        if not math.isfinite(value):
            return text
        if text.lstrip("-").isdigit() and text != "-0":
            return int(value)
    else:
        return value
    number = Number(text)
    number.text = text
    return number


def _text(value: dict[str, Any]) -> str:
    ((type_, held),) = value.items()
    return str(held["name"] if type_ == "QName" else held)


def _shortest_single(value: float) -> str:
    candidates = (f"{value:.{digits}g}" for digits in range(1, 10))
    with_room = (text for text in candidates if not abs(float(text)) > 3.4028235e38)
    same = (t for t in with_room if struct.unpack("f", struct.pack("f", float(t)))[0] == value)
    return next(same, repr(value))


class Decoder:
    """Nodes are first noted as regions, so that all of a batch are cut at once."""

    def __init__(self, shape: Item, fragments: Fragments) -> None:
        self._fragments = fragments
        self._size = 0
        self._regions: list[Region] = []
        self._blanks: list[Record] = []
        self._read = self._item(shape, count())
        self._only_nodes = [(v.type, v.sure) for v in shape] == [("node", True)]

    def records(self, rows: list[tuple[Any, ...]]) -> Iterator[Any]:
        if not self._only_nodes:
            return self._of_any_items(rows)
        parts = batches_by_size([end - begin for begin, end, _, _ in rows])
        return chain.from_iterable(self._fragments.records(rows[part]) for part in parts)

    def _of_any_items(self, rows: list[tuple[Any, ...]]) -> Iterator[Record]:
        found: list[Record] = []
        for row in rows:
            found += self._read(row)
            if self._size > BATCH_BYTES or row is rows[-1]:
                nodes = self._fragments.records(self._regions)
                for blank, node in zip(self._blanks, nodes, strict=True):
                    blank.update(node)
                yield from found
                found, self._regions, self._blanks, self._size = [], [], [], 0

    def _item(self, shape: Item, places: Iterator[int]) -> Reader:
        """A function from a row to the results for the item: none, one, or a list's many."""
        readers = [self._variant(variant, places) for variant in shape]

        def read(row: Sequence[Any]) -> Any:
            for first, reader in readers:
                if row[first] is not None:
                    return reader(row)
            return []

        return read

    def _variant(self, variant: Variant, places: Iterator[int]) -> tuple[int, Reader]:
        at = {name: next(places) for name in variant.columns}
        first = next(iter(at.values()))
        if variant.type == "struct":
            fields = [(name, self._item(field, places)) for name, field in variant.fields]
            return first, lambda row: [
                {"type": "struct", "fields": {name: read(row) for name, read in fields}}
            ]
        if variant.type == "list":
            read = self._item(variant.fields[0][1], count())
            return first, lambda row: [r for each in row[first] for r in read(list(each.values()))]
        if variant.type in CONTAINERS:
            return first, lambda row: [self._unpacked({variant.type: json.loads(row[first])})]
        if variant.type == "function":
            return first, lambda row: [self._unpacked({"function": True})]
        if variant.type == "node":
            columns = [at[name] for name in ("begin", "end", "doc", "path")]
            return first, lambda row: [self._blank(tuple(row[column] for column in columns))]
        if variant.type == "built":
            return first, lambda row: [_built(row[at["xml"]], row[at["kind"]])]
        return first, lambda row: [{"type": "value", "value": _value(row[first], variant.type)}]

    def _unpacked(self, item: dict[str, Any]) -> Record:
        """An item as `sql/containers.py` spells it. A map becomes a struct."""
        ((type_, held),) = item.items()
        if type_ == "array":
            return {"type": "array", "members": [list(map(self._unpacked, m)) for m in held]}
        if type_ == "map":
            fields = {_text(key): list(map(self._unpacked, value)) for key, value in held.values()}
            if len(fields) < len(held):
                raise QueryError("two keys of a map have the same text", code="SERE0022")
            return {"type": "struct", "fields": fields}
        if type_ == "node":
            return self._blank(tuple(held[name] for name in ("begin", "end", "doc", "path")))
        if type_ == "built":
            return _built(held["xml"], held["kind"])
        if type_.startswith("function"):
            raise QueryError("a function cannot be a result: call it", code="SENR0001")
        return {
            "type": "value",
            "value": _value(_READERS.get(primitive(type_), str)(_text(item)), type_),
        }

    def _blank(self, region: Any) -> Record:
        self._regions.append(region)
        self._size += region[1] - region[0]
        self._blanks.append({})
        return self._blanks[-1]


def _built(xml: str, kind: int) -> Record:
    text = markup.string_value(xml, Kind.ELEMENT if kind == Kind.DOCUMENT else kind)
    return {"type": "element", "text": text, "xml": xml}
