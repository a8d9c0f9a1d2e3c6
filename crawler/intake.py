"""Takes a payload into the archive, whether it came from a disk or a server."""

from __future__ import annotations

import re
import tempfile
from collections.abc import Callable, Iterable, Iterator
from contextlib import ExitStack, closing, suppress
from datetime import UTC, datetime
from functools import partial
from itertools import count
from typing import IO, NamedTuple
from urllib.parse import unquote

from ..store.archive_writer import Body
from ..store.catalogue import Entry, now
from . import limits
from .captures import Revisit
from .dtds import EXPAND, Dtd, gather, named_in_document
from .includes import IncludeWatch, included_urls
from .ledger import Ledger
from .limits import Bomb, Unreadable
from .plans import Plan
from .recognition import Content, is_dtd_name, promises_xml, recognise
from .scope import Scope
from .scratch import DiskMap
from .unpacking import CHUNK, Budget, Member, Payload, content_type, members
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
    """For one plan. `check_stop` is called between the steps of a long job, and may raise."""

    def __init__(
        self, ledger: Ledger, plan: Plan, check_stop: Callable[[], None] = lambda: None
    ) -> None:
        self.ledger, self.plan, self.scope = ledger, plan, Scope(plan)
        self._check_stop = check_stop

    def entry(self, url: str) -> Entry:
        collection = self.ledger.collection(url, self.plan)
        return Entry(url, now(), "stored", collection=collection, plan=self.plan.name)

    def open(self, raw: IO[bytes]) -> Payload:
        raw.seek(0)
        return Payload(raw.read, Budget(raw, self.plan.max_size, self.plan.max_inflation))

    def skip_other(self, url: str, media_type: str = "") -> None:
        """Count a file that is not XML, and was not expected to be."""
        self.ledger.skipped(NOT_XML)
        self.ledger.advice.saw_file(url, media_type)
        if is_package(url):
            self.ledger.advice.hint("package", f"To open a file such as {url}, name it.")

    def copy(
        self, payload: Payload, url: str, *sinks: Callable[[bytes], object]
    ) -> tuple[str, ...]:
        """Pass a document's chunks to each sink, and return the URLs to be attached to it."""
        watch, references = IncludeWatch(), named_in_document(payload.head, url)
        with ExitStack() as stack:
            if self.plan.xinclude:  # A member of a tar file cannot be read twice.
                spool = stack.enter_context(tempfile.SpooledTemporaryFile(8 * limits.MB))
                sinks += (spool.write,)
            for number, chunk in enumerate(payload.chunks()):
                if number:
                    self._check_stop()
                watch(chunk)
                for sink in sinks:
                    sink(chunk)
            if watch.found and self.plan.xinclude:
                spool.seek(0)
                references += (EXPAND, *included_urls(iter(partial(spool.read, CHUNK), b""), url))
            elif watch.found:
                self.ledger.advice.left_includes()
        return references

    def document(self, payload: Payload, entry: Entry) -> Draft:
        """Write the record of an XML document."""
        with closing(Body()) as body:
            references = self.copy(payload, entry.url, body.write)
            entry = self.ledger.archive(entry._replace(reason=payload.damage), body)
        return Draft(entry, references)

    def container(self, raw: IO[bytes], payload: Payload, entry: Entry, named: bool) -> None:
        """Archive the XML in a zip, tar or WARC file. What precedes any damage is kept.

        A Word, OpenDocument or EPUB file gives only its text, unless it is `named` as a source.
        """
        ledger, url = self.ledger, entry.url
        text_only = not named and bool(_TEXT_PACKAGE.search(name_of(url)))
        present: DiskMap[bool] = DiskMap()
        waiting: DiskMap[Draft] = DiskMap()
        try:
            for number, member in enumerate(members(payload, url, raw)):
                if member.is_link:
                    ledger.skipped("links in tar files")
                    continue
                if not present.add(member.url, True) and not member.capture:
                    member = member._replace(url=_numbered(member.url, present))
                if draft := self._member(member, url, text_only):
                    if draft.references:
                        waiting.add(str(number), draft)
                    else:
                        self._found(draft, {})
                self._check_stop()
        except Unreadable:
            self._attach_dtds(raw, url, present, waiting)
            raise
        self._attach_dtds(raw, url, present, waiting)
        ledger.end_members(url, present, "no longer in its container")
        if ledger.current(url):
            ledger.gone(url, "now a container")
        if url in ledger.captures.containers:
            ledger.captures.containers[url], ledger.reached = entry, True
        else:
            ledger.checked(entry)

    def _member(self, member: Member, container: str, text_only: bool) -> Draft | None:
        ledger, url, capture = self.ledger, member.url, member.capture
        if ledger.left_out(url) or not self.scope.keeps(url):
            ledger.skipped(REMOVED if ledger.left_out(url) else NOT_WANTED)
            return None
        media_type, charset = content_type(member.content_type)
        if _CHAPTER.search(url):
            media_type = "application/xhtml+xml"
        entry = self.entry(url)._replace(
            charset=charset, container=container, listed=capture.date if capture else None
        )
        if capture and capture.revisit:
            ledger.captures.defer(Revisit(entry, capture, media_type, self.plan))
            return None
        outdated = self.is_outdated(entry)
        try:
            payload = member.open()
            content = recognise(payload.head, url, media_type)
            if capture and outdated:
                if content.kind == "xml":
                    ledger.captures.set_aside(capture, payload.chunks())
            elif text_only and content.root not in _TEXT_ROOTS and not ledger.current(url):
                pass
            elif content.kind == "xml":
                draft = self.document(payload, entry)
                if capture:
                    ledger.captures.archived(capture, draft.entry)
                return draft
            elif expects_xml(ledger, url):
                raise Unreadable(complaint(content))
            else:
                self.skip_other(url, media_type)
        except Unreadable as error:
            if isinstance(error, Bomb):
                raise
            self._check_stop()  # An interrupt closes the file, which is no fault of the member's.
            if not outdated:
                ledger.failed(url, str(error), self.plan, container=container)
        return None

    def is_outdated(self, entry: Entry) -> bool:
        """Whether this is a capture from before the version that the store has. It is counted."""
        _, current, read = self.ledger.state(entry.url)
        if entry.listed is None or not read or not current:
            return False
        if _time(entry.listed) < (_time(read.listed) if read.container else read.fetched_at):
            self.ledger.skipped("older than the stored version")
            return True
        return False

    def _attach_dtds(
        self, raw: IO[bytes], url: str, present: DiskMap[bool], waiting: DiskMap[Draft]
    ) -> None:
        if not waiting:
            return
        dtds = _PackedDtds(self.ledger, present, lambda: members(self.open(raw), url, raw))
        if self.plan.xinclude:
            dtds.expect(wanted for _, draft in waiting.items() for wanted in draft.references)
        for _, draft in waiting.items():
            self._found(draft, gather(draft.references, dtds.reader(draft.entry.url)))

    def _found(self, draft: Draft, dtds: dict[str, str]) -> None:
        if not self.is_outdated(draft.entry):
            self.ledger.found(draft.entry, dtds)


