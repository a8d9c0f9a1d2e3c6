"""Maps and arrays in SQL: each is one column of JSON, whatever it holds.

    a sequence   [item, …]
    an item      {"integer": "1"}, {"node": {"begin": …}}, {"map": a map}, {"array": an array}
    a map        {the key's text: [the key as an item, a sequence], …}
    an array     [a sequence, …]

So `map {"n": (1, 2)}` is `{"sn": [{"string": "n"}, [{"integer": "1"}, {"integer": "2"}]]}`.
Types stay static: the variant lists the types that may occur inside it, and an item that is taken
out has a variant for each of them.
"""

from __future__ import annotations

import json
from collections.abc import Iterable
from typing import Any

from ...store.positions import Kind
from ..engine.quoting import quote
from ..engine.udfs import macro, udf
from ..errors import unsupported
from .frame import Frame
from .values import items
from .values.casts import attempt, cast
from .values.failures import fail
from .values.items import CONTAINERS, NODE_COLUMNS, Content, Item, Variant, atom
from .values.types import DURATIONS, FLOATING, MOMENTS, NUMERIC, STRINGS, primitive

_COLUMN_TYPES: dict[str, Any] = {
    "node": {**dict.fromkeys(NODE_COLUMNS, "BIGINT"), "value": "VARCHAR"},
    "built": {
        "id": ["HUGEINT"],
        **dict.fromkeys(("at", "parent", "kind"), "INTEGER"),
        **dict.fromkeys(("name", "uri", "xml", "text", "tree"), "VARCHAR"),
        "top": "INTEGER",
    },
    "QName": {"name": "VARCHAR", "uri": "VARCHAR"},
    **dict.fromkeys(CONTAINERS, "JSON"),
}

# A double is the same key as a decimal only if the two are exactly equal.
macro(
    "double_key(x)",
    "CASE WHEN x = 0 THEN 'n0' WHEN abs(x) < 1e20 AND x * 262144 = trunc(x * 262144) "
    "THEN 'n' || decimal_string(printf('%.18f', x)) ELSE 'd' || double_string(x) END",
)
macro("inside_brackets(s)", "nullif((s::VARCHAR)[2:-2], '')")


def key_text(key: Item) -> str:
    """A string that is the same for atomic values that are the same key."""
    found = []
    for value in key:
        type_, sql = primitive(value.type), value.sql
        if type_ in STRINGS:
            found.append(f"'s' || {sql}")
        elif type_ in FLOATING:
            found.append(f"double_key(({sql})::DOUBLE)")
        elif type_ in NUMERIC:
            found.append(f"'n' || {cast(value, 'string')}")
        elif type_ in MOMENTS:
            found.append(f"'@{type_}' || ({sql})['utc'] || (({sql})['shift'] IS NULL)")
        elif type_ in DURATIONS:
            found.append(f"'@' || {sql}")
        else:
            text = f"expanded_name({sql})" if type_ == "QName" else cast(value, "string")
            found.append(f"'@{type_}' || {text}")
    return f"({items.first_of(found)})::VARCHAR"


def container(type_: str, sql: str, values: Iterable[Variant], keys: Item = ()) -> Item:
    """The map or array whose JSON is `sql`, and which holds items of these variants."""
    holds = {Content("key", key.type) for key in keys}
    paths: set[int] = set()
    for value in values:
        holds |= {Content("value", value.type, value.code), *value.holds}
        paths |= value.paths if value.type != "built" else set()
    return (Variant(type_, {"value": sql}, True, frozenset(paths), holds=frozenset(holds)),)


def like(type_: str, source: Item, sql: str) -> Item:
    """The map or array whose JSON is `sql`, and which holds what the one in `source` may hold."""
    model = next((variant for variant in source if variant.type == type_), Variant(type_, {}))
    return (model._replace(columns={"value": sql}, sure=True),)


def _tag(type_: str, code: object) -> str:
    return f"function {id(code)}" if code else type_


