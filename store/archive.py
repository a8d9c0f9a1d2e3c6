"""Reads the archive: WARC 1.1 files in which each record is a gzip member of its own."""

from __future__ import annotations

import io
import re
from collections.abc import Callable, Generator, Iterable, Iterator
from contextlib import contextmanager
from typing import BinaryIO, cast
from urllib.parse import unquote, urljoin, uses_relative

from isal import igzip_lib

from .catalogue import Entry
from .errors import StoreError
from .location import Store

WARCS = "archive/warc"

_CHUNK = 1 << 20
_BUCKET_CHUNK = 8 << 20
_SCHEME = re.compile(r"[A-Za-z][A-Za-z0-9+.\-]*:")
_LENGTH = re.compile(rb"\r\nContent-Length: (\d+)\r\n")


@contextmanager
def open_record(store: Store, entry: Entry) -> Iterator[BinaryIO]:
    """The payload of an entry as a stream. Damage is a StoreError, by the last byte at latest."""
    assert entry.warc and entry.size is not None
    chunks = record_chunks(store, entry)
    try:
        yield cast(BinaryIO, _Payload(chunks, entry.size, _damage(store, entry)))
    finally:
        chunks.close()


def read_record(store: Store, entry: Entry) -> bytes:
    with open_record(store, entry) as stream:
        return stream.read()


def record_chunks(store: Store, entry: Entry) -> Generator[bytes, None, None]:
    """The record's gzip member as it lies in its file, in pieces."""
    assert entry.warc and entry.offset is not None and entry.length is not None
    path, end = store.path(entry.warc), entry.offset + entry.length
    try:
        if store.is_local:
            with open(path, "rb", buffering=0) as file:
                file.seek(entry.offset)
                for at in range(entry.offset, end, _CHUNK):
                    yield file.read(min(_CHUNK, end - at))
        else:
            for at in range(entry.offset, end, _BUCKET_CHUNK):
                with store.reaching():
                    chunk = store.fs.cat_file(path, start=at, end=min(at + _BUCKET_CHUNK, end))
                yield chunk
    except FileNotFoundError as error:
        raise _damage(store, entry)("the file is missing") from error


def _damage(store: Store, entry: Entry) -> Callable[[str], StoreError]:
    return lambda cause: StoreError(
        f"cannot read the record of {entry.url} in {store.path(entry.warc or '')}: {cause}. "
        "Run `xmlseek verify`."
    )


class _Payload(io.BufferedIOBase):
    def __init__(
        self, chunks: Iterator[bytes], size: int, damage: Callable[[str], StoreError]
    ) -> None:
        self._chunks, self._left, self._damage = chunks, size, damage
        self._inflater = igzip_lib.IgzipDecompressor(igzip_lib.DECOMP_GZIP)
        self._skip_headers()

    def _skip_headers(self) -> None:
        head = b""
        while (end := head.find(b"\r\n\r\n")) < 0:
            head += self._inflate(1024)
        length = _LENGTH.search(head, 0, end + 2)
        if not length or int(length[1]) < self._left:
            raise self._damage("it is not the record that the catalogue describes")
        # The block of a response begins with the HTTP headers.
        start = end + 4 + int(length[1]) - self._left
        self._inflate(start - len(head), exactly=True)
        self._ahead = head[start:]

    def readable(self) -> bool:
        return True

    def read(self, size: int | None = -1) -> bytes:
        size = self._left if size is None or size < 0 else min(size, self._left)
        data, self._ahead = self._ahead[:size], self._ahead[size:]
        data += self._inflate(size - len(data), exactly=True)
        self._left -= size
        while not self._left and not self._inflater.eof:
            self._inflate(64)  # The checksum comes last.
        return data

    def _inflate(self, size: int, exactly: bool = False) -> bytes:
        pieces = []
        while size > 0:
            if self._inflater.eof:
                raise self._damage("it is cut short")
            hungry = self._inflater.needs_input
            data = next(self._chunks, b"") if hungry else b""
            try:
                piece = self._inflater.decompress(data, size)
            except igzip_lib.IsalError as error:  # type: ignore[misc]  # Its stub is wrong.
                raise self._damage(str(error)) from error
            if hungry and not data and not piece and not self._inflater.eof:
                raise self._damage("it is cut short")
            pieces.append(piece)
            size -= len(piece)
            if not exactly:
                break
        return b"".join(pieces)


def join_url(base: str, reference: str) -> str:
    """The URL under which a document's reference is attached. Unlike `urljoin`, this also
    resolves against bases such as `s3://bucket/a.xml`."""
    scheme, _, rest = base.partition("://")
    if scheme in uses_relative or not rest or _SCHEME.match(reference):
        return urljoin(base, reference)
    return scheme + urljoin(f"http://{rest}", reference).removeprefix("http")


class Attachments:
    """The archived DTDs and external entities. A document gets only those that its entry names."""

    def __init__(self, store: Store, entries: Iterable[Entry]) -> None:
        self._store = store
        self._entries = {e.digest: e for e in entries if e.outcome == "attached"}
        self._read: dict[str, bytes] = {}

    def resolver(self, document: Entry) -> Callable[[str], bytes | None]:
        """A function from an absolute URL to the bytes that it had when `document` was fetched."""
        pairs = (dtd.split(" ", 1) for dtd in document.dtds)
        digests = {unquote(url): digest for digest, url in pairs}
        return lambda url: self._bytes(digests.get(unquote(url), "-"))

    def _bytes(self, digest: str) -> bytes | None:
        if digest not in self._entries:
            return None
        if digest not in self._read:
            self._read[digest] = read_record(self._store, self._entries[digest])
        return self._read[digest]
