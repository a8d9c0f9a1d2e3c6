"""The body of one download. It outlives a broken attempt, so that the next goes on by `Range`."""

from __future__ import annotations

import re
import tempfile
import time
import zlib
from contextlib import suppress
from typing import IO

from aiohttp import ClientPayloadError, ClientResponse
from scrapy import Request
from scrapy.http import Headers

from .. import limits
from ..limits import OverLimit, Unreadable, too_large
from ..recognition import HEAD, recognise
from ..unpacking import content_type, is_packed
from .replies import Transient
from .visits import visit_of

_IN_MEMORY = 2 * limits.MB
_CONTENT_RANGE = re.compile(r"bytes (\d+)-(\d+)/(\d+|\*)")


class Transfer:
    def __init__(self) -> None:
        self.file: IO[bytes] | None = None
        self._reset()

    def _reset(self) -> None:
        self.close()
        self.status = self.size = 0
        self.headers: list[tuple[bytes, bytes]] = []
        self.resumed = self.cut_off = False
        self._data = bytearray()
        """All of the body, or only its head once it is in `file`."""
        self._validator: tuple[str, str] | None = None
        self._length: int | None = None
        self._media_type = self._coding = ""
        self._limit: int | None = None

    @property
    def can_resume(self) -> bool:
        return bool(self._validator) and self.size >= HEAD

    def range_headers(self) -> dict[str, str]:
        if not self._validator or not self.size:
            return {}
        return {"Range": f"bytes={self.size}-", "If-Range": self._validator[1]}

    def begin(self, answer: ClientResponse) -> None:
        """Go on with what is kept if the answer is the rest of it, and else start afresh."""
        if self._validator and self.size and answer.status in (206, 416):
            # Some servers honour `Range` and overlook `If-Range`.
            name, value = self._validator
            part = _CONTENT_RANGE.fullmatch(answer.headers.get("Content-Range", ""))
            same = answer.headers.get(name, value) == value
            if not (part and same and int(part[1]) == self.size):
                raise Transient("the server did not send the rest of a broken download")
            total = int(part[3]) if part[3] != "*" else self._length
            if self._length not in (None, total):
                raise Transient("the file changed during a broken download")
            self.resumed, self._length = True, total
            return
        self._reset()
        self.status = 200 if answer.status == 203 else answer.status  # It came by way of a cache.
        self.headers, self._length = list(answer.raw_headers), answer.content_length
        self._media_type = content_type(answer.headers.get("Content-Type", ""))[0]
        self._coding = answer.headers.get("Content-Encoding", "").strip().lower()
        self._validator = _strong_validator(answer, self._coding) if self.status == 200 else None

    async def read(
        self, answer: ClientResponse, request: Request, timeout: float, max_size: int
    ) -> None:
        began, kept = time.monotonic(), self.size
        while chunk := await answer.content.readany():
            had_head = self.size >= HEAD
            self._write(chunk)
            if not had_head and self.size >= HEAD:
                self._limit = self._useful_size(request)
            if self._limit is not None and self.size > self._limit:
                self.cut_off = True
                break
            expected = self._length or 0 if self.size >= HEAD and not self._limit else 0
            if self.status == 200 and max(self.size, expected) > max_size:
                raise too_large(max_size)
            if time.monotonic() - began > timeout + (self.size - kept) / limits.SLOWEST_RATE:
                raise OverLimit(
                    f"over the time limit: {timeout:g} s (--timeout), and a second more for "
                    f"each {limits.SLOWEST_RATE // limits.KB} KB sent"
                )
        if self.resumed and not self.cut_off and self.size < (self._length or 0):
            raise ClientPayloadError  # The server sent a part of the rest.
        self._check_coding()

    def _write(self, chunk: bytes) -> None:
        if not self.file and self.size + len(chunk) > _IN_MEMORY:
            self.file = tempfile.TemporaryFile()  # noqa: SIM115
            self.file.write(self._data)
            del self._data[HEAD:]
        if self.file:
            self._data += chunk[: HEAD - len(self._data)]
            self.file.write(chunk)
        else:
            self._data += chunk
        self.size += len(chunk)

    def _useful_size(self, request: Request) -> int | None:
        """Where to stop reading a body that is of no use, or of use only for its links."""
        head = bytes(self._data[:HEAD])
        if self.status != 200:
            return HEAD
        if "download_limit" in request.meta:
            return int(request.meta["download_limit"])
        visit = visit_of(request)
        kind = recognise(head, visit.url if visit else request.url, self._media_type).kind
        if kind == "xml" or is_packed(head):
            return None
        return limits.PAGE_SIZE if kind == "html" or head.startswith(b"http") or not visit else HEAD

    def _check_coding(self) -> None:
        """These two have no first bytes to be known by, and would pass for something not XML."""
        if self.status == 200 and self._coding in ("br", "deflate"):
            head = bytes(self._data[:HEAD])
            if not is_packed(head) and head.lstrip()[:1] not in (b"", b"<"):
                raise Unreadable(
                    f"sent with the Content-Encoding {self._coding}, which was not asked for"
                )

    def body(self, headers: Headers) -> bytes:
        """For `response.body`. A small one is inflated here, so that middlewares can read it."""
        if self._coding == "gzip" and not self.file:
            with suppress(zlib.error):
                inflater = zlib.decompressobj(zlib.MAX_WBITS | 16)
                data = inflater.decompress(self._data, _IN_MEMORY)
                if inflater.eof and not inflater.unused_data:
                    del headers["Content-Encoding"]
                    return data
        return bytes(self._data)

    def close(self) -> None:
        if self.file:
            self.file.close()
            self.file = None


def _strong_validator(answer: ClientResponse, coding: str) -> tuple[str, str] | None:
    """The header that proves a later answer to have the very same bytes (RFC 9110, 13.1.5)."""
    tag, modified = answer.headers.get("ETag", ""), answer.headers.get("Last-Modified", "")
    if tag and tag.isascii() and not tag.startswith("W/"):
        return "ETag", tag
    dated = modified and modified.isascii() and modified != answer.headers.get("Date")
    return ("Last-Modified", modified) if dated and not coding else None
