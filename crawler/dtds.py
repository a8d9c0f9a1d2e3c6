"""Finds the DTDs and external entities that a document names, so that they are archived with it."""

from __future__ import annotations

import re
from collections.abc import Callable, Iterable
from contextlib import suppress
from typing import NamedTuple
from urllib.parse import urljoin

from . import limits
from .recognition import text_of

MISSING = "-"

_LITERAL = r"""(?:"[^"]*"|'[^']*')"""
_EXTERNAL = re.compile(
    rf"<!(?:DOCTYPE|ENTITY(?:\s+%)?)\s+[^\s<>\[]+\s+(?:SYSTEM|PUBLIC\s*{_LITERAL})\s*"
    rf"({_LITERAL})(?!\s*NDATA)"
)
_COMMENT = re.compile(r"<!--.*?(?:-->|\Z)", re.DOTALL)
_DOCTYPE = re.compile(rf"<!DOCTYPE(?:[^\[>\"']++|{_LITERAL})*+(\[.*?(?:\]\s*>|\Z))?", re.DOTALL)


class Dtd(NamedTuple):
    digest: str
    references: tuple[str, ...]


def named_in_dtd(data: bytes, url: str) -> tuple[str, ...]:
    return _named(_COMMENT.sub("", text_of(data)), url)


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
            urls.append(urljoin(base, match[1][1:-1]))
    return tuple(urls)


class Closure:
    """Walks from a document's references through theirs. The caller reads each URL."""

    def __init__(self, references: Iterable[str]) -> None:
        self._wanted = list(references)[::-1]
        self.digests: dict[str, str] = {}

    def next(self) -> str | None:
        while self._wanted and len(self.digests) < limits.DTD_FILES:
            if (url := self._wanted.pop()) not in self.digests:
                return url
        return None

    def give(self, url: str, dtd: Dtd | None) -> None:
        self.digests[url] = dtd.digest if dtd else MISSING
        self._wanted += dtd.references[::-1] if dtd else ()


def gather(references: Iterable[str], read: Callable[[str], Dtd | None]) -> dict[str, str]:
    """The digest of each URL that `references` lead to."""
    closure = Closure(references)
    while url := closure.next():
        closure.give(url, read(url))
    return closure.digests


def digests_of(pinned: Iterable[str]) -> dict[str, str]:
    """The same, from a catalogue entry's `dtds`."""
    return {url: digest for digest, _, url in (dtd.partition(" ") for dtd in pinned)}


def pin(digests: dict[str, str], before: Iterable[str]) -> tuple[str, ...]:
    """An entry's `dtds`. A DTD that is out of reach today is not taken from a document."""
    if not digests:
        return ()
    had = {url: digest for url, digest in digests_of(before).items() if digest != MISSING}
    if any(digests.get(url) == MISSING for url in had):
        digests = digests | had | {u: digest for u, digest in digests.items() if digest != MISSING}
    return tuple(f"{digest} {url}" for url, digest in sorted(digests.items()))
