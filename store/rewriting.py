"""The only code that takes anything out of the archive.

New files are written before old ones are deleted, and catalogue files go before the WARC files
that they name. A kill at any point leaves at worst rows that occur twice, and files that no row
names. The caller holds the index lock.
"""

from __future__ import annotations

import zlib
from collections import defaultdict
from collections.abc import Callable, Iterable, Sequence
from contextlib import suppress

from .archive import WARCS, record_chunks
from .catalogue import (
    CATALOGUE,
    Entry,
    in_groups,
    list_catalogue,
    new_name,
    read_catalogue,
    write_catalogue,
)
from .commit import Deleted
from .files import delete_files, list_files, make_durable, read_range
from .location import Store
from .locking import Lock, StoreBusy, rewriting

_SMALL_FILE = 4 << 20
_WARCINFO = 512
"""Bytes. A WARC file's opening `warcinfo` record is smaller, and any two records are larger."""


def tidy_catalogue(store: Store, files: Sequence[str], spare: int = 16) -> list[str]:
    """Merge the small ones of these catalogue files, if there are over `spare` and no crawl runs.

    Returns the files that now hold their rows.
    """
    if len(files) <= spare:
        return list(files)
    sizes = list_files(store, CATALOGUE)
    small = {name for name in files if sizes[name] < _SMALL_FILE}
    if len(small) <= spare:
        return list(files)
    holding = set(files)
    with suppress(StoreBusy), rewriting(store, wait=0) as lock:
        for group in (group for group in in_groups(sizes, sorted(small)) if len(group) > 1):
            merged = write_catalogue(store, _deduplicated(read_catalogue(store, group), set()))
            lock.check()
            delete_files(store, group)
            holding = holding - set(group) | {merged}
    return sorted(holding)


def purge(store: Store, edit: Callable[[Entry], Entry | None], lock: Lock) -> dict[str, str]:
    """Replace each row by `edit(row)`, and erase the records that no row then names.

    `lock` is the archive's, held alone. Returns the successor of each replaced catalogue file.
    """
    before = {name: read_catalogue(store, [name]) for name in list_catalogue(store)}
    seen: set[Entry] = set()
    after = {
        name: _deduplicated(filter(None, map(edit, rows)), seen) for name, rows in before.items()
    }
    unneeded = _dtds(before.values()) - _dtds(after.values())
    for rows in after.values():
        rows[:] = (e for e in rows if not (e.outcome == "attached" and e.digest in unneeded))

    records: dict[str, dict[int, Entry]] = defaultdict(dict)
    for entry in (entry for rows in after.values() for entry in rows if entry.warc):
        records[entry.warc or ""][entry.offset or 0] = entry
    touched = {e.warc for name, rows in before.items() for e in set(rows) - set(after[name])}
    moved: dict[tuple[str | None, int | None], tuple[str, int]] = {}
    for warc, size in list_files(store, WARCS).items():
        if records[warc] and (warc in touched or _has_unnamed_records(records[warc], size)):
            moved |= _copy_records(store, warc, [e for _, e in sorted(records[warc].items())])

    for rows in after.values():
        for place, entry in enumerate(rows):
            if target := moved.get((entry.warc, entry.offset)):
                rows[place] = entry._replace(warc=target[0], offset=target[1])
    changed = [name for name in before if after[name] != before[name]]
    successors = {name: write_catalogue(store, after[name]) for name in changed}
    lock.check()
    delete_files(store, changed)
    sweep_archive(store)
    return successors


def sweep_archive(store: Store) -> Deleted:
    """Delete the files that no row names. The caller holds the archive lock alone."""
    named = {e.warc for name in list_catalogue(store) for e in read_catalogue(store, [name])}
    strays = {
        name: size
        for name, size in list_files(store, "archive").items()
        if name.endswith(".draft") or (name.startswith(f"{WARCS}/") and name not in named)
    }
    delete_files(store, strays)
    return Deleted(len(strays), sum(strays.values()))


def _deduplicated(entries: Iterable[Entry], seen: set[Entry]) -> list[Entry]:
    """Drops the rows that a killed rewrite has left twice, even if they name different copies."""
    rows = []
    for entry in entries:
        if (event := entry._replace(warc=None, offset=None)) not in seen:
            seen.add(event)
            rows.append(entry)
    return rows


def _dtds(files: Iterable[list[Entry]]) -> set[str]:
    return {dtd.split(" ", 1)[0] for rows in files for entry in rows for dtd in entry.dtds}


def _has_unnamed_records(records: dict[int, Entry], size: int) -> bool:
    """A crawl that was cut off can leave such records, and they may be copies of what must go."""
    return size - sum(entry.length or 0 for entry in records.values()) > _WARCINFO


def _copy_records(
    store: Store, warc: str, entries: Sequence[Entry]
) -> dict[tuple[str | None, int | None], tuple[str, int]]:
    """Write a new WARC file of just these records, and return the new place of each."""
    name, places = f"{WARCS}/{new_name()}.warc.gz", {}
    with store.reaching(), store.fs.open(store.path(name), "wb") as target:
        offset = target.write(_first_member(store, warc))
        for entry in entries:
            places[entry.warc, entry.offset] = name, offset
            offset += sum(map(target.write, record_chunks(store, entry)))
    make_durable(store, [name])
    return places


def _first_member(store: Store, warc: str) -> bytes:
    """The record that describes the file, or nothing if that is damaged."""
    head = read_range(store, warc, 0, _WARCINFO)
    inflater = zlib.decompressobj(31)
    try:
        describes_file = b"WARC-Type: warcinfo" in inflater.decompress(head) and inflater.eof
    except zlib.error:
        return b""
    return head[: len(head) - len(inflater.unused_data)] if describes_file else b""
