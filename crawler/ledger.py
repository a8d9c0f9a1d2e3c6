"""Compares what a crawl finds with what the store knows, and archives only the news."""

from __future__ import annotations

import threading
from collections import defaultdict
from collections.abc import Iterable
from datetime import datetime, timedelta

from ..store.archive_writer import ArchiveWriter, Body
from ..store.catalogue import Entry, now
from .dtds import Dtd, named_in_dtd, pin
from .plans import Plan
from .report import CrawlReport
from .urls import MEMBER

_TICK = timedelta(microseconds=1)


class Ledger:
    """Any thread may call it.

    `last` has each URL's last entry, `current` its current version, and `read` the last entry
    that came of reading it, which holds the validators.
    """

    def __init__(self, writer: ArchiveWriter, entries: Iterable[Entry], refresh: bool) -> None:
        self.writer, self.refresh, self.report = writer, refresh, CrawlReport()
        self.last: dict[str, Entry] = {}
        self.current: dict[str, Entry] = {}
        self.read: dict[str, Entry] = {}
        self.reached = False
        """Whether any source has answered."""
        self._members: defaultdict[str, set[str]] = defaultdict(set)
        self._removed: defaultdict[str, set[str]] = defaultdict(set)
        self._attached: set[str | None] = set()
        self._lock = threading.RLock()
        for entry in entries:
            self._learn(entry)

    def _learn(self, entry: Entry) -> None:
        url = entry.url
        if entry.outcome == "attached":
            self._attached.add(entry.digest)
            return
        if entry.outcome == "removed":
            self._removed[_family(url)].add(url)
        elif self._removed:
            self._removed.get(_family(url), set()).discard(url)
        self.last[url] = entry
        if entry.container:
            self._members[entry.container].add(url)
        if entry.outcome == "stored":
            self.current[url] = self.read[url] = entry
        elif entry.outcome == "checked":
            self.read[url] = entry
        elif entry.outcome != "failed":
            self.current.pop(url, None)
            self.read.pop(url, None)

    def _add(self, entry: Entry) -> None:
        entry = entry._replace(fetched_at=self._after_last(entry.url, entry.fetched_at))
        self._learn(entry)
        self.writer.add(entry)

    def _after_last(self, url: str, time: datetime) -> datetime:
        """A clock that was set back must not reorder a URL's history."""
        last = self.last.get(url)
        return max(time, last.fetched_at + _TICK) if last else time

    def left_out(self, url: str) -> bool:
        """What the user removed comes back when it is crawled, but not by a refresh."""
        return self.refresh and url in self.last and self.last[url].outcome == "removed"

    def collection(self, url: str, plan: Plan) -> str | None:
        current = self.current.get(url)
        if current and (plan.collection is None or plan.recalled):
            return current.collection
        return plan.collection

    def settled(self, url: str, plan: Plan) -> Entry | None:
        """The entry with the validators of `url`, if there is nothing to do while they hold."""
        read = self.read.get(url)
        if url in self.current:
            return read if self.collection(url, plan) == self.current[url].collection else None
        if not read or (read.plan != plan.name and not plan.recalled):
            return None  # Another plan may have kept other members.
        return read if self.members_settled(url, plan) else None

    def members_settled(self, container: str, plan: Plan) -> bool:
        # After a purge, only its URL tells where a removed member came from.
        if not self.refresh and self._removed.get(_family(container)):
            return False
        for url in self.members(container):
            outcome, current = self.last[url].outcome, self.current.get(url)
            if outcome == "failed" or (outcome == "removed" and not self.refresh):
                return False
            if current and current.collection != self.collection(url, plan):
                return False
        return True

    def members(self, container: str) -> list[str]:
        with self._lock:
            return list(self._members.get(container, ()))

    def archive(self, entry: Entry, body: Body, http: bytes = b"") -> Entry:
        """`entry` with the place of `body`, which is written unless it is the current version."""
        entry = entry._replace(digest=body.digest, size=body.size)
        current = self.current.get(entry.url)
        if current and current.digest == entry.digest:
            return entry._replace(warc=current.warc, offset=current.offset, length=current.length)
        return self.writer.put(entry, body, http)

    def found(self, entry: Entry, dtds: dict[str, str]) -> None:
        """Record a document that `archive` has placed."""
        with self._lock:
            self.reached = True
            current = self.current.get(entry.url)
            entry = entry._replace(dtds=pin(dtds, current.dtds if current else ()))
            if current and _version(current) == _version(entry):
                self.unchanged(entry)
                return
            self._add(entry._replace(outcome="stored"))
            self.report.changed += bool(current)
            self.report.new += not current

    def unchanged(self, entry: Entry) -> None:
        """Record that a document, or a container with all its members, is as it was."""
        with self._lock:
            urls = (entry.url, *self._members.get(entry.url, ()))
            self.report.unchanged += sum(url in self.current for url in urls)
            self.checked(entry)

    def checked(self, entry: Entry) -> None:
        """Record that a URL was read, if that ends a failure or brings new validators."""
        with self._lock:
            self.reached = True
            last, read = self.last.get(entry.url), self.read.get(entry.url)
            before = _validators(read) if read else (None,) * 4
            if (last and last.outcome == "failed") or before != _validators(entry):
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
        with self._lock:
            self.reached = True
            self.forget_members(url, set(), reason)
            if url in self.last and self.last[url].outcome not in ("gone", "removed"):
                self.report.gone += url in self.current
                self._add(Entry(url, now(), "gone", status, reason))

    def forget_members(self, container: str, present: set[str], reason: str) -> None:
        # What a WARC file has captured does not cease to be when the file does.
        for url in self.members(container):
            if url not in present and url.startswith(container + MEMBER):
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
            last = self.last.get(url)
            if not last or (last.outcome, last.reason) != ("failed", reason):
                entry = Entry(url, now(), "failed", status, reason)
                self._add(entry._replace(container=container, plan=plan.name))

    def skipped(self, reason: str) -> None:
        with self._lock:
            self.report.skipped[reason] = self.report.skipped.get(reason, 0) + 1

    def attach(self, url: str, data: bytes, base: str) -> Dtd:
        """Archive the DTD read at `url`, which documents know as `base`."""
        body = Body.of(data)
        try:
            with self._lock:
                if body.digest not in self._attached:
                    entry = Entry(url, now(), "attached", digest=body.digest, size=body.size)
                    self._add(self.writer.put(entry, body))
        finally:
            body.close()
        return Dtd(body.digest, named_in_dtd(data, base))


def _family(url: str) -> str:
    """What the URLs of a container and its members, or of a list and its records, share."""
    return url.partition(MEMBER)[0].partition("?")[0]


def _version(entry: Entry) -> object:
    return entry.digest, entry.charset, entry.collection, entry.dtds


def _validators(entry: Entry) -> tuple[str | None, ...]:
    return entry.etag, entry.last_modified, entry.listed, entry.container
