"""Gives a document its stored form by the cheapest way that works: as is, expanded or repaired."""

from __future__ import annotations

import tempfile
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from contextlib import ExitStack, closing
from dataclasses import dataclass, field
from functools import partial
from itertools import chain
from typing import IO

from .. import kernel
from ..compiled.vouching import Unforeseen, is_surely_sound, vouched
from ..sources import Readable, Source
from ..threads import read_ahead
from . import xml_1_1
from .checking import Checker
from .dtd import Dtd, DtdCache
from .encodings import Encoding, choose_encoding, claimed_utf8, decode
from .expanding import Expander
from .including import Includer, Parsed
from .limits import NODE, PROLOG, Rejected
from .pieces import pieces
from .prolog import Prolog, find_prolog
from .repairing import Repairer, SeveralRoots
from .repairs import Repairs, quoted

CHUNK = 1 << 22
IN_MEMORY = 1 << 25
"""A document up to this size is read once and held. A larger one is read for each pass."""

Chunks = Callable[[], Iterable[bytes]]


@dataclass
class Stored:
    """A document that is ready to be scanned. Close it afterwards."""

    content: Chunks
    encoding: Encoding
    ids: frozenset[tuple[str, str]]
    prolog: Prolog | None = None
    """Only the original bytes still have one."""
    repairs: list[str] = field(default_factory=list)
    resources: ExitStack = field(default_factory=ExitStack)

    @property
    def verbatim(self) -> bool:
        return self.prolog is not None

    def chunks(self) -> Iterator[tuple[bytes, bytes]]:
        """Each chunk as it is stored, and as it is scanned: with the prolog blanked out."""
        head, rest = _split_head(self.content())
        yield head, self.prolog.blanked(head) if self.prolog else head
        for chunk in rest:
            yield chunk, chunk

    def plain(self) -> Iterator[bytes]:
        return (plain for _, plain in self.chunks())

    def parsed(self, url: str) -> Parsed:
        return Parsed.of(self.plain(), url, self.ids, self.repairs)

    def close(self) -> None:
        self.resources.close()


class Reader:
    """For one thread.

    A `hasty` one lets a large document be scanned while it is still being decoded and expanded.
    Its chunks can then be read only once, and may raise `Unforeseen`.
    """

    def __init__(self, strict: bool, hasty: bool = False) -> None:
        self._strict, self._hasty = strict, hasty and kernel.is_on()
        self._checker, self._dtds = Checker(), DtdCache()

    def read(self, source: Source) -> Stored:
        """Raises `Rejected` if the document cannot be indexed."""
        is_hasty = self._hasty and source.size > IN_MEMORY and not source.xinclude
        stored = self._read_alone(source, is_hasty)
        if not source.xinclude:
            return stored
        with closing(stored), ExitStack() as resources:
            includer = Includer(source, self._read_included, Repairs(self._strict))
            content = _spool(includer.expand(stored.parsed(source.url)), resources)
            if fault := self._checker.fault(content):
                raise Rejected(f"with its includes, {fault}")
            ids, told = stored.ids | includer.ids, stored.repairs + includer.told()
            return Stored(content, stored.encoding, ids, None, told, resources.pop_all())

    def _read_included(self, source: Source) -> Parsed:
        with closing(self._read_alone(source)) as stored:
            return stored.parsed(source.url)

    def _read_alone(self, source: Source, is_hasty: bool = False) -> Stored:
        original = _payload(source)
        head, _ = _split_head(original())
        if not head:
            raise Rejected("the document is empty")
        # Checking for well-formed UTF-8 is so quick that it comes before any look at the encoding.
        claimed = claimed_utf8(head, source.charset)
        if claimed and (stored := self._as_is(source, original, head, claimed)):
            return stored
        encoding = choose_encoding(original(), source.charset)
        reads_as_utf8 = encoding.codec == "utf-8" or all(map(bytes.isascii, original()))
        is_candidate = reads_as_utf8 and not claimed and not encoding.overrules
        if is_candidate and (stored := self._as_is(source, original, head, encoding)):
            return stored
        return self._rewritten(source, original, encoding, is_hasty)

    def _as_is(
        self, source: Source, original: Chunks, head: bytes, encoding: Encoding
    ) -> Stored | None:
        try:
            prolog = find_prolog(head)
            prolog.doctype.decode()
        except (Rejected, UnicodeDecodeError):
            return None  # perhaps only for want of the right encoding
        if prolog.junk or not prolog.has_sound_declaration:
            return None
        dtd = self._dtds.read(source, prolog.doctype)
        stored = Stored(original, encoding, dtd.ids, prolog)
        if dtd.fault:
            return None
        is_vouched = is_surely_sound(stored.plain(), NODE)
        if not is_vouched and self._checker.verdict(_checkable(stored.plain, prolog)):
            return None
        if prolog.is_xml_1_1 and xml_1_1.has_own_line_ends(stored.plain()):
            return None
        if dtd.attributes:
            expander = Expander(source, dtd, self._dtds, Repairs(strict=False), prolog.is_xml_1_1)
            if any(expander.changed for _ in expander.expand(stored.plain())):
                return None
        elif source.size > NODE and not is_vouched:
            deque(pieces(stored.plain()), 0)  # enforces that limit
        return stored

    def _rewritten(
        self, source: Source, original: Chunks, encoding: Encoding, is_hasty: bool
    ) -> Stored:
        repairs = Repairs(self._strict)
        head, rest = _split_head(decode(original(), encoding, repairs))
        prolog = find_prolog(head)
        dtd = self._dtds.read(source, prolog.doctype)
        _note_prolog(head, prolog, dtd, repairs)
        with ExitStack() as resources:
            body: Iterable[bytes] = chain([prolog.removed(head)], rest)
            body = xml_1_1.normalized(body) if prolog.is_xml_1_1 else body
            expander = Expander(source, dtd, self._dtds, repairs, prolog.is_xml_1_1)
            # With no such reason to be rewritten, it is probably malformed.
            if is_hasty and (dtd.entities or dtd.attributes or encoding.codec != "utf-8"):
                return _streamed(expander, body, encoding, repairs)
            content = _spool(expander.expand(body), resources)
            if fault := self._fault(content, prolog):
                if self._strict:
                    raise Rejected(fault)
                content, repairs = _repaired(content, repairs, resources)
                if remaining := self._fault(content, prolog):
                    raise Rejected(remaining)
            told = repairs.told() or ([f"{fault} (rewritten)"] if fault else [])
            ids = frozenset(expander.ids)
            return Stored(content, encoding, ids, None, told, resources.pop_all())

    def _fault(self, content: Chunks, prolog: Prolog) -> str | None:
        return self._checker.fault(_checkable(content, prolog))


