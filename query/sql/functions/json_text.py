"""JSON as text: `parse-json`, `json-to-xml` and `xml-to-json`."""

from __future__ import annotations

import json
import re
from collections.abc import Iterator
from typing import Any

from ....store.positions import Kind
from ...algebra import build
from ...algebra import tree as t
from ...engine.serialization import json_block, json_string
from ...engine.trees import Node, children, tree_nodes
from ...engine.udfs import udf
from ...errors import QueryError
from ...model import markup
from ...model.names import NUMBER
from .. import containers
from ..constructors import xml_of
from ..evaluate import one
from ..frame import Frame
from ..values import items
from ..values.casts import spell_double
from ..values.items import Item, atom
from .registry import call, required, rewritten, translated, value_of
from .xml_parsing import parsed_document

_FN = "http://www.w3.org/2005/xpath-functions"
_NOT_XML = re.compile("[\x00-\x08\x0b\x0c\x0e-\x1f\ud800-\udfff\ufffe\uffff]")
_SPECIAL = re.compile("[\\\\\x00-\x1f\x7f-\x9f\ud800-\udfff\ufffe\uffff]")
_ESCAPE = re.compile(r"""(\\(?:["\\/bfnrt]|u[0-9a-fA-F]{4}))""")
_SHORT_ESCAPES = {"\\": "\\", "\b": "b", "\f": "f", "\n": "n", "\r": "r", "\t": "t"}
_BOOLEANS = {"true": "true", "1": "true", "false": "false", "0": "false"}


class _Number(str):
    """A number as the JSON text spells it."""


class _Object(tuple[tuple[str, Any], ...]):
    """The members of an object, with any repeated keys."""


def _option(options: t.Expr | None, name: str, default: str | bool) -> t.Expr:
    if options is None:
        return build.constant(default)
    given, key = t.Require(options, t.SequenceType("map")), t.Literal(name)
    value = required(t.Lookup(given, key), "string" if isinstance(default, str) else "boolean")
    return t.If(call("map:contains", given, key), value, build.constant(default))


def _reading(text: t.Expr, options: t.Expr | None, duplicates: str, frame: Frame) -> str:
    """The arguments of a Python function that reads JSON."""
    refused = t.Or((_option(options, "validate", False), _has(options, "fallback")))
    why = t.Literal("the options `fallback` and `validate` are not supported")
    checked = call(
        "ensure", t.Not(refused), t.Literal("FOJS0005"), why, required(text, "string", "?")
    )
    flags = (_option(options, name, False) for name in ("escape", "liberal"))
    sqls = [value_of(checked, "string?", frame)]
    sqls += [value_of(_option(options, "duplicates", duplicates), "string", frame)]
    return ", ".join([*sqls, *(value_of(flag, "boolean", frame) for flag in flags)])


def _has(options: t.Expr | None, name: str) -> t.Expr:
    return call("map:contains", options, t.Literal(name)) if options else build.constant(False)


def _loaded(text: str, liberal: bool) -> Any:
    def refuse(constant: str) -> None:
        raise ValueError(f"{constant} is not a number")

    try:
        return json.loads(
            text.removeprefix("\ufeff"),
            strict=not liberal,
            object_pairs_hook=_Object,
            parse_int=_Number,
            parse_float=_Number,
            parse_constant=refuse,
        )
    except (ValueError, RecursionError) as error:
        raise QueryError(f"this is not JSON: {error}", code="FOJS0001") from None


def _string(text: str, escape: bool) -> str:
    """Characters that XML lacks are replaced, or with `escape` written as JSON's escapes."""
    if not escape:
        return _NOT_XML.sub("\ufffd", text)
    return _SPECIAL.sub(lambda c: "\\" + _SHORT_ESCAPES.get(c[0], f"u{ord(c[0]):04X}"), text)


def _members(found: _Object, duplicates: str, escape: bool) -> Iterator[tuple[str, Any]]:
    kept: dict[str, Any] = {}
    for written, value in found:
        key = _string(written, escape)
        if duplicates == "retain":
            yield key, value
        elif key in kept and duplicates == "reject":
            raise QueryError(f"the key {key!r} occurs twice", code="FOJS0003")
        elif key not in kept or duplicates == "use-last":
            kept[key] = value
    yield from kept.items()


def _check_duplicates(chosen: str, *choices: str) -> None:
    if chosen not in choices:
        raise QueryError(f"`duplicates` is one of {', '.join(choices)}", code="FOJS0005")


@udf("VARCHAR", "VARCHAR", "BOOLEAN", "BOOLEAN")
def parsed_json(text: str, duplicates: str, escape: bool, liberal: bool) -> str:
    """The value, as `sql/containers.py` spells a sequence."""

    def sequence(value: Any) -> list[dict[str, Any]]:
        if isinstance(value, _Object):
            members = _members(value, duplicates, escape)
            return [{"map": {f"s{key}": [{"string": key}, sequence(v)] for key, v in members}}]
        if isinstance(value, list):
            return [{"array": list(map(sequence, value))}]
        if isinstance(value, _Number):
            return [{"double": spell_double(repr(float(value)))}]
        if isinstance(value, str):
            return [{"string": _string(value, escape)}]
        return [] if value is None else [{"boolean": json.dumps(value)}]

    _check_duplicates(duplicates, "use-first", "use-last", "reject")
    return containers.compact(sequence(_loaded(text, liberal)))


@translated("parse-json", "json?")
def _parse_json(frame: Frame, text: t.Expr, options: t.Expr | None = None) -> Item:
    sequence = f"parsed_json({_reading(text, options, 'use-first', frame)})"
    anything = (atom(type_, "") for type_ in ("string", "double", "boolean", "map", "array"))
    source = containers.container("array", sequence, anything, keys=(atom("string", ""),))
    return containers.only_item(sequence, source, frame)


