"""Undoes compression and opens zip, tar and WARC files, by their first bytes and as streams."""

from __future__ import annotations

import bz2
import copy
import lzma
import re
import tarfile
import tempfile
import zipfile
import zlib
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from typing import IO, Any, NamedTuple

from isal import igzip_lib

from ..store.content_pages import zstd
from . import limits
from .captures import Capture
from .limits import Bomb, OverLimit, Unreadable, too_large
from .recognition import HEAD
from .urls import member_url, normalise

Read = Callable[[int], bytes]

CHUNK = 1 << 20

_COMPRESSIONS: list[tuple[re.Pattern[bytes], str, Callable[[], Any]]] = [
    (
        re.compile(b"\x1f\x8b\x08"),
        "gzip",
        lambda: igzip_lib.IgzipDecompressor(igzip_lib.DECOMP_GZIP),
    ),
    (re.compile(b"BZh[1-9](?:1AY&SY|\x17rE8P)"), "bzip2", bz2.BZ2Decompressor),
    (re.compile(b"\xfd7zXZ\0"), "xz", lambda: lzma.LZMADecompressor(memlimit=limits.GB)),
    (re.compile(rb"\(\xb5/\xfd|[P-_]\*M\x18"), "zstd", zstd.ZstdDecompressor),
    (
        re.compile(b"x[\x01\x9c\xda]"),
        "zlib",
        lambda: igzip_lib.IgzipDecompressor(igzip_lib.DECOMP_ZLIB),
    ),
]
_UNSUPPORTED = {
    b"7z\xbc\xaf'\x1c": "7z",
    b"Rar!\x1a\x07": "RAR",
    b'\x04"M\x18': "LZ4",
    b"LZIP\x01": "lzip",
    b"]\0\0\x80\0": "LZMA",
    b"\x1f\x9d\x90": "compress",
}
_DAMAGE: Any = (
    *(EOFError, ValueError, RuntimeError, zlib.error, lzma.LZMAError, igzip_lib.IsalError),
    *(zipfile.BadZipFile, tarfile.TarError, zstd.ZstdError),
)
_CHARSET = re.compile(r";\s*charset\s*=\s*[\"']?([\w.:\-]+)", re.IGNORECASE | re.ASCII)


def content_type(header: str) -> tuple[str, str | None]:
    """The media type, and the charset if one is given."""
    charset = _CHARSET.search(header)
    return header.partition(";")[0].strip().lower(), charset[1].lower() if charset else None


def _packing(head: bytes) -> str | None:
    if head.startswith((b"PK\3\4", b"PK\5\6")):
        return "zip"
    if head.startswith((b"WARC/1.", b"WARC/0.")):
        return "warc"
    return "tar" if head[257:265] in (b"ustar\x0000", b"ustar  \0") else None


def is_packed(head: bytes) -> bool:
    return bool(_packing(head)) or any(magic.match(head) for magic, _, _ in _COMPRESSIONS)


@contextmanager
def _reading() -> Iterator[None]:
    try:
        yield
    except OSError as error:
        raise Unreadable(error.strerror or f"damaged: {error}") from error
    except _DAMAGE as error:
        raise Unreadable(f"damaged or not readable: {error}") from error


class Budget:
    """Limits the bytes that are inflated from a file, at any depth, to a multiple of those read."""

    def __init__(self, raw: IO[bytes], max_size: int, max_inflation: int) -> None:
        self.max_size = max_size
        self._raw, self._ratio = raw, max_inflation
        self._packed = self._inflated = 0

    def charged(self, read: Read) -> Read:
        def reading(size: int) -> bytes:
            data = read(size)
            self._inflated += len(data)
            self._packed = max(self._packed, self._raw.tell())
            if self._inflated > max(limits.FREE_INFLATION, self._packed * self._ratio):
                raise Bomb(
                    f"over the inflation limit of {self._ratio} times its size (--max-inflation)"
                )
            return data

        return reading


