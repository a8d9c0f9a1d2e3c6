"""`path`: the steps from the root to a node."""

from __future__ import annotations

from collections import defaultdict

from ....store.positions import Kind
from ...algebra import build
from ...algebra import tree as t
from ...model.nodes import NodeTest
from ..atoms import is_kind, property_of
from ..evaluate import one
from ..frame import Frame
from ..scans import Scan
from ..values import items
from ..values.items import Item, Variant, atom
from .names import OPTIONAL_NODE
from .registry import call, itself, rewritten, translated

_ROOT = "Q{http://www.w3.org/2005/xpath-functions}root()"


@rewritten("path", focus=itself)
def _path(arg: t.Expr) -> t.Expr:
    def written(node: t.Var) -> t.Expr:
        above = t.Step(node, "ancestor-or-self", NodeTest())
        steps = call("string-join", build.each(above, lambda each: call("path-step", each)))
        is_document = t.InstanceOf(node, t.SequenceType("node", "", NodeTest(Kind.DOCUMENT)))
        return t.If(is_document, t.Literal("/"), steps)

    return build.each(t.Require(arg, OPTIONAL_NODE), written)


@translated("path-step", "string", internal=True)
def _path_step(frame: Frame, arg: t.Expr) -> Item:
    steps = [_step(node, frame) for node in one(arg, frame) if node.is_node]
    return (atom("string", items.first_of([*steps, "''"]), sure=True),)


def _step(node: Variant, frame: Frame) -> str:
    name, uri, kind = (property_of(node, asked, frame) for asked in ("name", "uri", "kind"))
    number = _stored_number(node, frame) if node.type == "node" else _built_number(node)
    expanded = f"'Q{{' || {uri} || '}}' || local_part({name})"
    test = (
        f"CASE {kind} WHEN {Kind.ELEMENT:d} THEN {expanded} WHEN {Kind.TEXT:d} THEN 'text()' "
        f"WHEN {Kind.COMMENT:d} THEN 'comment()' "
        f"ELSE 'processing-instruction(' || {name} || ')' END"
    )
    is_top = f"{node.column('at')} = 0" if node.type == "built" else "false"
    return (
        f"CASE WHEN {is_kind(node, {Kind.DOCUMENT}, frame)} THEN '' WHEN {is_top} THEN '{_ROOT}' "
        f"WHEN {is_kind(node, {Kind.ATTRIBUTE}, frame)} "
        f"THEN '/@' || CASE WHEN {uri} = '' THEN {name} ELSE {expanded} END "
        f"ELSE '/' || {test} || '[' || {number} || ']' END"
    )


def _stored_number(node: Variant, frame: Frame) -> str:
    """The node's place among its siblings of that name. The index counts by local name."""
    summary = frame.plan.summary
    sorts = {(path.parent, path.kind, path.name) for path in summary.each(node.paths)}
    namesakes = [p for p in summary.paths.values() if (p.parent, p.kind, p.name) in sorts]
    scan = Scan(frame.plan, frozenset(path.id for path in namesakes), NodeTest())
    siblings, number = Frame(frame.plan, scan.name, scan.columns), f"{scan.name}_ordinal"
    namespaces = defaultdict(set)
    for path in namesakes:
        namespaces[path.parent, path.kind, path.name].add(path.namespace)
    if any(len(found) > 1 for found in namespaces.values()):
        kind, name, uri = (property_of(scan.node, p, siblings) for p in ("kind", "name", "uri"))
        alike = [scan.node.column("parent"), *siblings.bind([kind, f"local_part({name})", uri])]
        number = siblings.window("row_number()", f"ORDER BY {scan.node.sql}", alike)
    frame.join(siblings.freeze(), [number], f"{scan.node.sql} = {node.sql}", "LEFT JOIN")
    return number


def _built_number(node: Variant) -> str:
    return f"number_among_namesakes({', '.join(map(node.column, ('tree', 'top', 'at')))})"
