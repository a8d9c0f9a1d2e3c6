"""Damaged files of the index: finding them before a query does, and telling them from others."""

from __future__ import annotations

import logging
import threading
from collections.abc import Sequence

from .errors import StoreError, Unreachable
from .files import checksum
from .location import Store
from .snapshot import DataFile, Snapshot, snapshot_numbers

SMALL_TABLE = 8 << 20
"""Bytes. Checking this much takes a few milliseconds."""

RETRY_SECONDS = 10.0

log = logging.getLogger(__name__)


def read_failure(store: Store, snapshot: Snapshot, what: str, cause: object) -> StoreError:
    """The error for a part of `snapshot` that cannot be read."""
    numbers = snapshot_numbers(store)
    # A snapshot is deleted before its files are.
    if numbers and numbers[0] > snapshot.number:
        return StoreError(
            f"a purge or a compaction deleted snapshot {snapshot.number} of {store.url} while it "
            "was being read. The store is whole: run the query again, on an index opened anew."
        )
    advice = "" if "Permission denied" in str(cause) else " Run `xmlseek verify`."
    return StoreError(f"cannot read {what}: {str(cause).rstrip('.')}.{advice}")


def fault_of(store: Store, file: DataFile) -> str | None:
    try:
        return None if checksum(store, file.path) == file.checksum else "wrong checksum"
    except FileNotFoundError:
        return "the file is missing"


def check_if_small(store: Store, snapshot: Snapshot, files: Sequence[DataFile]) -> None:
    """Raise StoreError for damage anywhere in a table's files, if looking costs next to nothing."""
    if store.is_local and sum(file.size for file in files) <= SMALL_TABLE:
        for file in files:
            if fault := fault_of(store, file):
                raise read_failure(store, snapshot, store.path(file.path), fault)


class BackgroundCheck:
    """Reads each file of a store once, in a thread of its own, for a long-running process.

    A file that is damaged or out of reach is read again now and then, since it may be restored.
    """

    def __init__(self, store: Store) -> None:
        self._store = store
        self._lock, self._changed = threading.Lock(), threading.Event()
        self._unchecked: dict[DataFile, None] = {}
        self._sound: set[DataFile] = set()
        self._faults: dict[DataFile, str] = {}
        self._thread: threading.Thread | None = None

    def follow(self, snapshot: Snapshot) -> None:
        """Check the files of this snapshot, which is the newest, and forget all others."""
        files = snapshot.all_files()
        with self._lock:
            self._sound.intersection_update(files)
            self._unchecked = dict.fromkeys(file for file in files if file not in self._sound)
            self._faults = {f: fault for f, fault in self._faults.items() if f in self._unchecked}
            self._changed.set()
            if self._unchecked and not self._thread:
                self._thread = threading.Thread(target=self._work, daemon=True)
                self._thread.start()

    def raise_for_damage(self) -> None:
        with self._lock:
            for file, fault in self._faults.items():
                path = self._store.path(file.path)
                raise StoreError(f"cannot read {path}: {fault}. Run `xmlseek verify`.")

    def _work(self) -> None:
        while True:
            with self._lock:
                self._changed.clear()
                if not (files := list(self._unchecked)):
                    self._thread = None
                    return
            if sum(map(self._check, files)) < len(files):
                self._changed.wait(RETRY_SECONDS)

    def _check(self, file: DataFile) -> bool:
        try:
            is_sound = checksum(self._store, file.path) == file.checksum
        except (OSError, Unreachable):  # A query that needs the file says why it cannot have it.
            return False
        with self._lock:
            if is_sound:
                self._sound.add(file)
                self._unchecked.pop(file, None)
                self._faults.pop(file, None)
            elif file in self._unchecked and file not in self._faults:
                self._faults[file] = "wrong checksum"
                log.warning("%s is damaged. Run `xmlseek verify`.", self._store.path(file.path))
        return is_sound
