"""Trees that a query built, cut into nodes so that paths can walk them."""

from __future__ import annotations

import re
from collections.abc import Iterator
from dataclasses import dataclass, field
from functools import lru_cache
from itertools import chain, islice
from typing import Any

from ...store.positions import Kind
from ..model import markup
from .built import XML_NAMESPACE
from .udfs import udf

_FOUND = 'STRUCT("at" INT, parent INT, kind INT, name TEXT, uri TEXT, xml TEXT, text TEXT)[]'
_NAME = re.compile(r"<\??([^ \t\r\n/>?]+)")


@dataclass(slots=True)
class Node:
    """Nodes are numbered in document order by `at`; `stop` follows the last descendant.

    The node's markup is `source[begin:end]`, and `scope` holds the namespaces around it.
    """

    at: int
    parent: int
    kind: int
    source: str
    begin: int
    end: int
    scope: dict[str, str] = field(default_factory=dict)
    name: str = ""
    uri: str = ""
    stop: int = 0
    described: dict[str, Any] | None = None

    @property
    def local_name(self) -> str:
        return self.name.rpartition(":")[2]

    @property
    def text(self) -> str:
        kind = Kind.ELEMENT if self.kind == Kind.DOCUMENT else self.kind
        return markup.string_value(self.source[self.begin : self.end], kind)

    @property
    def xml(self) -> str:
        raw = self.source[self.begin : self.end]
        return markup.standalone(raw, self.kind, self.scope) if self.kind == Kind.ELEMENT else raw


@lru_cache(8)
def tree_nodes(tree: str, kind: int) -> list[Node]:
    """Every node of a tree, in document order. `kind` is the root's."""
    nodes: list[Node] = []
    open_: list[tuple[Node, dict[str, str]]] = []

    def add(kind: int, begin: int, end: int, name: str = "", uri: str = "") -> Node:
        parent, scope = (open_[-1][0].at, open_[-1][1]) if open_ else (-1, {})
        at = len(nodes)
        nodes.append(Node(at, parent, kind, tree, begin, end, scope, name, uri, at + 1))
        return nodes[-1]

    def add_attributes(begin: int, end: int, scope: dict[str, str]) -> None:
        for found in markup.ATTRIBUTE.finditer(tree, begin, end):
            prefix = found[1].rpartition(":")[0]
            if "xmlns" not in (found[1], prefix):
                uri = prefix and scope.get(prefix, XML_NAMESPACE)
                add(Kind.ATTRIBUTE, found.start(1), found.end(), found[1], uri)

    def close(end: int) -> None:
        node, _ = open_.pop()
        node.end, node.stop = end, len(nodes)

    def add_tag(tag: str, begin: int, end: int) -> None:
        name = _NAME.split(tag, maxsplit=1)[1] if tag[1] != "/" else ""
        if tag[1] == "/":
            close(end)
        elif tag[1] == "!":
            add(Kind.COMMENT, begin, end)
        elif tag[1] == "?":
            add(Kind.INSTRUCTION, begin, end, name)
        else:
            scope = open_[-1][1] if open_ else {}
            scope = {**scope, **own} if (own := markup.declared(tag)) else scope
            prefix = name.rpartition(":")[0]
            uri = scope.get(prefix, XML_NAMESPACE if prefix else "")
            open_.append((add(Kind.ELEMENT, begin, end, name, uri), scope))
            add_attributes(begin, end, scope)
            if tag.endswith("/>"):
                close(end)

    if kind == Kind.ATTRIBUTE:
        add_attributes(0, len(tree), markup.declared(f"<a{tree}>"))
        return nodes
    if kind == Kind.DOCUMENT:
        open_.append((add(kind, 0, len(tree)), {}))
    at = 0
    for mark in markup.MARKUP.finditer(tree):
        if mark[1] is None:
            if tree[at : mark.start()].replace("<![CDATA[]]>", ""):
                add(Kind.TEXT, at, mark.start())
            add_tag(mark[0], mark.start(), at := mark.end())
    if at < len(tree) or kind == Kind.TEXT:
        add(Kind.TEXT, at, len(tree))
    if open_:
        close(len(tree))
    return nodes


def children(nodes: list[Node], parent: Node) -> Iterator[Node]:
    """With the attributes."""
    at = parent.at + 1
    while at < parent.stop:
        yield nodes[at]
        at = nodes[at].stop