def encoded(item: Item, frame: Frame) -> str:
    """The item as JSON; NULL where there is none."""
    found = []
    for variant in frame.pin(item):
        if variant.type == "struct" or (variant.type == "function" and variant.fields):
            what = "a table's row" if variant.type == "struct" else "a function that uses variables"
            raise unsupported(f"{what} inside a map or an array")
        if variant.is_node:
            columns = ", ".join(f'"{name}" := {sql}' for name, sql in variant.columns.items())
            payload = items.when(variant.present, f"to_json(struct_pack({columns}))")
        elif variant.type in CONTAINERS:
            payload = variant.sql
        elif variant.type in ("QName", "function"):
            payload = f"to_json({variant.sql})"
        else:
            payload = f"to_json({cast(variant, 'string')})"
        found.append(f"""'{{"{_tag(variant.type, variant.code)}":' || {payload} || '}}'""")
    return f"({items.first_of(found)})::VARCHAR"


def _contents(source: Item, role: str) -> dict[str, Content]:
    held = (content for variant in source for content in variant.holds if content.role == role)
    return dict(sorted({_tag(each.type, each.code): each for each in held}.items()))


def parsed(sequence: str, source: Item, role: str = "value") -> str:
    """A sequence from inside `source`, as a list of structs for `decoded`."""
    types = {tag: _COLUMN_TYPES.get(tag, "VARCHAR") for tag in _contents(source, role)}
    return f"from_json({sequence}, {quote(json.dumps([types or {'none': 'VARCHAR'}]))})"


def decoded(element: str, source: Item, role: str = "value") -> Item:
    """The item in an element of the list from `parsed`."""
    paths = frozenset(path for variant in source if variant.holds for path in variant.paths)
    holds = frozenset(content for variant in source for content in variant.holds)
    found = []
    for tag, (_, type_, code) in _contents(source, role).items():
        sql = f"{element}['{tag}']"
        if type_ in ("node", "built"):
            columns = {name: f"{sql}['{name}']" for name in _COLUMN_TYPES[type_]}
            kinds = frozenset(Kind) - {Kind.NAMESPACE}
            found.append(Variant(type_, columns, False, paths if type_ == "node" else kinds))
        elif type_ in CONTAINERS:
            found.append(Variant(type_, {"value": f"{sql}::VARCHAR"}, False, paths, holds=holds))
        elif type_ == "function":
            found.append(Variant(type_, {"present": f"{sql}::BOOLEAN"}, code=code))
        elif primitive(type_) in (*STRINGS, "QName"):
            found.append(atom(type_, sql))
        else:
            read = attempt(atom("string", sql), primitive(type_))
            assert read is not None
            found.append(atom(type_, read[0]))
    return tuple(found)


def only_item(sequence: str, source: Item, frame: Frame) -> Item:
    """The item of a sequence from inside `source`. More than one is an error."""
    (listed,) = frame.bind([parsed(sequence, source)], "items")
    error = fail("XPTY0004", "one item is needed here, but there are several")
    first = f"CASE WHEN len({listed}) > 1 THEN {error} ELSE {listed}[1] END"
    return frame.pin(decoded(frame.bind([first], "item")[0], source))


@udf("VARCHAR")
def flattened_array(array: str) -> str:
    """The sequence of the members' items, with those of nested arrays in their place."""
    pending, found = [{"array": json.loads(array)}], []
    while pending:
        if "array" in (item := pending.pop()):
            pending += reversed([each for member in item["array"] for each in member])
        else:
            found.append(item)
    return compact(found)


def compact(encoding: Any) -> str:
    """Spelled as DuckDB spells JSON."""
    return json.dumps(encoding, ensure_ascii=False, separators=(",", ":"))


def flattened(item: Item) -> Item:
    """What is left of a decoded item once all arrays have been flattened."""
    return tuple(variant for variant in item if variant.type != "array")
