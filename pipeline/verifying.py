"""`xmlseek verify`: checks a store's files and what they say of each other. It changes nothing."""

from __future__ import annotations

import hashlib
import os
from collections import Counter, defaultdict
from collections.abc import Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from itertools import pairwise

from ..store import history
from ..store.archive import WARCS, open_record
from ..store.catalogue import CATALOGUE, Entry, list_catalogue, read_catalogue
from ..store.commit import last_commit
from ..store.damage import fault_of
from ..store.errors import StoreError
from ..store.files import list_files
from ..store.location import Store
from ..store.positions import SEGMENT_SHIFT
from ..store.snapshot import (
    DataFile,
    NewerFormat,
    Segment,
    Snapshot,
    read_snapshot,
    snapshot_numbers,
    snapshot_path,
)
from .indexing import require_archive
from .settings import Progress, cores, counter
from .versions import versions_of

_REBUILD = "Run `xmlseek index --rebuild`."
_RESTORE_RECORDS = (
    "Restore the file from a back-up. Without one, `xmlseek remove --damaged` gives these "
    "versions up, and adding their sources again fetches the current ones."
)
_RESTORE_CATALOGUE = (
    "Restore the folder's files from a back-up. Without one, delete any that is damaged, run "
    "`xmlseek index --rebuild`, and add the sources again."
)


@dataclass(frozen=True)
class Damage:
    """`file` is relative to the store, and `mend` says what to do."""

    file: str
    fault: str
    mend: str


@dataclass(frozen=True)
class VerifyReport:
    files: int
    records: int
    damage: tuple[Damage, ...]


def verify(
    store: str | os.PathLike[str] | None = None,
    *,
    quick: bool = False,
    progress: Progress | None = None,
) -> VerifyReport:
    """Check the newest snapshot and the archive. `quick` looks at sizes instead of checksums."""
    where = Store.at(store)
    committed = last_commit(where)  # First, or a commit between the two would look like a loss.
    numbers, damage = snapshot_numbers(where), []
    if committed > max(numbers, default=0):
        damage.append(Damage(snapshot_path(committed), "the newest snapshot is missing", _REBUILD))
    snapshot = Snapshot(0, "")
    if not numbers:
        require_archive(where)
    try:
        snapshot = read_snapshot(where, numbers[-1]) if numbers else snapshot
    except NewerFormat:
        raise
    except StoreError as error:
        damage.append(Damage(snapshot_path(numbers[-1]), _cause(error), _REBUILD))
    damage += _check_files(where, snapshot.all_files(), quick, progress)
    catalogue, unreadable = _read_catalogue(where)
    if not damage:
        damage += (d for segment in snapshot.segments for d in _check_segment(where, segment))
        damage += _check_versions(where, snapshot, None if unreadable else catalogue)
    entries = [entry for rows in catalogue.values() for entry in rows if entry.warc]
    damage += [*unreadable, *_check_archive(where, entries, quick, progress)]
    return VerifyReport(len(snapshot.all_files()), len(entries), tuple(damage))


def _check_files(
    store: Store, files: Sequence[DataFile], quick: bool, progress: Progress | None
) -> list[Damage]:
    sizes, advance = list_files(store, "index"), counter(progress, sum(f.size for f in files))

    def fault(file: DataFile) -> str | None:
        advance(file.size)
        if file.path not in sizes:
            return "the file is missing"
        if sizes[file.path] != file.size:
            return f"it has {sizes[file.path]:,} bytes instead of {file.size:,}"
        return None if quick else fault_of(store, file)

    with ThreadPoolExecutor(_threads(store)) as pool:
        faults = zip(files, pool.map(fault, files), strict=True)
        return [Damage(file.path, found, _REBUILD) for file, found in faults if found]


def _check_segment(store: Store, segment: Segment) -> Iterator[Damage]:
    def rows(table: str, *columns: str) -> list[tuple[int, ...]]:
        parts = (history.read_data(store, f, columns) for f in segment.files_of(table))
        return [row for part in parts for row in zip(*part.to_pydict().values(), strict=True)]

    documents = sorted(rows("documents", "doc", "size", "url"))
    urls = [str(url) for _, _, url in documents]
    nodes = sum(file.rows for file in segment.files_of("tags"))
    rules = {
        "the count of its documents is wrong": len(documents) == segment.documents,
        "a document lies outside it": all(
            doc >> SEGMENT_SHIFT == segment.number for doc, _, _ in documents
        ),
        "documents overlap": all(a[0] + a[1] < b[0] for a, b in pairwise(documents)),
        "its documents are not in order of URL": urls == sorted(urls)
        and all(segment.first_url <= url <= segment.last_url for url in urls),
        "`tags` and `paths` differ in their count of nodes": nodes
        == sum(count for (count,) in rows("paths", "count")),
        "it has no content": segment.files_of("content") or not documents,
    }
    for fault in (fault for fault, holds in rules.items() if not holds):
        yield Damage(f"index/*/segment={segment.number}", fault, _REBUILD)


