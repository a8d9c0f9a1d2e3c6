"""`parse-xml` and `parse-xml-fragment`. Nothing outside the string is ever read."""

from __future__ import annotations

import re
from xml.parsers import expat

from ....store.positions import Kind
from ...algebra import build
from ...algebra import tree as t
from ...engine.udfs import udf
from ...errors import QueryError
from ...model import markup
from ..frame import Frame
from ..values.items import Item, Variant
from .registry import atomic, call, rewritten, translated, value_of

_TEXT_DECLARATION = re.compile(r"""\A<\?xml(\s+version\s*=\s*\S+)?\s+encoding\s*=\s*\S+?\s*\?>""")
_WRAPPER = "fragment"
_MOST_GROWTH = 100
"""How many times longer than its text a document may become through entities."""


class _Writer:
    """Spells what the parser reports as constructed nodes are spelled: no DTD and no entities."""

    def __init__(self, room: int) -> None:
        self.pieces: list[str] = []
        self._room, self._declared, self._in_dtd, self._just_opened = room, "", False, False

    def parse(self, text: str) -> str:
        parser = expat.ParserCreate(namespace_separator="\1")
        parser.namespace_prefixes = parser.buffer_text = True
        parser.StartNamespaceDeclHandler = self._declare
        parser.StartElementHandler, parser.EndElementHandler = self._start, self._end
        parser.CharacterDataHandler = lambda data: self._add(markup.escape(data))
        parser.CommentHandler = lambda data: self._add(f"<!--{data}-->")
        parser.ProcessingInstructionHandler = lambda *words: self._add(
            f"<?{' '.join(filter(None, words))}?>"
        )
        parser.StartDoctypeDeclHandler = lambda *_: setattr(self, "_in_dtd", True)
        parser.EndDoctypeDeclHandler = lambda: setattr(self, "_in_dtd", False)
        parser.ExternalEntityRefHandler = parser.SkippedEntityHandler = self._refuse_entity
        parser.Parse(text, True)
        return "".join(self.pieces)

    def _refuse_entity(self, *_: object) -> int:
        raise expat.ExpatError("it uses an entity from outside the string")

    def _add(self, piece: str) -> None:
        self._room -= len(piece)
        if self._room < 0:
            raise expat.ExpatError("its entities make it too long")
        self._just_opened = False
        if not self._in_dtd:
            self.pieces.append(piece)

    def _declare(self, prefix: str | None, uri: str | None) -> None:
        self._declared += markup.declaration(prefix or "", uri or "")

    def _start(self, name: str, attributes: dict[str, str]) -> None:
        listed = (f' {_written(key)}="{markup.escape_value(v)}"' for key, v in attributes.items())
        self._add(f"<{_written(name)}{self._declared}{''.join(listed)}>")
        self._declared, self._just_opened = "", True

    def _end(self, name: str) -> None:
        self._add(self.pieces.pop()[:-1] + "/>" if self._just_opened else f"</{_written(name)}>")


def _written(name: str) -> str:
    """Expat gives a namespace, a local name and a prefix, as far as the name has them."""
    parts = name.split("\1")
    return f"{parts[2]}:{parts[1]}" if len(parts) == 3 else parts[-1]


@udf("VARCHAR", "BOOLEAN")
def parsed_xml(text: str, fragment: bool) -> str:
    if fragment:
        text = f"<{_WRAPPER}>{_TEXT_DECLARATION.sub('', text)}</{_WRAPPER}>"
    try:
        xml = _Writer(_MOST_GROWTH * len(text) + 10_000).parse(text)
    except expat.ExpatError as error:
        raise QueryError(f"this is not well-formed XML: {error}", code="FODC0006") from None
    return markup.content(xml) if fragment else xml


@udf("VARCHAR")
def text_in_markup(xml: str) -> str:
    return markup.string_value(xml, Kind.ELEMENT)


@atomic("well-formed", "string? boolean", "string?", internal=True)
def _well_formed(text: str, fragment: str) -> str:
    return f"parsed_xml({text}, {fragment})"


@translated("as-content", "node", internal=True)
def _as_content(frame: Frame, xml: t.Expr) -> Item:
    """A document node, with the columns that a constructor reads of its content."""
    (held,) = frame.bind([value_of(xml, "text", frame)], "xml")
    columns = {"xml": held, "text": f"text_in_markup({held})"}
    return (Variant("built", columns, True, frozenset([Kind.DOCUMENT])),)


def parsed_document(xml: t.Expr) -> t.Expr:
    """The document node for a string of markup, or nothing if there is no string."""

    def document(text: t.Var) -> t.Expr:
        made = t.Construct(Kind.DOCUMENT, None, (call("as-content", text),), next(t.serials))
        return t.If(t.Exists(text), made, t.EMPTY)

    return build.let(xml, document)


@rewritten("parse-xml")
def _parse_xml(text: t.Expr) -> t.Expr:
    return parsed_document(call("well-formed", text, build.constant(False)))


@rewritten("parse-xml-fragment")
def _parse_xml_fragment(text: t.Expr) -> t.Expr:
    return parsed_document(call("well-formed", text, build.constant(True)))
