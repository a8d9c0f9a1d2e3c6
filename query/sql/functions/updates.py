"""`copy … modify`: each change becomes a line of JSON, and Python applies a copy's changes at once.

Only the copy's markup is changed. Nothing here can write to the store.
"""

from __future__ import annotations

import json
from collections import defaultdict
from typing import Any

from ....store.positions import Kind
from ...algebra import tree as t
from ...engine.built import build_element, checked_name
from ...engine.trees import Node, children, tree_nodes
from ...engine.udfs import udf
from ...errors import QueryError
from ...model import markup
from ..atoms import is_kind, property_of, text_of
from ..constructors import joined, xml_of
from ..evaluate import one
from ..frame import Frame
from ..values import items
from ..values.failures import fail_on
from ..values.items import Item, Variant, atom
from .registry import translated

_CHANGED = ("name", "uri", "xml", "text", "tree")
_ONCE = {"rename": "XUDY0015", "replace": "XUDY0016", "value": "XUDY0017"}
_PARENTS = (Kind.ELEMENT, Kind.DOCUMENT)
_CHILDREN = (Kind.ELEMENT, Kind.TEXT, Kind.COMMENT, Kind.INSTRUCTION)
_TARGETS = {
    **dict.fromkeys(("first", "last"), _PARENTS),
    **dict.fromkeys(("before", "after"), _CHILDREN),
    **dict.fromkeys(("replace", "value"), (*_CHILDREN, Kind.ATTRIBUTE)),
    "rename": (Kind.ELEMENT, Kind.ATTRIBUTE, Kind.INSTRUCTION),
    "delete": tuple(Kind),
}
"""The kinds of node to which each change applies."""
_OUTSIDE = "only a node of a copy can be changed"


@translated("copy-of", "node", internal=True)
def _copy_of(frame: Frame, arg: t.Expr, blank: t.Expr) -> Item:
    """The node as the root of a new tree, which takes the identity of the constructor `blank`."""
    found: list[Variant] = []
    (new,) = one(blank, frame)
    for node in frame.pin(one(t.Require(arg, t.SequenceType("node"), "XUTY0013"), frame)):
        if node.is_node:
            kind, name, uri = (property_of(node, asked, frame) for asked in ("kind", "name", "uri"))
            xml, text = frame.bind([xml_of(node, frame), text_of(node, frame)], "copy")
            attribute = is_kind(node, {Kind.ATTRIBUTE}, frame)
            tree = f"CASE WHEN {attribute} THEN attribute_xml({name}, {uri}, {text}) ELSE {xml} END"
            own = {"kind": kind, "top": kind, "name": name, "uri": uri, "xml": xml, "text": text}
            columns = new.columns | own | {"tree": tree}
            copy = Variant("built", columns, True, frozenset(Kind) - {Kind.NAMESPACE})
            found += items.only_if(node.present, (copy,))
    return items.merged(found)


@translated("change", "string", internal=True)
def _change(frame: Frame, what: t.Literal, target: t.Expr, content: t.Expr, copies: t.Expr) -> Item:
    """`content` is an element that holds what is new, or that has the new name."""
    node = frame.pin(one(t.Require(target, t.SequenceType("node"), "XUTY0008"), frame))
    xml = one(content, frame)[0].column("xml")
    assert isinstance(copies, t.Concat)
    ids = [v.column("id") for copy in copies.items for v in one(copy, frame)]
    found = []
    for variant in node:
        if variant.type == "built":
            tree, at = variant.column("id"), variant.column("at")
            line = f"to_json([({tree})::VARCHAR, ({at})::VARCHAR, '{what.value}', {xml}])::VARCHAR"
            found.append(items.when(items.any_of(f"{tree} = {id_}" for id_ in ids), line))
        found.append(fail_on(variant, "XUDY0014", _OUTSIDE, "VARCHAR"))
    return (atom("string", items.first_of([*found, "''"]), sure=True),)


@translated("changes", "string", internal=True)
def _changes(frame: Frame, changes: t.Expr) -> Item:
    return (atom("string", f"concat('[', {joined(changes, frame, repr(','))}, ']')", sure=True),)


@translated("changed", "node", internal=True)
def _changed(frame: Frame, copy: t.Expr, changes: t.Expr) -> Item:
    found = []
    for node in one(copy, frame):
        old = f"{node.column('tree')}, {node.column('top')}, ({node.column('id')})::VARCHAR"
        (new,) = frame.bind([f"changed_tree({old}, {one(changes, frame)[0].sql})"], "changed")
        found.append(node._replace(columns=node.columns | {c: f"{new}.{c}" for c in _CHANGED}))
    return tuple(found)


