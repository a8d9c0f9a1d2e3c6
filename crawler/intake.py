"""Takes a payload into the archive, whether it came from a disk or a server."""

from __future__ import annotations

import re
from collections.abc import Callable, Iterator
from contextlib import closing, suppress
from datetime import UTC, datetime
from itertools import count
from typing import IO, NamedTuple
from urllib.parse import unquote

from ..store.archive_writer import Body
from ..store.catalogue import Entry, now
from . import limits
from .dtds import Dtd, gather, named_in_document
from .ledger import Ledger
from .limits import Bomb, Unreadable
from .plans import Plan
from .recognition import Content, is_dtd_name, promises_xml, recognise
from .scope import Scope
from .unpacking import Budget, Member, Payload, content_type, members
from .urls import MEMBER, name_of

NOT_XML = "not XML"
NOT_WANTED = "left out by --allow or --deny"
REMOVED = "removed earlier"

_PACKAGE = re.compile(r"\.(?:xlsx|pptx|od[spg]|jar|war|whl|apk)$")
_TEXT_PACKAGE = re.compile(r"\.(?:docx|odt|epub)$")
_TEXT_ROOTS = ("document", "footnotes", "endnotes", "document-content", "html", "package")
_CHAPTER = re.compile(r"\.epub!/.*\.html?$", re.IGNORECASE)
_CONTAINER = re.compile(r"\.(?:zip|t[gx]z|tbz2?|(?:tar|warc)(?:\.gz|\.bz2|\.xz|\.zst)?)$")


class Draft(NamedTuple):
    """A document whose record is written, and which waits for the DTDs that it names."""

    entry: Entry
    references: tuple[str, ...]


def is_package(url: str) -> bool:
    """Spreadsheets, slides and programs are zip files, but no collections of documents."""
    return bool(_PACKAGE.search(name_of(url)))


def complaint(content: Content) -> str:
    return {"empty": "empty", "html": "HTML, not XML"}.get(content.kind, NOT_XML)


class Intake:
    """For one plan. `tick` is called between the steps of a long job, and may raise to end it."""

    def __init__(self, ledger: Ledger, plan: Plan, tick: Callable[[], None]) -> None:
        self.ledger, self.plan, self.scope, self._tick = ledger, plan, Scope(plan), tick

    def entry(self, url: str) -> Entry:
        collection = self.ledger.collection(url, self.plan)
        return Entry(url, now(), "stored", collection=collection, plan=self.plan.name)

    def open(self, raw: IO[bytes]) -> Payload:
        raw.seek(0)
        return Payload(raw.read, Budget(raw, self.plan.max_size, self.plan.max_inflation))

    def document(
        self,
        payload: Payload,
        entry: Entry,
        http: Callable[[int], bytes] | None = None,
        watch: Callable[[bytes], None] | None = None,
    ) -> Draft:
        """Archive XML. `http` gives the response's head for a size; `watch` sees each chunk."""
        with closing(Body()) as body:
            for chunk in payload.chunks():
                if body.size:
                    self._tick()
                body.write(chunk)
                if watch:
                    watch(chunk)
            entry = entry._replace(reason=payload.damage)
            entry = self.ledger.archive(entry, body, http(body.size) if http else b"")
        return Draft(entry, named_in_document(payload.head, entry.url))

    def container(self, raw: IO[bytes], payload: Payload, entry: Entry, named: bool) -> None:
        """Archive the XML in a zip, tar or WARC file. What precedes any damage is kept.

        A Word, OpenDocument or EPUB file gives only its text, unless it is `named` as a source.
        """
        text_only = not named and bool(_TEXT_PACKAGE.search(name_of(entry.url)))
        present: set[str] = set()
        waiting: list[Draft] = []
        try:
            for member in members(payload, entry.url, raw):
                if member.is_link:
                    self.ledger.skipped("links in tar files")
                    continue
                if member.captured is None and member.url in present:
                    member = member._replace(url=_numbered(member.url, present))
                present.add(member.url)
                if draft := self._member(member, entry.url, text_only):
                    if draft.references:
                        waiting.append(draft)
                    else:
                        self._found(draft, {})
                self._tick()
        except Unreadable:
            self._finish(raw, entry.url, present, waiting)
            raise
        self._finish(raw, entry.url, present, waiting)
        self.ledger.forget_members(entry.url, present, "no longer in its container")
        if entry.url in self.ledger.current:
            self.ledger.gone(entry.url, "now a container")
        self.ledger.checked(entry)

    def _member(self, member: Member, container: str, text_only: bool) -> Draft | None:
        ledger, url = self.ledger, member.url
        if ledger.left_out(url) or not self.scope.keeps(url):
            ledger.skipped(REMOVED if ledger.left_out(url) else NOT_WANTED)
            return None
        media_type, charset = content_type(member.content_type)
        if _CHAPTER.search(url):
            media_type = "application/xhtml+xml"
        entry = self.entry(url)._replace(
            charset=charset, container=container, listed=member.captured
        )
        if self._outdated(entry):
            return None
        try:
            payload = member.open()
            content = recognise(payload.head, url, media_type)
            if text_only and content.root not in _TEXT_ROOTS and url not in ledger.current:
                return None
            if content.kind == "xml":
                return self.document(payload, entry)
            if expects_xml(ledger, url):
                raise Unreadable(complaint(content))
            ledger.skipped(NOT_XML)
        except Unreadable as error:
            if isinstance(error, Bomb):
                raise
            self._tick()  # An interrupt closes the file, which is no fault of the member's.
            ledger.failed(url, str(error), self.plan, container=container)
        return None

    def _outdated(self, entry: Entry) -> bool:
        """Whether this is a capture from before the version that the store has."""
        read = self.ledger.read.get(entry.url)
        if entry.listed is None or not read or entry.url not in self.ledger.current:
            return False
        known = _time(read.listed) if read.container else read.fetched_at
        if _time(entry.listed) < known:
            self.ledger.skipped("older than the stored version")
            return True
        return False

    def _finish(self, raw: IO[bytes], url: str, present: set[str], waiting: list[Draft]) -> None:
        if waiting:
            dtds = _PackedDtds(self.ledger, present, lambda: members(self.open(raw), url, raw))
            for draft in waiting:
                self._found(draft, gather(draft.references, dtds.reader(draft.entry.url)))

    def _found(self, draft: Draft, dtds: dict[str, str]) -> None:
        if not self._outdated(draft.entry):
            self.ledger.found(draft.entry, dtds)


