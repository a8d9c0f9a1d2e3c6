"""Asks libxml2 whether bytes are well-formed. It never sees a DOCTYPE, so it opens nothing."""

from __future__ import annotations

from collections.abc import Iterable
from itertools import chain
from typing import Any

from lxml import etree

from .limits import too_deep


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

    def fault(self, chunks: Iterable[bytes]) -> str | None:
        """The first fault with its line, or None."""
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
        # Namespace names that are not quite URIs are common, and do no harm.
        if entry.type_name != "WAR_NS_URI":
            return f"line {entry.line}: {' '.join(entry.message.split())}"
    return None
