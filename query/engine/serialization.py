"""The W3C's serialization of a sequence, by the methods xml, text and json.

Items are spelled as in `sql/containers.py`, with every node as {"built": {"xml": …, "kind": …}}
and every number under its primitive type.
"""

from __future__ import annotations

import json
import re
import unicodedata
from collections.abc import Iterable, Iterator, Mapping
from typing import Any

from ...store.positions import Kind
from ..errors import QueryError, unsupported
from ..model import markup
from .built import XML_NAMESPACE
from .trees import Node, children, tree_nodes

Item = dict[str, Any]
Parameters = Mapping[str, str]

NAMESPACE = "http://www.w3.org/2010/xslt-xquery-serialization"
SWITCHES = (
    *("allow-duplicate-names", "byte-order-mark", "escape-uri-attributes", "include-content-type"),
    *("indent", "omit-xml-declaration", "standalone", "undeclare-prefixes"),
)
NAME_LISTS = ("cdata-section-elements", "suppress-indentation")
"""Their values are names written as Q{uri}local, with spaces between them."""
_ANY_TEXT = ("doctype-public", "doctype-system", "html-version", "item-separator", "media-type")
_SUPPORTED = {
    "method": ("xml", "text", "json"),
    "json-node-output-method": ("xml", "text"),
    "encoding": ("UTF-8",),
    "version": ("1.0",),
    "normalization-form": ("none", "NFC", "NFD", "NFKC", "NFKD"),
    "byte-order-mark": ("no",),
    "undeclare-prefixes": ("no",),
    "use-character-maps": ("",),
    "parameter-document": (),
}
NAMES = {*SWITCHES, *NAME_LISTS, *_ANY_TEXT, *_SUPPORTED}
_YES_OR_NO = {"yes": "yes", "true": "yes", "1": "yes", "no": "no", "false": "no", "0": "no"}
_LINE_ENDS = {0x85: "&#x85;", 0x2028: "&#x2028;"}
_CONTROL = re.compile("[\x7f-\x9f]")
_INDENT = "  "
_KEEPS_SPACE = XML_NAMESPACE, "space", "preserve"
_BARE = ("boolean", "integer", "decimal", "float", "double")


def checked(name: str, value: str) -> str:
    """The value of a parameter in its plain form: a switch is "yes" or "no"."""
    value = value if name == "item-separator" else value.strip()
    value = value.upper() if name == "encoding" else value
    if name in SWITCHES and (name, value) != ("standalone", "omit"):
        if value not in _YES_OR_NO:
            raise QueryError(f"`{name}` is yes or no, not {value!r}", code="SEPM0016")
        value = _YES_OR_NO[value]
    if value not in _SUPPORTED.get(name, (value,)):
        raise unsupported(f"the serialization parameter `{name}` with the value {value!r}")
    return value


def expanded_names(text: str, namespaces: Mapping[str, str]) -> str:
    """A list of names, as the parameters in `NAME_LISTS` hold it."""
    found = []
    for name in text.split():
        prefix, _, local = name.rpartition(":")
        if prefix and prefix not in namespaces and not name.startswith("Q{"):
            raise QueryError(f"the prefix of `{name}` is not declared", code="SEPM0016")
        found.append(name if name.startswith("Q{") else f"Q{{{namespaces.get(prefix, '')}}}{local}")
    return " ".join(found)


def serialized(items: Iterable[Item], parameters: Parameters) -> Iterator[str]:
    """The text, a piece at a time. `parameters` have been `checked`."""
    if parameters.get("method") == "json":
        pieces: Iterable[str] = [_json(list(items), parameters, "\n")]
    else:
        pieces = _markup(_flattened(items), parameters)
    form: Any = parameters.get("normalization-form", "none")
    for piece in pieces:
        yield piece if form == "none" else unicodedata.normalize(form, piece)


def _flattened(items: Iterable[Item]) -> Iterator[Item]:
    for item in items:
        if "array" in item:
            yield from _flattened(each for member in item["array"] for each in member)
        else:
            yield item


def _text_of(item: Item) -> str:
    ((type_, value),) = item.items()
    if type_ == "map" or type_.startswith("function"):
        advice = ": use the method json" if type_ == "map" else ""
        raise QueryError(f"a {type_.split()[0]} cannot be written so{advice}", code="SENR0001")
    return str(value["name"] if type_ == "QName" else value)


def _markup(items: Iterable[Item], parameters: Parameters) -> Iterator[str]:
    as_text = parameters.get("method") == "text"
    separator, indent = parameters.get("item-separator"), parameters.get("indent") == "yes"
    needs_doctype = "doctype-system" in parameters and not as_text
    yield "" if as_text else _declaration(parameters)
    before = None
    for item in items:
        node = item.get("built")
        kind = "value" if node is None else "text" if node["kind"] == Kind.TEXT else "markup"
        if before and separator is not None:
            yield separator if as_text else markup.escape(separator)
        elif before == kind:
            yield " " if kind == "value" else "\n" if kind == "markup" and indent else ""
        before = kind
        if node is None:
            yield _text_of(item) if as_text else markup.escape(_text_of(item)).translate(_LINE_ENDS)
        elif node["kind"] == Kind.ATTRIBUTE:
            message = "an attribute cannot be written on its own: take its string()"
            raise QueryError(message, code="SENR0001")
        elif as_text:
            yield markup.string_value(node["xml"], Kind.ELEMENT)
        else:
            if needs_doctype and node["kind"] in (Kind.ELEMENT, Kind.DOCUMENT):
                needs_doctype = False
                yield _doctype(node["xml"], parameters)
            yield _xml(node["xml"], parameters)


