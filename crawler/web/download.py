"""Scrapy's download handler. Unlike its own, this streams to disk and checks where it connects."""

from __future__ import annotations

import asyncio
import os
import socket
import ssl
import tempfile
import time
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import cached_property, partial
from io import BytesIO
from typing import IO, Any

import aiohttp
import yarl
from scrapy import Request
from scrapy.core.downloader.handlers.base import BaseDownloadHandler
from scrapy.crawler import Crawler
from scrapy.http import Response

from .. import limits
from ..limits import OverLimit, Unreadable, too_large
from ..recognition import HEAD
from ..unpacking import content_type, is_packed
from . import addresses

_IN_MEMORY = 2 * limits.MB


class Transient(Unreadable):
    """Another attempt may go better."""


class Silent(Transient):
    """The server let the time run out."""


class Private(Unreadable):
    def __init__(self, address: str) -> None:
        super().__init__(
            f"a public site led to the private address {address} (--allow-private permits that)"
        )


@dataclass
class Reply:
    """A response, whose body is in `raw` as it was sent."""

    url: str
    status: int
    phrase: str
    headers: Mapping[str, str]
    public: bool
    latency: float
    raw: IO[bytes]
    size: int = 0
    head: bytes = b""

    @cached_property
    def content_type(self) -> tuple[str, str | None]:
        return content_type(self.headers.get("Content-Type", ""))

    def header(self, name: str) -> str | None:
        """The value, if it can be stored and sent back as it is."""
        value = self.headers.get(name)
        return value if value and value.isascii() and value.isprintable() else None

    def __str__(self) -> str:
        return f"HTTP {self.status} {self.phrase[:60] if self.phrase.isascii() else ''}".strip()


@dataclass(frozen=True)
class Terms:
    """A request's `meta["terms"]`.

    Once the head of a large body has come, `enough` may name a size at which to stop reading.
    """

    restricted: bool
    timeout: float
    max_size: int
    enough: Callable[[Reply], int | None]


class _Answer(aiohttp.ClientResponse):
    """Keeps the peer's address, which aiohttp forgets as soon as a short body has come."""

    peer = ""

    async def start(self, connection: aiohttp.connector.Connection) -> aiohttp.ClientResponse:
        if connection.transport and (peer := connection.transport.get_extra_info("peername")):
            self.peer = peer[0]
        return await super().start(connection)


class StreamingHandler(BaseDownloadHandler):
    """Leaves a Reply, or an Unreadable, in the request's `meta["reply"]`."""

    lazy = True

    def __init__(self, crawler: Crawler) -> None:
        super().__init__(crawler)
        # Apart, so that a restricted request never inherits a connection that it could not make.
        self._sessions: dict[bool, aiohttp.ClientSession] = {}
        self._public: dict[str, bool] = {}

    def _session(self, restricted: bool) -> aiohttp.ClientSession:
        if restricted not in self._sessions:
            self._sessions[restricted] = aiohttp.ClientSession(
                connector=aiohttp.TCPConnector(
                    limit=0, socket_factory=partial(_socket, restricted), ttl_dns_cache=300
                ),
                cookie_jar=aiohttp.DummyCookieJar(),
                auto_decompress=False,
                response_class=_Answer,
                max_field_size=HEAD,
                read_bufsize=256 * limits.KB,
            )
        return self._sessions[restricted]

    async def download_request(self, request: Request) -> Response:
        terms: Terms = request.meta["terms"]
        try:
            reply = request.meta["reply"] = await self._download(request, terms)
            return Response(request.url, status=reply.status)
        except Unreadable as error:
            request.meta["reply"] = error
        except (
            aiohttp.ClientError,
            aiohttp.http.HttpProcessingError,
            OSError,
            ValueError,
        ) as error:
            request.meta["reply"] = _explain(error, terms)
        return Response(request.url, status=599)

    async def _download(self, request: Request, terms: Terms) -> Reply:
        url, proxy = yarl.URL(request.url, encoded=True), request.meta.get("proxy")
        headers = {name.decode(): values[-1].decode() for name, values in request.headers.items()}
        for_proxy = {}
        if url.scheme == "https" and "Proxy-Authorization" in headers:
            for_proxy["Proxy-Authorization"] = headers.pop("Proxy-Authorization")
        public = await _looks_public(url, terms.restricted) if proxy else None
        began = time.monotonic()
        async with asyncio.timeout(terms.timeout):
            answer: Any = await self._session(terms.restricted and not proxy).get(
                url,
                headers=headers,
                allow_redirects=False,
                proxy=proxy,
                proxy_headers=for_proxy or None,
                timeout=aiohttp.ClientTimeout(sock_read=terms.timeout),
            )
        async with answer:
            if public is None:
                if answer.peer not in self._public:
                    self._public[answer.peer] = not answer.peer or addresses.is_public(answer.peer)
                public = self._public[answer.peer]
            latency = time.monotonic() - began
            reply = Reply(
                request.url,
                200 if answer.status == 203 else answer.status,  # It came by way of a cache.
                answer.reason or "",
                answer.headers,
                public,
                latency,
                BytesIO(),
            )
            try:
                await _read(answer, reply, terms)
                _check_coding(reply)
            except BaseException:
                reply.raw.close()
                raise
        return reply

    async def close(self) -> None:
        for session in self._sessions.values():
            await session.close()


