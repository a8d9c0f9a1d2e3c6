"""Functions on QNames, and on the names and namespaces of nodes."""

from __future__ import annotations

from collections.abc import Callable

from ....store.positions import Kind
from ...algebra import tree as t
from ...engine.built import XML_NAMESPACE
from ...engine.quoting import quote
from ...engine.udfs import macro, udf
from ...model import markup
from ...model.nodes import NodeTest
from ..atoms import property_of, settled
from ..constructors import xml_of
from ..evaluate import one
from ..frame import Frame, Reach, Rows
from ..values import items
from ..values.casts import cast
from ..values.failures import fail, fail_on
from ..values.items import Item, Variant, atom
from ..values.types import NCNAME_FORM, primitive
from .registry import atomic, itself, translated, value_of

OPTIONAL_NODE = t.SequenceType("node", "?")
_ELEMENT = t.SequenceType("node", "", NodeTest(Kind.ELEMENT))

macro("qname(n, u)", "CASE WHEN n != '' THEN struct_pack(name := n, uri := u) END")
macro("is_qname(s)", f"regexp_full_match(s, '{NCNAME_FORM}(:{NCNAME_FORM})?')")
macro("prefix_part(name)", "regexp_extract(name, '(.*):', 1)")
# A scope is a list of prefixes and a list of their namespaces.
macro("bound_to(prefix, prefixes, uris)", "nullif(uris[list_position(prefixes, prefix)], '')")


def _of_node(item: Item, read: Callable[[Variant], str]) -> str:
    """A string read from the node; empty if there is none."""
    found = (
        read(v) if v.is_node else fail_on(v, "XPTY0004", "a node is needed here", "VARCHAR")
        for v in item
    )
    return items.first_of([*found, "''"])


def _property(name: str, item: Item, frame: Frame) -> str:
    return _of_node(item, lambda node: property_of(node, name, frame))


def _node(arg: t.Expr, frame: Frame) -> Item:
    return frame.pin(one(t.Require(arg, OPTIONAL_NODE), frame))


@translated("name", "string", focus=itself)
def _name(frame: Frame, arg: t.Expr) -> Item:
    return (atom("string", _property("name", _node(arg, frame), frame), sure=True),)


@translated("local-name", "string", focus=itself)
def _local_name(frame: Frame, arg: t.Expr) -> Item:
    return (atom("string", f"local_part({_property('name', _node(arg, frame), frame)})", True),)


@translated("namespace-uri", "anyURI", focus=itself)
def _namespace_uri(frame: Frame, arg: t.Expr) -> Item:
    return (atom("anyURI", _property("uri", _node(arg, frame), frame), sure=True),)


@translated("node-name", "QName?", focus=itself)
def _node_name(frame: Frame, arg: t.Expr) -> Item:
    node = _node(arg, frame)
    name, uri = (_property(asked, node, frame) for asked in ("name", "uri"))
    return (atom("QName", f"qname({name}, {uri})"),)


@atomic("QName", "text string", "QName")
def _qname(uri: str, name: str) -> str:
    fits = f"is_qname({name}) AND ({uri} != '' OR NOT contains({name}, ':'))"
    error = fail("FOCA0002", "`QName` needs a name, and a namespace for its prefix")
    return f"CASE WHEN {fits} THEN qname({name}, {uri}) ELSE {error} END"


@atomic("prefix-from-QName", "QName?", "NCName?")
def _prefix(name: str) -> str:
    return f"nullif(prefix_part(({name})['name']), '')"


@atomic("local-name-from-QName", "QName?", "NCName?")
def _local_part(name: str) -> str:
    return f"local_part(({name})['name'])"


@atomic("namespace-uri-from-QName", "QName?", "anyURI?")
def _uri(name: str) -> str:
    return f"({name})['uri']"


def _resolved(text: str, scope: str, code: str | None, frame: Frame) -> str:
    """A name as written, as a QName. A fault is the error `code`, or without one NULL."""
    (name,) = frame.bind([f"normalize_space({text})"], "name")
    (uri,) = frame.bind([f"bound_to(prefix_part({name}), {scope})"], "uri")
    malformed = unbound = "NULL"
    if code:
        malformed = f"error('{code}: \"' || {name} || '\" is not a name')"
        unbound = f"error('FONS0004: the prefix of ' || {name} || ' is not declared')"
    return (
        f"CASE WHEN NOT is_qname({name}) THEN {malformed} "
        f"WHEN {uri} IS NULL AND contains({name}, ':') THEN {unbound} "
        f"ELSE qname({name}, coalesce({uri}, '')) END"
    )


@translated("cast-to-QName", "QName?", internal=True)
def _cast_to_qname(frame: Frame, arg: t.Expr, declared: t.Literal, strict: t.Literal) -> Item:
    """`declared` has the query's namespaces as a start tag would. Unless `strict`, what cannot
    be cast gives nothing."""
    bound = markup.declared(f"<a{declared.value}>")
    scope = ", ".join(f"[{', '.join(map(quote, side))}]" for side in (bound, bound.values()))
    found = []
    for value in settled(one(arg, frame), frame):
        if primitive(value.type) in ("string", "untypedAtomic"):
            found.append(_resolved(value.sql, scope, "FORG0001" if strict.value else None, frame))
        elif strict.value or value.type == "QName":
            found.append(cast(value, "QName"))
    return items.merged(atom("QName", sql) for sql in found)


@udf("VARCHAR", result="STRUCT(prefixes TEXT[], uris TEXT[])")
def namespaces_of(element: str) -> dict[str, list[str]]:
    bound = {"xml": XML_NAMESPACE, **{p: uri for p, uri in markup.declared(element).items() if uri}}
    return {"prefixes": list(bound), "uris": list(bound.values())}


def _scope(element: t.Expr, frame: Frame) -> str:
    xml = _of_node(one(t.Require(element, _ELEMENT), frame), lambda node: xml_of(node, frame))
    return frame.bind([f"namespaces_of({xml})"], "scope")[0]


@translated("resolve-QName", "QName?")
def _resolve_qname(frame: Frame, name: t.Expr, element: t.Expr) -> Item:
    text, scope = value_of(name, "string?", frame), _scope(element, frame)
    return (atom("QName", _resolved(text, f"{scope}.prefixes, {scope}.uris", "FOCA0002", frame)),)


@translated("namespace-uri-for-prefix", "anyURI?")
def _uri_for_prefix(frame: Frame, prefix: t.Expr, element: t.Expr) -> Item:
    text, scope = value_of(prefix, "text", frame), _scope(element, frame)
    return (atom("anyURI", f"bound_to({text}, {scope}.prefixes, {scope}.uris)"),)


@translated("in-scope-prefixes", "string*")
def _in_scope_prefixes(frame: Frame, element: t.Expr) -> Rows:
    prefix, number = frame.unnest(f"{_scope(element, frame)}.prefixes", "prefix")
    return Rows((atom("string", prefix, sure=True),), (number,), (number,), Reach.ANYWHERE)
