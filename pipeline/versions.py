"""What the index should hold: the versions that the archive's catalogue describes."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Collection, Iterable, Sequence
from datetime import datetime
from typing import NamedTuple

import pyarrow as pa
import pyarrow.compute as pc

from ..store.catalogue import Entry, read_table, table_entries
from ..store.history import Key
from ..store.location import Store

_EVENTS = ("stored", "gone", "removed")
_FILES_AT_ONCE = 16


class Version(NamedTuple):
    entry: Entry
    until: datetime | None = None

    @property
    def key(self) -> Key:
        return key_of(self.entry)


class Archived(NamedTuple):
    """`stored` also has the entries that only repeat a version. `attachments` are by digest."""

    versions: dict[Key, Version]
    stored: dict[Key, Entry]
    attachments: dict[str, Entry]


def key_of(entry: Entry) -> Key:
    return entry.url, entry.fetched_at, entry.digest or ""


def changed_urls(store: Store, files: Iterable[str]) -> set[str]:
    """The URLs that came, changed or went in these files of the catalogue."""
    table = read_table(store, files)
    return set(table.filter(pc.is_in(table["outcome"], pa.array(_EVENTS)))["url"].to_pylist())


def read_archived(
    store: Store, files: Sequence[str], urls: Collection[str] | None = None
) -> Archived:
    """Every version of `urls`, or of all URLs."""
    wanted = pa.array(list(urls or ()), pa.string())
    entries = []
    for start in range(0, len(files), _FILES_AT_ONCE):
        table = read_table(store, files[start : start + _FILES_AT_ONCE])
        keep = pc.is_in(table["outcome"], pa.array(_EVENTS))
        if urls is not None:
            keep = pc.and_(keep, pc.is_in(table["url"], wanted))
        entries += table_entries(table.filter(pc.or_(keep, pc.equal(table["outcome"], "attached"))))
    attachments = {e.digest or "": e for e in entries if e.outcome == "attached"}
    stored = {key_of(entry): entry for entry in entries if entry.outcome == "stored"}
    return Archived({v.key: v for v in versions_of(entries)}, stored, attachments)


def versions_of(entries: Iterable[Entry]) -> list[Version]:
    """Entries may come in any order, since crawlers publish theirs when they please."""
    by_url = defaultdict(list)
    for entry in entries:
        if entry.outcome in _EVENTS:
            by_url[entry.url].append(entry)
    return [version for events in by_url.values() for version in _timeline(events)]


def _timeline(events: list[Entry]) -> list[Version]:
    """The versions of one URL: A at 1, A at 2, B at 3, gone at 4 give A until 3 and B until 4."""
    events.sort(key=lambda event: (event.fetched_at, event.outcome != "stored", event.digest or ""))
    versions, current = [], None
    for event in {event.fetched_at: event for event in events}.values():
        if current and _content(current) == _content(event):
            continue
        if current:
            versions.append(Version(current, event.fetched_at))
        current = event if event.outcome == "stored" else None
    return [*versions, Version(current)] if current else versions


def _content(entry: Entry) -> tuple[object, ...]:
    return entry.outcome, entry.digest, entry.collection, entry.charset, entry.dtds
