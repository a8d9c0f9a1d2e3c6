"""Scrapy's download handler. Unlike Scrapy's own, it streams to disk, resumes a broken download,
and checks each address that it connects to.

It reads these keys of a request's `meta`, beside Scrapy's `proxy`, `download_timeout` and
`download_maxsize`:

    public_only     refuse to connect to a private address
    download_limit  stop reading after this many bytes, without an error

A large body is left in `meta["download_file"]`, and `response.body` then holds only its head.
"""

from __future__ import annotations

import asyncio
import os
import socket
import ssl
import time
from functools import lru_cache, partial
from ipaddress import ip_address
from typing import Any

import aiohttp
import yarl
from scrapy import Request
from scrapy.core.downloader.handlers.base import BaseDownloadHandler
from scrapy.crawler import Crawler
from scrapy.http import Headers, Response
from scrapy.responsetypes import responsetypes

from .. import limits
from ..limits import Unreadable
from ..recognition import HEAD
from . import addresses
from .job import Job
from .replies import Silent, Transient
from .transfers import Transfer

_ERRORS = (aiohttp.ClientError, aiohttp.http.HttpProcessingError, OSError, ValueError)
_parse_address = lru_cache(1024)(ip_address)


class _Answer(aiohttp.ClientResponse):
    """Keeps the peer's address, which aiohttp forgets as soon as a short body has come."""

    peer = ""

    async def start(self, connection: aiohttp.connector.Connection) -> aiohttp.ClientResponse:
        if connection.transport and (peer := connection.transport.get_extra_info("peername")):
            self.peer = peer[0]
        return await super().start(connection)


class StreamingHandler(BaseDownloadHandler):
    lazy = True

    def __init__(self, crawler: Crawler) -> None:
        super().__init__(crawler)
        self._job = Job.of(crawler)
        self._max_size = crawler.settings.getint("DOWNLOAD_MAXSIZE") or limits.MAX_SIZE
        # Apart, so that a restricted request never inherits a connection that it could not make.
        self._sessions: dict[bool, aiohttp.ClientSession] = {}

    async def download_request(self, request: Request) -> Response:
        timeout = request.meta.get("download_timeout") or limits.TIMEOUT
        try:
            async with self._job.interruptible():
                return await self._download(request, timeout)
        except _ERRORS as error:
            raise _explain(error, timeout) from None

    async def close(self) -> None:
        for session in self._sessions.values():
            await session.close()

    def _session(self, public_only: bool) -> aiohttp.ClientSession:
        if public_only not in self._sessions:
            self._sessions[public_only] = aiohttp.ClientSession(
                connector=aiohttp.TCPConnector(
                    limit=0, socket_factory=partial(_socket, public_only), ttl_dns_cache=300
                ),
                cookie_jar=aiohttp.DummyCookieJar(),
                auto_decompress=False,
                response_class=_Answer,
                max_field_size=HEAD,
                read_bufsize=256 * limits.KB,
            )
        return self._sessions[public_only]

    async def _download(self, request: Request, timeout: float) -> Response:
        meta = request.meta
        transfer: Transfer = meta.pop("broken_transfer", None) or Transfer()
        kept = transfer.size
        try:
            began = time.monotonic()
            async with await self._ask(request, transfer, timeout) as answer:
                meta["download_latency"] = time.monotonic() - began
                if kept and (answer.status >= 500 or answer.status == 429):
                    meta["broken_transfer"], transfer = transfer, Transfer()  # For the next retry.
                transfer.begin(answer)
                max_size = meta.get("download_maxsize") or self._max_size
                await transfer.read(answer, request, timeout, max_size)
        except _ERRORS:
            if not transfer.can_resume:
                transfer.close()
                raise
            meta["broken_transfer"] = transfer
            if transfer.resumed and transfer.size >= kept + HEAD:
                meta["retry_times"] = 0  # An attempt that got further does not count.
            raise
        except BaseException:
            transfer.close()
            raise
        return _response(request, transfer, "" if meta.get("proxy") else answer.peer)

    async def _ask(self, request: Request, transfer: Transfer, timeout: float) -> Any:
        url, proxy = yarl.URL(request.url, encoded=True), request.meta.get("proxy")
        headers = {
            name.decode(): values[-1].decode(errors="replace")
            for name, values in request.headers.items()
            if values
        }
        for_proxy = {}
        if url.scheme == "https" and "Proxy-Authorization" in headers:
            for_proxy["Proxy-Authorization"] = headers.pop("Proxy-Authorization")
        async with asyncio.timeout(timeout):
            return await self._session(bool(request.meta.get("public_only")) and not proxy).request(
                request.method,
                url,
                headers=headers | transfer.range_headers(),
                data=request.body or None,
                allow_redirects=False,
                proxy=proxy,
                proxy_headers=for_proxy or None,
                timeout=aiohttp.ClientTimeout(sock_read=timeout),
            )


def _response(request: Request, transfer: Transfer, peer: str) -> Response:
    headers = Headers(transfer.headers)
    body = transfer.body(headers)
    if transfer.file:
        request.meta["download_file"] = body, transfer.file
    if transfer.file or transfer.cut_off:
        request.meta["dont_cache"] = True
    return responsetypes.from_args(headers=headers, url=request.url, body=body)(
        request.url,
        status=transfer.status,
        headers=headers,
        body=body,
        flags=["partial"] if transfer.file or transfer.cut_off else None,
        ip_address=_parse_address(peer) if peer else None,
    )


def _socket(public_only: bool, info: Any) -> socket.socket:
    """Called with the very address about to be dialled, so no second look-up can change it."""
    family, kind, protocol, _, (address, *_) = info
    if not addresses.may_connect(address, led_by_public_host=public_only):
        raise _Refused(address)
    return socket.socket(family, kind, protocol)


class _Refused(OSError):
    """An OSError, so that a host's other addresses are still tried."""

    def __init__(self, address: str) -> None:
        super().__init__(f"private address <{address}>")


def _explain(error: Exception, timeout: float) -> Unreadable:
    if isinstance(error, TimeoutError):
        return Silent(f"timed out: no answer for {timeout:g} s (--timeout)")
    if isinstance(error, aiohttp.ClientConnectorError):
        cause = error.os_error
        # Several failed addresses are merged into one error, of which only the text is left.
        if address := str(cause).partition("private address <")[2].partition(">")[0]:
            return addresses.Private(address)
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
