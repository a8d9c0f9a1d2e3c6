"""Finds what a document includes by XInclude."""

from __future__ import annotations

import re
from collections.abc import Iterable
from contextlib import suppress
from typing import Any

from ..store.archive import join_url

NAMESPACES = ("http://www.w3.org/2001/XInclude", "http://www.w3.org/2003/XInclude")

_XML_BASE = "{http://www.w3.org/XML/1998/namespace}base"
_ELEMENT = re.compile(rb"[<:]include\s")


class IncludeWatch:
    """Sees a document's chunks go by, and notes whether it seems to have an include."""

    def __init__(self) -> None:
        self.found = self._declared = False
        self._tail = b""

    def __call__(self, chunk: bytes) -> None:
        if b"\0" in chunk[:64]:
            chunk = chunk.replace(b"\0", b"")  # UTF-16 and UTF-32.
        for part in () if self.found else (self._tail + chunk[:16], chunk):
            self._declared = self._declared or b"/XInclude" in part
            self.found = self.found or (self._declared and bool(_ELEMENT.search(part)))
        self._tail = chunk[-16:]


def included_urls(chunks: Iterable[bytes], url: str) -> tuple[str, ...]:
    """Where the includes of the document at `url` lead."""
    from .streaming import growing_tree

    urls: dict[str, None] = {}
    tags = [f"{{{namespace}}}include" for namespace in NAMESPACES]
    for tree, _ in growing_tree(chunks, url):
        for element in tree.iter(*tags):
            if reference := element.get("href", "").strip():
                with suppress(ValueError):
                    urls[join_url(_base(element, url), reference)] = None
    return tuple(urls)


def _base(element: Any, url: str) -> str:
    for node in reversed([element, *element.iterancestors()]):
        url = join_url(url, node.get(_XML_BASE, "").strip())
    return url
