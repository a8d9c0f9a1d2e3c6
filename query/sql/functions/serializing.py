"""Functions that read a whole value in Python: `serialize`, and `deep-equal` on maps and arrays."""

from __future__ import annotations

import json
from collections import defaultdict
from collections.abc import Iterator
from decimal import Decimal
from typing import Any

from ....store.positions import Kind
from ...algebra import tree as t
from ...engine import serialization
from ...engine.serialization import NAME_LISTS, NAMES, SWITCHES, checked
from ...engine.trees import canonical_form, children, tree_nodes
from ...engine.udfs import udf
from ...errors import QueryError
from ...model import markup
from .. import containers
from ..evaluate import one
from ..frame import Frame
from ..lookups import sequence_of
from ..values.items import Item, atom
from ..values.types import NUMERIC, STRINGS, primitive
from .registry import call, rewritten, translated

_VALUE = "VARCHAR", "STRUCT(xml TEXT, kind INT)[]"
"""The two arguments by which a Python function gets a value: see `_whole`."""
_PARAMETERS = serialization.NAMESPACE, "serialization-parameters"
_STORED_NODE = r'\{"node":\{"begin":\d+,"end":\d+,"parent":[^,]+,"doc":\d+,"path":-?\d+'


def _whole(expr: t.Expr, frame: Frame) -> str:
    """The value's JSON, and the markup of the stored nodes in it, in the order of the text."""
    sequence, item = sequence_of(expr, frame)
    (sequence,) = frame.bind([sequence], "value")
    kinds = defaultdict(list)
    for path in frame.plan.summary.each(containers.container("array", "", item)[0].paths):
        kinds[int(path.kind)].append(path.id)
    if not kinds:
        return f"{sequence}, []"
    cases = " ".join(f"WHEN list_contains({ids}, n[-1]) THEN {k}" for k, ids in kinds.items())
    numbers = (
        rf"[regexp_extract_all(node, '-?\d+')::BIGINT[] "
        f"FOR node IN regexp_extract_all({sequence}, '{_STORED_NODE}')]"
    )
    node = f"struct_pack(xml := node_xml(n[1], n[2], n[-1]), kind := CASE {cases} END)"
    return f"{sequence}, [{node} FOR n IN {numbers}]"


def _read(sequence: str, nodes: list[dict[str, Any]]) -> list[serialization.Item]:
    """What `_whole` gave, with every node as a built one and every value of a primitive type."""
    pending = iter(nodes)

    def plain(item: serialization.Item) -> serialization.Item:
        ((type_, value),) = item.items()
        if type_ == "node":
            return {"built": next(pending)}
        if type_ == "map":
            value = {text: (key, list(map(plain, held))) for text, (key, held) in value.items()}
        elif type_ == "array":
            value = [list(map(plain, member)) for member in value]
        return {primitive(type_): value}

    return list(map(plain, json.loads(sequence)))


@rewritten("serialize")
def _serialize(arg: t.Expr, parameters: t.Expr = t.EMPTY) -> t.Expr:
    if parameters is t.EMPTY:
        return call("markup-of", t.Construct(Kind.DOCUMENT, None, (arg,), next(t.serials)))
    return call("serialized", arg, t.Require(parameters, t.SequenceType("item", "?")))


@translated("markup-of", "string", internal=True)
def _markup_of(frame: Frame, document: t.Expr) -> Item:
    return (atom("string", one(document, frame)[0].column("xml"), sure=True),)


@translated("serialized", "string", internal=True)
def _serialized(frame: Frame, arg: t.Expr, parameters: t.Expr) -> Item:
    sql = f"serialized_value({_whole(arg, frame)}, {_whole(parameters, frame)})"
    return (atom("string", sql, sure=True),)


