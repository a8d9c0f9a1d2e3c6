"""Direct and computed constructors."""

from __future__ import annotations

import re
from dataclasses import replace
from typing import TYPE_CHECKING

from ....store.positions import Kind
from ...algebra import tree as t
from ...engine.built import XMLNS_NAMESPACE
from ...errors import QueryError
from ...sql.functions import call
from .lexical import NAME, PREDECLARED, REFERENCE

if TYPE_CHECKING:
    from .expressions import Expressions

_COMPUTED = {
    "element": Kind.ELEMENT,
    "attribute": Kind.ATTRIBUTE,
    "processing-instruction": Kind.INSTRUCTION,
    "text": Kind.TEXT,
    "comment": Kind.COMMENT,
    "document": Kind.DOCUMENT,
}
_SPACE = re.compile(r"[ \t\n]*")
_EQUALS = re.compile(r"""[ \t\n]*=[ \t\n]*(["'])""")
_COMMENT = re.compile(r"<!--((?:[^-]|-[^-])*)-->")
_INSTRUCTION_REST = re.compile(r"(?:[ \t\n]+(.*?))??\?>", re.S)
_CDATA = re.compile(r"<!\[CDATA\[(.*?)\]\]>", re.S)
_PLAIN = re.compile(r"""[^<&{}"']+|["']""")
_STRING_TEXT = re.compile(r"(.*?)(`\{|\]``)", re.S)
_DOUBLED = re.compile(r"\{\{|\}\}")
_DECLARATION = re.compile(r"""[ \t\n]xmlns(?::([^\s=]+))?\s*=\s*(?:"([^"]*)"|'([^']*)')""")


def constructor(p: Expressions) -> t.Expr | None:
    start = p.skip()
    if p.text.startswith("<", start):
        return _direct(p)
    if p.text.startswith("``[", start):
        return _string(p)
    word = p.one_of(*_COMPUTED, "namespace")
    if word == "namespace" and (p.peek("{") or (p.match(NAME) and p.peek("{"))):
        raise p.error("computed namespace constructors are not supported", start)
    if word in _COMPUTED:
        kind = _COMPUTED[word]
        name: t.QName | t.Expr | None = None
        if kind in (Kind.ELEMENT, Kind.ATTRIBUTE, Kind.INSTRUCTION):
            if p.peek("{"):
                name = p.enclosed()
            elif (written := p.match(NAME)) and "*" not in written[0] and p.peek("{"):
                if kind == Kind.INSTRUCTION and written[0] != written["local"]:
                    raise p.error("an instruction's name has no prefix", start, "XPST0003")
                name = _qname(p, written, kind)
        if p.peek("{"):
            scope = tuple(p.scope.namespaces.items())
            around = _declared_around(p) if kind == Kind.ELEMENT else ()
            return t.Construct(kind, name, (p.enclosed(),), next(t.serials), around, scope)
    p.at = start
    return None


def _string(p: Expressions) -> t.Expr:
    """A string constructor: ``[text `{expression}` text]``."""
    p.at += len("``[")
    pieces: list[t.Expr] = []
    while True:
        text = p.need(_STRING_TEXT, "the end of the string, ]``", skip=False)
        pieces.append(t.Literal(text[1]))
        if text[2] == "]``":
            return call("concat", t.Literal(""), *pieces)
        if not p.peek("}`"):
            pieces.append(call("string-join", p.expression(), t.Literal(" ")))
        p.expect("}`")


def _declared_around(p: Expressions) -> tuple[tuple[str, str], ...]:
    """An element has the prefixes of the constructors around it even before it is their child.
    Declaring them costs time, and only a few functions can tell."""
    around = p.scope.declared_around.items() if p.reads_prefixes else ()
    return tuple((prefix, uri) for prefix, uri in around if prefix)


def _qname(p: Expressions, name: re.Match[str], kind: Kind) -> t.QName:
    uri = p.resolve(name, p.scope.namespaces.get("", "") if kind == Kind.ELEMENT else "")
    return t.QName(name[0] if name["uri"] is None else name["local"], uri)


def _tag_name(p: Expressions) -> re.Match[str]:
    name = p.need(NAME, "a name", skip=False)
    if name["uri"] is not None or "*" in name[0]:
        raise p.error("expected a name", name.start(), "XPST0003")
    return name


def _direct(p: Expressions) -> t.Expr:
    if comment := p.match(_COMMENT, skip=False):
        return t.Construct(Kind.COMMENT, None, (t.Literal(comment[1]),), next(t.serials))
    if p.text.startswith("<?", p.at):
        p.at += 2
        target = t.QName(_tag_name(p)[0])
        if ":" in target.written or target.written.lower() == "xml":
            raise p.error(f"an instruction cannot be named `{target.written}`", code="XPST0003")
        data = t.Literal(p.need(_INSTRUCTION_REST, "`?>`", skip=False)[1] or "")
        return t.Construct(Kind.INSTRUCTION, target, (data,), next(t.serials))
    with p.nested():
        outer = p.scope
        found = _element(p)
        p.scope = outer
        return found


