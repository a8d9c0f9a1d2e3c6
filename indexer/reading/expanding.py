"""Writes out what a DTD implies, and repairs faults that lie within one reference or character."""

from __future__ import annotations

import re
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from html.entities import html5

from ..sources import Source
from .attributes import TAG, AttributeRules
from .dtd import Dtd, DtdCache, entity_text, fetch
from .limits import ENTITY_DEPTH, EXPANSION_ALLOWANCE, EXPANSION_RATIO, Rejected, too_expansive
from .pieces import DOCTYPE, Piece, pieces
from .repairs import Repairs, quoted

# Any `&` but those of predefined entities. Programs that think in UTF-16 write surrogate pairs.
_REFERENCE = re.compile(
    rb"""&(?! (?:amp|lt|gt|quot|apos); )
    (?: \#(?:5[56]\d{3}|[xX][dD][0-9a-fA-F]{3}); &\#(?:5[67]\d{3}|[xX][dD][0-9a-fA-F]{3});
      | \#[0-9]+; | \#[xX][0-9a-fA-F]+; | [A-Za-z_:\x80-\xff][\w.:\x80-\xff-]*+; )?""",
    re.VERBOSE,
)
_CONTROLS = bytes(set(range(32)) - set(b"\t\n\r"))
_FORBIDDEN = re.compile(b"[%s]|\xef\xbf[\xbe\xbf]" % re.escape(_CONTROLS))
_DEPENDS_ON_PLACE = re.compile(rb"[<\t\n\r]")
_SPACED = bytes.maketrans(b"\t\n\r", b"   ")


def _is_character(code: int, is_xml_1_1: bool) -> bool:
    if code < 0x20:
        return code > 0 if is_xml_1_1 else code in b"\t\n\r"
    return code < 0xD800 or 0xE000 <= code <= 0xFFFD or 0x10000 <= code <= 0x10FFFF


def _escaped(text: bytes, special: bytes) -> bytes:
    for byte in special:
        text = text.replace(bytes([byte]), b"&#%d;" % byte)
    return text


@dataclass(frozen=True)
class _Scope:
    """A DTD, made ready for use."""

    dtd: Dtd
    rules: AttributeRules
    minds_place: bool
    """Whether some entity reads differently in an attribute's value than in content."""

    @classmethod
    def of(cls, dtd: Dtd) -> _Scope:
        varies = any(map(_DEPENDS_ON_PLACE.search, dtd.entities.values()))
        return cls(dtd, AttributeRules(dtd), varies or bool(dtd.external_entities))

    def within(self, outer: _Scope) -> _Scope:
        rules = self.rules if self.dtd.attributes else outer.rules
        return _Scope(self.dtd.over(outer.dtd), rules, self.minds_place or outer.minds_place)


class _Root:
    """Tells whether a document's root element has ended, without following every tag."""

    def __init__(self) -> None:
        self._name = b""
        self.is_open = False

    @property
    def has_begun(self) -> bool:
        return bool(self._name)

    def follow(self, stretch: bytes) -> None:
        if not self.is_open and (tag := TAG.search(stretch)):
            self._name, self.is_open = tag[1], not tag[0].endswith(b"/>")
        if self.is_open and (last := stretch.rfind(b"<")) >= 0:
            end_tag = stretch[last : stretch.find(b">", last)].rstrip()
            self.is_open = end_tag != b"</" + self._name


