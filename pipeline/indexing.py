"""`xmlseek index`: takes what is new in the archive into the index."""

from __future__ import annotations

import logging
import os
from collections.abc import Sequence
from contextlib import nullcontext
from dataclasses import dataclass
from datetime import timedelta
from typing import TYPE_CHECKING

from ..query.records.profile_set import ProfileSet
from ..store.catalogue import list_catalogue, now
from ..store.commit import expire
from ..store.errors import StoreError, XmlseekError
from ..store.files import list_files
from ..store.location import Store
from ..store.locking import WAIT, Lock, indexing
from ..store.snapshot import Snapshot, read_snapshot, readable_snapshot, snapshot_numbers
from .merging import due_for_merging
from .settings import SEGMENT_SIZE, Progress, Settings

if TYPE_CHECKING:
    from ..query.records.overview import ProfileUse

ROUTINE_GRACE = timedelta(days=1)
"""How long the files of a replaced snapshot outlive it, for the queries that still read them."""

log = logging.getLogger(__name__)


@dataclass(frozen=True)
class IndexReport:
    """What a run did, and the `documents` and `segments` that the index now has.

    `indexed` counts new versions, `size` their bytes, and `removed` the documents that are gone.
    `problems` holds the `url`, `outcome` and `reason` of each version repaired or rejected.
    `profiles` holds the `name`, `origin` and number of `records` of each that the run applied.
    """

    documents: int
    segments: int
    indexed: int = 0
    removed: int = 0
    size: int = 0
    problems: tuple[dict[str, str], ...] = ()
    profiles: tuple[ProfileUse, ...] = ()


def build_index(
    store: str | os.PathLike[str] | None = None,
    *,
    rebuild: bool = False,
    strict: bool = False,
    beam_options: Sequence[str] = (),
    segment_size: int = SEGMENT_SIZE,
    wait: float = WAIT,
    progress: Progress | None = None,
) -> IndexReport:
    """Index what is new in the store's archive, or with `rebuild` all of it, and commit at once.

    `strict` rejects malformed documents instead of repairing them. `beam_options` are Beam's own,
    such as `["--runner=DaskRunner"]`. `wait` is the seconds to wait for another writer, and
    `progress(done, total)` is told of bytes.
    """
    settings = Settings(beam_options, segment_size, progress)
    return update_index(Store.at(store), settings, rebuild, strict, wait)


def update_index(
    where: Store,
    settings: Settings,
    rebuild: bool,
    strict: bool,
    wait: float,
    held: Lock | None = None,
) -> IndexReport:
    """`held` is the index's lock, if the caller has it already."""
    require_archive(where)
    with nullcontext(held) if held else indexing(where, wait) as lock:
        files = list_catalogue(where)
        fresh = rebuild or not snapshot_numbers(where)
        snapshot = _blank(where) if fresh else read_snapshot(where)
        if not fresh and _is_up_to_date(where, snapshot, files):
            report = IndexReport(snapshot.documents, len(snapshot.segments))
        else:
            report = _update(where, snapshot, files, strict, lock, settings)
        lock.check()
        expire(where, ROUTINE_GRACE)
    return report


def _is_up_to_date(store: Store, snapshot: Snapshot, files: list[str]) -> bool:
    has_profiles = ProfileSet.current(store, snapshot).digest == snapshot.state.get(
        "profiles_digest"
    )
    return has_profiles and set(files) <= set(snapshot.state.get("catalogue", ()))


def require_archive(store: Store) -> None:
    """A crawl that found nothing has left an empty one. One that was deleted is not that."""
    if list_catalogue(store):
        return
    snapshot = readable_snapshot(store)
    if (snapshot and snapshot.state.get("catalogue")) or not list_files(store, "crawls"):
        raise StoreError(
            f"there is no archive at {store.url}. "
            "Make one with `xmlseek add FOLDER_OR_URL`, or name another store with --store."
        )


def _blank(store: Store) -> Snapshot:
    """An empty index to follow the newest snapshot, which may be damaged or missing."""
    newest = max(snapshot_numbers(store), default=0)
    last = readable_snapshot(store)
    state = (
        {k: v for k, v in last.state.items() if k in ("horizon", "next_segment", "profiles")}
        if last
        else {}
    )
    if newest and not (last and last.number == newest):
        folders = (path.partition("/segment=")[2] for path in list_files(store, "index"))
        used = [int(number) for folder in folders if (number := folder.split("/")[0]).isdigit()]
        state["next_segment"] = max([state.get("next_segment", 0), *(n + 1 for n in used)])
    return Snapshot(newest, now().isoformat(), state=state)


def _update(
    store: Store, parent: Snapshot, files: list[str], strict: bool, lock: Lock, settings: Settings
) -> IndexReport:
    # Arrow is imported only now, so that a run with nothing to do stays quick.
    from ..query.records.overview import new_records
    from ..store.rewriting import tidy_catalogue
    from .changes import apply_changes
    from .draft import Draft
    from .versions import changes_by_url

    draft = Draft(store, parent, lock, settings)
    news = set(files) - set(draft.catalogue if parent.segments or parent.problems else ())
    changes = apply_changes(draft, files, changes_by_url(store, files, news), strict)
    draft.catalogue = tidy_catalogue(store, files)
    snapshot = draft.commit()
    profiles = tuple(new_records(store, parent, snapshot))

    older = (segment for segment in parent.segments if segment.number in draft.segments)
    if due := due_for_merging(older, settings.segment_size):
        try:
            draft = Draft(store, snapshot, lock, settings)
            draft.rewrite(due, draft.catalogue)
            snapshot = draft.commit()
        except (XmlseekError, OSError) as error:
            log.warning("the index is up to date, but its small segments are not merged: %s", error)
    problems = tuple(
        {"url": p.url, "outcome": p.outcome, "reason": p.reason} for p in changes.problems
    )
    counts = changes.indexed, changes.removed, changes.size
    return IndexReport(snapshot.documents, len(snapshot.segments), *counts, problems, profiles)
