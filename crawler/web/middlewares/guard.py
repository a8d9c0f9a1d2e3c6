"""Keeps a public site from steering the crawler into a private network."""

from __future__ import annotations

import asyncio
import socket
from functools import lru_cache

from scrapy import Request
from scrapy.crawler import Crawler
from scrapy.http import Response
from scrapy.utils.httpobj import urlparse_cached

from ...urls import host_of
from .. import addresses
from . import Middleware
from .conditional import NOT_ASKED


class AddressGuardMiddleware(Middleware):
    """A request's `meta["restricted"]` is set once a public host has answered on the way to it.

    Such a request gets `public_only`, and our download handler then checks the address that it
    dials. Behind a proxy, or with a handler of the user's, only our own look-up can be checked.
    """

    def __init__(self, crawler: Crawler) -> None:
        super().__init__(crawler)
        self._private_hosts = self._job.frontier.private_hosts
        self._is_public = lru_cache(1024)(addresses.is_public)
        handlers = crawler.settings.getdict("DOWNLOAD_HANDLERS").values()
        self._own_handler = all(str(name).endswith(".StreamingHandler") for name in handlers)

    async def process_request(self, request: Request) -> None:
        meta = request.meta
        meta["public_only"] = (
            meta.get("restricted", False)
            and not self._job.plan_of(request).allow_private
            and host_of(request.url) not in self._private_hosts
        )
        if meta["public_only"] and (meta.get("proxy") or not self._own_handler):
            for address in await _look_up(request):
                if not addresses.may_connect(address, led_by_public_host=True):
                    raise addresses.Private(address)

    async def process_response(self, request: Request, response: Response) -> Response:
        if request.meta.get("restricted") or NOT_ASKED in response.flags:
            return response
        found = [str(response.ip_address)] if response.ip_address else await _look_up(request)
        if not found or any(map(self._is_public, found)):
            request.meta["restricted"] = True
        else:
            self._private_hosts.add(host_of(request.url))  # The user has led here, so others may.
        return response


async def _look_up(request: Request) -> list[str]:
    """The addresses of a request's host. A name that we cannot find is left to the proxy."""
    try:
        found = await asyncio.get_running_loop().getaddrinfo(
            urlparse_cached(request).hostname, None
        )
    except socket.gaierror:
        return []
    return [str(info[4][0]) for info in found]