def _siblings(nodes: list[Node], node: Node, later: bool) -> Iterator[Node]:
    parent = nodes[node.parent]
    while parent.at < (at := node.stop if later else node.at - 1) < parent.stop:
        node = nodes[at]
        while node.parent != parent.at:
            node = nodes[node.parent]
        yield node


def _along(nodes: list[Node], start: Node, axis: str) -> Iterator[Node]:
    """The axis, nearest first, without `start` but with attributes among the other nodes."""
    if axis in ("child", "attribute"):
        yield from children(nodes, start)
    elif axis.startswith("descendant"):
        yield from nodes[start.at + 1 : start.stop]
    elif axis == "following":
        yield from (nodes[at] for at in range(start.stop, len(nodes)))
    elif axis == "preceding":
        yield from (nodes[at] for at in reversed(range(start.at)) if nodes[at].stop <= start.at)
    elif axis == "root":
        yield nodes[0]
    elif axis.endswith("sibling"):
        if start.at and start.kind != Kind.ATTRIBUTE:
            yield from _siblings(nodes, start, axis.startswith("following"))
    else:
        while start.parent >= 0:
            yield (start := nodes[start.parent])
            if axis == "parent":
                return


@udf("VARCHAR", "INTEGER", "INTEGER", "VARCHAR", "INTEGER", "VARCHAR", result=_FOUND)
def nodes_on_axis(
    tree: str, top: int, at: int, axis: str, kind: int, name: str
) -> list[dict[str, Any]]:
    """The nodes of that `kind` and local `name`, where these are not 0 and empty."""
    return [_described(node) for node in _matching(tree_nodes(tree, top), at, axis, kind, name)]


@udf("VARCHAR", "INTEGER", "INTEGER", "VARCHAR", "INTEGER", "VARCHAR", "BIGINT", result=_FOUND)
def nth_on_axis(
    tree: str, top: int, at: int, axis: str, kind: int, name: str, nth: int
) -> list[dict[str, Any]]:
    found = _matching(tree_nodes(tree, top), at, axis, kind, name)
    return [_described(node) for node in islice(found, nth - 1, nth)]


def _matching(nodes: list[Node], at: int, axis: str, kind: int, name: str) -> Iterator[Node]:
    attributes = axis.endswith("attribute")
    others = _along(nodes, nodes[at], axis)
    if axis != "root":
        others = (node for node in others if (node.kind == Kind.ATTRIBUTE) == attributes)
    found = chain([nodes[at]] * axis.endswith("self"), others)
    return (node for node in found if kind in (0, node.kind) and name in ("", node.local_name))


def _described(node: Node) -> dict[str, Any]:
    """Kept, since many nodes may lead to the same large one."""
    if node.described is None:
        fields = ("at", "parent", "kind", "name", "uri", "xml", "text")
        node.described = {field: getattr(node, field) for field in fields}
    return node.described


@udf("VARCHAR", "INTEGER", "INTEGER", result="BIGINT")
def number_among_namesakes(tree: str, top: int, at: int) -> int:
    nodes = tree_nodes(tree, top)
    own = nodes[at]
    siblings = children(nodes, nodes[own.parent]) if at else [own]
    sort = own.kind, own.uri, own.local_name
    return sum(n.at <= at and (n.kind, n.uri, n.local_name) == sort for n in siblings)


@udf("VARCHAR", "INTEGER")
def canonical_form(xml: str, kind: int) -> str:
    """A string that is the same for nodes that are deep-equal."""
    nodes = tree_nodes(xml, kind)
    forms = []
    # Comments and instructions count only on their own, and attributes in no order.
    for node in nodes:
        if node.kind in (Kind.ELEMENT, Kind.DOCUMENT):
            inside = list(children(nodes, node))
            attributes = [(n.uri, n.local_name, n.text) for n in inside if n.kind == Kind.ATTRIBUTE]
            size = sum(n.kind in (Kind.ELEMENT, Kind.TEXT) for n in inside)
            forms.append(
                repr((int(node.kind), node.uri, node.local_name, size, sorted(attributes)))
            )
        elif node.kind == Kind.TEXT or not node.at:
            forms.append(repr((int(node.kind), node.uri, node.local_name, node.text)))
    return "".join(forms)
