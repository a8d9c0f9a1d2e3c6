"""`xmlseek remove`: takes documents out of the index, and if asked out of the archive."""

from __future__ import annotations

import os
from collections.abc import Collection, Iterator, Sequence
from contextlib import contextmanager
from datetime import timedelta
from urllib.parse import quote

from ..store.catalogue import Entry, list_catalogue, now, read_catalogue, write_catalogue
from ..store.commit import expire, sweep
from ..store.errors import UsageError
from ..store.files import delete_files, list_files
from ..store.location import Store
from ..store.locking import WAIT, Lock, indexing, rewriting
from ..store.patterns import globs, url_matcher
from ..store.rewriting import purge as purge_archive
from ..store.snapshot import read_snapshot, snapshot_numbers
from .batches import WORK
from .changes import apply_changes
from .draft import Draft
from .indexing import require_archive
from .scratch import sweep_scratch
from .settings import Progress, Settings
from .verifying import damaged_records
from .versions import read_archived

_TICK = timedelta(microseconds=1)


def remove(
    patterns: str | Sequence[str],
    store: str | os.PathLike[str] | None = None,
    *,
    purge: bool = False,
    dry_run: bool = False,
    wait: float = WAIT,
    progress: Progress | None = None,
) -> list[str]:
    """Take out the documents whose URLs match a pattern, as in `document()`, and return the URLs.

    A pattern may also be a local path. A folder, zip or tar file stands for all that is in it.
    Their past stays, for `--as-of`. `purge` erases that too, from archive and index, at once.
    """
    patterns = [patterns] if isinstance(patterns, str) else patterns
    if not patterns or not all(patterns):
        raise UsageError("name what to remove by a URL, or by a pattern such as '*/drafts/*'")
    where = Store.at(store)
    require_archive(where)
    if dry_run:
        return sorted(_targets(where, patterns, purge))
    with _locks(where, wait, purge) as (lock, archive_lock):
        targets = _targets(where, patterns, with_removed=True)
        fresh = [entry for entry in targets.values() if entry.outcome != "removed"]
        # Later than the last event, even if the crawler's clock is ahead of ours.
        marks = [Entry(e.url, max(now(), e.fetched_at + _TICK), "removed") for e in fresh]
        written = [write_catalogue(where, marks)] if marks else []

        def edit(entry: Entry) -> Entry | None:
            # The mark itself stays, so that a refresh does not bring the document back.
            stays = entry.url not in targets or entry.outcome in ("removed", "attached")
            return entry if stays else None

        if targets:
            successors = purge_archive(where, edit, archive_lock) if archive_lock else {}
            _update_index(where, targets, written, successors, lock, progress)
        if targets and purge:
            lock.check()
            delete_files(where, list_files(where, WORK))
            sweep_scratch(where, timedelta(0))
            expire(where, timedelta(0))
            sweep(where)
    return sorted(targets if purge else (entry.url for entry in fresh))


def remove_damaged(
    store: str | os.PathLike[str] | None = None,
    *,
    dry_run: bool = False,
    wait: float = WAIT,
    progress: Progress | None = None,
) -> list[str]:
    """Give up the versions whose archived bytes are damaged, so that a crawl fetches them anew."""
    where = Store.at(store)
    require_archive(where)
    with _locks(where, wait, archive_too=True) as (lock, archive_lock):
        lost = {entry for entry, _ in damaged_records(where, read_catalogue(where), progress)}
        urls = {entry.url for entry in lost}

        def edit(entry: Entry) -> Entry | None:
            if entry not in lost:
                return entry
            gone = Entry(entry.url, entry.fetched_at, "gone", collection=entry.collection)
            gone = gone._replace(container=entry.container, plan=entry.plan)
            return gone if entry.outcome == "stored" else None

        if lost and archive_lock and not dry_run:
            successors = purge_archive(where, edit, archive_lock)
            _update_index(where, urls, [], successors, lock, progress)
    return sorted(urls)


@contextmanager
def _locks(store: Store, wait: float, archive_too: bool) -> Iterator[tuple[Lock, Lock | None]]:
    with indexing(store, wait) as lock:
        if archive_too:
            with rewriting(store, wait) as archive_lock:
                yield lock, archive_lock
        else:
            yield lock, None


def _targets(store: Store, patterns: Sequence[str], with_removed: bool) -> dict[str, Entry]:
    """The last event of each matching URL, even of one that could never be fetched."""
    matchers = [url_matcher(meant) for pattern in patterns for meant in _meanings(pattern)]
    entries = [e for e in read_catalogue(store) if any(matches(e.url) for matches in matchers)]
    last = {e.url: e for e in entries if e.outcome not in ("attached", "checked")}
    return {url: e for url, e in last.items() if with_removed or e.outcome != "removed"}


def _meanings(pattern: str) -> list[str]:
    """The pattern itself, the path that it may be, and what lies in a folder or file so named."""
    meant = globs(pattern)
    if "://" not in pattern and not pattern.startswith("*"):
        here = quote(os.fsencode(os.getcwd()))  # A star in its name is no wildcard.
        path = os.path.normpath(os.path.join(here, os.path.expanduser(pattern))).rstrip("/")
        meant += [f"file://{path}", f"file://{path}/*"]
    return meant + [f"{whole}!/*" for whole in meant]


def _update_index(
    store: Store,
    urls: Collection[str],
    written: list[str],
    successors: dict[str, str],
    lock: Lock,
    progress: Progress | None,
) -> None:
    """Commits the changes of these URLs alone. Other new versions wait for `xmlseek index`."""
    if snapshot_numbers(store):
        draft = Draft(store, read_snapshot(store), lock, Settings(progress=progress))
        files = list_catalogue(store)
        apply_changes(draft, files, [(urls, read_archived(store, files, urls))], strict=False)
        draft.catalogue = draft.catalogue + written
        draft.follow(successors)
        draft.commit()
