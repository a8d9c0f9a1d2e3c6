"""Appends to the archive.

Records go to a draft. A checkpoint gives the draft its WARC name and then writes the catalogue
file that names it, so a killed writer leaves no half-written record where a reader looks.
"""

from __future__ import annotations

import hashlib
import os
import struct
import sys
import tempfile
import threading
import time
import uuid
from collections.abc import Callable, Iterator
from contextlib import suppress
from datetime import datetime
from functools import partial
from itertools import chain
from typing import BinaryIO

from isal import isal_zlib

from .archive import WARCS
from .catalogue import Entry, new_name, now, write_catalogue
from .errors import XmlseekError
from .files import delete_files, list_files, make_durable
from .location import Store

DRAFTS = "archive/drafts"

_CHUNK = 1 << 20
_IN_MEMORY = 8 << 20
_WARC_SIZE = 1 << 30
_OWN_WARC_SIZE = 256 << 20
_MOST_ENTRIES = 20_000
_GZIP_HEADER = b"\x1f\x8b\x08\x00\x00\x00\x00\x00\x00\xff"
_END = b"\r\n\r\n"


class Body:
    """A payload, hashed and deflated in one pass, and kept on disk if it is large.

    A record's headers hold the digest and so are known last. They are deflated apart and put in
    front, which gzip allows where the first part ends on a byte.
    """

    def __init__(self) -> None:
        self.size = self.crc = 0
        self._hash = hashlib.sha256()
        self._deflater = isal_zlib.compressobj(1, isal_zlib.DEFLATED, -15)
        self._pieces: list[bytes] = []
        self._spool: BinaryIO | None = None

    @classmethod
    def of(cls, data: bytes) -> Body:
        body = cls()
        body.write(data)
        return body

    def write(self, data: bytes) -> None:
        self.size += len(data)
        self._hash.update(data)
        self.crc = isal_zlib.crc32(data, self.crc)
        self._pieces.append(self._deflater.compress(data))
        if self.size > _IN_MEMORY:
            self._spool = self._spool or tempfile.TemporaryFile()  # noqa: SIM115
            self._spool.writelines(self._pieces)
            self._pieces.clear()

    @property
    def digest(self) -> str:
        return f"sha256:{self._hash.hexdigest()}"

    def drain(self) -> Iterator[bytes]:
        """The deflated payload and the record's closing lines. This uses the body up."""
        self._pieces += [self._deflater.compress(_END), self._deflater.flush()]
        if not self._spool:
            return iter(self._pieces)
        self._spool.seek(0)
        return chain(iter(partial(self._spool.read, _CHUNK), b""), self._pieces)

    def close(self) -> None:
        if self._spool:
            self._spool.close()


def _member(fields: dict[str, str], date: datetime, http: bytes, body: Body) -> Iterator[bytes]:
    """One record as a gzip member."""
    lines = "".join(f"{name}: {value}\r\n" for name, value in fields.items())
    head = (
        f"WARC/1.1\r\n{lines}WARC-Date: {date:%Y-%m-%dT%H:%M:%S.%fZ}\r\n"
        f"WARC-Record-ID: <urn:uuid:{uuid.uuid4()}>\r\n"
        f"Content-Length: {len(http) + body.size}\r\n\r\n"
    ).encode() + http
    # Stored blocks: a few hundred bytes gain little, and a compressor is slow to set up.
    blocks = (head[at : at + 0xFFFF] for at in range(0, len(head), 0xFFFF))
    stored = [struct.pack("<BHH", 0, len(block), len(block) ^ 0xFFFF) + block for block in blocks]
    crc = isal_zlib.crc32_combine(isal_zlib.crc32(head), body.crc, body.size)
    size = len(head) + body.size + len(_END)
    trailer = struct.pack("<II", isal_zlib.crc32(_END, crc), size & 0xFFFFFFFF)
    return chain([_GZIP_HEADER, *stored], body.drain(), [trailer])


