"""XInclude: writes each included file in the place of the element that names it.

libxml2's own XInclude would open files and URLs. Here a file comes from the archive alone, as an
external entity does, and is decoded and repaired as any document is.
"""

from __future__ import annotations

import html
import io
import os
import re
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, replace
from functools import cached_property, partial
from typing import Any

from lxml import etree

from ..sources import Source
from .checking import first_fault
from .dtd import fetch, join_url
from .encodings import choose_encoding, decode
from .limits import ENTITY_DEPTH, EXPANSION_ALLOWANCE, EXPANSION_RATIO, Rejected, too_expansive
from .pointers import select
from .repairs import Repairs, quoted

_NAMESPACES = "http://www.w3.org/2001/XInclude", "http://www.w3.org/2003/XInclude"
_INCLUDES, _FALLBACKS = (
    [f"{{{uri}}}{name}" for uri in _NAMESPACES] for name in ("include", "fallback")
)
_XML = "{http://www.w3.org/XML/1998/namespace}"
_FORBIDDEN = re.compile("[\0-\x08\x0b\x0c\x0e-\x1f\ufffe\uffff]")
_ELEMENT_NAME = re.compile(rb"<[^\s/>]+")
_LEAST_COST = 512
"""What an include counts for beside its bytes, so that many empty ones are bounded too."""


@dataclass
class Parsed:
    """One file as a tree, with the attributes that its DTD makes IDs, and its repairs."""

    root: Any
    url: str
    ids: frozenset[tuple[str, str]]
    repairs: list[str]

    @classmethod
    def of(
        cls, chunks: Iterable[bytes], url: str, ids: frozenset[tuple[str, str]], repairs: list[str]
    ) -> Parsed:
        return cls(_parse(b"".join(chunks)), url, ids, repairs)

    @property
    def nodes(self) -> list[Any]:
        """The root, with the comments and instructions around it."""
        before = list(self.root.itersiblings(preceding=True))
        return [*reversed(before), self.root, *self.root.itersiblings()]

    @cached_property
    def elements_by_id(self) -> dict[str, Any]:
        found: dict[str, Any] = {}
        for element in self.root.iter("*"):
            tag = element.tag.rpartition("}")[2]
            for name, value in element.items():
                if name in ("id", f"{_XML}id") or (tag, name) in self.ids:
                    found.setdefault(value.strip(), element)
        return found


class _Unavailable(Exception):
    """What an include names is not to be had, so its fallback applies."""


