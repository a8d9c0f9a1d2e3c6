"""A schema as a file that a person can edit: TOML, or JSON if the file's name ends so.

[columns]
"author"       = { name = "author", type = "struct", list = true }
"author/first" = { name = "first", type = "text" }
"""

from __future__ import annotations

import codecs
import json
import os
import tomllib
from collections import defaultdict
from collections.abc import Iterator
from difflib import get_close_matches
from typing import Any

from ...store.errors import UsageError
from .columns import DECIMAL, VALUE_TYPES, Column, Schema, kept

_TYPES = (*VALUE_TYPES, "mixed", "xml", "struct", "other", "drop")
_SAME_AS = {"string": "text", "int": "integer", "float": "double", "bool": "boolean"}
_SETTINGS = {"name": str, "type": str, "list": bool, "namespace": str}
_HEADER = """\
# The columns of a table, for --schema. On the left is where a column's values come from.
#   To rename a column, change its name. To drop it, make its type "drop".
#   To retype it, choose text, integer, double, decimal(12, 2), boolean, date, time, timestamp
#   or timestamptz. In an export, mixed gives an element's readable text and xml its markup.
# Data that has no line here is an error.

[columns]
"""


def write_schema(schema: Schema, file: str | os.PathLike[str]) -> None:
    with open(file, "w", encoding="utf-8", newline="\n") as opened:
        opened.write(_text(schema, os.fspath(file)))


def _text(schema: Schema, file_name: str) -> str:
    entries = dict(_entries(schema, ""))
    if file_name.lower().endswith(".json"):
        lines = (f"  {_literal(path)}: {_literal(entry)}" for path, entry in entries.items())
        return '{"columns": {\n' + ",\n".join(lines) + "\n}}\n"
    width = min(max(map(len, entries), default=0) + 2, 50)
    return _HEADER + "".join(
        f"{_literal(path):{width}} = {{ "
        + ", ".join(f"{key} = {_literal(value)}" for key, value in entry.items())
        + " }\n"
        for path, entry in entries.items()
    )


def _literal(value: object) -> str:
    return json.dumps(value, ensure_ascii=False).replace("\x7f", "\\u007f")


def _entries(schema: Schema, above: str) -> Iterator[tuple[str, dict[str, Any]]]:
    for column in schema:
        path = above + column.key.replace("%", "%25").replace("/", "%2F")
        entry: dict[str, Any] = {"name": column.name, "type": column.type}
        if column.many:
            entry["list"] = True
        if column.namespace is not None:
            entry["namespace"] = column.namespace
        yield path, entry
        yield from _entries(column.children, f"{path}/")


def read_schema(file: str | os.PathLike[str]) -> Schema:
    name = os.fspath(file)
    try:
        with open(name, "rb") as opened:
            return _schema(_parsed(opened.read()))
    except OSError as error:
        raise UsageError(f"cannot read the schema {name}: {error.strerror}") from None
    except (ValueError, RecursionError) as error:
        raise UsageError(f"{name} is not a schema as --write-schema saves it: {error}") from None


def _parsed(data: bytes) -> Any:
    is_utf16 = data.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE))
    try:
        text = data.decode("utf-16" if is_utf16 else "utf-8-sig")
    except UnicodeDecodeError as error:
        line = data.count(b"\n", 0, error.start) + 1
        raise ValueError(f"line {line} is not UTF-8") from None
    text = text.replace("\r\n", "\n").replace("\r", "\n")
    return json.loads(text) if text.lstrip().startswith("{") else tomllib.loads(text)


def _schema(data: Any) -> Schema:
    if list(data) != ["columns"] or not isinstance(data["columns"], dict):
        raise ValueError("it must have [columns], and nothing else")
    below: dict[str, dict[str, Column]] = defaultdict(dict)
    for path, entry in data["columns"].items():
        above, _, step = path.rpartition("/")
        if above and above not in data["columns"]:
            raise ValueError(f"`{path}` needs a line for `{above}`")
        try:
            below[above][path] = _column(step.replace("%2F", "/").replace("%25", "%"), entry)
        except ValueError as error:
            raise ValueError(f"in `{path}`, {error}") from None

    def children(above: str) -> Schema:
        found = tuple(
            column._replace(children=children(path)) if column.type == "struct" else column
            for path, column in below[above].items()
        )
        _check_names(found, f" under `{above}`" if above else "")
        return found

    return children("")


def _column(source: str, entry: Any) -> Column:
    """`"year" = "integer"` is short for `"year" = { type = "integer" }`."""
    entry = entry if isinstance(entry, dict) else {"type": entry}
    for key, value in entry.items():
        if key not in _SETTINGS:
            raise ValueError(f"there is no setting `{key}`; there are {', '.join(_SETTINGS)}")
        if not isinstance(value, _SETTINGS[key]):
            raise ValueError(f"`{key}` must be {'true or false' if key == 'list' else 'in quotes'}")
    default = {"text()": "_text", "*": "_other"}.get(source, source.lstrip("@").split(":")[-1])
    name, type_ = entry.get("name", default), _type(entry.get("type", ""))
    if not name or not source:
        raise ValueError("a name is empty")
    many = entry.get("list", False) or type_ == "other"
    return Column(name, type_, many, (), source, entry.get("namespace"))


def _type(written: str) -> str:
    type_ = _SAME_AS.get(written.strip().lower(), written.strip().lower())
    if type_ in _TYPES or ((size := DECIMAL.fullmatch(type_)) and int(size[2]) <= int(size[1])):
        return type_
    choices = (*_TYPES, "decimal(12, 2)")
    near = get_close_matches(type_, choices, 1)
    advice = f"did you mean `{near[0]}`?" if near else f"there are {', '.join(choices)}"
    raise ValueError(f"there is no type `{written}`; {advice}")


def _check_names(schema: Schema, place: str) -> None:
    names: set[str] = set()
    for column in kept(schema):
        if column.name in names:
            raise ValueError(f"two columns{place} are named `{column.name}`")
        names.add(column.name)
    if place and not names:
        raise ValueError(f'no column is left{place}; give that itself the type "drop"')