@udf("VARCHAR", "INTEGER", "VARCHAR", "VARCHAR", result=f"STRUCT({' TEXT, '.join(_CHANGED)} TEXT)")
def changed_tree(tree: str, top: int, identity: str, changes: str) -> dict[str, Any]:
    editor = _Editor(tree_nodes(tree, top))
    for owner, at, what, content in json.loads(changes):
        if owner == identity:
            editor.note(editor.nodes[int(at)], what, content)
    tree = editor.written(editor.nodes[0])
    root = tree_nodes(tree, top)[0]
    return {"name": root.name, "uri": root.uri, "xml": root.xml, "text": root.text, "tree": tree}


def _attribute(name: str, uri: str, text: str) -> str:
    """As `build_element` takes it."""
    prefix = name.rpartition(":")[0]
    declared = markup.declaration(prefix, uri) if prefix not in ("", "xml") else ""
    return f'{declared} {name}="{markup.escape_value(text)}"'


def _attributes(element: str) -> str:
    nodes = tree_nodes(element, Kind.ELEMENT)
    own = (node for node in children(nodes, nodes[0]) if node.kind == Kind.ATTRIBUTE)
    return "".join(_attribute(node.name, node.uri, node.text) for node in own)


class _Editor:
    """Writes a tree anew with its changes. Parts without any are copied whole."""

    def __init__(self, nodes: list[Node]) -> None:
        self.nodes = nodes
        self._changes: dict[tuple[int, str], list[str]] = defaultdict(list)
        self._touched: set[int] = set()

    def note(self, node: Node, what: str, content: str) -> None:
        if node.kind not in _TARGETS[what]:
            raise QueryError("this change does not apply to a node of that kind", code="XUTY0008")
        if what in ("before", "after", "replace") and not node.at:
            raise QueryError("the root of a copy has no parent to change", code="XUDY0009")
        if what in _ONCE and self._changes[node.at, what]:
            raise QueryError(f"one node gets two changes of the kind `{what}`", code=_ONCE[what])
        attributes = _attributes(content)
        misfit = markup.content(content) if node.kind == Kind.ATTRIBUTE else attributes
        if (what == "replace" and misfit) or (attributes and node.kind == Kind.DOCUMENT):
            raise QueryError(
                "attributes and children cannot take each other's place", code="XUTY0010"
            )
        self._changes[node.at, what].append(content)
        if attributes and what in ("before", "after"):
            self._changes[node.parent, "attributes"].append(content)
        at = node.at
        while at >= 0 and at not in self._touched:
            self._touched.add(at)
            at = self.nodes[at].parent

    def _new(self, node: Node, what: str) -> list[str]:
        return self._changes.get((node.at, what), [])

    def _inserted(self, node: Node, what: str) -> str:
        return "".join(map(markup.content, self._new(node, what)))

    def _in_place_of(self, node: Node) -> str:
        if replaced := self._new(node, "replace"):
            own = (_attributes if node.kind == Kind.ATTRIBUTE else markup.content)(replaced[0])
        else:
            own = "" if self._new(node, "delete") else self.written(node)
        return self._inserted(node, "before") + own + self._inserted(node, "after")

    def _name(self, node: Node) -> tuple[str, str]:
        if not (renamed := self._new(node, "rename")):
            return node.name, node.uri
        new = tree_nodes(renamed[0], Kind.ELEMENT)[0]
        prefix = new.name.rpartition(":")[0]
        uri = new.uri if prefix or node.kind == Kind.ELEMENT else ""
        return checked_name(node.kind, prefix, new.local_name, uri)

    def written(self, node: Node) -> str:
        if node.at not in self._touched and node.kind != Kind.ATTRIBUTE:
            return node.xml
        (name, uri), value = self._name(node), self._new(node, "value")
        if node.kind not in _PARENTS:
            text = markup.string_value(value[0], Kind.ELEMENT) if value else node.text
            return _leaf(node.kind, name, uri, text)
        attributes, content = "", self._inserted(node, "first")
        for child in children(self.nodes, node):
            if child.kind == Kind.ATTRIBUTE:
                attributes += self._in_place_of(child)
            else:
                content += self._in_place_of(child)
        content = markup.content(value[0]) if value else content + self._inserted(node, "last")
        if node.kind == Kind.DOCUMENT:
            return content
        for what in ("first", "last", "attributes"):
            attributes += "".join(map(_attributes, self._new(node, what)))
        scope = markup.declared(node.xml)
        scope.pop(name.rpartition(":")[0], None)
        declared = "".join(markup.declaration(*bound) for bound in scope.items())
        return build_element(name, uri, declared + attributes, content)


def _leaf(kind: int, name: str, uri: str, text: str) -> str:
    if kind == Kind.ATTRIBUTE:
        return _attribute(name, uri, text)
    if kind == Kind.TEXT:
        return markup.escape(text)
    if kind == Kind.COMMENT:
        if "--" in text + "-":
            raise QueryError("a comment cannot hold `--` or end in `-`", code="XQDY0072")
        return f"<!--{text}-->"
    if "?>" in text:
        raise QueryError("an instruction cannot hold `?>`", code="XQDY0026")
    return f"<?{name} {text}?>" if text else f"<?{name}?>"
