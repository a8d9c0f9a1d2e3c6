"""A lock for stores that have none of their own: a small file that its holder keeps rewriting.

A process writes its claim, then lists the others. If a live one conflicts, it draws back. Of two
that race, at least one sees the other. Ages are told by the store's clock, never by a client's.
"""

from __future__ import annotations

import hashlib
import os
import socket
import threading
import time
from contextlib import suppress
from datetime import datetime

from .errors import StoreError, Unreachable
from .files import delete_files, list_files, write_file
from .location import Store

LIFETIME = 60.0
"""Seconds after its last renewal at which a claim counts as abandoned."""


class Lease:
    def __init__(self, store: Store, name: str, shared: bool) -> None:
        self._store, self._folder, self._shared = store, f"locks/{name}", shared
        mode = "shared" if shared else "alone"
        self._claim = f"{self._folder}/{mode}-{_machine()}-{os.getpid()}-{os.urandom(4).hex()}"
        self._released = threading.Event()
        self._renewer = threading.Thread(target=self._keep_renewing, daemon=True)

    def acquire(self) -> bool:
        self._renew()
        if any(self._conflicts(claim) for claim in list_files(self._store, self._folder)):
            delete_files(self._store, [self._claim])
            return False
        self._renewer.start()
        return True

    def check(self) -> None:
        if self._lapsed():
            raise StoreError(
                f"lost the lock on {self._store.url}, which could not be renewed for "
                f"{LIFETIME:g} s. The store is unharmed: run the command again."
            )

    def release(self) -> None:
        self._released.set()
        self._renewer.join()
        with suppress(Exception):  # It lapses by itself.
            delete_files(self._store, [self._claim])

    def _conflicts(self, claim: str) -> bool:
        parts = claim.rsplit("/", 1)[1].split("-")
        if claim == self._claim or len(parts) != 4 or (self._shared and parts[0] == "shared"):
            return False
        try:
            own, other = self._modified(self._claim), self._modified(claim)
        except FileNotFoundError:
            return False
        if (own - other).total_seconds() > LIFETIME or _has_ended(parts[1], int(parts[2])):
            with suppress(Unreachable):  # It binds nobody, deleted or not.
                delete_files(self._store, [claim])
            return False
        return True

    def _modified(self, claim: str) -> datetime:
        with self._store.reaching():
            modified: datetime = self._store.fs.modified(self._store.path(claim))
        return modified

    def _renew(self) -> None:
        started = time.time()  # The monotonic clock stands still while a laptop sleeps.
        write_file(self._store, self._claim, socket.gethostname().encode())
        self._renewed = started

    def _lapsed(self) -> bool:
        return time.time() - self._renewed > 0.8 * LIFETIME

    def _keep_renewing(self) -> None:
        while not self._released.wait(LIFETIME / 6) and not self._lapsed():
            with suppress(Exception):  # The next turn tries again, and `check` tells if none works.
                self._renew()


def _machine() -> str:
    """Identifies the host, boot and PID namespace: where a process id means the same process."""
    parts = [socket.gethostname()]
    with suppress(OSError), open("/proc/sys/kernel/random/boot_id") as boot:
        parts += [boot.read(), os.readlink("/proc/self/ns/pid")]
    return hashlib.sha256("".join(parts).encode()).hexdigest()[:12]


def _has_ended(machine: str, process: int) -> bool:
    """A killed process of this very machine need not be waited for."""
    if machine != _machine() or os.name != "posix":
        return False
    try:
        os.kill(process, 0)
    except OSError as error:
        return isinstance(error, ProcessLookupError)
    return False
