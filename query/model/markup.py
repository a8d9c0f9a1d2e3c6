"""From the bytes of a stored node to its text, and to XML that stands on its own.

The stored form is well-formed and has only predefined and numeric references, so a few
regular expressions read it exactly.
"""

from __future__ import annotations

import re
from collections.abc import Iterator, Mapping
from functools import lru_cache

from ...store.positions import Kind

QUOTED = r"""(?:"[^"]*+"|'[^']*+')"""
TAG = re.compile(rf"""<[^>"']*+(?:{QUOTED}[^>"']*+)*+>""")
_ASIDE = r"<!--.*?-->|<\?.*?\?>"
_DOCTYPE = rf"""<!DOCTYPE(?:[^\[>"']++|{QUOTED}|\[(?:{_ASIDE}|{QUOTED}|[^\]"'])*+\])*+>"""
MARKUP = re.compile(rf"<!\[CDATA\[(.*?)\]\]>|{_ASIDE}|{_DOCTYPE}|{TAG.pattern}", re.S)
ATTRIBUTE = re.compile(rf"[ \t\r\n]+([^ \t\r\n=<>/]+)[ \t\r\n]*=[ \t\r\n]*({QUOTED})")
NAME_END = re.compile(r"[ \t\r\n/>]")
_PROLOG = re.compile(
    rf"\ufeff?\s*(?:<\?xml\s.*?\?>)?((?:\s*(?:{_ASIDE}))*+)\s*(?:{_DOCTYPE})?", re.S
)
_LEADING = re.compile(rf"\s*({_ASIDE})", re.S)
_SECTION = re.compile(r"<!\[CDATA\[.*?(?:\]\]>|\Z)|<!--.*?(?:-->|\Z)|<\?.*?(?:\?>|\Z)", re.S)
_CLOSERS = {"<![": "]]>", "<!-": "-->"}
_REFERENCE = re.compile(r"&(#?\w+);")
_ENTITIES = {"lt": "<", "gt": ">", "amp": "&", "quot": '"', "apos": "'"}
_SPACES = str.maketrans("\t\n", "  ")
_SHORT = 400
"""So much text is searched sooner than its first tag is found."""
_IN_TEXT = {"&": "&amp;", "<": "&lt;", ">": "&gt;", "\r": "&#13;"}
_TEXT_ESCAPES = str.maketrans(_IN_TEXT)
_VALUE_ESCAPES = str.maketrans({**_IN_TEXT, '"': "&quot;", "\n": "&#10;", "\t": "&#9;"})


def escape(text: str) -> str:
    return text.translate(_TEXT_ESCAPES)


def escape_value(text: str) -> str:
    return text.translate(_VALUE_ESCAPES)


def _character(reference: re.Match[str]) -> str:
    name = reference[1]
    if name[0] != "#":
        return _ENTITIES[name]
    return chr(int(name[2:], 16) if name[1] == "x" else int(name[1:]))


def unescape(text: str) -> str:
    return _REFERENCE.sub(_character, text) if "&" in text else text


def string_value(raw: str, kind: int) -> str:
    """XPath's string value of the node that `raw` spells."""
    if "\r" in raw:
        raw = raw.replace("\r\n", "\n").replace("\r", "\n")
    if kind == Kind.ATTRIBUTE:
        return unescape(raw.partition("=")[2].lstrip()[1:-1].translate(_SPACES))
    if kind == Kind.COMMENT:
        return raw[4:-3]
    if kind == Kind.INSTRUCTION:
        return re.sub(r"^[^ \t\n]+[ \t\n]*", "", raw[2:-2])
    if kind == Kind.DOCUMENT:
        raw = _document_children(raw)
    if "<!" not in raw and "<?" not in raw:
        return unescape(TAG.sub("", raw))
    # Splitting leaves character data at even places and CDATA, or None, at odd ones.
    pieces = MARKUP.split(raw)
    return "".join(piece or "" if at % 2 else unescape(piece) for at, piece in enumerate(pieces))


