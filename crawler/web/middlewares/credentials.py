"""Adds the user's headers, passwords and proxy, to the requests for their own host only."""

from __future__ import annotations

from scrapy import Request

from . import Middleware


class CredentialsMiddleware(Middleware):
    def process_request(self, request: Request) -> None:
        # A redirect or retry is a copy of the request before it, with all that was added there.
        for name in request.meta.pop("credential_headers", ()):
            request.headers.pop(name, None)
        if headers := self._job.credentials.headers(request.url):
            request.meta["credential_headers"] = [name for name in headers if name != "Cookie"]
            if "Cookie" in headers:
                headers["Cookie"] = _merged(headers["Cookie"], request.headers.get("Cookie"))
            request.headers.update(headers)
        if self._job.credentials.proxy:
            request.meta["proxy"] = self._job.credentials.proxy


def _merged(given: str, from_jar: bytes | None) -> str:
    """The user's cookies and the server's, which replace those of the same name."""
    pairs = f"{given};{(from_jar or b'').decode(errors='replace')}".split(";")
    by_name = {pair.partition("=")[0].strip(): pair.strip() for pair in pairs if pair.strip()}
    return "; ".join(by_name.values())
