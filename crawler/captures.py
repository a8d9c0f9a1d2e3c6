"""Remembers the captures in other crawlers' WARC files, for the `revisit` records that cite them.

A revisit says that a URL gave the same payload as an earlier capture, and does not repeat it. That
capture may lie in a file which is read later, so revisits wait for the end of the crawl.
"""

from __future__ import annotations

import os
import tempfile
import threading
from collections.abc import Iterable
from typing import IO, NamedTuple

from ..store.catalogue import Entry
from .plans import Plan
from .scratch import DiskMap


class Capture(NamedTuple):
    """What the headers of a WARC record say.

    names    of a response, what a revisit may call it; of a revisit, what it calls its original:
             the payload's digest, the record's id, and `DATE URL`
    revisit  of a revisit, the URL of its original
    """

    date: str
    names: tuple[str, ...]
    revisit: str | None = None


class Revisit(NamedTuple):
    entry: Entry
    capture: Capture
    media_type: str
    plan: Plan


class Captures:
    """Any thread may call it."""

    def __init__(self) -> None:
        self.revisits: DiskMap[Revisit] = DiskMap()
        self.containers: dict[str, Entry | None] = {}
        """The files with revisits, and the entries that will record them as read in full."""
        self._places: DiskMap[Entry | range] = DiskMap()
        self._spool: IO[bytes] | None = None
        self._lock = threading.Lock()

    def archived(self, capture: Capture, entry: Entry) -> None:
        for name in capture.names:
            self._places.add(name, entry)

    def set_aside(self, capture: Capture, chunks: Iterable[bytes]) -> None:
        """Keep a payload that is too old to be archived, in case a later revisit cites it."""
        with self._lock:
            self._spool = self._spool or tempfile.TemporaryFile()  # noqa: SIM115
            start = self._spool.seek(0, os.SEEK_END)
            self._spool.writelines(chunks)
            for name in capture.names:
                self._places.add(name, range(start, self._spool.tell()))

    def defer(self, revisit: Revisit) -> None:
        self.revisits.add(f"{revisit.capture.date} {revisit.entry.url}", revisit)
        self.containers.setdefault(revisit.entry.container or "", None)

    def original(self, revisit: Capture) -> Entry | bytes | None:
        """The archived entry or the payload that a revisit cites, if this crawl has read it."""
        name = next((name for name in revisit.names if name in self._places), "")
        place = self._places.get(name)
        if not isinstance(place, range):
            return place
        with self._lock:
            assert self._spool
            self._spool.seek(place.start)
            return self._spool.read(len(place))

    def close(self) -> None:
        if self._spool:
            self._spool.close()
