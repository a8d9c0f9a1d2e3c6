"""Parses a document of any size for its links, a chunk at a time. The parser opens nothing."""

from __future__ import annotations

import re
from collections.abc import Iterable, Iterator
from contextlib import suppress
from typing import Any

from lxml import etree

_OPENING_OR_BARE = re.compile(rb"<!\[CDATA\[|<!--|&(?!#?\w{1,32};)")
_CLOSING = {b"<![CDATA[": b"]]>", b"<!--": b"-->"}
_LOOK_AHEAD = 40


def growing_tree(
    chunks: Iterable[bytes], url: str, root: str = "", entries: bool = False
) -> Iterator[tuple[Any, bool]]:
    """The root element after each chunk, and whether the document has ended.

    What has been shown is then dropped, apart from the open elements. With `entries`, the last
    child of the root (or of an RSS channel) is kept whole until another follows it.
    """
    parser: Any = etree.XMLPullParser(
        ("start",),
        tag=f"{{*}}{root}" if root and root.isascii() else None,
        base_url=url,
        recover=True,
        resolve_entities=False,
        no_network=True,
        huge_tree=True,
    )
    tree = None
    with suppress(etree.LxmlError):
        for number, chunk in enumerate(chunks):
            if tree is not None:
                yield tree, False
                _prune(tree, entries)
            if not number:
                chunk = chunk[max(chunk.find(b"<?xml ", 0, 1 << 16), 0) :]
            parser.feed(chunk)
            for _, element in parser.read_events():
                tree = element if tree is None else tree
        parser.close()
    if tree is not None:
        yield tree, True


def _prune(node: Any, entries: bool) -> None:
    while len(node):
        del node[:-1]
        node = node[-1]
        if entries and node.tag != "channel":
            return


def escape_ampersands(chunks: Iterable[bytes]) -> Iterator[bytes]:
    """Repairs `?a=1&b=2`, which feeds and sitemaps often have, outside CDATA and comments."""
    held, closing = b"", b""
    for chunk in chunks:
        data = held + chunk
        if b"\0" in data:  # UTF-16 is left as it is.
            held = b""
            yield data
            continue
        escaped, held, closing = _escape(data, closing, len(data) - _LOOK_AHEAD)
        if escaped:
            yield escaped
    yield _escape(held, closing, len(held))[0]


def _escape(data: bytes, closing: bytes, stop: int) -> tuple[bytes, bytes, bytes]:
    """The repaired bytes up to about `stop`, the rest, and what closes the section open there."""
    pieces, at = [], 0
    while at < stop:
        if closing:
            end = data.find(closing, at)
            end, closing = (stop, closing) if end < 0 else (end + len(closing), b"")
            pieces.append(data[at:end])
        elif (match := _OPENING_OR_BARE.search(data, at)) and match.start() < stop:
            end, closing = match.end(), _CLOSING.get(match[0], b"")
            pieces.append(data[at:end] + (b"" if closing else b"amp;"))
        else:
            end = stop
            pieces.append(data[at:end])
        at = end
    return b"".join(pieces), data[at:], closing