def _numbered(url: str, taken: set[str]) -> str:
    """For a member whose name an earlier one has. A name's own `?` is escaped, so none clashes."""
    return next(free for n in count(2) if (free := f"{url}?{n}") not in taken)


def expects_xml(ledger: Ledger, url: str) -> bool:
    """Whether it is a failure for this URL to hold something else."""
    # macOS leaves a `._` file of its own beside each file, and Java sites call pages `.xhtml`.
    misleading = name_of(url).startswith("._") or name_of(url).endswith(".xhtml")
    promised = promises_xml(url) or bool(_CONTAINER.search(name_of(url)))
    held = url in ledger.current or any(member in ledger.current for member in ledger.members(url))
    return held or (promised and not misleading)


def _time(text: str | None) -> datetime:
    try:
        time = datetime.fromisoformat(text or "")
    except ValueError:
        time = datetime.min
    return time if time.tzinfo else time.replace(tzinfo=UTC)


class _PackedDtds:
    """A DTD may come after its documents in a stream, which is then read once more."""

    def __init__(
        self, ledger: Ledger, present: set[str], again: Callable[[], Iterator[Member]]
    ) -> None:
        self._ledger, self._again = ledger, again
        self._urls = {unquote(url): url for url in present}
        self._bytes: dict[str, bytes | None] = {}
        self._dtds: dict[tuple[str, str], Dtd | None] = {}

    def reader(self, document: str) -> Callable[[str], Dtd | None]:
        folder = document.rpartition("/")[0] if MEMBER in document else ""

        def read(wanted: str) -> Dtd | None:
            beside = f"{folder}/{wanted.rpartition('/')[2]}" if is_dtd_name(wanted) else ""
            url = self._urls.get(unquote(wanted)) or self._urls.get(unquote(beside))
            if url and (url, wanted) not in self._dtds:
                data = self._bytes[url] if url in self._bytes else self._scan(url)
                dtd = None if data is None else self._ledger.attach(url, data, wanted)
                self._dtds[url, wanted] = dtd
            return self._dtds[url, wanted] if url else None

        return read

    def _scan(self, wanted: str) -> bytes | None:
        self._bytes[wanted], room = None, 4 * limits.DTD_SIZE
        with suppress(Unreadable):
            for member in self._again():
                if member.url == wanted or (room > 0 and is_dtd_name(member.url)):
                    with suppress(Unreadable):
                        data = member.open().whole(limits.DTD_SIZE, "a DTD")
                        self._bytes[member.url], room = data, room - len(data)
        return self._bytes[wanted]
