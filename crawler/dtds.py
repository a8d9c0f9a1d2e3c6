"""Finds the DTDs, external entities and includes that a document names, to archive them with it."""

from __future__ import annotations

import re
from collections.abc import Callable, Iterable
from contextlib import suppress
from typing import NamedTuple

from ..store.archive import join_url
from ..store.catalogue import XINCLUDE
from . import limits
from .includes import IncludeWatch, included_urls
from .recognition import text_of

MISSING = "-"
EXPAND = XINCLUDE.removeprefix(f"{MISSING} ")
"""Among a document's references, says that its includes are expanded. It is never found."""

_LITERAL = r"""(?:"[^"]*"|'[^']*')"""
_EXTERNAL = re.compile(
    rf"<!(?:DOCTYPE|ENTITY(?:\s+%)?)\s+[^\s<>\[]+\s+(?:SYSTEM|PUBLIC\s*{_LITERAL})\s*"
    rf"({_LITERAL})(?!\s*NDATA)"
)
_COMMENT = re.compile(r"<!--.*?(?:-->|\Z)", re.DOTALL)
_DOCTYPE = re.compile(rf"<!DOCTYPE(?:[^\[>\"']++|{_LITERAL})*+(\[.*?(?:\]\s*>|\Z))?", re.DOTALL)


class Dtd(NamedTuple):
    """An attached file: a DTD, an external entity or an include."""

    digest: str
    references: tuple[str, ...]
    includes: tuple[str, ...] = ()


def parse_dtd(digest: str, data: bytes, url: str) -> Dtd:
    (watch := IncludeWatch())(data)
    includes = included_urls([data], url) if watch.found else ()
    return Dtd(digest, _named(_COMMENT.sub("", text_of(data)), url), includes)


def named_in_document(head: bytes, url: str) -> tuple[str, ...]:
    if b"<!DOCTYPE" not in head and b"\0" not in head[:8]:
        return ()
    # Nearly always the declaration is short and comes early.
    for part in (head[:2048], head):
        text = _COMMENT.sub("", text_of(part))
        doctype = _DOCTYPE.search(text)
        if doctype and doctype.end() < len(text) and (doctype[1] or text[doctype.end()] == ">"):
            break
    return _named(doctype[0], url) if doctype else ()


def _named(text: str, base: str) -> tuple[str, ...]:
    urls = []
    for match in _EXTERNAL.finditer(text):
        with suppress(ValueError):
            urls.append(join_url(base, match[1][1:-1]))
    return tuple(urls)


class Closure:
    """The transitive closure of a document's references. The caller reads each URL."""

    def __init__(self, references: Iterable[str]) -> None:
        self._wanted = list(references)[::-1]
        self._expands = EXPAND in self._wanted
        self._most = limits.INCLUDED_FILES if self._expands else limits.DTD_FILES
        self.digests = {EXPAND: MISSING} if self._expands else {}

    def next(self) -> str | None:
        while self._wanted and len(self.digests) < self._most:
            if (url := self._wanted.pop()) not in self.digests:
                return url
        return None

    def give(self, url: str, dtd: Dtd | None) -> None:
        self.digests[url] = dtd.digest if dtd else MISSING
        if dtd:
            self._wanted += (dtd.references + (dtd.includes if self._expands else ()))[::-1]


def gather(references: Iterable[str], read: Callable[[str], Dtd | None]) -> dict[str, str]:
    """The digest of each URL that `references` lead to."""
    closure = Closure(references)
    while url := closure.next():
        closure.give(url, read(url))
    return closure.digests


def digests_of(pinned: Iterable[str]) -> dict[str, str]:
    """The digest of each URL in a catalogue entry's `dtds`."""
    return {url: digest for digest, _, url in (dtd.partition(" ") for dtd in pinned)}


def pin(digests: dict[str, str], before: Iterable[str]) -> tuple[str, ...]:
    """An entry's `dtds`. If a DTD cannot be read today, the document keeps the one it had."""
    if not digests:
        return ()
    had = {url: digest for url, digest in digests_of(before).items() if digest != MISSING}
    if any(digests.get(url) == MISSING for url in had):
        digests = digests | had | {u: digest for u, digest in digests.items() if digest != MISSING}
    return tuple(f"{digest} {url}" for url, digest in sorted(digests.items()))