class ArchiveWriter:
    """One crawl's share of the archive. Any thread may call it, and several may write at once.

    `check_lock` raises if the crawl has lost its lock, which a rewrite of the archive could then
    have taken. Records can be added while a checkpoint is being uploaded.
    """

    def __init__(self, store: Store, check_lock: Callable[[], None] = lambda: None) -> None:
        self._store, self._check_lock = store, check_lock
        self._lock, self._publishing = threading.Lock(), threading.Lock()
        self._entries: list[Entry] = []
        self._draft: _Draft | None = None
        self._full: list[_Draft] = []
        self._error: BaseException | None = None
        self._began = self._saved = time.monotonic()
        if store.is_local:
            _sweep(store.path(DRAFTS))

    def put(self, entry: Entry, body: Body, http: bytes = b"") -> Entry:
        """Write a record, and return the entry with its place. `add` makes it count.

        `http` is the status line and headers of a response, with the empty line after them.
        """
        fields = {
            "WARC-Type": "response" if http else "resource",
            "WARC-Target-URI": entry.url,
            "WARC-Payload-Digest": body.digest,
            "Content-Type": "application/http; msgtype=response" if http else "application/xml",
        }
        member = _member(fields, entry.fetched_at, http, body)
        if body.size > _OWN_WARC_SIZE:  # Copying it into the shared draft would hold up the rest.
            draft = _Draft(self._store)
            try:
                return self._append(draft, entry, member)
            finally:
                with self._lock:
                    self._full.append(draft)
        with self._lock:
            self._draft = self._draft or _Draft(self._store)
            return self._append(self._draft, entry, member)

    def _append(self, draft: _Draft, entry: Entry, member: Iterator[bytes]) -> Entry:
        offset = draft.size
        try:
            draft.append(member)
        except BaseException as error:
            self._error = self._error or error  # Part of a record is in the draft.
            raise
        return entry._replace(warc=draft.name, offset=offset, length=draft.size - offset)

    def add(self, entry: Entry) -> None:
        with self._lock:
            self._entries.append(entry)

    @property
    def due(self) -> bool:
        """Whether it is time for a checkpoint. They thin out, or a long crawl would leave many
        files: a kill costs a tenth of the work done, two minutes' worth at most."""
        clock, draft = time.monotonic(), self._draft
        interval = min(max(1.0, (clock - self._began) / 10), 120.0)
        full = bool(draft and draft.size > _WARC_SIZE) or len(self._entries) > _MOST_ENTRIES
        return full or clock - self._saved > interval

    def checkpoint(self) -> None:
        """Make all that was added so far durable and visible. After one failure, all fail."""
        with self._publishing:
            with self._lock:
                drafts, entries = [*self._full, *filter(None, [self._draft])], self._entries
                self._draft, self._full, self._entries = None, [], []
            try:
                if self._error:
                    raise OSError("the archive could not be written") from self._error
                self._publish(drafts, entries)
            except BaseException as error:
                self._error = self._error or error  # Later entries may name a lost draft.
                raise
            finally:
                for draft in drafts:
                    draft.discard()
            self._saved = time.monotonic()

    def _publish(self, drafts: list[_Draft], entries: list[Entry]) -> None:
        for draft in drafts:
            self._check_lock()
            draft.publish()
        self._check_lock()
        if not entries:
            return
        written = write_catalogue(self._store, entries)
        try:
            self._check_lock()
        except XmlseekError:
            # The process stood still, and `compact` may have deleted a file that nothing named.
            if {e.warc for e in entries if e.warc} - list_files(self._store, WARCS).keys():
                delete_files(self._store, [written])
            raise

    def __enter__(self) -> ArchiveWriter:
        return self

    def __exit__(self, kind: object, error: object, traceback: object) -> None:
        if error is None:
            self.checkpoint()
        else:
            with suppress(OSError, XmlseekError):  # The first error says more.
                self.checkpoint()


class _Draft:
    """A WARC file in the making: in the store if that is a folder, else in a temporary file."""

    def __init__(self, store: Store) -> None:
        stem = new_name()
        self.name, self.size = f"{WARCS}/{stem}.warc.gz", 0
        self._store, self._path = store, store.path(f"{DRAFTS}/{stem}.draft")
        self._file: BinaryIO
        if store.is_local:
            os.makedirs(store.path(DRAFTS), exist_ok=True)
            self._file = open(self._path, "xb", buffering=_CHUNK)  # noqa: SIM115
            _claim(self._file)
        else:
            self._file = tempfile.TemporaryFile()  # noqa: SIM115
        fields = {"WARC-Type": "warcinfo", "Content-Type": "application/warc-fields"}
        about = Body.of(b"software: xmlseek\r\nformat: WARC File Format 1.1\r\n")
        self.append(_member(fields, now(), b"", about))

    def append(self, pieces: Iterator[bytes]) -> None:
        self.size += sum(map(self._file.write, pieces))

    def publish(self) -> None:
        store = self._store
        if store.is_local:
            self._file.flush()
            os.fsync(self._file.fileno())
            if sys.platform == "win32":  # It renames no open file.
                self._file.close()
            os.makedirs(store.path(WARCS), exist_ok=True)
            os.replace(self._path, store.path(self.name))
            make_durable(store, [self.name])
        else:
            self._file.seek(0)
            with store.reaching(), store.fs.open(store.path(self.name), "wb") as target:
                while chunk := self._file.read(_CHUNK):
                    target.write(chunk)

    def discard(self) -> None:
        with suppress(OSError):
            self._file.close()
        if self._store.is_local:
            with suppress(OSError):
                os.unlink(self._path)


def _claim(file: BinaryIO) -> None:
    """Lock a draft for as long as it is open, or raise OSError."""
    if sys.platform != "win32":  # There, an open file cannot be deleted anyway.
        import fcntl

        fcntl.flock(file, fcntl.LOCK_EX | fcntl.LOCK_NB)


def _sweep(folder: str) -> None:
    """Delete the drafts of writers that were killed."""
    with suppress(FileNotFoundError), os.scandir(folder) as drafts:
        for draft in drafts:
            with suppress(OSError):
                # An empty one may be so new that its writer has yet to lock it.
                if draft.stat().st_size or draft.stat().st_mtime < time.time() - 60:
                    with open(draft, "rb") as file:
                        _claim(file)
                    os.unlink(draft)