@udf(*_VALUE, *_VALUE)
def serialized_value(sequence: str, nodes: list[Any], given: str, given_nodes: list[Any]) -> str:
    parameters: dict[str, str] = {}
    for item in _read(given, given_nodes):
        for name, value in _from_map(item["map"]) if "map" in item else _from_element(item):
            if name in parameters:
                raise QueryError(f"`{name}` is given twice", code="SEPM0019")
            parameters[name] = checked(name, value)
    return "".join(serialization.serialized(_read(sequence, nodes), parameters))


def _from_map(entries: dict[str, Any]) -> Iterator[tuple[str, str]]:
    for text, (_, held) in entries.items():
        if text[0] != "s" or (name := text[1:]) not in NAMES or not held:
            continue
        if name in NAME_LISTS:
            held = [
                each for item in held for member in item.get("array", [[item]]) for each in member
            ]
        wanted = ("boolean",) if name in SWITCHES else ("QName",) if name in NAME_LISTS else STRINGS
        types = {type_ for item in held for type_ in item}
        if name in ("use-character-maps", "html-version"):
            yield name, "" if held == [{"map": {}}] else "…"
        elif not types <= {*wanted, "untypedAtomic"} or (held[1:] and name not in NAME_LISTS):
            raise QueryError(f"`{name}` must be of the type xs:{wanted[0]}", code="XPTY0004")
        else:
            yield name, " ".join(_written(value) for item in held for value in item.values())


def _written(value: str | dict[str, str]) -> str:
    if isinstance(value, str):
        return value
    return f"Q{{{value['uri']}}}{value['name'].rpartition(':')[2]}"


def _from_element(item: serialization.Item) -> Iterator[tuple[str, str]]:
    node = item.get("built", {})
    nodes = tree_nodes(node["xml"], Kind.ELEMENT) if node.get("kind") == Kind.ELEMENT else []
    if [(n.uri, n.local_name) for n in nodes[:1]] != [_PARAMETERS]:
        message = "parameters are given as a map, or as <output:serialization-parameters>"
        raise QueryError(message, code="XPTY0004")
    for child in children(nodes, nodes[0]):
        if child.kind not in (Kind.ELEMENT, Kind.ATTRIBUTE) or child.uri not in (
            "",
            _PARAMETERS[0],
        ):
            continue
        name, inside = child.local_name, list(children(nodes, child))
        if name == "use-character-maps":
            yield name, "…" if inside else ""
        elif not child.uri or name not in NAMES or [n.name for n in inside] != ["value"]:
            raise QueryError(f"`{child.name}` is not a parameter with a `value`", code="SEPM0017")
        elif name in NAME_LISTS:
            yield name, serialization.expanded_names(inside[0].text, markup.declared(child.xml))
        else:
            yield name, inside[0].text


@translated("canonical-container", "string?", internal=True)
def _canonical_container(frame: Frame, arg: t.Expr) -> Item:
    return (atom("string", f"chr(0) || nullif(canonical_value({_whole(arg, frame)}), '[]')"),)


@udf(*_VALUE)
def canonical_value(sequence: str, nodes: list[Any]) -> str:
    """A string that is the same for values that are deep-equal."""
    return json.dumps(_canonical(_read(sequence, nodes)), sort_keys=True)


def _canonical(sequence: list[serialization.Item]) -> list[Any]:
    found: list[Any] = []
    for type_, value in (pair for item in sequence for pair in item.items()):
        if type_.startswith("function"):
            raise QueryError("functions cannot be compared", code="FOTY0015")
        if type_ == "map":
            value = {text: _canonical(held) for text, (_, held) in value.items()}
        elif type_ == "array":
            value = list(map(_canonical, value))
        elif type_ == "built":
            space = " " if value["kind"] == Kind.ATTRIBUTE else ""
            value = canonical_form(space + value["xml"], value["kind"])
        elif type_ in NUMERIC:
            type_, value = "number", str(Decimal(value).normalize() or 0)
        elif type_ == "QName":
            value = _written(value)
        found.append(["string" if type_ in STRINGS else type_, value])
    return found
