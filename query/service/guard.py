"""What every request passes: the checks of host and token, security headers, and the metrics."""

from __future__ import annotations

import hmac
import ipaddress
import logging
import time

from prometheus_client import CollectorRegistry, Counter, Gauge, Histogram, ProcessCollector
from starlette.datastructures import Headers, MutableHeaders
from starlette.responses import Response
from starlette.types import ASGIApp, Message, Receive, Scope, Send

from .prefix import route_path
from .responses import failure
from .workers import Workers

log = logging.getLogger(__name__)

_POLICY = (
    "default-src 'none'; script-src 'self'; style-src 'self'; img-src 'self'; connect-src 'self'; "
    "base-uri 'none'; form-action 'none'; frame-ancestors 'none'; "
    "require-trusted-types-for 'script'; trusted-types 'none'"
)
_HEADERS = {
    "Content-Security-Policy": _POLICY,
    "X-Content-Type-Options": "nosniff",
    "Referrer-Policy": "no-referrer",
    "Cross-Origin-Resource-Policy": "same-origin",
    "Cache-Control": "no-cache",
}


def is_loopback(host: str) -> bool:
    try:
        return ipaddress.ip_address(host.strip("[]")).is_loopback
    except ValueError:
        return f".{host}".endswith(".localhost")


class Guard:
    def __init__(self, app: ASGIApp, workers: Workers, registry: CollectorRegistry) -> None:
        self._app, self._settings = app, workers.settings
        self._requests = Counter(
            "xmlseek_requests", "Requests answered.", ["route", "status"], registry=registry
        )
        self._seconds = Histogram(
            "xmlseek_request_seconds", "Time to answer.", ["route"], registry=registry
        )
        for name, meaning, read in (
            ("requests_running", "Requests at work.", lambda: workers.running),
            ("requests_waiting", "Requests that wait for a worker.", lambda: workers.waiting),
            ("snapshot", "The number of the newest snapshot.", workers.indexes.newest),
        ):
            Gauge(f"xmlseek_{name}", meaning, registry=registry).set_function(read)
        ProcessCollector(registry=registry)

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        if scope["type"] != "http":
            return await self._app(scope, receive, send)
        started, status = time.monotonic(), 0

        async def secured(message: Message) -> None:
            nonlocal status
            if message["type"] == "http.response.start":
                status, headers = message["status"], MutableHeaders(scope=message)
                for name, value in _HEADERS.items():
                    headers.setdefault(name, value)
            await send(message)

        try:
            await (self._refusal(scope) or self._app)(scope, receive, secured)
        except Exception as error:
            log.error("%s failed: %r", scope["path"], error, exc_info=True)
            if not status:
                await failure(500, "a fault in xmlseek; see its log")(scope, receive, secured)
        route = getattr(scope.get("route"), "path", "other")
        self._requests.labels(route, status).inc()
        self._seconds.labels(route).observe(time.monotonic() - started)

    def _refusal(self, scope: Scope) -> Response | None:
        headers, settings = Headers(scope=scope), self._settings
        host = headers.get("host", "localhost").lower()
        name = host if host.endswith("]") else host.rsplit(":", 1)[0]
        # Else any web site could read this service, by pointing a name of its own at loopback.
        known = is_loopback(name) or name in map(str.lower, settings.host_names)
        if settings.checks_host and not known:
            return failure(403, f"the service does not answer to {name}. See --allow-host")
        if not settings.token or not route_path(scope).startswith(("/api/", "/metrics")):
            return None
        scheme, _, token = headers.get("authorization", "").partition(" ")
        same = hmac.compare_digest(token.strip().encode("latin-1"), settings.token.strip().encode())
        if same and scheme.lower() == "bearer":
            return None
        message = "send the service's token as `Authorization: Bearer TOKEN`"
        return failure(401, message, headers={"WWW-Authenticate": "Bearer"})
