"""Writes out what a DTD implies, and mends faults that lie within one reference or character."""

from __future__ import annotations

import re
from collections.abc import Iterable, Iterator
from html.entities import html5

from ..sources import Source
from .attributes import TAG, AttributeRules
from .dtd import Dtd, entity_text, fetch
from .limits import ENTITY_DEPTH, EXPANSION_ALLOWANCE, EXPANSION_RATIO, Rejected, too_expansive
from .pieces import Piece, pieces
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


def _is_character(code: int) -> bool:
    if code < 0x20:
        return code in b"\t\n\r"
    return code < 0xD800 or 0xE000 <= code <= 0xFFFD or 0x10000 <= code <= 0x10FFFF


def _escaped(text: bytes, special: bytes) -> bytes:
    for byte in special:
        text = text.replace(bytes([byte]), b"&#%d;" % byte)
    return text


class Expander:
    """Expands one document."""

    def __init__(self, source: Source, dtd: Dtd, repairs: Repairs) -> None:
        self._source, self._dtd, self._repairs = source, dtd, repairs
        self._rules = AttributeRules(dtd)
        self._budget = EXPANSION_ALLOWANCE
        self._open_entities: list[bytes] = []
        self._known: tuple[dict[bytes, bytes], dict[bytes, bytes]] = {}, {}
        """What references become, in content and in attribute values."""
        self._faults: dict[bytes, tuple[str, str]] = {}
        self._minds_place = bool(dtd.external_entities) or any(
            map(_DEPENDS_ON_PLACE.search, dtd.entities.values())
        )
        self._piece, self._offset = Piece(b"", 1), 0
        self.changed = False

    def expand(self, chunks: Iterable[bytes]) -> Iterator[bytes]:
        for piece in pieces(chunks):
            self._piece = piece
            self._budget += EXPANSION_RATIO * len(piece.data)
            data = self._expand_piece(piece)
            self.changed = self.changed or data != piece.data
            yield data

    def _expand_piece(self, piece: Piece) -> bytes:
        data = piece.data
        if len(data.translate(None, _CONTROLS)) < len(data) or b"\xef\xbf" in data:
            data = _FORBIDDEN.sub(self._forbidden, data)
        if piece.opener:
            return data
        data = self._references(data) if not self._minds_place else self._by_place(data)
        return self._rules.apply(data, self._spend)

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
        if (text := self._dtd.entities.get(name)) is not None:
            return self._entity(name, text, in_attribute)
        url = self._dtd.external_entities.get(name)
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
        if len(codes) == 1 and _is_character(codes[0]) and b"X" not in reference:
            return reference
        code = codes[0]
        if len(codes) == 2 and 0xD800 <= code < 0xDC00 <= codes[1] < 0xE000:
            code = 0x10000 + ((code & 0x3FF) << 10 | codes[1] & 0x3FF)
        elif len(codes) == 2:
            return b"".join(self._references(b"&" + part) for part in reference.split(b"&")[1:])
        fault = f"{quoted(reference)} is not a character reference that XML allows"
        if _is_character(code):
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
