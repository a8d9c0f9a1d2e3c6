"""Constructors: a new node is a string of XML, put together in SQL."""

from __future__ import annotations

from collections.abc import Iterator
from typing import NamedTuple

from ...store.positions import Kind
from ..algebra import tree as t
from ..algebra.properties import is_nodes, is_scalar
from ..engine.built import XML_NAMESPACE, checked_name
from ..engine.quoting import quote
from ..engine.udfs import macro
from ..model import markup
from .atoms import argument, as_string, cut, is_kind, kinds_of, property_of, settled, text_of
from .comparisons import is_single
from .evaluate import one, one_of
from .frame import Frame, Reach
from .subquery import Subquery
from .values import items
from .values.failures import fail
from .values.items import Item, Variant

macro(
    "attribute_xml(name, uri, text)",
    "CASE WHEN uri = '' OR name LIKE 'xml:%' THEN '' "
    "ELSE ' xmlns:' || split_part(name, ':', 1) || '=\"' || escape_value(uri) || '\"' END "
    "|| ' ' || name || '=\"' || escape_value(text) || '\"'",
)
_LATE_ATTRIBUTE = fail("XQTY0024", "an attribute must come before an element's content")


class Content(NamedTuple):
    """What items add to an element, as three strings that may be NULL."""

    attributes: str = "NULL"
    xml: str = "NULL"
    text: str = "NULL"


def concatenated(sqls: Iterator[str] | list[str]) -> str:
    listed = [sql for sql in sqls if sql != "NULL"]
    return f"concat({', '.join(listed)})" if listed else "''"


def joined(expr: t.Expr, frame: Frame, separator: str = "' '") -> str:
    """The items' string values with a separator between them; NULL if there are none."""
    if is_scalar(expr):
        return as_string(one(expr, frame), frame)
    if isinstance(expr, t.Concat) and all(is_single(each, frame) for each in expr.items):
        # An ordered aggregate would take many times as long.
        texts = frame.bind([as_string(one(each, frame), frame) for each in expr.items], "text")
        return items.when(
            f"{items.first_of(texts)} IS NOT NULL", f"concat_ws({separator}, {', '.join(texts)})"
        )
    inner = Subquery(expr, frame)
    text = as_string(inner.rows.item, inner.frame)
    if inner.rows.reach == Reach.ONE:
        return inner.attach([text])[0]
    return inner.aggregate(f"string_agg({text}, {separator} {inner.rows.order_by})", hint="text")[0]


def xml_of(node: Variant, frame: Frame) -> str:
    if node.type == "built":
        return node.column("xml")
    if kinds_of(node, frame) == {Kind.TEXT}:
        return f"escape_text({text_of(node, frame)})"
    return cut("node_xml", node)


@one_of(t.Construct)
def _construct(expr: t.Construct, frame: Frame) -> Item:
    name, uri = _name(expr, frame)
    tree, present = None, "true"
    if expr.kind in (Kind.ELEMENT, Kind.DOCUMENT):
        xml, text = _container(expr, name, uri, frame)
    else:
        texts = [joined(_unwrapped(piece), frame) for piece in expr.content]
        (text,) = frame.bind([concatenated(texts)], "text")
        if name == "'xml:id'" or (expr.kind == Kind.ATTRIBUTE and name[0] != "'"):
            tidied = f"CASE WHEN {name} = 'xml:id' THEN normalize_space({text}) ELSE {text} END"
            (text,) = frame.bind([tidied], "text")
        if expr.kind == Kind.TEXT:
            xml, present = f"escape_text({text})", f"{texts[0]} IS NOT NULL"
        elif expr.kind == Kind.ATTRIBUTE:
            xml = f"{name} || '=\"' || escape_value({text}) || '\"'"
            tree = f"attribute_xml({name}, {uri}, {text})"
        else:
            xml, text = _aside(expr.kind, name, text, frame)
    keys = (f"hash({c})" if c in frame.plan.opaque else c for c in frame.identity)
    columns = {
        "id": f"[{', '.join((*keys, str(expr.serial)))}]::HUGEINT[]",
        "at": "0",
        "parent": "-1",
        "kind": str(int(expr.kind)),
        "name": name,
        "uri": uri,
        "xml": xml,
        "text": text,
        "tree": tree or xml,
        "top": str(int(expr.kind)),
    }
    return items.only_if(present, (Variant("built", columns, True, frozenset([expr.kind])),))


