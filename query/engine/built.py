"""The string work behind constructors: names and namespaces."""

from __future__ import annotations

import re

from ...store.positions import Kind
from ..errors import QueryError
from ..model import markup
from ..model.names import NCNAME
from .udfs import macro, udf

XML_NAMESPACE = "http://www.w3.org/XML/1998/namespace"
XMLNS_NAMESPACE = "http://www.w3.org/2000/xmlns/"
_QNAME = rf"(?:Q\{{([^{{}}]*)\}}|({NCNAME}):)?({NCNAME})"

macro(
    "escape_text(s)",
    "replace(replace(replace(replace(s, '&', '&amp;'), '<', '&lt;'), '>', '&gt;'), "
    "chr(13), '&#13;')",
)
macro(
    "escape_value(s)",
    "replace(replace(replace(escape_text(s), '\"', '&quot;'), chr(10), '&#10;'), chr(9), '&#9;')",
)


@udf("VARCHAR", "INTEGER", "VARCHAR", result="STRUCT(name TEXT, uri TEXT)")
def resolve_name(text: str, kind: int, scope: str) -> dict[str, str]:
    """A computed name. `scope` holds namespace declarations as a start tag would."""
    found = re.fullmatch(_QNAME, text.strip(" \t\r\n"))
    if found is None or (kind == Kind.INSTRUCTION and found[0] != found[3]):
        code = "XQDY0041" if kind == Kind.INSTRUCTION else "XQDY0074"
        raise QueryError(f"{text!r} is not a name", code=code)
    uri, prefix, local = found.groups()
    if uri is not None:
        uri = " ".join(uri.split())
    else:
        uri = markup.declared(f"<a{scope}>").get(prefix or "", "") if prefix or kind == 1 else ""
        if prefix and not uri:
            raise QueryError(f"the prefix of {text!r} is not declared", code="XQDY0074")
    return dict(zip(("name", "uri"), checked_name(kind, prefix or "", local, uri), strict=True))


@udf("VARCHAR", "VARCHAR", "INTEGER", result="STRUCT(name TEXT, uri TEXT)")
def qname_of_node(name: str, uri: str, kind: int) -> dict[str, str]:
    prefix, _, local = name.rpartition(":")
    return dict(zip(("name", "uri"), checked_name(kind, prefix, local, uri), strict=True))


def checked_name(kind: int, prefix: str, local: str, uri: str) -> tuple[str, str]:
    if kind == Kind.INSTRUCTION and local.lower() == "xml":
        raise QueryError("an instruction cannot be named `xml`", code="XQDY0064")
    declares = prefix == "xmlns" or (kind, local, uri) == (Kind.ATTRIBUTE, "xmlns", "")
    misbound = prefix and (prefix == "xml") != (uri == XML_NAMESPACE)
    if declares or misbound or uri == XMLNS_NAMESPACE:
        code = "XQDY0044" if kind == Kind.ATTRIBUTE else "XQDY0096"
        raise QueryError("`xml`, `xmlns` and their namespaces are reserved", code=code)
    if not prefix and uri and (kind == Kind.ATTRIBUTE or uri == XML_NAMESPACE):
        prefix = "xml" if uri == XML_NAMESPACE else "ns"
    return f"{prefix}:{local}" if prefix else local, uri


@udf("VARCHAR", "VARCHAR", "VARCHAR", "VARCHAR")
def build_element(name: str, uri: str, attributes: str, content: str) -> str:
    """An element whose namespaces or attributes show only in the data.

    Each attribute with a prefix comes after a declaration of it.
    """
    prefix = name.rpartition(":")[0]
    scope = {prefix: uri} if prefix != "xml" else {}
    renamed: dict[str, str] = {}
    kept: dict[tuple[str, str], str] = {}
    for written, quoted in markup.ATTRIBUTE.findall(attributes):
        before, _, local = written.rpartition(":")
        if "xmlns" in (written, before):
            wanted = chosen = local if before else ""
            bound = markup.unescape(quoted[1:-1])
            while scope.setdefault(chosen, bound) != bound:
                chosen += "_"
            renamed[wanted] = chosen
            continue
        before = renamed.get(before, before) if before else ""
        key = scope.get(before, before) if before else "", local
        if key in kept:
            raise QueryError(f"<{name}> gets the attribute `{written}` twice", code="XQDY0025")
        kept[key] = f" {before}:{local}={quoted}" if before else f" {local}={quoted}"
    scope = {prefix: bound for prefix, bound in scope.items() if bound}
    tag = name + "".join(map(markup.declaration, scope, scope.values())) + "".join(kept.values())
    if scope:
        pieces = markup.top_level(content)
        content = "".join(_adopted(p, scope) if markup.is_element(p) else p for p in pieces)
    return f"<{tag}>{content}</{name}>" if content else f"<{tag}/>"


def _adopted(child: str, scope: dict[str, str]) -> str:
    """The child without the declarations that it would inherit, and safe from a new default."""
    own = markup.declared(child)
    for prefix, uri in own.items():
        if scope.get(prefix) == uri:
            tag = markup.TAG.match(child)
            assert tag is not None
            child = tag[0].replace(markup.declaration(prefix, uri), "", 1) + child[tag.end() :]
    return _shielded(child) if "" in scope and "" not in own else child


def _shielded(element: str) -> str:
    """With `xmlns=""` on the outermost elements that a default namespace would rename."""
    decided: list[bool] = []

    def shield(mark: re.Match[str]) -> str:
        tag = mark[0]
        if tag[1] == "/":
            decided.pop()
        if tag[1] in "/!?":
            return tag
        safe = decided[-1:] == [True] or "" in markup.declared(tag)
        bare = ":" not in markup.NAME_END.split(tag, maxsplit=1)[0]
        if not tag.endswith("/>"):
            decided.append(safe or bare)
        return markup.after_name(tag, ' xmlns=""') if bare and not safe else tag

    return markup.MARKUP.sub(shield, element)
