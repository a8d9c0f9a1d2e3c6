"""Functions on URIs, and those that find documents by them."""

from __future__ import annotations

import re

from ....store.positions import Kind
from ...algebra import build
from ...algebra import tree as t
from ...engine.built import XML_NAMESPACE
from ...engine.quoting import among, quote
from ...engine.udfs import macro, udf
from ...errors import QueryError
from ...model.nodes import NodeTest
from ..atoms import is_kind
from ..evaluate import one
from ..frame import Frame
from ..values import items
from ..values.items import Item, atom
from .names import OPTIONAL_NODE
from .registry import atomic, call, itself, rewritten, translated, value_of

_PARTS = re.compile(r"([A-Za-z][A-Za-z0-9+.-]*:)?(//[^/?#]*)?([^?#]*)(\?[^#]*)?(#.*)?", re.S)
_MALFORMED = re.compile(r"%(?![0-9A-Fa-f]{2})|#.*#|^:")
_XML_BASE = NodeTest(Kind.ATTRIBUTE, "base", XML_NAMESPACE)

macro(
    "encoded_where(s, unsafe)",
    "array_to_string([CASE WHEN regexp_matches(c, unsafe) THEN url_encode(c) ELSE c END "
    "FOR c IN regexp_extract_all(s, '(?s).')], '')",
)


@atomic("encode-for-uri", "text", "string")
def _encode_for_uri(text: str) -> str:
    return f"url_encode({text})"


@atomic("iri-to-uri", "text", "string")
def _iri_to_uri(text: str) -> str:
    return rf"""coalesce(encoded_where({text}, '[^!-~]|[<>"{{}}|\\^`]'), '')"""


@atomic("escape-html-uri", "text", "string")
def _escape_html_uri(text: str) -> str:
    return f"coalesce(encoded_where({text}, '[^ -~]'), '')"


def _parts(uri: str) -> tuple[str, ...]:
    found = _PARTS.fullmatch(uri)
    assert found is not None
    return found.groups("")


def _joined(base: str, reference: str) -> str:
    """By RFC 3986. Python's `urljoin` knows only some schemes, and drops empty steps."""
    scheme, host, path, query, _ = _parts(base)
    own_scheme, own_host, own_path, own_query, fragment = _parts(reference)
    if own_scheme or not base:
        return reference
    if not (own_host or own_path):
        return scheme + host + path + (own_query or query) + fragment
    if not (own_host or own_path.startswith("/")):
        own_path = (path[: path.rfind("/") + 1] or "/" * bool(host)) + own_path
    kept: list[str] = []
    for step in (steps := own_path.split("/")):
        if step not in (".", ".."):
            kept.append(step)
        elif step == ".." and kept not in ([], [""]):
            kept.pop()
    path = "/".join(kept + [""] * (steps[-1] in (".", "..")))
    return scheme + (own_host or host) + path + own_query + fragment


@udf("VARCHAR", "VARCHAR")
def resolved_uri(reference: str, base: str) -> str:
    scheme, host, path, _, fragment = _parts(base)
    usable = scheme and (host or path.startswith("/")) and not fragment
    if _MALFORMED.search(reference) or not (_parts(reference)[0] or usable):
        raise QueryError(f"{reference!r} cannot be resolved against {base!r}", code="FORG0002")
    return _joined(base, reference)


@atomic("resolve-uri", "string? string", "anyURI?")
def _resolve_uri(reference: str, base: str | None = None) -> str:
    if base is None:
        error = "error('FONS0005: a query has no base URI; give `resolve-uri` one')"
        relative = f"NOT regexp_matches({reference}, '^[A-Za-z][A-Za-z0-9+.-]*:')"
        return f"CASE WHEN {relative} THEN {error} ELSE {reference} END"
    return f"resolved_uri({reference}, {base})"


@rewritten("static-base-uri")
def _static_base_uri() -> t.Expr:
    return t.EMPTY


def _url(node: Item, kinds: set[Kind], frame: Frame) -> str:
    for stored in (variant for variant in node if variant.type == "node"):
        url = f"(SELECT url FROM {frame.plan.table('versions')} WHERE doc = {stored.column('doc')})"
        return frame.bind([items.when(is_kind(stored, kinds, frame), url)], "url")[0]
    return "NULL::VARCHAR"


@translated("document-uri", "anyURI?", focus=itself)
def _document_uri(frame: Frame, arg: t.Expr) -> Item:
    node = frame.pin(one(t.Require(arg, OPTIONAL_NODE), frame))
    return (atom("anyURI", _url(node, {Kind.DOCUMENT}, frame)),)


@udf("VARCHAR")
def joined_uris(lines: str) -> str:
    found = ""
    for reference in lines.split("\n"):
        found = _joined(found, reference)
    return found


@rewritten("base-uri", focus=itself)
def _base_uri(arg: t.Expr) -> t.Expr:
    return call("base-uri-under", arg, t.Literal(""))


@translated("base-uri-under", "anyURI?", internal=True)
def _base_uri_under(frame: Frame, arg: t.Expr, declared: t.Literal) -> Item:
    """`declared` is the query's own base URI, which the elements that it constructs have."""
    with frame.scope():
        node = frame.assign(var := t.fresh(), one(t.Require(arg, OPTIONAL_NODE), frame))
        url = _url(node, set(Kind), frame)
        for built in (variant for variant in node if variant.type == "built" and declared.value):
            has_one = among(built.column("top"), (Kind.ELEMENT, Kind.DOCUMENT))
            url = items.first_of([url, items.when(has_one, quote(str(declared.value)))])
        if any(v.type == "built" for v in node) or frame.plan.summary.matching(_XML_BASE):
            above = t.Step(t.Var(var), "ancestor-or-self", NodeTest(Kind.ELEMENT))
            bases = build.each(
                t.Step(above, "attribute", _XML_BASE), lambda base: call("normalize-space", base)
            )
            lines = value_of(call("string-join", bases, t.Literal("\n")), "text", frame)
            url = f"nullif(joined_uris(concat_ws(chr(10), {url}, {lines})), '')"
    return (atom("anyURI", url),)


@rewritten("doc")
def _doc(pattern: t.Expr) -> t.Expr:
    return t.Documents(pattern)


@rewritten("doc-or-error", internal=True)
def _doc_or_error(pattern: t.Expr) -> t.Expr:
    """`doc` inside a `try`, which is there to catch that a named document is missing."""
    found = t.Documents(pattern)
    is_open = t.Or((t.Not(t.Exists(pattern)), call("contains", pattern, t.Literal("*"))))
    return t.If(
        t.Or((t.Exists(found), is_open)), found, build.error("FODC0002", "no such document")
    )


@rewritten("doc-available")
def _doc_available(pattern: t.Expr) -> t.Expr:
    return t.Exists(t.Documents(pattern))


@rewritten("collection")
def _collection(pattern: t.Expr = t.EMPTY) -> t.Expr:
    return t.ALL_DOCUMENTS if pattern is t.EMPTY else t.Documents(pattern, "either")


@rewritten("uri-collection")
def _uri_collection(pattern: t.Expr = t.EMPTY) -> t.Expr:
    return build.each(_collection(pattern), lambda document: call("document-uri", document))
