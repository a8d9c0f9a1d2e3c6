"""Keeps cookies for the length of a crawl, in memory, and apart for each host."""

from __future__ import annotations

from collections.abc import Iterable
from http.cookiejar import Cookie

from scrapy import Request
from scrapy.downloadermiddlewares.cookies import CookiesMiddleware
from scrapy.http import Response
from scrapy.http.cookies import CookieJar

from ...urls import host_of


class HostCookiesMiddleware(CookiesMiddleware):
    def process_request(self, request: Request) -> Request | Response | None:  # type: ignore[override]
        request.meta["cookiejar"] = host = host_of(request.url)
        return super().process_request(request) if host in self.jars or request.cookies else None

    def process_response(self, request: Request, response: Response) -> Request | Response:  # type: ignore[override]
        if "Set-Cookie" not in response.headers:
            return response
        request.meta["cookiejar"] = host_of(request.url)
        return super().process_response(request, response)

    def _process_cookies(
        self, cookies: Iterable[Cookie], *, jar: CookieJar, request: Request
    ) -> None:
        """Scrapy would download the public suffix list here. A jar for each host needs none."""
        for cookie in cookies:
            jar.set_cookie_if_ok(cookie, request)