def _streamed(
    expander: Expander, body: Iterable[bytes], encoding: Encoding, repairs: Repairs
) -> Stored:
    ids, told = frozenset(expander.ids), list[str]()

    def chunks() -> Iterator[bytes]:
        rest = expander.expand(body)
        try:
            # Pieces can be tiny, as between comments.
            yield from vouched(iter(lambda: _split_head(rest)[0], b""), NODE)
        except Rejected:
            raise Unforeseen from None
        if expander.ids != ids:
            raise Unforeseen
        told.extend(repairs.told())

    resources = ExitStack()
    ahead = resources.enter_context(closing(read_ahead(chunks())))
    return Stored(lambda: ahead, encoding, ids, None, told, resources)


def _checkable(content: Chunks, prolog: Prolog) -> Chunks:
    return (lambda: xml_1_1.without_controls(content())) if prolog.is_xml_1_1 else content


def _repaired(broken: Chunks, before: Repairs, resources: ExitStack) -> tuple[Chunks, Repairs]:
    try:
        repairs = before.copy()
        return _spool(Repairer(repairs, wrap=False).repair(broken()), resources), repairs
    except SeveralRoots:
        repairs = before.copy()
        return _spool(Repairer(repairs, wrap=True).repair(broken()), resources), repairs


def _note_prolog(head: bytes, prolog: Prolog, dtd: Dtd, repairs: Repairs) -> None:
    if prolog.junk:
        what = quoted(prolog.junk) if prolog.junk.strip() else "white space"
        repairs.note(1, f"{what} precedes the XML declaration", "skipped")
    if not prolog.has_sound_declaration:
        line = prolog.junk.count(b"\n") + 1
        repairs.note(line, "the XML declaration is malformed", "declaration ignored")
    dtd.note_fault(head.count(b"\n", 0, prolog.doctype_begin) + 1, repairs)


def _chunks_of(file: Readable) -> Iterator[bytes]:
    return iter(partial(file.read, CHUNK), b"")


def _payload(source: Source) -> Chunks:
    def stream() -> Iterator[bytes]:
        with source.open() as file:
            yield from _chunks_of(file)

    held, size = [], 0
    for chunk in stream():
        held.append(chunk)
        size += len(chunk)
        if max(size, source.size) > IN_MEMORY:
            return lambda: _with_whole_head(read_ahead(stream()))
    held = list(_with_whole_head(held))
    return lambda: held


def _split_head(chunks: Iterable[bytes]) -> tuple[bytes, Iterator[bytes]]:
    """The first chunks joined, enough to hold the prolog, and the others."""
    rest, parts, size = iter(chunks), [], 0
    while size < PROLOG and (chunk := next(rest, None)) is not None:
        parts.append(chunk)
        size += len(chunk)
    return b"".join(parts), rest


def _with_whole_head(chunks: Iterable[bytes]) -> Iterator[bytes]:
    head, rest = _split_head(chunks)
    return chain([head], rest)


def _spool(chunks: Iterable[bytes], resources: ExitStack) -> Chunks:
    """Keeps the chunks for several passes: on disk, if they are many."""
    file: IO[bytes] = tempfile.SpooledTemporaryFile(IN_MEMORY)  # noqa: SIM115
    resources.enter_context(file)
    for chunk in chunks:
        file.write(chunk)

    def replay() -> Iterator[bytes]:
        file.seek(0)
        return _chunks_of(file)

    return replay
