"""What the index should hold: the versions that the archive's catalogue describes."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Collection, Iterable, Iterator, Mapping, Sequence
from datetime import datetime
from itertools import groupby, islice
from typing import NamedTuple

import pyarrow as pa
import pyarrow.compute as pc

from ..store.catalogue import CATALOGUE, Entry, in_groups, read_table, table_entries
from ..store.files import list_files
from ..store.history import Key
from ..store.location import Store
from .spool import Spool

_EVENTS = ("stored", "gone", "removed")
URLS_AT_ONCE = 20_000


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


class NewVersions:
    """Those that are to be indexed: their `entries` and bytes, and when any of them has ended."""

    def __init__(self) -> None:
        self.entries, self.size = Spool(), 0
        self.ends: dict[Key, datetime] = {}
        self.attachments: Mapping[str, Entry] = {}

    def extend(self, versions: Sequence[Version], attachments: Mapping[str, Entry]) -> None:
        """`attachments` are all that the archive has."""
        self.entries.extend(version.entry for version in versions)
        self.size += sum(version.entry.size or 0 for version in versions)
        self.ends |= {version.key: version.until for version in versions if version.until}
        self.attachments = attachments


def key_of(entry: Entry) -> Key:
    return entry.url, entry.fetched_at, entry.digest or ""


def changes_by_url(
    store: Store, files: Sequence[str], news: Collection[str]
) -> Iterator[tuple[set[str], Archived]]:
    """The URLs that came, changed or went in `news`, which are some of the catalogue's `files`.

    They come some thousands at a time, with all their versions.
    """
    urls: set[str] = set()
    for table in _tables(store, sorted(news)):
        urls.update(table.filter(_is_event(table))["url"].to_pylist())
        if len(urls) > URLS_AT_ONCE:
            yield from _sorted_on_disk(store, files, news)
            return
    yield urls, read_archived(store, files, urls)


def _sorted_on_disk(
    store: Store, files: Sequence[str], news: Collection[str]
) -> Iterator[tuple[set[str], Archived]]:
    spool, attached = Spool(), []
    for is_new, some in (True, sorted(news)), (False, sorted(set(files) - set(news))):
        for table in _tables(store, some):
            attached += table_entries(table.filter(_is_attached(table)))
            for batch in table.filter(_is_event(table)).to_batches(URLS_AT_ONCE):
                spool.extend(table_entries(pa.table(batch)), is_marked=is_new)
    attachments = _archived(attached).attachments
    histories = (list(events) for _, events in groupby(spool.of_marked_urls(), lambda e: e.url))
    while entries := [entry for events in islice(histories, URLS_AT_ONCE) for entry in events]:
        yield {e.url for e in entries}, _archived(entries)._replace(attachments=attachments)


def read_archived(
    store: Store, files: Sequence[str], urls: Collection[str] | None = None
) -> Archived:
    """Every version of `urls`, or of all URLs."""
    wanted = pa.array(list(urls or ()), pa.string())
    entries = []
    for table in _tables(store, files):
        keep = _is_event(table)
        if urls is not None:
            keep = pc.and_(keep, pc.is_in(table["url"], wanted))
        entries += table_entries(table.filter(pc.or_(keep, _is_attached(table))))
    return _archived(entries)


def _tables(store: Store, files: Sequence[str]) -> Iterator[pa.Table]:
    sizes = list_files(store, CATALOGUE) if len(files) > 1 else {}
    return (read_table(store, group) for group in in_groups(sizes, files))


def _is_event(table: pa.Table) -> pa.Array:
    return pc.is_in(table["outcome"], pa.array(_EVENTS))


def _is_attached(table: pa.Table) -> pa.Array:
    return pc.equal(table["outcome"], "attached")


def _archived(entries: Sequence[Entry]) -> Archived:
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