@udf("VARCHAR", "VARCHAR", "BOOLEAN", "BOOLEAN")
def json_as_xml(text: str, duplicates: str, escape: bool, liberal: bool) -> str:
    def keyed(key: str) -> str:
        mark = ' escaped-key="true"' if escape and "\\" in key else ""
        return f' key="{markup.escape_value(key)}"{mark}'

    def element(value: Any, attributes: str) -> str:
        if isinstance(value, _Object):
            members = _members(value, duplicates, escape)
            name, content = "map", "".join(element(each, keyed(key)) for key, each in members)
        elif isinstance(value, list):
            name, content = "array", "".join(element(each, "") for each in value)
        elif isinstance(value, _Number):
            name, content = "number", value
        elif isinstance(value, str):
            name, content = "string", markup.escape(_string(value, escape))
            attributes += ' escaped="true"' if escape and "\\" in content else ""
        else:
            name, content = ("null", "") if value is None else ("boolean", json.dumps(value))
        return f"<{name}{attributes}>{content}</{name}>" if content else f"<{name}{attributes}/>"

    _check_duplicates(duplicates, "retain", "use-first", "reject")
    return element(_loaded(text, liberal), markup.declaration("", _FN))


@rewritten("json-to-xml")
def _json_to_xml(text: t.Expr, options: t.Expr | None = None) -> t.Expr:
    return parsed_document(call("json-as-xml", text, *filter(None, [options])))


@translated("json-as-xml", "string?", internal=True)
def _json_as_xml(frame: Frame, text: t.Expr, options: t.Expr | None = None) -> Item:
    return (atom("string", f"json_as_xml({_reading(text, options, 'retain', frame)})"),)


@translated("xml-to-json", "string?")
def _xml_to_json(frame: Frame, arg: t.Expr, options: t.Expr | None = None) -> Item:
    node = one(t.Require(arg, t.SequenceType("node", "?")), frame)
    xml = items.first_of([*(xml_of(v, frame) for v in node if v.is_node), "NULL::VARCHAR"])
    indent = value_of(_option(options, "indent", False), "boolean", frame)
    return (atom("string", f"xml_as_json({xml}, {indent})"),)


def _invalid(fault: str) -> QueryError:
    return QueryError(f"this XML does not stand for JSON: {fault}", code="FOJS0006")


def _quoted(text: str, escaped: str) -> str:
    """A JSON string. Where `escaped` is true, the text's own escapes stay as they are."""
    if escaped.strip() not in _BOOLEANS:
        raise _invalid(f"{escaped!r} is not a boolean")
    if _BOOLEANS[escaped.strip()] == "false":
        return json_string(text)
    pieces = _ESCAPE.split(text)
    if any("\\" in piece for piece in pieces[::2]):
        raise QueryError(f"{text!r} has an escape that JSON lacks", code="FOJS0007")
    return '"' + "".join(p if n % 2 else json_string(p)[1:-1] for n, p in enumerate(pieces)) + '"'


@udf("VARCHAR", "BOOLEAN")
def xml_as_json(xml: str, indent: bool) -> str:
    nodes = tree_nodes(xml, Kind.DOCUMENT)

    def attributes(node: Node) -> dict[str, str]:
        own = (n for n in children(nodes, node) if n.kind == Kind.ATTRIBUTE and n.uri in ("", _FN))
        found = {n.name: n.text for n in own}
        if odd := found.keys() - {"key", "escaped", "escaped-key"}:
            raise _invalid(f"it has the attribute `{min(odd)}`")
        return found

    def elements(node: Node) -> list[Node]:
        if any(n.kind == Kind.TEXT and n.text.strip(" \t\r\n") for n in children(nodes, node)):
            raise _invalid("it has text between elements")
        return [n for n in children(nodes, node) if n.kind == Kind.ELEMENT]

    def key(node: Node) -> str:
        if "key" not in (given := attributes(node)):
            raise _invalid("an entry of a map has no `key`")
        return _quoted(given["key"], given.get("escaped-key", "false"))

    def written(node: Node, line: str) -> str:
        name, given, deeper = node.local_name, attributes(node), line and line + "  "
        if node.uri == _FN and name == "array":
            return json_block("[]", [written(each, deeper) for each in elements(node)], line)
        if node.uri == _FN and name == "map":
            pairs = [(key(each), written(each, deeper)) for each in elements(node)]
            if len({json.loads(quoted) for quoted, _ in pairs}) < len(pairs):
                raise _invalid("a map has a key twice")
            return json_block("{}", [(": " if line else ":").join(pair) for pair in pairs], line)
        if node.uri != _FN or any(n.kind == Kind.ELEMENT for n in children(nodes, node)):
            raise _invalid(f"<{node.name}> is out of place")
        if name == "string":
            return _quoted(node.text, given.get("escaped", "false"))
        return _scalar(name, node.text.strip(" \t\r\n"))

    if len(roots := elements(nodes[0])) != 1:
        raise _invalid("it is not one element")
    return written(roots[0], "\n" if indent else "")


def _scalar(name: str, text: str) -> str:
    if name == "number" and NUMBER.fullmatch(text[1:] if text[:1] in "+-" else text):
        return spell_double(repr(float(text)))
    if name == "boolean" and text in _BOOLEANS:
        return _BOOLEANS[text]
    if name == "null" and not text:
        return "null"
    raise _invalid(f"<{name}> holds {text!r}")