def _unwrapped(expr: t.Expr) -> t.Expr:
    return expr.items[0] if isinstance(expr, t.Concat) and len(expr.items) == 1 else expr


def _name(expr: t.Construct, frame: Frame) -> tuple[str, str]:
    if expr.name is None:
        return "''", "''"
    if isinstance(expr.name, t.QName):
        prefix, _, local = expr.name.written.rpartition(":")
        uri = XML_NAMESPACE if prefix == "xml" else expr.name.uri
        name, uri = checked_name(expr.kind, prefix, local, uri)
        return quote(name), quote(uri)
    given = settled(one(expr.name, frame), frame)
    found = [
        f"qname_of_node(({v.sql})['name'], ({v.sql})['uri'], {int(expr.kind)})"
        for v in given
        if v.type == "QName" and expr.kind != Kind.INSTRUCTION
    ]
    others = tuple(v for v in given if not (found and v.type == "QName"))
    text = argument(others, "string", frame)
    scope = quote("".join(markup.declaration(*declared) for declared in expr.scope))
    found.append(f"resolve_name({text}, {int(expr.kind)}, {scope})")
    (name,) = frame.bind([items.first_of(found)], "name")
    return f"{name}.name", f"{name}.uri"


def _aside(kind: int, name: str, text: str, frame: Frame) -> tuple[str, str]:
    """A comment or an instruction, whose text must not end it early."""
    if kind == Kind.COMMENT:
        wrong, error = "--|-$", fail("XQDY0072", "a comment cannot hold `--` or end in `-`")
    else:
        wrong, error = r"\?>", fail("XQDY0026", "an instruction cannot hold `?>`")
        text = rf"regexp_replace({text}, '^\s+', '')"
    checked = f"CASE WHEN regexp_matches({text}, '{wrong}') THEN {error} ELSE {text} END"
    (text,) = frame.bind([checked], "text")
    if kind == Kind.COMMENT:
        return f"'<!--' || {text} || '-->'", text
    return f"'<?' || concat_ws(' ', {name}, nullif({text}, '')) || '?>'", text


def _container(expr: t.Construct, name: str, uri: str, frame: Frame) -> tuple[str, str]:
    pieces = [part for piece in expr.content for part in _split(piece)]
    found = [_content(piece, expr.unwrap, frame) for piece in pieces]
    attributes = concatenated([content.attributes for content in found])
    text = concatenated([content.text for content in found])
    if expr.kind == Kind.DOCUMENT or not expr.unwrap:
        _check_attributes_come_first(found, expr.kind == Kind.DOCUMENT, frame)
    (inner,) = frame.bind([concatenated([content.xml for content in found])], "content")
    if expr.kind == Kind.DOCUMENT:
        return inner, text
    named = [piece for piece, c in zip(pieces, found, strict=True) if c.attributes != "NULL"]
    plain = {
        piece.name
        for piece in named
        if isinstance(piece, t.Construct) and isinstance(piece.name, t.QName) and not piece.name.uri
    }
    if uri != "''" or expr.declares or len(plain) < len(named):
        declares = quote("".join(markup.declaration(*declared) for declared in expr.declares))
        made = f"build_element({name}, {uri}, {declares} || {attributes}, {inner})"
        return frame.bind([made], "element")[0], text
    rest = f"CASE WHEN {inner} = '' THEN '/>' ELSE concat('>', {inner}, '</', {name}, '>') END"
    return f"concat('<', {name}, {attributes}, {rest})", text


def _check_attributes_come_first(found: list[Content], none: bool, frame: Frame) -> None:
    for place, content in enumerate(found):
        before = concatenated([earlier.xml for earlier in found[:place]])
        if content.attributes != "NULL" and (none or before != "''"):
            late = items.all_of([frame.guard, f"{content.attributes} != ''"])
            if none:
                error = fail("XPTY0004", "a document cannot have attributes")
            else:
                late += f" AND {before} != ''"
                error = _LATE_ATTRIBUTE
            frame.filter(f"CASE WHEN {late} THEN {error} ELSE true END")


def _split(piece: t.Expr) -> Iterator[t.Expr]:
    """The parts of a sequence, if no space between two values can depend on the data."""
    if isinstance(piece, t.Concat) and sum(not is_nodes(item) for item in piece.items) < 2:
        for item in piece.items:
            yield from _split(item)
    else:
        yield piece


