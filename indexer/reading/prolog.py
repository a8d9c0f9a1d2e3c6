"""Finds what precedes the root element and is not a node: junk, XML declaration and DOCTYPE."""

from __future__ import annotations

import re
from codecs import BOM_UTF8
from dataclasses import dataclass

from .limits import PROLOG, Rejected

HTML_NAME = re.compile(
    rb"a|b|i|p|br|hr|h[1-6]|div|span|font|pre|table|t[rdh]|html|head|body|meta|center|small|strong"
    rb"|script|noscript|style|img|iframe",
    re.IGNORECASE,
)
"""Elements of the warnings and advertisements that servers put around a document."""

_JUNK_REACH = 1 << 16
_DECLARATION = re.compile(rb"<\?xml\s[^<>]*>", re.IGNORECASE)
_SOUND_DECLARATION = re.compile(
    rb"""<\?xml \s+ version \s*=\s* (["']) 1\.[0-9]+ \1
    (?: \s+ encoding \s*=\s* (["']) [A-Za-z][\w.-]* \2 )?
    (?: \s+ standalone \s*=\s* (["']) (?:yes|no) \3 )? \s* \?>""",
    re.VERBOSE,
)
_VERSION_1_1 = re.compile(rb"""version\s*=\s*["']1\.1["']""")
_ENCODING = re.compile(rb"""encoding\s*=\s*["']?\s*([\w.:-]+)""", re.IGNORECASE)
_BEFORE_DOCTYPE = re.compile(rb"(?:[^<]++|<!--.*?-->|<\?.*?\?>)*+(?=(?i:<!DOCTYPE))", re.DOTALL)
_DOCTYPE = re.compile(
    rb"""<!DOCTYPE (?: [^<>\["']++ | "[^"]*+" | '[^']*+' )*+
    (?: \[ (?: [^<\]"']++ | <!--.*?--> | <\?.*?\?> | <(?!!--|\?) | "[^"]*+" | '[^']*+' )*+ \] \s* )?
    >""",
    re.VERBOSE | re.DOTALL | re.IGNORECASE,
)
_BLANKS = bytes(byte if byte in b"\r\n" else ord(" ") for byte in range(256))


@dataclass(frozen=True)
class Prolog:
    """Parts of a document's head. After a byte-order mark come `junk`, then `declaration`."""

    junk: bytes
    declaration: bytes
    declaration_end: int
    doctype: bytes
    doctype_begin: int

    @property
    def has_sound_declaration(self) -> bool:
        return not self.declaration or bool(_SOUND_DECLARATION.fullmatch(self.declaration))

    @property
    def is_xml_1_1(self) -> bool:
        return bool(_VERSION_1_1.search(self.declaration))

    def blanked(self, head: bytes) -> bytes:
        """The head with spaces for these parts, so that offsets and lines stay as they are."""
        if not self.declaration_end and not self.doctype:
            return head
        opening = head[: self.declaration_end].translate(_BLANKS)
        return self._replaced(head, opening, self.doctype.translate(_BLANKS))

    def removed(self, head: bytes) -> bytes:
        """The head without these parts but with their line ends, for the sake of messages."""
        opening = b"\n" * head.count(b"\n", 0, self.declaration_end)
        return self._replaced(head, opening, b"\n" * self.doctype.count(b"\n"))

    def _replaced(self, head: bytes, opening: bytes, doctype: bytes) -> bytes:
        between = head[self.declaration_end : self.doctype_begin]
        rest = memoryview(head)[self.doctype_begin + len(self.doctype) :]
        return b"".join([opening, between, doctype, rest])


def find_prolog(head: bytes) -> Prolog:
    """`head` is the whole document, or at least `PROLOG` bytes of it."""
    start = len(BOM_UTF8) if head.startswith(BOM_UTF8) else 0
    found = _find_declaration(head, start)
    junk, declaration = (head[start : found.start()], found[0]) if found else (b"", b"")
    after = start + len(junk) + len(declaration)
    if not (before := _BEFORE_DOCTYPE.match(head, after, PROLOG)):
        return Prolog(junk, declaration, after, b"", after)
    if not (doctype := _DOCTYPE.match(head, before.end(), PROLOG)):
        line = head.count(b"\n", 0, before.end()) + 1
        limit = f" within the limit of {PROLOG >> 20} MiB" if len(head) >= PROLOG else ""
        raise Rejected(f"line {line}: the DOCTYPE does not end{limit}")
    return Prolog(junk, declaration, after, doctype[0], before.end())


def doctype_end(data: bytes, start: int) -> int | None:
    """For a DOCTYPE amid a document, where an unclosed quote must not swallow the next tags."""
    found = _DOCTYPE.match(data, start, start + PROLOG)
    return found.end() if found and b"<" not in found[0][1:].partition(b"[")[0] else None


def declared_encoding(head: bytes) -> str | None:
    """For bytes in any encoding that agrees with ASCII."""
    declaration = _find_declaration(head, 0)
    named = declaration and _ENCODING.search(declaration[0])
    return named[1].decode() if named else None


def _find_declaration(head: bytes, start: int) -> re.Match[bytes] | None:
    """The declaration, unless what precedes it is already the document."""
    found = _DECLARATION.search(head, start, _JUNK_REACH)
    if not found or found.start() == start:
        return found
    junk = re.sub(rb"(?s)<!--.*?(?:-->|\Z)", b"", head[start : found.start()] + b"\1")
    if not junk.endswith(b"\1") or b"<![" in junk or b"<!ENTITY" in junk:
        return None
    names = re.findall(rb"<([^\s<>/!?]+)", junk)
    to_close = [name for name in names if name.lower() not in (b"br", b"hr", b"img", b"meta")]
    is_closed = len(to_close) <= junk.count(b"</")
    return found if is_closed and all(map(HTML_NAME.fullmatch, names)) else None