def _document_children(raw: str) -> str:
    """A document without its declaration, its DOCTYPE and the space around its children."""
    prolog = _PROLOG.match(raw)
    assert prolog is not None
    rest = prolog[1] + raw[prolog.end() :]
    start, before = 0, ""
    while aside := _LEADING.match(rest, start):
        start, before = aside.end(), before + aside[1]
    rest = rest[start:].strip()
    if not rest.endswith(("-->", "?>")):
        return before + rest
    return before + "".join(piece for piece in top_level(rest) if piece.startswith("<"))


def top_level(content: str) -> list[str]:
    """Split content into whole elements, comments and instructions, and the text between."""
    pieces, depth, start = [], 0, 0
    for mark in MARKUP.finditer(content):
        tag = mark[0]
        if depth == 0 and mark.start() > start:
            pieces.append(content[start : mark.start()])
            start = mark.start()
        if tag[1] == "/":
            depth -= 1
        elif tag[1] not in "!?" and tag[-2] != "/":
            depth += 1
        if depth == 0:
            pieces.append(content[start : mark.end()])
            start = mark.end()
    return [*pieces, content[start:]] if start < len(content) else pieces


def without_torn_end(xml: str) -> str:
    """For the start of a node: without half a tag, and with a last CDATA section, comment or
    instruction closed."""
    end = 0
    for section in _SECTION.finditer(xml):
        end, closer = section.end(), _CLOSERS.get(section[0][:3], "?>")
        if not section[0][2:].removeprefix("--").endswith(closer):
            return xml + closer
    last = xml.rfind("<", end)
    return xml if last < 0 or TAG.match(xml, last) else xml[:last]


def attributes(tag: str) -> Iterator[re.Match[str]]:
    """The name and the quoted value of each attribute, if this is a start tag."""
    if "=" in tag and tag[1] not in "!?":
        yield from (a for a in ATTRIBUTE.finditer(tag) if a[1].partition(":")[0] != "xmlns")


def is_element(piece: str) -> bool:
    return piece[0] == "<" and piece[1] not in "!?"


def declaration(prefix: str, uri: str) -> str:
    return f' xmlns{":" if prefix else ""}{prefix}="{escape_value(uri)}"'


def declared(element: str) -> dict[str, str]:
    """The namespaces that the element's start tag declares, by prefix."""
    tag = TAG.match(element) if len(element) > _SHORT or "xmlns" in element else None
    if tag is None or "xmlns" not in tag[0]:
        return {}
    found = ATTRIBUTE.findall(tag[0])
    return {n[6:]: unescape(v[1:-1]) for n, v in found if n.partition(":")[0] == "xmlns"}


def after_name(element: str, attributes: str) -> str:
    """The element with attributes put in at the front of its start tag."""
    name_end = NAME_END.search(element)
    assert name_end is not None
    return element[: name_end.start()] + attributes + element[name_end.start() :]


def standalone(raw: str, kind: int, scope: Mapping[str, str]) -> str:
    """The node's XML, declaring the namespaces that were in scope around it."""
    if kind == Kind.DOCUMENT:
        return _document_children(raw)
    if kind != Kind.ELEMENT or not scope:
        return raw
    if own := declared(raw):
        scope = {prefix: uri for prefix, uri in scope.items() if prefix not in own}
    return after_name(raw, _declarations(tuple(scope.items())))


@lru_cache(64)
def _declarations(scope: tuple[tuple[str, str], ...]) -> str:
    return "".join(declaration(prefix, uri) for prefix, uri in scope if uri)


def content(element: str) -> str:
    """What lies between the tags of a standalone element, each child standing on its own."""
    tag = TAG.match(element)
    if tag is None or tag[0].endswith("/>"):
        return ""
    inner = element[tag.end() : element.rindex("<")]
    if not (scope := declared(element)):
        return inner
    pieces = top_level(inner)
    return "".join(standalone(p, Kind.ELEMENT, scope) if is_element(p) else p for p in pieces)
