"""Asks libxml2 whether bytes are well-formed, unless the kernel vouches for them.

It never sees a DOCTYPE, so it opens nothing.
"""

from __future__ import annotations

import re
from collections.abc import Callable, Iterable, Iterator
from itertools import chain
from typing import Any

from lxml import etree

from ..compiled.vouching import is_surely_sound
from .attributes import TAG
from .limits import too_deep
from .pieces import pieces

_NO_URI = "WAR_NS_URI"
"""Namespace names that are not quite URIs are common, and do no harm."""

_ATTRIBUTE = re.compile(rb"""(?<=\s)([^\s=]++)\s*=\s*("[^"]*"|'[^']*')""")
_RESERVED = b"", b"http://www.w3.org/XML/1998/namespace", b"http://www.w3.org/2000/xmlns/"


class _NoEvents:
    """A parser target that asks for nothing: no tree is built, and the GIL stays released."""

    def close(self) -> None:
        return None


class _Stream:
    def __init__(self, chunks: Iterable[bytes]) -> None:
        self._chunks = filter(None, chunks)

    def read(self, _size: int) -> bytes:
        return next(self._chunks, b"")  # lxml keeps what it cannot take at once


class Checker:
    """For one thread."""

    def __init__(self) -> None:
        target: Any = _NoEvents()
        self._parser = etree.XMLParser(
            target=target, encoding="utf-8", huge_tree=True, resolve_entities=False, no_network=True
        )

    def fault(self, content: Callable[[], Iterable[bytes]]) -> str | None:
        """The first fault with its line, or None."""
        return None if is_surely_sound(content()) else self.verdict(content)

    def verdict(self, content: Callable[[], Iterable[bytes]]) -> str | None:
        """`fault`, by libxml2 alone."""
        fault = self._check(content())
        log: Any = self._parser.error_log
        # After any error, even this harmless one, libxml2 no longer looks at what follows the root.
        if not fault and any(entry.type_name == _NO_URI for entry in log):
            return self._check(_with_sound_namespaces(content()))
        return fault

    def _check(self, chunks: Iterable[bytes]) -> str | None:
        rest = iter(chunks)
        first, second = next(rest, b""), next(rest, None)
        stream: Any = _Stream(chain([first, second or b""], rest))
        failure = None
        try:
            if second is None:
                etree.fromstring(first, self._parser)
            else:
                etree.parse(stream, self._parser)
        except etree.XMLSyntaxError as error:
            failure = str(error)
        return first_fault(self._parser) or failure


def first_fault(parser: Any) -> str | None:
    """Of the last document that an lxml parser has read."""
    for entry in parser.error_log.filter_from_errors():
        if entry.message.startswith("Excessive depth"):
            raise too_deep(entry.line)
        if entry.type_name != _NO_URI:
            return f"line {entry.line}: {' '.join(entry.message.split())}"
    return None


def _with_sound_namespaces(chunks: Iterable[bytes]) -> Iterator[bytes]:
    """Each namespace name becomes a URI, and moves to a plain attribute to be checked as text."""

    def attribute(match: re.Match[bytes]) -> bytes:
        name, value = match[1], match[2][1:-1]
        if name.partition(b":")[0] != b"xmlns" or value in _RESERVED:
            return match[0]
        plain = name.replace(b":", b".") + match[0][len(name) :]
        return b'%s="urn:%s" was-%s' % (name, value.hex().encode(), plain)

    for piece in pieces(chunks):
        if piece.opener or b"xmlns" not in piece.data:
            yield piece.data
        else:
            yield TAG.sub(lambda tag: _ATTRIBUTE.sub(attribute, tag[0]), piece.data)
