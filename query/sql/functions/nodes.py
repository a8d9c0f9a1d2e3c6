"""Functions on nodes and documents."""

from __future__ import annotations

from ....store.positions import Kind
from ...algebra import build
from ...algebra import tree as t
from ...engine.built import XML_NAMESPACE
from ...model.nodes import NodeTest
from ..atoms import is_kind, property_of, text_of
from ..built_steps import reached
from ..constructors import xml_of
from ..evaluate import one, rows
from ..frame import Frame, Reach, Rows
from ..scans import Scan
from ..steps import by_id
from ..unions import in_document_order
from ..values import items
from ..values.items import Item, Variant, atom
from .names import OPTIONAL_NODE
from .registry import call, itself, required, rewritten, translated, value_of

_NODE = t.SequenceType("node")


@translated("root", "node*", focus=itself)
def _root(frame: Frame, arg: t.Expr) -> Rows:
    found = rows(t.Require(arg, OPTIONAL_NODE), frame)
    roots = []
    for node in frame.pin(found.item):
        if node.type == "node":
            scan = Scan(frame.plan, frozenset([0]), NodeTest(Kind.DOCUMENT))
            how = "JOIN" if node.sure else "LEFT JOIN"
            frame.join(scan.name, scan.columns, f"{scan.node.sql} = {node.column('doc')}", how)
            roots.append(scan.node._replace(sure=node.sure))
        elif node.type == "built":
            tree = f"{node.column('tree')}, {node.column('top')}"
            (top,) = frame.bind([f"nodes_on_axis({tree}, 0, 'root', 0, '')[1]"], "root")
            roots.append(reached(node, top))
    return Rows(tuple(roots), in_document_order=True)


@rewritten("document-root", internal=True)
def _document_root(arg: t.Expr) -> t.Expr:
    document = t.SequenceType("node", "*", NodeTest(Kind.DOCUMENT))
    return t.Require(call("root", arg), document, "XPDY0050")


@rewritten("has-children", focus=itself)
def _has_children(arg: t.Expr) -> t.Expr:
    return t.Exists(t.Step(t.Require(arg, OPTIONAL_NODE), "child", NodeTest()))


@rewritten("nilled", focus=itself)
def _nilled(arg: t.Expr) -> t.Expr:
    """Without a schema no element is."""
    element = t.Step(t.Require(arg, OPTIONAL_NODE), "self", NodeTest(Kind.ELEMENT))
    return build.each(element, lambda _: build.constant(False))


def _without(arg: t.Expr, *axes: str) -> t.Expr:
    """The nodes that lie on none of these axes from another of them."""
    nodes = t.Var(t.fresh(), many=True)
    found: t.Expr = nodes
    for axis in axes:
        found = t.SetOperation("except", found, t.Step(nodes, axis, NodeTest()))
    return t.Flwor((t.Let(nodes.name, t.Require(arg, t.SequenceType("node", "*"))),), found)


@rewritten("innermost")
def _innermost(arg: t.Expr) -> t.Expr:
    return _without(arg, "ancestor")


@rewritten("outermost")
def _outermost(arg: t.Expr) -> t.Expr:
    return _without(arg, "descendant", "descendant-attribute")


def _place(built: Variant) -> str:
    return f"({built.column('id')})::VARCHAR || {built.column('at')}"


@translated("generate-id", "string", focus=itself)
def _generate_id(frame: Frame, arg: t.Expr) -> Item:
    names = [
        f"'s' || {v.sql}" if v.type == "node" else f"'b' || md5({_place(v)})"
        for v in one(t.Require(arg, OPTIONAL_NODE), frame)
        if v.is_node
    ]
    return (atom("string", items.first_of([*names, "''"]), sure=True),)


@rewritten("lang", focus=itself)
def _lang(wanted: t.Expr, node: t.Expr) -> t.Expr:
    above = t.Step(t.Require(node, _NODE), "ancestor-or-self", NodeTest(Kind.ELEMENT))
    nearest = call(
        "foot", t.Step(above, "attribute", NodeTest(Kind.ATTRIBUTE, "lang", XML_NAMESPACE))
    )

    def tag(value: t.Expr) -> t.Expr:
        return call("concat", call("lower-case", value), t.Literal("-"))

    return build.some(nearest, lambda found: call("starts-with", tag(found), tag(wanted)))


@rewritten("element-with-id", focus=itself)
@rewritten("id", focus=itself)
def _id(references: t.Expr, node: t.Expr) -> t.Expr:
    listed = call("string-join", required(references, "string", "*"), t.Literal(" "))
    start = t.Var(t.fresh())
    found = call("elements-by-id", listed, start), _built_by_id(listed, call("if-built", start))
    return t.Flwor((t.Let(start.name, t.Require(node, _NODE)),), t.Concat(found))


def _built_by_id(listed: t.Expr, node: t.Expr) -> t.Expr:
    """In a constructed document, the first element that has each of the IDs."""
    root = t.Require(
        call("root", node), t.SequenceType("node", "*", NodeTest(Kind.DOCUMENT)), "FODC0001"
    )
    ids = t.Step(root, "descendant-attribute", NodeTest(Kind.ATTRIBUTE, "id"))
    wanted = build.such_that(ids, lambda id_: t.Compare("=", id_, call("tokenize", listed)))
    valid = build.such_that(wanted, _is_an_id)
    return t.Step(t.Distinct(valid), "parent", NodeTest())


def _is_an_id(attribute: t.Var) -> t.Expr:
    """An `xml:id` must be a name. A plain `id` may be anything."""
    is_plain = t.Not(call("namespace-uri", attribute))
    return t.Or((is_plain, t.Castable(attribute, "NCName", False)))


@translated("if-built", "node?", internal=True)
def _if_built(frame: Frame, node: t.Expr) -> Item:
    return tuple(variant for variant in one(node, frame) if variant.type == "built")


@translated("elements-by-id", "node*", internal=True)
def _elements_by_id(frame: Frame, references: t.Expr, node: t.Expr) -> Rows:
    entry = frame.entry()
    stored = tuple(variant for variant in one(node, frame) if variant.type == "node")
    if not stored:
        frame.filter("false")
        return Rows(())
    elements = by_id(value_of(references, "text", frame), stored[0].column("doc"), frame)
    return in_document_order(elements._replace(reach=Reach.ANYWHERE), frame, entry)


@translated("canonical", "item?", internal=True)
def _canonical(frame: Frame, arg: t.Expr) -> Item:
    found: list[Variant] = []
    for variant in one(arg, frame):
        if variant.is_node:
            name, uri, kind = (
                property_of(variant, asked, frame) for asked in ("name", "uri", "kind")
            )
            attribute = f"attribute_xml({name}, {uri}, {text_of(variant, frame)})"
            is_attribute = is_kind(variant, {Kind.ATTRIBUTE}, frame)
            xml = f"CASE WHEN {is_attribute} THEN {attribute} ELSE {xml_of(variant, frame)} END"
            # The mark keeps it apart from any string: none can hold this character.
            variant = atom("string", f"chr(0) || canonical_form({xml}, {kind})")
        elif variant.type in items.CONTAINERS:
            found += one(call("canonical-container", frame.variable((variant,))), frame)
            continue
        found.append(variant)
    return items.merged(found)