class Includer:
    """For one document. `read` gives an included file its tree."""

    def __init__(self, source: Source, read: Callable[[Source], Parsed], repairs: Repairs) -> None:
        self._source, self._read, self._repairs = source, read, repairs
        self._budget = EXPANSION_ALLOWANCE + EXPANSION_RATIO * source.size
        self._open: list[tuple[str, str]] = [(source.url, "")]
        """The URL and the pointer of each include that is being written."""
        self._fetched: set[str] = set()
        self._pointed_into: dict[str, Parsed] = {}
        self._repairs_of_files: dict[str, list[str]] = {}
        self._marker = f"include-{os.urandom(8).hex()}"
        self.ids: set[tuple[str, str]] = set()

    def expand(self, document: Parsed) -> Iterator[bytes]:
        return self._write(document.nodes, document, in_namespace=False)

    def told(self) -> list[str]:
        files = self._repairs_of_files.items()
        return self._repairs.told() + [f"{url}, {told}" for url, all_ in files for told in all_]

    def _write(self, nodes: Iterable[Any], file: Parsed, in_namespace: bool) -> Iterator[bytes]:
        """`in_namespace` says whether a default namespace is declared where the nodes go."""
        for node in nodes:
            if node.tag in _INCLUDES:
                yield from self._include(node, file, in_namespace)
                continue
            includes = list(_outermost_includes(node))
            first, *rest = self._between_includes(node) if includes else [_serialized(node)]
            if in_namespace and isinstance(node.tag, str) and None not in node.nsmap:
                first = _ELEMENT_NAME.sub(rb'\g<0> xmlns=""', first, count=1)
            self._spend(len(first) + sum(map(len, rest)))
            yield first
            for include, following in zip(includes, rest, strict=True):
                yield from self._include(include, file, bool(include.getparent().nsmap.get(None)))
                yield following

    def _between_includes(self, element: Any) -> list[bytes]:
        """Of a copy, since a pointer may yet name a part of the original."""
        copy = _parse(_serialized(element))
        for include in list(_outermost_includes(copy)):
            marker = etree.Comment(self._marker)
            marker.tail = include.tail
            include.getparent().replace(include, marker)
        return _serialized(copy).split(f"<!--{self._marker}-->".encode())

    def _include(self, include: Any, file: Parsed, in_namespace: bool) -> Iterator[bytes]:
        href, pointer = include.get("href", "").strip(), include.get("xpointer", "")
        url = join_url(_base(include, file.url), href) if href else file.url
        self._spend(_LEAST_COST)
        try:
            if include.get("parse") == "text":
                yield self._text(url, include.get("encoding"))
                return
            self._enter(url, pointer)
            try:
                target = file if url == file.url else self._file(url, keep=bool(pointer))
                yield from self._write(_selected(target, pointer), target, in_namespace)
            finally:
                self._open.pop()
        except _Unavailable as cause:
            if (fallback := next(include.iterchildren(*_FALLBACKS), None)) is not None:
                yield _escaped(fallback.text)
                for child in fallback:
                    yield from self._write([child], file, in_namespace)
                    yield _escaped(child.tail)
            else:
                fault = f"the included file {quoted((href or url).encode())} {cause}"
                self._repairs.note(include.sourceline, fault, "include left as it is")
                yield _serialized(include)

    def _enter(self, url: str, pointer: str) -> None:
        if (url, pointer) in self._open:
            raise Rejected(f"{url} includes itself")
        if len(self._open) > ENTITY_DEPTH:
            raise Rejected(f"includes nest deeper than the limit of {ENTITY_DEPTH} levels")
        self._open.append((url, pointer))

    def _fetch(self, url: str) -> bytes:
        if (data := fetch(self._source, url)) is None:
            raise _Unavailable("is not in the archive")
        if url not in self._fetched:
            self._fetched.add(url)
            self._budget += EXPANSION_RATIO * len(data)
        self._spend(len(data))
        return data

    def _file(self, url: str, keep: bool) -> Parsed:
        if url in self._pointed_into:
            return self._pointed_into[url]
        data = self._fetch(url)
        opener = partial(io.BytesIO, data)
        source = replace(self._source, url=url, size=len(data), open=opener, charset=None)
        try:
            file = self._read(source)
        except Rejected as rejection:
            raise _Unavailable(f"cannot be read ({rejection})") from None
        self.ids |= file.ids
        self._repairs_of_files[url] = file.repairs
        if keep:
            self._pointed_into[url] = file
        return file

    def _text(self, url: str, charset: str | None) -> bytes:
        data, repairs = self._fetch(url), Repairs(strict=False)
        text = b"".join(decode([data], choose_encoding([data], charset), repairs)).decode()
        text, count = _FORBIDDEN.subn(" ", text)
        if count:
            repairs.note(1, "a character is not allowed in XML", "replaced with a space", count)
        self._repairs_of_files[url] = repairs.told()
        return _escaped(text)

    def _spend(self, size: int) -> None:
        self._budget -= size
        if self._budget < 0:
            raise too_expansive("includes")


def _selected(file: Parsed, pointer: str) -> list[Any]:
    if not pointer:
        return file.nodes
    if found := select(pointer, file.root, file.elements_by_id):
        return found
    raise _Unavailable(f"has nothing that xmlseek finds by the pointer {quoted(pointer.encode())}")


def _outermost_includes(node: Any) -> Iterator[Any]:
    """Below `node`. Those in a fallback count only if it is used."""
    if isinstance(node.tag, str):
        walk: Any = etree.iterwalk(node, events=["start"], tag=_INCLUDES)
        for _, include in walk:
            walk.skip_subtree()
            yield include


def _base(element: Any, url: str) -> str:
    for holder in reversed([element, *element.iterancestors()]):
        if base := holder.get(f"{_XML}base"):
            url = join_url(url, base)
    return url


def _parse(data: bytes) -> Any:
    """The bytes have passed the check, which lets a namespace that is no URI go by."""
    parser = etree.XMLParser(
        encoding="utf-8", huge_tree=True, recover=True, resolve_entities=False, collect_ids=False
    )
    root = etree.fromstring(data, parser)
    if fault := first_fault(parser):
        raise Rejected(fault)
    return root


def _serialized(node: Any) -> bytes:
    return bytes(etree.tostring(node, encoding="utf-8", with_tail=False))


def _escaped(text: str | None) -> bytes:
    return html.escape(text or "", quote=False).replace("\r", "&#13;").encode()