def _fixed(expr: t.Expr) -> tuple[str, str] | None:
    """The markup and text of a string, or of an element without namespaces or computed parts."""
    match expr:
        case t.Literal(str(text), "string"):
            return markup.escape(text), text
        case t.Construct(Kind.ELEMENT, t.QName(name, ""), content, declares=(), unwrap=False):
            tag, xml, text = name, "", ""
            for piece in content:
                if not xml and (attribute := _fixed_attribute(piece, tag)):
                    tag += attribute
                elif inside := _fixed(piece):
                    xml, text = xml + inside[0], text + inside[1]
                else:
                    return None
            return f"<{tag}>{xml}</{name}>" if xml else f"<{tag}/>", text
    return None


def _fixed_attribute(expr: t.Expr, tag: str) -> str | None:
    match expr:
        case t.Construct(Kind.ATTRIBUTE, t.QName(name, ""), (t.Literal(str(value)),)):
            if name != "xmlns" and f" {name}=" not in tag:
                return f' {name}="{markup.escape_value(value)}"'
    return None


def _content(expr: t.Expr, unwrap: bool, frame: Frame) -> Content:
    if fixed := _fixed(expr):
        return Content(xml=quote(fixed[0]), text=quote(fixed[1]))
    if is_scalar(expr):
        return _item_content(one(expr, frame), unwrap, frame)
    inner = Subquery(expr, frame)
    rows = inner.rows
    found = _item_content(rows.item, unwrap, inner.frame)
    used = [place for place, sql in enumerate(found) if sql != "NULL"]
    if not used:
        return found
    if rows.reach == Reach.ONE:
        names = inner.attach([found[place] for place in used])
    else:
        spaced = tuple(v for v in rows.item if v.is_atomic or (unwrap and v.type == "node"))
        separator = "' '" if len(spaced) == len(rows.item) else "''"
        if spaced and len(spaced) < len(rows.item):
            follows = inner.frame.window(f"lag({items.present(spaced)})", rows.order_by)
            space = f"CASE WHEN {follows} AND {items.present(spaced)} THEN ' ' ELSE '' END"
            found = found._replace(xml=f"{space} || {found.xml}", text=f"{space} || {found.text}")
        if found.attributes != "NULL" and found.xml != "NULL" and not unwrap:
            found = Content(*inner.frame.bind(found, "content"))
            before = inner.frame.window(f"bool_or({found.xml} != '')", rows.order_by)
            late = f"{before} AND {found.attributes} IS NOT NULL"
            inner.frame.filter(f"CASE WHEN {late} THEN {_LATE_ATTRIBUTE} ELSE true END")
        gathered = (f"string_agg({found[place]}, {separator} {rows.order_by})" for place in used)
        names = inner.aggregate(*gathered, hint="content")
    return Content(**{Content._fields[p]: name for p, name in zip(used, names, strict=True)})


def _item_content(item: Item, unwrap: bool, frame: Frame) -> Content:
    found = []
    for variant in item:
        if not variant.is_node:
            text = as_string((variant,), frame)
            found.append(Content(xml=f"escape_text({text})", text=text))
            continue
        kinds, text = kinds_of(variant, frame), text_of(variant, frame)
        if unwrap and variant.type == "node":
            found.append(Content(xml=cut("node_content", variant), text=text))
            continue
        attributes = xml = shown = "NULL"
        if Kind.ATTRIBUTE in kinds:
            name, uri = (property_of(variant, asked, frame) for asked in ("name", "uri"))
            written = f"attribute_xml({name}, {uri}, {text})"
            if uri == "''":
                written = f"' ' || {name} || '=\"' || escape_value({text}) || '\"'"
            attributes = items.when(is_kind(variant, {Kind.ATTRIBUTE}, frame), written)
        if kinds != {Kind.ATTRIBUTE}:
            child = is_kind(variant, set(Kind) - {Kind.ATTRIBUTE}, frame)
            xml = items.when(child, xml_of(variant, frame))
            shown = items.when(
                is_kind(variant, {Kind.ELEMENT, Kind.TEXT, Kind.DOCUMENT}, frame), text
            )
        found.append(Content(attributes, xml, shown))
    return Content(*(items.first_of(sqls) for sqls in zip(*found, strict=True)))