async def _read(answer: aiohttp.ClientResponse, reply: Reply, terms: Terms) -> None:
    began, enough = time.monotonic(), None
    while chunk := await answer.content.readany():
        if isinstance(reply.raw, BytesIO) and reply.size + len(chunk) > _IN_MEMORY:
            held, reply.raw = reply.raw, tempfile.TemporaryFile()  # noqa: SIM115
            reply.raw.write(held.getvalue())
        reply.raw.write(chunk)
        reply.size += len(chunk)
        if len(reply.head) < HEAD:
            reply.head += chunk[: HEAD - len(reply.head)]
            if len(reply.head) == HEAD:
                enough = terms.enough(reply) if reply.status == 200 else HEAD
        if enough is not None and reply.size > enough:
            return
        expected = answer.content_length or 0 if len(reply.head) == HEAD and not enough else 0
        if reply.status == 200 and max(reply.size, expected) > terms.max_size:
            raise too_large(terms.max_size)
        if time.monotonic() - began > terms.timeout + reply.size / limits.SLOWEST_RATE:
            raise OverLimit(
                f"over the time limit: {terms.timeout:g} s (--timeout), and a second more for "
                f"each {limits.SLOWEST_RATE // limits.KB} KB sent"
            )


def _check_coding(reply: Reply) -> None:
    """These two have no first bytes to be known by, and would pass for something that is no XML."""
    coding = reply.headers.get("Content-Encoding", "").strip().lower()
    readable = is_packed(reply.head) or reply.head.lstrip()[:1] in (b"", b"<")
    if reply.status == 200 and coding in ("br", "deflate") and not readable:
        raise Unreadable(f"sent with the Content-Encoding {coding}, which was not asked for")


def _socket(restricted: bool, info: Any) -> socket.socket:
    """Called with the very address about to be dialled, so no second look-up can change it."""
    family, kind, protocol, _, (address, *_) = info
    if not addresses.may_connect(address, led_by_public_host=restricted):
        raise _Refused(address)
    return socket.socket(family, kind, protocol)


class _Refused(OSError):
    """An OSError, so that a host's other addresses are still tried."""

    def __init__(self, address: str) -> None:
        super().__init__(f"private address <{address}>")


async def _looks_public(url: yarl.URL, restricted: bool) -> bool:
    """Behind a proxy only our own look-up can be checked. A name that we cannot find passes."""
    try:
        found = await asyncio.get_running_loop().getaddrinfo(url.raw_host, None)
    except socket.gaierror:
        return True
    hosts = [str(info[4][0]) for info in found]
    for address in hosts:
        if not addresses.may_connect(address, led_by_public_host=restricted):
            raise Private(address)
    return any(map(addresses.is_public, hosts))


def _explain(error: Exception, terms: Terms) -> Unreadable:
    if isinstance(error, TimeoutError):
        return Silent(f"timed out: no answer for {terms.timeout:g} s (--timeout)")
    if isinstance(error, aiohttp.ClientConnectorError):
        cause = error.os_error
        # Several failed addresses are merged into one error, of which only the text is left.
        if address := str(cause).partition("private address <")[2].partition(">")[0]:
            return Private(address)
        if isinstance(cause, ssl.SSLError):
            return Unreadable(f"TLS failed: {getattr(cause, 'verify_message', cause.reason)}")
        if isinstance(error, aiohttp.ClientConnectorDNSError):
            return Transient(f"cannot find the host {error.host}")
        why = os.strerror(cause.errno) if cause.errno else "no route or no server"
        return Transient(f"cannot connect to {error.host}:{error.port}: {why}")
    if isinstance(error, aiohttp.ClientHttpProxyError):
        return Unreadable(f"the proxy answered HTTP {error.status}")
    if isinstance(error, aiohttp.ClientResponseError):
        return Transient("the answer is not valid HTTP")
    if isinstance(error, aiohttp.ClientPayloadError | aiohttp.http.HttpProcessingError):
        return Transient("the answer was cut short")
    if isinstance(error, aiohttp.ClientConnectionError):
        return Transient("the server closed the connection")
    if isinstance(error, OSError):
        return Unreadable(f"cannot hold the download: {error.strerror}")
    return Unreadable("the URL or a header cannot be sent")
