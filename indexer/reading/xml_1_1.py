"""What XML 1.1 allows beyond XML 1.0, which is the only version that libxml2 reads."""

from __future__ import annotations

import re
from collections.abc import Iterable, Iterator

from .attributes import TAG
from .pieces import pieces

_CONTROL_REFERENCE = re.compile(rb"&#(?:0*+(?:[12]?[0-9]|3[01])|x0*+1?[0-9a-fA-F]);")
_LINE_END = re.compile("\r?\x85|\u2028".encode())
_UNDECLARATION = re.compile(rb"""\sxmlns:[^\s=<>:]++\s*=\s*(?:""|'')""")
_UNDECLARATION_OR_VALUE = re.compile(rb"""%s|("[^"]*"|'[^']*')""" % _UNDECLARATION.pattern)


def without_controls(chunks: Iterable[bytes]) -> Iterator[bytes]:
    """For the check of well-formedness alone: references such as `&#x1b;` are legal, and stay."""
    return (_CONTROL_REFERENCE.sub(b"&#32;", piece.data) for piece in pieces(chunks))


def has_own_line_ends(chunks: Iterable[bytes]) -> bool:
    return any(_LINE_END.search(piece.data) for piece in pieces(chunks))


def normalized(chunks: Iterable[bytes]) -> Iterator[bytes]:
    """With line feeds for NEL and U+2028, and without `xmlns:p=""`, which unbinds a prefix."""
    for piece in pieces(chunks):
        data = _LINE_END.sub(b"\n", piece.data)
        if not piece.opener and _UNDECLARATION.search(data):
            data = TAG.sub(lambda tag: _UNDECLARATION_OR_VALUE.sub(rb"\1", tag[0]), data)
        yield data