class Payload:
    """A stream with all compression undone, whose `head` can be seen before it is read."""

    def __init__(self, read: Read, budget: Budget) -> None:
        self._layers: list[_Inflater] = []
        self._source, self._ahead = read, b""
        self.budget = budget
        while True:
            self._ended = False
            head = self.read(HEAD)
            compression = next((c for c in _COMPRESSIONS if c[0].match(head)), None)
            if not compression:
                break
            if len(self._layers) == limits.NESTING:
                raise OverLimit(f"over the limit of {limits.NESTING} layers of compression")
            self._layers.append(_Inflater(head, self._source, *compression))
            self._source = budget.charged(self._layers[-1].read)
        for magic, name in _UNSUPPORTED.items():
            if head.startswith(magic):
                raise Unreadable(f"packed with {name}, which is not supported: unpack it first")
        self.head = self._ahead = head

    @property
    def compressed(self) -> bool:
        return bool(self._layers)

    @property
    def damage(self) -> str | None:
        """Once all is read: what was wrong with a stream that gave a part of its content."""
        return next((f"the {i.name} stream is cut short" for i in self._layers if i.cut), None)

    @property
    def packing(self) -> str | None:
        return _packing(self.head)

    def read(self, size: int) -> bytes:
        """`size` bytes, or fewer at the end."""
        if self._ahead:
            data, self._ahead = self._ahead[:size], self._ahead[size:]
            return data if len(data) == size else data + self.read(size - len(data))
        if self._ended:
            return b""
        pieces = []
        with _reading():
            while size and (piece := self._source(size)):
                pieces.append(piece)
                size -= len(piece)
        self._ended = size > 0
        return b"".join(pieces)

    def chunks(self) -> Iterator[bytes]:
        size = 0
        # The head goes out as it is: joining it to the rest would copy both.
        while chunk := self.read(len(self._ahead) or CHUNK):
            size += len(chunk)
            if size > self.budget.max_size:
                raise too_large(self.budget.max_size)
            yield chunk

    def whole(self, limit: int, what: str) -> bytes:
        data = bytearray()
        for chunk in self.chunks():
            data += chunk
            if len(data) > limit:
                raise OverLimit(f"over the size limit of {limit:,} bytes for {what}")
        return bytes(data)


class _Inflater:
    """Reads one stream after another, and ignores what follows the last."""

    def __init__(
        self, head: bytes, read: Read, magic: re.Pattern[bytes], name: str, new: Callable[[], Any]
    ) -> None:
        self.name, self.cut = name, False
        self._input, self._read, self._magic, self._new = head, read, magic, new
        self._state = new()

    def read(self, size: int) -> bytes:
        while self._state:
            if self._state.eof:
                self._input = self._state.unused_data
                while len(self._input) < 10 and (more := self._read(HEAD)):
                    self._input += more
                self._state = self._new() if self._magic.match(self._input) else None
                continue
            hungry = self._state.needs_input
            packed, self._input = self._input or (self._read(HEAD) if hungry else b""), b""
            if data := self._state.decompress(packed, size):
                return bytes(data)
            if hungry and not packed and not self._state.eof:
                self.cut, self._state = True, None
        return b""


class Member(NamedTuple):
    """One file out of a container. `open` works until the next member is asked for."""

    url: str
    open: Callable[[], Payload]
    content_type: str = ""
    capture: Capture | None = None
    is_link: bool = False


def members(payload: Payload, url: str, raw: IO[bytes] | None, level: int = 1) -> Iterator[Member]:
    """The files in a container and in the containers in it. `raw` is its file, if it has one."""
    if level > limits.NESTING:
        raise OverLimit(f"over the limit of {limits.NESTING} containers inside each other")
    with ExitStack() as stack:
        if payload.packing == "zip":
            if raw is None or payload.compressed:
                raw = stack.enter_context(tempfile.TemporaryFile())
                raw.writelines(payload.chunks())
            found = _zip(raw, url, payload.budget)
        else:
            found = _tar(payload, url) if payload.packing == "tar" else _warc(payload, url)
        for member in found:
            try:
                inner = member.open()
            except Bomb:
                raise
            except Unreadable as error:
                yield member._replace(open=_opened(error))
                continue
            if inner.packing:
                yield from members(inner, member.url, None, level + 1)
            else:
                yield member._replace(open=_opened(inner))
    if payload.damage:
        raise Unreadable(payload.damage)


def _opened(result: Payload | Unreadable) -> Callable[[], Payload]:
    def give() -> Payload:
        if isinstance(result, Unreadable):
            raise result
        return result

    return give


def _zip(raw: IO[bytes], url: str, budget: Budget) -> Iterator[Member]:
    def unzip() -> Payload:
        if info.flag_bits & 1:
            raise Unreadable("encrypted")
        wanted = copy.copy(info)
        if info.compress_type == zipfile.ZIP_BZIP2:
            # zipfile would inflate it without bound. Payload knows bzip2 by its first bytes.
            wanted.compress_type, wanted.file_size = zipfile.ZIP_STORED, info.compress_size
            del wanted.CRC
        with _reading():
            stream = archive.open(wanted)
        step = 4096 if info.compress_type == zipfile.ZIP_LZMA else CHUNK
        return Payload(budget.charged(lambda size: stream.read(min(size, step))), budget)

    with _reading():
        if not zipfile.is_zipfile(raw):
            raise Unreadable("the zip file is cut short: the list of its members is missing")
        archive = zipfile.ZipFile(raw)
    with _reading(), archive:
        for info in archive.infolist():
            if not info.filename.endswith(("/", "\\")):
                yield Member(member_url(url, _zip_name(info)), unzip)