class Expander:
    """Expands one file, which may be several documents end to end, each with a DTD of its own."""

    def __init__(
        self, source: Source, dtd: Dtd, dtds: DtdCache, repairs: Repairs, is_xml_1_1: bool
    ) -> None:
        self._source, self._dtds, self._repairs = source, dtds, repairs
        self._is_xml_1_1 = is_xml_1_1
        self._budget = EXPANSION_ALLOWANCE
        self._open_entities: list[bytes] = []
        self._piece, self._offset = Piece(b"", 1), 0
        self._root = _Root()
        self._document_scope = _Scope.of(dtd)
        self._enter(self._document_scope)
        self.ids = set(dtd.ids)
        self.changed = False

    def _enter(self, scope: _Scope) -> None:
        self._scope = scope
        self._known: tuple[dict[bytes, bytes], dict[bytes, bytes]] = {}, {}
        """What references become, in content and in attribute values."""
        self._faults: dict[bytes, tuple[str, str]] = {}

    def expand(self, chunks: Iterable[bytes]) -> Iterator[bytes]:
        for piece in pieces(chunks):
            self._piece = piece
            self._budget += EXPANSION_RATIO * len(piece.data)
            if piece.begins_document:
                self._change_dtd(piece)
            elif not piece.opener:
                self._root.follow(piece.data)
            data = self._expand_piece(piece)
            self.changed = self.changed or data != piece.data
            yield data

    def _change_dtd(self, piece: Piece) -> None:
        """After the root a new document begins. Inside it, a DOCTYPE adds to the document's."""
        dtd = self._dtds.read(self._source, piece.data if piece.opener == DOCTYPE else b"")
        self.ids |= dtd.ids
        if self._root.is_open:
            self._enter(_Scope.of(dtd).within(self._document_scope))
        elif self._root.has_begun or piece.opener == DOCTYPE:
            dtd.note_fault(piece.line, self._repairs)
            self._document_scope = _Scope.of(dtd)
            self._enter(self._document_scope)

    def _expand_piece(self, piece: Piece) -> bytes:
        data = piece.data
        if len(data.translate(None, _CONTROLS)) < len(data) or b"\xef\xbf" in data:
            data = _FORBIDDEN.sub(self._forbidden, data)
        if piece.opener:
            return data
        data = self._by_place(data) if self._scope.minds_place else self._references(data)
        return self._scope.rules.apply(data, self._spend)

    def _by_place(self, data: bytes) -> bytes:
        parts, done = [], 0
        for tag in TAG.finditer(data) if b"&" in data else ():
            if b"&" in tag[0]:
                parts.append(self._references(data[done : tag.start()], done))
                parts.append(self._references(tag[0], tag.start(), in_attribute=True))
                done = tag.end()
        return b"".join([*parts, self._references(data[done:], done)])

    def _references(self, data: bytes, start: int = 0, in_attribute: bool = False) -> bytes:
        known = self._known[in_attribute]

        def replace(match: re.Match[bytes]) -> bytes:
            reference = match[0]
            if not self._open_entities:
                self._offset = start + match.start()
            if (text := known.get(reference)) is None:
                text = known[reference] = self._replacement(reference, in_attribute)
            if fault := self._faults.get(reference):
                self._repairs.note(self._line, *fault)
            self._spend(len(text))
            return text

        return _REFERENCE.sub(replace, data)

    def _replacement(self, reference: bytes, in_attribute: bool) -> bytes:
        name = reference[1:-1]
        if name.startswith(b"#"):
            return self._numeric(reference)
        dtd = self._scope.dtd
        if (text := dtd.entities.get(name)) is not None:
            return self._entity(name, text, in_attribute)
        url = dtd.external_entities.get(name)
        if url and not in_attribute and (data := fetch(self._source, url)) is not None:
            self._budget += EXPANSION_RATIO * len(data)
            return self._entity(name, entity_text(data), in_attribute)
        if url is not None:
            fault = f"the external entity {quoted(reference)} is not in the archive"
        elif not name:
            fault = "a bare `&`"
        else:
            fault = f"the entity {quoted(reference)} is not declared"
            if characters := html5.get(reference[1:].decode()):
                self._faults[reference] = fault, "read as in HTML"
                return _escaped(characters.encode(), b"&<>\"'\t\n")
        self._faults[reference] = fault, "kept as text" if name else "escaped"
        return b"&amp;" + reference[1:]

    def _entity(self, name: bytes, text: bytes, in_attribute: bool) -> bytes:
        if name in self._open_entities:
            raise Rejected(f"line {self._line()}: the entity {quoted(name)} contains itself")
        if len(self._open_entities) >= ENTITY_DEPTH:
            raise Rejected(f"entities nest deeper than the limit of {ENTITY_DEPTH} levels")
        self._open_entities.append(name)
        # Escaped so that its characters mean in their new place what they meant in the entity.
        if in_attribute or b"<" not in text:
            text = _escaped(text.translate(_SPACED) if in_attribute else text, b"<>\"'\r")
            text = self._references(text, in_attribute=in_attribute)
        else:
            text = b"".join(map(self._expand_piece, pieces([text])))
        self._open_entities.pop()
        return text

    def _numeric(self, reference: bytes) -> bytes:
        numbers = re.findall(rb"#([xX]?)0*(\w{1,9})", reference)
        codes = [int(digits, 16 if is_hex else 10) for is_hex, digits in numbers]
        if len(codes) == 1 and _is_character(codes[0], self._is_xml_1_1) and b"X" not in reference:
            return reference
        code = codes[0]
        if len(codes) == 2 and 0xD800 <= code < 0xDC00 <= codes[1] < 0xE000:
            code = 0x10000 + ((code & 0x3FF) << 10 | codes[1] & 0x3FF)
        elif len(codes) == 2:
            return b"".join(self._references(b"&" + part) for part in reference.split(b"&")[1:])
        fault = f"{quoted(reference)} is not a character reference that XML allows"
        if _is_character(code, self._is_xml_1_1):
            self._faults[reference] = fault, "rewritten"
            return b"&#%d;" % code
        self._faults[reference] = fault, "replaced with a space"
        return b" "

    def _forbidden(self, match: re.Match[bytes]) -> bytes:
        if not self._open_entities:
            self._offset = match.start()
        fault = f"the character U+{ord(match[0].decode()):04X} is not allowed in XML"
        self._repairs.note(self._line, fault, "replaced with a space")
        return b" "

    def _line(self) -> int:
        return self._piece.line_at(self._offset)

    def _spend(self, size: int) -> None:
        self._budget -= size
        if self._budget < 0:
            raise too_expansive()
