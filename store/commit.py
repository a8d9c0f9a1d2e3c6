"""The commit, and the end of a snapshot's life."""

from __future__ import annotations

from collections.abc import Iterable
from contextlib import suppress
from dataclasses import dataclass
from datetime import UTC, datetime, timedelta

from .bucket import Unconfirmed
from .errors import StoreError, Unreachable
from .files import delete_files, list_files, write_file
from .location import Store
from .snapshot import Snapshot, read_snapshot, snapshot_numbers, snapshot_path

WITNESSES = "commits"


@dataclass(frozen=True)
class Deleted:
    files: int = 0
    size: int = 0


def commit(store: Store, snapshot: Snapshot) -> None:
    """Publish `snapshot`, unless the one before it is no longer the newest."""
    try:
        # The exclusive write alone would not notice a successor that has already expired.
        if max(snapshot_numbers(store), default=0) != snapshot.number - 1:
            raise FileExistsError
        path = snapshot_path(snapshot.number)
        write_file(store, path, snapshot.to_json().encode(), exclusive=True)
    except FileExistsError:
        raise StoreError(
            f"another process changed the index at {store.url} while this one ran, so nothing "
            "was committed. Run the command again."
        ) from None
    except Unconfirmed as error:
        raise Unconfirmed(
            f"{error} The commit may have gone through: `xmlseek status` tells, and the same "
            "command is safe to run again."
        ) from error
    _leave_witness(store, snapshot.number)


def _leave_witness(store: Store, number: int) -> None:
    """An empty file named for the newest snapshot, by which `verify` notices if that is lost."""
    name = f"{WITNESSES}/{number:010d}"
    with suppress(OSError, Unreachable):  # The commit stands without it.
        write_file(store, name, b"")
        delete_files(store, list_files(store, WITNESSES).keys() - {name})


def last_commit(store: Store) -> int:
    """The newest snapshot has at least this number, unless it is lost."""
    names = (path.rpartition("/")[2] for path in list_files(store, WITNESSES))
    return max((int(name) for name in names if name.isdecimal()), default=0)


def expire(store: Store, grace: timedelta) -> Deleted:
    """Delete the snapshots that were replaced over `grace` ago, and the files that only they name.

    The cost follows what expires, not the store's size. The caller holds the index lock.
    """
    numbers = snapshot_numbers(store)
    limit = datetime.now(UTC) - grace
    files: dict[str, int] = {}
    expired, oldest_kept = 0, None
    for place, number in enumerate(numbers):
        if (snapshot := _read_if_whole(store, number)) is None:
            continue
        if oldest_kept and datetime.fromisoformat(snapshot.created_at) > limit:
            break
        expired, oldest_kept = place, snapshot
        files |= {file.path: file.size for file in snapshot.all_files()}
    # A file that has left the index never returns, so the later snapshots need not be read.
    for file in oldest_kept.all_files() if oldest_kept else ():
        del files[file.path]
    delete_files(store, map(snapshot_path, numbers[:expired]))
    delete_files(store, files)
    return Deleted(len(files), sum(files.values()))


def sweep(store: Store, spare: Iterable[str] = ()) -> Deleted:
    """Delete what killed runs have left: index files that neither a snapshot nor `spare` names."""
    named = set(spare)
    for number in snapshot_numbers(store):
        if snapshot := _read_if_whole(store, number):
            named.update(file.path for file in snapshot.all_files())
    files = list_files(store, "index")
    strays = {path: size for path, size in files.items() if path not in named}
    strays |= {
        p: size for p, size in list_files(store, "snapshots").items() if p.endswith(".draft")
    }
    delete_files(store, strays)
    return Deleted(len(strays), sum(strays.values()))


def _read_if_whole(store: Store, number: int) -> Snapshot | None:
    try:
        return read_snapshot(store, number)
    except StoreError as error:
        # A snapshot that cannot be fetched just now is not a damaged one, whose files may go.
        if isinstance(error.__cause__, ValueError | KeyError | TypeError):
            return None
        raise