def _zip_name(info: zipfile.ZipInfo) -> str:
    """Many tools write UTF-8 names and do not say so."""
    try:
        return info.filename if info.flag_bits & 0x800 else info.filename.encode("cp437").decode()
    except UnicodeError:
        return info.filename


def _tar(payload: Payload, url: str) -> Iterator[Member]:
    def untar() -> Payload:
        assert info
        stream = archive.extractfile(info)
        assert stream
        budget = payload.budget
        return Payload(budget.charged(stream.read) if info.issparse() else stream.read, budget)

    ended = False

    class Header(tarfile.TarInfo):
        """Left to itself, tarfile takes a damaged or missing header for the end of the file."""

        @classmethod
        def fromtarfile(cls, archive: tarfile.TarFile) -> Any:
            nonlocal ended
            try:
                header = super().fromtarfile(archive)
            except tarfile.HeaderError as error:
                ended |= isinstance(error, vars(tarfile)["EOFHeaderError"])
                if ended:
                    raise
                raise Unreadable(
                    f"the tar file is damaged or cut short at byte {archive.offset:,}"
                ) from error
            ended = False
            return header

    source: Any = payload
    # Files that were joined with `cat` go on after the zeros that end the first.
    options: Any = {"bufsize": HEAD, "tarinfo": Header, "ignore_zeros": True}
    with _reading(), tarfile.open(fileobj=source, mode="r|", **options) as archive:
        while info := archive.next():
            if info.isfile():
                yield Member(member_url(url, info.name), untar)
            elif info.islnk() or info.issym():
                nothing = Payload(lambda size: b"", payload.budget)
                yield Member(member_url(url, info.name), _opened(nothing), is_link=True)
            vars(archive)["members"].clear()  # It would keep a list of millions.


def _warc(payload: Payload, url: str) -> Iterator[Member]:
    from warcio.archiveiterator import ArchiveIterator
    from warcio.exceptions import ArchiveLoadFailed

    def body() -> Payload:
        assert record
        stream = record.content_stream()
        encoded = http and http.get_header("Content-Encoding")
        return Payload(
            payload.budget.charged(stream.read) if encoded else stream.read, payload.budget
        )

    records = ArchiveIterator(payload)
    records.INC_RECORD = ""  # Its warning, which it would print.
    record: Any = None
    try:
        with _reading():
            for record in records:
                http, target = record.http_headers, record.rec_headers.get_header("WARC-Target-URI")
                if record.rec_type not in ("response", "resource", "revisit") or not target:
                    continue
                wanted = ("200", "304") if record.rec_type == "revisit" else ("200",)
                if http and http.get_statuscode() not in wanted:
                    continue
                kind = (http or record.rec_headers).get_header("Content-Type") or ""
                target = _captured_url(target, url)
                yield Member(target, body, kind, _capture(record, target, url))
    except (ArchiveLoadFailed, AttributeError) as error:  # The latter for a record with no URL.
        raise Unreadable(f"damaged WARC file: {str(error)[:100]}") from error
    if records.err_count or (record and getattr(record.raw_stream, "limit", 0)):
        raise Unreadable("damaged WARC file: a record is not as long as it says")


def _capture(record: Any, target: str, container: str) -> Capture:
    header = record.rec_headers.get_header
    date, digest = header("WARC-Date") or "", (header("WARC-Payload-Digest") or "").lower()
    if record.rec_type != "revisit":
        names = (digest.rstrip("="), header("WARC-Record-ID"), f"{date} {target}")
        return Capture(date, tuple(filter(None, names)))
    cited, cited_date = header("WARC-Refers-To-Target-URI"), header("WARC-Refers-To-Date")
    original = _captured_url(cited, container) if cited else target
    names = (
        header("WARC-Refers-To"),
        cited_date and f"{cited_date} {original}",
        digest.rstrip("="),
    )
    return Capture(date, tuple(filter(None, names)), original)


def _captured_url(target: str, container: str) -> str:
    """A web capture keeps its URL. Nothing else may pass itself off as, say, a local file."""
    try:
        return normalise(target)
    except ValueError:
        return member_url(container, target)
