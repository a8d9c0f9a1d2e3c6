"""Path steps over nodes that the query built: their trees are cut into regions on the spot."""

from __future__ import annotations

from ...store.positions import Kind
from ..algebra import tree as t
from ..engine import trees as trees  # Defines `nodes_on_axis`.
from ..engine.quoting import among_texts, quote
from ..model.nodes import NodeTest
from .frame import Entry, Frame, Reach, Rows
from .unions import in_document_order
from .values import items
from .values.items import Variant

_ALL_KINDS = frozenset(Kind) - {Kind.NAMESPACE}
_OWN = ("at", "parent", "kind", "name", "uri", "xml", "text")
_DOWNWARD = ("child", "attribute", "descendant", "descendant-attribute")


def built_step(source: Rows, step: t.Step, frame: Frame, entry: Entry) -> Rows:
    if not source.item:
        return source
    (node,), axis = source.item, step.axis
    if axis == "self":
        frame.filter(passes(node, step.test))
        return in_document_order(source._replace(ordinal=None), frame, entry)
    wanted = _wanted(axis, step.test)
    at = node.column("at")
    whole = f"{node.column('tree')}, {node.column('top')}, {at}"
    if axis.removesuffix("-or-self") in _DOWNWARD:
        # The node's own markup is enough, and may be far less than its tree's.
        own = f"{node.column('xml')}, {node.column('kind')}, 0"
        is_parent = f"{node.column('kind')} IN ({Kind.ELEMENT:d}, {Kind.DOCUMENT:d})"
        below = items.when(is_parent, f"nodes_on_axis({own}, {wanted})")
        if axis.endswith("self"):
            itself = ", ".join(f'"{name}" := {node.column(name)}' for name in _OWN[2:])
            below = f'coalesce({below}, [struct_pack("at" := 0, parent := -1, {itself})])'
        found, _ = frame.unnest(below, "node")
        parent = (
            f"CASE WHEN {found}.at = 0 THEN {node.column('parent')} ELSE {found}.parent + {at} END"
        )
        variant = reached(node, found, at=f"({found}.at + {at})", parent=parent)
    else:
        variant = reached(node, frame.unnest(f"nodes_on_axis({whole}, {wanted})", "node")[0])
    kinds = frozenset([step.test.kind]) if step.test.kind else _ALL_KINDS
    variant = variant._replace(sure=True, paths=kinds)
    frame.filter(passes(variant, step.test))
    return in_document_order(Rows((variant,), reach=Reach.ANYWHERE), frame, entry)


def nth_sideways(expr: t.Filter, nth: int, frame: Frame) -> Rows | None:
    """`$built/following-sibling::a[1]` and its kin, without listing the whole axis."""
    match expr.input:
        case t.Step(t.Var(name), axis, test) if axis.startswith(("following", "preceding")):
            item = frame.variables[name]
        case _:
            return None
    among = "all" if axis.startswith("following") else "backwards"
    plain = test == NodeTest(test.kind, test.name)
    if not (plain and nth > 0 and expr.among == among and [v.type for v in item] == ["built"]):
        return None
    start = ", ".join(map(item[0].column, ("tree", "top", "at")))
    found, _ = frame.unnest(f"nth_on_axis({start}, {_wanted(axis, test)}, {nth})", "node")
    return Rows((reached(item[0], found)._replace(sure=True),), in_document_order=True)


def _wanted(axis: str, test: NodeTest) -> str:
    return f"{quote(axis)}, {test.kind or 0:d}, {quote(test.name or '')}"


def reached(start: Variant, found: str, **columns: str) -> Variant:
    """The node that `found`, a struct from `nodes_on_axis`, names in the tree of `start`."""
    own = {name: f"{found}.{name}" for name in _OWN}
    return start._replace(columns=start.columns | own | columns, paths=_ALL_KINDS)


def passes(node: Variant, test: NodeTest) -> str:
    name = node.column("name")
    asked = (
        (node.column("kind"), test.kind and str(int(test.kind))),
        (f"regexp_replace({name}, '.*:', '')", test.name and quote(test.name)),
        (node.column("uri"), None if test.namespace is None else quote(test.namespace)),
        (f"regexp_extract({name}, '(.*):', 1)", test.prefix and quote(test.prefix)),
    )
    tests = [f"{sql} = {value}" for sql, value in asked if value]
    if names := getattr(test, "names", None):  # The test of `expand(name)`.
        tests.append(among_texts(f"lower({asked[1][0]})", names))
    return items.all_of([node.present, *tests])