def _numbered(url: str, taken: DiskMap[bool]) -> str:
    """For a member whose name an earlier one has. A name's own `?` is escaped, so none clashes."""
    return next(free for n in count(2) if taken.add(free := f"{url}?{n}", True))


def expects_xml(ledger: Ledger, url: str) -> bool:
    """Whether it is a failure for this URL to hold something else."""
    # macOS leaves a `._` file of its own beside each file, and Java sites call pages `.xhtml`.
    misleading = name_of(url).startswith("._") or name_of(url).endswith(".xhtml")
    promised = promises_xml(url) or is_container_name(url)
    return (promised and not misleading) or ledger.holds(url)


def is_container_name(url: str) -> bool:
    return bool(_CONTAINER.search(name_of(url)))


def _time(text: str | None) -> datetime:
    try:
        time = datetime.fromisoformat(text or "")
    except ValueError:
        time = datetime.min
    return time if time.tzinfo else time.replace(tzinfo=UTC)


class _PackedDtds:
    """A DTD may come after its documents in a stream, which is then read once more."""

    def __init__(
        self, ledger: Ledger, present: DiskMap[bool], again: Callable[[], Iterator[Member]]
    ) -> None:
        self._ledger, self._again = ledger, again
        self._urls: DiskMap[str] = DiskMap()
        for url, _ in present.items():
            self._urls.add(unquote(url), url)
        self._expected: set[str | None] = set()
        self._bytes: dict[str, bytes | None] = {}
        self._dtds: dict[tuple[str, str], Dtd | None] = {}

    def expect(self, urls: Iterable[str]) -> None:
        """Have one pass through the stream pick up these members too, not only DTDs."""
        self._expected.update(self._urls.get(unquote(url)) for url in urls)

    def reader(self, document: str) -> Callable[[str], Dtd | None]:
        folder = document.rpartition("/")[0] if MEMBER in document else ""

        def read(wanted: str) -> Dtd | None:
            beside = f"{folder}/{wanted.rpartition('/')[2]}" if is_dtd_name(wanted) else ""
            url = self._urls.get(unquote(wanted)) or self._urls.get(unquote(beside))
            if url and (url, wanted) not in self._dtds:
                data = self._bytes[url] if url in self._bytes else self._scan(url)
                dtd = None if data is None else self._ledger.attach(url, data, wanted)
                self._dtds[url, wanted] = dtd
                self._expected.discard(url)
            return self._dtds[url, wanted] if url else None

        return read

    def _scan(self, wanted: str) -> bytes | None:
        self._bytes, room = {wanted: None}, 4 * limits.DTD_SIZE
        with suppress(Unreadable):
            for member in self._again():
                likely = is_dtd_name(member.url) or member.url in self._expected
                if member.url == wanted or (room > 0 and likely):
                    with suppress(Unreadable):
                        data = member.open().whole(limits.DTD_SIZE, "a DTD")
                        self._bytes[member.url], room = data, room - len(data)
        return self._bytes[wanted]