def _element(p: Expressions) -> t.Expr:
    p.at += 1
    name, serial = _tag_name(p), next(t.serials)
    declares, content = _start_tag(p)
    qname = _qname(p, name, Kind.ELEMENT)
    declares = dict(_declared_around(p)) | declares
    p.scope = replace(p.scope, declared_around=p.scope.declared_around | declares)
    if not _take_raw(p, "/>"):
        if not _take_raw(p, ">"):
            raise p.expected("`>` or an attribute")
        content += _content(p, name)
        if (closing := _tag_name(p))[0] != name[0]:
            message = f"expected `</{name[0]}>`, found `</{closing[0]}>`"
            raise p.error(message, closing.start() - 2, "XQST0118")
        p.match(_SPACE, skip=False)
        if not _take_raw(p, ">"):
            raise p.expected("`>`")
    return t.Construct(Kind.ELEMENT, qname, tuple(content), serial, tuple(declares.items()))


def _take_raw(p: Expressions, text: str) -> bool:
    found = p.text.startswith(text, p.at)
    p.at += len(text) * found
    return found


def _start_tag(p: Expressions) -> tuple[dict[str, str], list[t.Expr]]:
    start = p.at
    try:
        declares, attributes = _attributes(p)
    except QueryError as error:
        if error.code != "XPST0081":
            raise
        # The prefix may be declared further on in this tag.
        for prefix, double, single in _DECLARATION.findall(p.text, start):
            if prefix and prefix not in p.scope.namespaces:
                p.declare(prefix, double or single)
        p.at = start
        declares, attributes = _attributes(p)
    if declares and attributes:
        # A declaration also governs the attributes before it.
        p.at = start
        declares, attributes = _attributes(p)
    names = [_qname(p, name, Kind.ATTRIBUTE) for name, _ in attributes]
    if len({(name.uri, name.written.rpartition(":")[2]) for name in names}) < len(names):
        raise p.error("two attributes have the same name", start, "XQST0040")
    return declares, [
        t.Construct(Kind.ATTRIBUTE, name, tuple(value), next(t.serials))
        for name, (_, value) in zip(names, attributes, strict=True)
    ]


def _attributes(p: Expressions) -> tuple[dict[str, str], list[tuple[re.Match[str], list[t.Expr]]]]:
    declares: dict[str, str] = {}
    attributes = []
    while p.need(_SPACE, "", skip=False)[0] and NAME.match(p.text, p.at):
        name = _tag_name(p)
        value = _attribute_value(p, p.need(_EQUALS, "`=` and a quoted value", skip=False)[1])
        if "xmlns" not in (name[0], name["prefix"]):
            attributes.append((name, value))
            continue
        prefix = name["local"] if name["prefix"] else ""
        if not all(isinstance(piece, t.Literal) for piece in value):
            raise p.error("a namespace must be a constant", name.start(), "XQST0022")
        uri = "".join(str(piece.value) for piece in value if isinstance(piece, t.Literal)).strip()
        if prefix in declares:
            raise p.error(f"`{name[0]}` is declared twice", name.start(), "XQST0071")
        check_declaration(p, prefix, uri)
        if prefix and not uri:
            raise p.error("a prefix cannot be undeclared", name.start(), "XQST0085")
        declares[prefix] = uri
        p.declare(prefix, uri)
    return declares, attributes


def check_declaration(p: Expressions, prefix: str, uri: str) -> None:
    reserved = prefix == "xmlns" or uri == XMLNS_NAMESPACE
    if reserved or (prefix == "xml") != (uri == PREDECLARED["xml"]):
        raise p.error("`xml` and `xmlns` cannot be declared anew", code="XQST0070")


def _escaped(p: Expressions) -> str | None:
    if doubled := p.match(_DOUBLED, skip=False):
        return doubled[0][0]
    reference = p.match(REFERENCE, skip=False)
    return p.character(reference) if reference else None


def _stray(p: Expressions, closing: str) -> QueryError:
    fixes = {"}": "}}", "&": "&amp;", "<": "&lt;"}
    if (found := p.text[p.at : p.at + 1]) in fixes:
        return p.error(f"write `{fixes[found]}` for `{found}` here", code="XPST0003")
    return p.expected(f"`{closing}`")


def _attribute_value(p: Expressions, mark: str) -> list[t.Expr]:
    pieces: list[t.Expr] = []
    text = ""
    while True:
        if _take_raw(p, mark * 2):
            text += mark
        elif _take_raw(p, mark):
            return [*pieces, t.Literal(text)] if text else pieces
        elif (escaped := _escaped(p)) is not None:
            text += escaped
        elif p.text.startswith("{", p.at):
            pieces += [t.Literal(text)] * bool(text) + [t.Concat((p.enclosed(),))]
            text = ""
        elif plain := p.match(_PLAIN, skip=False):
            text += plain[0].replace("\n", " ").replace("\t", " ")
        else:
            raise _stray(p, mark)


def _content(p: Expressions, name: re.Match[str]) -> list[t.Expr]:
    pieces: list[t.Expr] = []
    text, significant = "", False
    while True:
        if cdata := p.match(_CDATA, skip=False):
            text, significant = text + cdata[1], True
        elif (escaped := _escaped(p)) is not None:
            text, significant = text + escaped, True
        elif plain := p.match(_PLAIN, skip=False):
            text, significant = text + plain[0], significant or bool(plain[0].strip(" \t\n"))
        elif p.text.startswith(("<", "{"), p.at):
            if text and (significant or p.keep_boundary_space):
                pieces.append(t.Literal(text))
            text, significant = "", False
            if _take_raw(p, "</"):
                return pieces
            pieces.append(p.enclosed() if p.text[p.at] == "{" else _direct(p))
        else:
            raise _stray(p, f"</{name[0]}>")
