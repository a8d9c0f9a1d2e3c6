"""`xmlseek compact`: fewer segments, fewer old versions if asked, and no unused files."""

from __future__ import annotations

import os
from collections.abc import Sequence
from contextlib import ExitStack
from dataclasses import dataclass
from datetime import timedelta

from ..store.catalogue import Entry, list_catalogue, now
from ..store.commit import Deleted, expire, sweep
from ..store.errors import UsageError
from ..store.files import delete_files, list_files
from ..store.location import Store
from ..store.locking import WAIT, Lock, StoreBusy, indexing, rewriting
from ..store.positions import SEGMENT_SHIFT
from ..store.rewriting import purge as purge_archive
from ..store.rewriting import sweep_archive, tidy_catalogue
from ..store.snapshot import Segment, Snapshot, read_snapshot
from .batches import WORK
from .draft import Draft
from .merging import small_segments
from .scratch import ABANDONED, sweep_scratch
from .settings import SEGMENT_SIZE, Progress, Settings
from .versions import read_archived

GRACE = timedelta(hours=1)


@dataclass(frozen=True)
class CompactReport:
    segments_before: int
    segments: int
    versions_dropped: int
    files_deleted: int
    bytes_deleted: int
    bytes_spared: int
    """In files that only replaced snapshots name, which a running query may still read."""


def compact(
    store: str | os.PathLike[str] | None = None,
    *,
    keep: timedelta | None = None,
    purge: bool = False,
    full: bool = False,
    grace: timedelta = GRACE,
    beam_options: Sequence[str] = (),
    segment_size: int = SEGMENT_SIZE,
    wait: float = WAIT,
    progress: Progress | None = None,
) -> CompactReport:
    """Merge the small segments, or with `full` all, and delete the files that nothing needs.

    Every version stays, unless `keep` is given: then those that ended longer ago leave the index,
    and with `purge` the archive. A replaced snapshot's files are spared for `grace`.
    """
    settings = Settings(beam_options, segment_size, progress)
    if purge and keep is None:
        raise UsageError("--purge erases the versions that --keep drops, so it needs --keep")
    if min(grace, keep or grace) < timedelta(0):
        raise UsageError("a duration cannot be negative")
    where = Store.at(store)
    read_snapshot(where)  # Taking the lock would make a folder of a mistyped name.
    with indexing(where, wait) as lock, ExitStack() as stack:
        archive_lock = stack.enter_context(rewriting(where, wait)) if purge else None
        before = read_snapshot(where)
        after = _merge(Draft(where, before, lock, settings), keep, full)
        if archive_lock and (successors := _purge_expired(where, after, archive_lock)):
            draft = Draft(where, after, lock, settings)
            draft.follow(successors)
            after = draft.commit()
        lock.check()
        delete_files(where, list_files(where, WORK))
        sweep_scratch(where, timedelta(0) if purge else ABANDONED)
        deleted = [expire(where, grace), sweep(where), _sweep_archive(where, after)]
        spared = sum(list_files(where, "index").values()) - sum(f.size for f in after.all_files())
    return CompactReport(
        segments_before=len(before.segments),
        segments=len(after.segments),
        versions_dropped=before.versions - after.versions,
        files_deleted=sum(part.files for part in deleted),
        bytes_deleted=sum(part.size for part in deleted),
        bytes_spared=max(0, spared),
    )


def _merge(draft: Draft, keep: timedelta | None, full: bool) -> Snapshot:
    parent = draft.parent
    if keep is not None:
        # The horizon is the last end that is dropped, so every time that can be answered still is.
        start = now()
        ends = [*draft.ends.values(), *(p.until for p in draft.problems if p.until)]
        dropped = [end for end in ends if start - end >= keep]
        draft.horizon = max(filter(None, [*dropped, draft.horizon]), default=None)
    files = list_catalogue(draft.store)
    due = list(parent.segments) if full else _due(draft)
    draft.rewrite(due, files)
    taken_in = sorted(set(files) & set(draft.catalogue))
    tidied = tidy_catalogue(draft.store, taken_in, spare=1)
    if tidied != taken_in:
        draft.catalogue = tidied
    elif not due and draft.horizon == parent.horizon:
        return parent
    return draft.commit()


def _due(draft: Draft) -> set[Segment]:
    """The segments with expired versions, and the small ones if they would become fewer."""
    expired = {doc >> SEGMENT_SHIFT for doc, end in draft.ends.items() if draft.is_expired(end)}
    due = {draft.segments[number] for number in expired}
    small = small_segments(draft.segments.values(), draft.settings.segment_size)
    return due.union(small) if due or len(small) > 1 else due


def _purge_expired(store: Store, snapshot: Snapshot, lock: Lock) -> dict[str, str]:
    if not (horizon := snapshot.horizon):
        return {}
    # Only what the index has taken in: a version is not erased before its successor is indexed.
    files = sorted(set(list_catalogue(store)) & set(snapshot.state["catalogue"]))
    cuts = {}
    for version in read_archived(store, files).versions.values():
        if version.until and version.until <= horizon:
            cuts[version.entry.url] = version.until  # A URL's versions come in order of time.

    def edit(entry: Entry) -> Entry | None:
        cut = cuts.get(entry.url)
        return None if cut and entry.outcome == "stored" and entry.fetched_at < cut else entry

    return purge_archive(store, edit, lock)


def _sweep_archive(store: Store, snapshot: Snapshot) -> Deleted:
    try:
        with rewriting(store, wait=0):
            # If a file of the catalogue is lost, the records that no row names are not litter.
            whole = set(snapshot.state.get("catalogue", ())) <= set(list_catalogue(store))
            return sweep_archive(store) if whole else Deleted()
    except StoreBusy:
        return Deleted()