def _declaration(parameters: Parameters) -> str:
    standalone = parameters.get("standalone", "omit")
    omitted = parameters.get("omit-xml-declaration", "yes" if standalone == "omit" else "no")
    if omitted == "yes":
        if standalone != "omit":
            raise QueryError("`standalone` needs the XML declaration", code="SEPM0009")
        return ""
    more = "" if standalone == "omit" else f' standalone="{standalone}"'
    end = "\n" if parameters.get("indent") == "yes" else ""
    return f'<?xml version="1.0" encoding="UTF-8"{more}?>{end}'


def _doctype(xml: str, parameters: Parameters) -> str:
    root = next((n.name for n in tree_nodes(xml, Kind.DOCUMENT) if n.kind == Kind.ELEMENT), "")
    system, public = parameters["doctype-system"], parameters.get("doctype-public")
    source = f'PUBLIC "{public}"' if public else "SYSTEM"
    mark = "'" if '"' in system else '"'
    return f"<!DOCTYPE {root} {source} {mark}{system}{mark}>\n" if root and system else ""


def _xml(xml: str, parameters: Parameters) -> str:
    indent = parameters.get("indent") == "yes"
    as_cdata, unindented = (parameters.get(name, "").split() for name in NAME_LISTS)
    if not (indent or as_cdata):
        return xml.translate(_LINE_ENDS) if "<![CDATA[" not in xml else xml
    nodes = tree_nodes(xml, Kind.DOCUMENT)

    def written(node: Node, line: str) -> str:
        """`line` starts a line at this node's depth. It is empty where white space counts."""
        raw = xml[node.begin : node.end]
        tag = markup.TAG.match(raw) if node.kind == Kind.ELEMENT else None
        if tag is None or tag.end() == len(raw):
            return raw
        name, inside = f"Q{{{node.uri}}}{node.local_name}", list(children(nodes, node))
        keeps = any((n.uri, n.local_name, n.text) == _KEEPS_SPACE for n in inside if n.uri)
        content = [child for child in inside if child.kind != Kind.ATTRIBUTE]
        marks = [child for child in content if child.kind != Kind.TEXT]
        texts = [child.text for child in content if child.kind == Kind.TEXT]
        if line and marks and not (keeps or name in unindented or "".join(texts).strip(" \t\r\n")):
            deeper = line + _INDENT
            body = "".join(deeper + written(child, deeper) for child in marks) + line
        else:
            body = "".join(
                _cdata(n.text) if n.kind == Kind.TEXT and name in as_cdata else written(n, "")
                for n in content
            )
        return f"{tag[0]}{body}</{node.name}>"

    top = list(children(nodes, nodes[0]))
    line = "\n" if indent and all(node.kind != Kind.TEXT for node in top) else ""
    return line.join(written(node, line) for node in top)


def _cdata(text: str) -> str:
    return f"<![CDATA[{text.replace(']]>', ']]]]><![CDATA[>')}]]>"


def json_string(text: str) -> str:
    quoted = json.dumps(text, ensure_ascii=False).replace("/", "\\/")
    return _CONTROL.sub(lambda found: f"\\u{ord(found[0]):04X}", quoted)


def json_block(brackets: str, members: list[str], line: str) -> str:
    """`line` starts a line at the depth of the brackets, and is empty for no indentation."""
    deeper = line and line + _INDENT
    body = deeper + f",{deeper}".join(members) + line if members else ""
    return brackets[0] + body + brackets[1]


def _json(sequence: list[Item], parameters: Parameters, line: str) -> str:
    if len(sequence) > 1:
        message = "JSON has no sequences: put the items into an array, as in `array { … }`"
        raise QueryError(message, code="SERE0023")
    if not sequence:
        return "null"
    ((type_, value),) = sequence[0].items()
    line = line if parameters.get("indent") == "yes" else ""
    deeper = line + _INDENT
    if type_ == "array":
        return json_block("[]", [_json(member, parameters, deeper) for member in value], line)
    if type_ == "map":
        keys = [json_string(_text_of(key)) for key, _ in value.values()]
        if len(set(keys)) < len(keys) and parameters.get("allow-duplicate-names") != "yes":
            raise QueryError("two keys of a map have the same text", code="SERE0022")
        values = (_json(held, parameters, deeper) for _, held in value.values())
        colon = ": " if line else ":"
        return json_block("{}", [k + colon + v for k, v in zip(keys, values, strict=True)], line)
    if type_ == "built":
        method = parameters.get("json-node-output-method", "xml")
        return json_string("".join(_markup(sequence, {"method": method})))
    if type_ in ("float", "double") and value.lstrip("-") in ("NaN", "INF"):
        raise QueryError(f"JSON has no number {value}", code="SERE0020")
    return str(value) if type_ in _BARE else json_string(_text_of(sequence[0]))
