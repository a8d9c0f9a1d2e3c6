"""Compares what a crawl finds with what the store knows, and archives only what is new."""

from __future__ import annotations

import threading
from collections.abc import Container, Iterator
from contextlib import closing, contextmanager
from datetime import timedelta

from ..store.archive_writer import ArchiveWriter, Body
from ..store.catalogue import Entry, now
from ..store.location import Store
from ..store.locking import crawling
from .advice import Advice
from .captures import Captures
from .catalogue_index import CatalogueIndex, UrlState
from .dtds import Dtd, parse_dtd, pin
from .plans import Plan, expands_includes
from .report import CrawlReport
from .urls import MEMBER

_TICK = timedelta(microseconds=1)


@contextmanager
def open_ledger(store: Store, refresh: bool = False) -> Iterator[Ledger]:
    """Holds the archive's lock, and ends with a checkpoint."""
    with crawling(store) as lock, ArchiveWriter(store, lock.check) as writer:
        ledger = Ledger(store, writer, refresh)
        with closing(ledger.captures):
            yield ledger


class Ledger:
    """Writes the catalogue and the report. Any thread may call it."""

    def __init__(self, store: Store, writer: ArchiveWriter, refresh: bool) -> None:
        self.store, self.writer, self.refresh = store, writer, refresh
        self.known = CatalogueIndex(store)
        self.report, self.advice, self.captures = CrawlReport(), Advice(), Captures()
        self.began = now()
        self.reached = False
        """Whether any source has answered."""
        self._lock = threading.RLock()

    def state(self, url: str) -> UrlState:
        return self.known.state(url)

    def current(self, url: str) -> Entry | None:
        return self.known.state(url).current

    def is_container(self, url: str) -> bool:
        return any(self.known.members(url))

    def holds(self, url: str) -> bool:
        """Whether the store has a current document that was read at `url`, or packed in it."""
        return bool(self.current(url)) or any(map(self.current, self.known.members(url)))

    def left_out(self, url: str) -> bool:
        """What the user removed comes back when it is crawled, but not by a refresh."""
        return self.refresh and self.state(url).outcome == "removed"

    def collection(self, url: str, plan: Plan) -> str | None:
        current = self.current(url)
        if current and (plan.collection is None or plan.recalled):
            return current.collection
        return plan.collection

    def validators(self, url: str, plan: Plan) -> Entry | None:
        """The entry with the validators of `url`, if nothing needs reading while they hold."""
        _, current, read = state = self.state(url)
        if current:
            return read if self._suits(state, plan) else None
        if not read or (read.plan != plan.name and not plan.recalled):
            return None  # Another plan may have kept other members.
        return read if self.has_all_members(url, plan) else None

    def has_all_members(self, container: str, plan: Plan) -> bool:
        """Whether reading an unchanged container again would give nothing new."""
        # After a purge, only its URL tells where a removed member came from.
        family = container.partition(MEMBER)[0].partition("?")[0]
        for prefix in () if self.refresh else (family + MEMBER, family + "?"):
            if any(self.state(url).outcome == "removed" for url in self.known.removals(prefix)):
                return False
        for state in map(self.state, self.known.members(container)):
            if state.outcome == "failed" or (state.outcome == "removed" and not self.refresh):
                return False
            if state.current and not self._suits(state, plan):
                return False
        return True

    def _suits(self, state: UrlState, plan: Plan) -> bool:
        """Whether the current version was archived with this plan's options."""
        _, current, read = state
        assert current and read
        if current.collection != self.collection(current.url, plan):
            return False
        return current.xinclude == plan.xinclude or (plan.xinclude and expands_includes(read.plan))

    def archive(self, entry: Entry, body: Body, http: bytes = b"") -> Entry:
        """`entry` with the place of `body`, which is written unless it is the current version."""
        entry = entry._replace(digest=body.digest, size=body.size)
        current = self.current(entry.url)
        if current and current.digest == entry.digest:
            return entry._replace(warc=current.warc, offset=current.offset, length=current.length)
        return self.writer.put(entry, body, http)

    def found(self, entry: Entry, dtds: dict[str, str]) -> None:
        """Record a document that `archive` has placed."""
        with self._lock:
            self.reached = True
            self.report.failures.pop(entry.url, None)
            current = self.current(entry.url)
            entry = entry._replace(dtds=pin(dtds, current.dtds if current else ()))
            if current and _version(current) == _version(entry):
                self.report.unchanged += 1
                self.checked(entry)
                return
            self._add(entry._replace(outcome="stored"))
            self.report.changed += bool(current)
            self.report.new += not current

    def unchanged(self, entry: Entry) -> None:
        """Record that a document, or a container with all its members, is as it was."""
        members = sum(1 for url in self.known.members(entry.url) if self.current(url))
        with self._lock:
            self.report.unchanged += members + bool(self.current(entry.url))
            self.checked(entry)

    def checked(self, entry: Entry) -> None:
        """Record that a URL was read, if that ends a failure or brings new validators."""
        with self._lock:
            self.reached = True
            state = self.state(entry.url)
            before = _validators(state.read) if state.read else None
            if state.outcome == "failed" or before != _validators(entry):
                self._add(
                    Entry(
                        entry.url,
                        now(),
                        "checked",
                        etag=entry.etag,
                        last_modified=entry.last_modified,
                        listed=entry.listed,
                        container=entry.container,
                        plan=entry.plan,
                    )
                )

    def gone(self, url: str, reason: str, status: int | None = None) -> None:
        """Record the end of a document or failure, and of all that came packed in it."""
        self.end_members(url, (), reason)
        with self._lock:
            self.reached = True
            self.report.failures.pop(url, None)
            state = self.state(url)
            if state.outcome not in (None, "gone", "removed"):
                self.report.gone += bool(state.current)
                self._add(Entry(url, now(), "gone", status, reason))

    def end_members(self, container: str, present: Container[str], reason: str) -> None:
        """Record that the members of a zip or tar file are gone, apart from those `present`."""
        # What a WARC file has captured does not cease to be when the file does.
        for url in self.known.members(container):
            if url.startswith(container + MEMBER) and url not in present:
                self.gone(url, reason)

    def failed(
        self,
        url: str,
        reason: str,
        plan: Plan,
        status: int | None = None,
        container: str | None = None,
    ) -> None:
        reason = reason.encode(errors="backslashreplace").decode()
        with self._lock:
            self.report.failures[url] = reason
            last = self.state(url).last
            if not last or (last.outcome, last.reason) != ("failed", reason):
                entry = Entry(url, now(), "failed", status, reason)
                self._add(entry._replace(container=container, plan=plan.name))

    def skipped(self, reason: str) -> None:
        with self._lock:
            self.report.skipped[reason] = self.report.skipped.get(reason, 0) + 1

    def attach(self, url: str, data: bytes, base: str) -> Dtd:
        """Archive the DTD or include that was read at `url`, and that documents know as `base`."""
        with closing(Body.of(data)) as body, self._lock:
            if not self.known.is_attached(body.digest):
                entry = Entry(url, now(), "attached", digest=body.digest, size=body.size)
                self._add(self.writer.put(entry, body))
        return parse_dtd(body.digest, data, base)

    def _add(self, entry: Entry) -> None:
        # A clock that was set back must not reorder a URL's history.
        last = self.state(entry.url).last
        if last and entry.fetched_at <= last.fetched_at:
            entry = entry._replace(fetched_at=last.fetched_at + _TICK)
        self.known.add(entry)
        self.writer.add(entry)


def _version(entry: Entry) -> object:
    return entry.digest, entry.charset, entry.collection, entry.dtds


def _validators(entry: Entry) -> object:
    """What the next crawl needs in order to skip a URL. None if there is nothing."""
    values = entry.etag, entry.last_modified, entry.listed, entry.container
    return (*values, expands_includes(entry.plan)) if any(values) else None