def _check_versions(
    store: Store, snapshot: Snapshot, catalogue: dict[str, list[Entry]] | None
) -> Iterator[Damage]:
    """The index against itself, and against the catalogue if that could be read."""
    name = snapshot_path(snapshot.number)
    indexed = history.read_versions(store, snapshot.segments)
    ends = history.read_superseded(store, snapshot)
    current = Counter(url for (url, _, _), doc in indexed.items() if doc not in ends)
    if len(indexed) != snapshot.versions or ends.keys() - set(indexed.values()):
        yield Damage(name, "a version is indexed twice, or superseded but not indexed", _REBUILD)
    if twice := [url for url, count in current.items() if count > 1]:
        yield Damage(name, f"two versions are current of {_some(twice)}", _REBUILD)
    if catalogue is None:
        return
    archived = {v.key: v for v in versions_of(e for rows in catalogue.values() for e in rows)}
    taken_in = set(snapshot.state.get("catalogue", ()))
    # What the next `index` will look at is not expected to agree yet.
    waiting = {e.url for file, rows in catalogue.items() if file not in taken_in for e in rows}
    known = indexed.keys() | {problem.key for problem in history.read_problems(store, snapshot)}
    if lost := [key[0] for key in indexed if key not in archived and key[0] not in waiting]:
        yield Damage(CATALOGUE, f"it lacks indexed versions of {_some(lost)}", _RESTORE_CATALOGUE)
        return
    horizon = snapshot.horizon
    wrong = [
        key[0]
        for key, (_, until) in archived.items()
        if key[0] not in waiting and not (until and horizon and until <= horizon)
        if key not in known or (key in indexed and ends.get(indexed[key]) != until)
    ]
    if wrong:
        yield Damage(name, f"it differs from the archive on {_some(wrong)}", _REBUILD)


def _read_catalogue(store: Store) -> tuple[dict[str, list[Entry]], list[Damage]]:
    catalogue, damage = {}, []
    for name in list_catalogue(store):
        try:
            catalogue[name] = read_catalogue(store, [name])
        except FileNotFoundError:
            if name in list_catalogue(store):
                raise
            return _read_catalogue(store)  # A writer has merged the files meanwhile.
        except StoreError as error:
            damage.append(Damage(name, _cause(error), _RESTORE_CATALOGUE))
    return catalogue, damage


def _check_archive(
    store: Store, entries: Sequence[Entry], quick: bool, progress: Progress | None
) -> Iterator[Damage]:
    by_file = defaultdict(list)
    for entry, fault in damaged_records(store, entries, progress, quick):
        by_file[entry.warc or ""].append((entry.url, fault))
    for name, found in by_file.items():
        urls = _some([url for url, _ in found])
        yield Damage(name, f"{found[0][1]}, which affects {urls}", _RESTORE_RECORDS)


def damaged_records(
    store: Store, entries: Sequence[Entry], progress: Progress | None = None, quick: bool = False
) -> list[tuple[Entry, str]]:
    """The entries whose archived bytes are not what was fetched, each with the fault."""
    entries = [entry for entry in entries if entry.warc]
    sizes, advance = list_files(store, WARCS), counter(progress, sum(e.size or 0 for e in entries))

    def fault(entry: Entry) -> str | None:
        advance(entry.size or 0)
        if entry.warc not in sizes:
            return "the file is missing"
        if sizes[entry.warc] < (entry.offset or 0) + (entry.length or 0):
            return "the file is cut short"
        return None if quick or _digest(store, entry) == entry.digest else "wrong checksum"

    with ThreadPoolExecutor(_threads(store)) as pool:
        return [(e, f) for e, f in zip(entries, pool.map(fault, entries), strict=True) if f]


def _digest(store: Store, entry: Entry) -> str | None:
    digest = hashlib.sha256()
    try:
        with open_record(store, entry) as stream:
            while chunk := stream.read(1 << 20):
                digest.update(chunk)
    except StoreError:
        return None
    return f"sha256:{digest.hexdigest()}"


def _threads(store: Store) -> int:
    return cores() if store.is_local else 16


def _cause(error: StoreError) -> str:
    return f"it cannot be read ({error.__cause__ or error})"


def _some(urls: Sequence[str]) -> str:
    others = len(set(urls)) - 1
    return min(urls) + (f" and {others:,} more" if others else "")
