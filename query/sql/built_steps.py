"""Path steps over nodes that the query built: their trees are cut into regions on the spot."""

from __future__ import annotations

from ...store.positions import Kind
from ..algebra import tree as t
from ..engine import built as built  # Defines `tree_nodes`.
from ..engine.quoting import among_texts, quote
from ..engine.summary import NodeTest
from . import items
from .frame import Entry, Frame, Reach, Rows
from .items import Variant
from .unions import in_document_order

# `n` is the candidate and `c` the context node. Nodes are numbered in document order by `at`,
# and `stop` is the number after a node's last descendant.
_BELOW = "{n}.at > {c}.at AND {n}.at < {c}.stop"
_ABOVE = "{n}.at < {c}.at AND {n}.stop > {c}.at"
_SIBLING = f"{{n}}.parent = {{c}}.parent AND {{c}}.kind != {Kind.ATTRIBUTE:d}"
_AXES = {
    "child": "{n}.parent = {c}.at",
    "attribute": "{n}.parent = {c}.at",
    "descendant": _BELOW,
    "parent": "{n}.at = {c}.parent",
    "ancestor": _ABOVE,
    "following": "{n}.at >= {c}.stop",
    "preceding": "{n}.stop <= {c}.at",
    "following-sibling": _SIBLING + " AND {n}.at > {c}.at",
    "preceding-sibling": _SIBLING + " AND {n}.at < {c}.at",
}
_ALL_KINDS = frozenset(Kind) - {Kind.NAMESPACE}


def built_step(source: Rows, step: t.Step, frame: Frame, entry: Entry) -> Rows:
    if not source.item:
        return source
    (node,) = source.item
    (nodes,) = frame.bind([f"tree_nodes({node.column('tree')}, {node.column('top')})"], "nodes")
    (context,) = frame.bind([f"{nodes}[{node.column('at')} + 1]"], "context")
    found, _ = frame.unnest(nodes, "node")
    axis = step.axis.removesuffix("-or-self").replace("descendant-attribute", "descendant")
    kind = f"{found}.kind {'=' if step.axis.endswith('attribute') else '!='} {Kind.ATTRIBUTE:d}"
    on_axis = [f"({_AXES[axis].format(n=found, c=context)} AND {kind})"] if axis != "self" else []
    if step.axis.endswith("self"):
        on_axis.append(f"{found}.at = {context}.at")
    own = {name: f"{found}.{name}" for name in ("at", "kind", "name", "uri", "xml", "text")}
    kinds = frozenset([step.test.kind]) if step.test.kind else _ALL_KINDS
    variant = Variant("built", node.columns | own, True, kinds)
    frame.filter(items.all_of([items.any_of(on_axis), passes(variant, step.test)]))
    return in_document_order(Rows((variant,), reach=Reach.ANYWHERE), frame, entry)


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
