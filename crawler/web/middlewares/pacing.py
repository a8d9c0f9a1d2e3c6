"""Makes each request wait for its host's turn, and heeds `Retry-After`."""

from __future__ import annotations

import asyncio
import logging
from collections import defaultdict

from scrapy import Request
from scrapy.crawler import Crawler
from scrapy.http import Response

from ... import limits
from ...urls import host_of
from ..pacing import Pace, retry_after
from ..replies import Silent, Transient, header, status_line
from . import Middleware

_OVERLOADED = (429, 503)

log = logging.getLogger(__name__)


class PacingMiddleware(Middleware):
    def __init__(self, crawler: Crawler) -> None:
        super().__init__(crawler)
        settings = crawler.settings
        self._retries = settings.getint("RETRY_TIMES") if settings.getbool("RETRY_ENABLED") else 0
        connections = max(1, settings.getint("CONCURRENT_REQUESTS_PER_DOMAIN"))
        self.paces: defaultdict[str, Pace] = defaultdict(lambda: Pace(connections))
        self._connections = asyncio.Semaphore(limits.ALL_CONNECTIONS)
        self._turns: dict[Request, Pace] = {}

    async def process_request(self, request: Request) -> None:
        meta, delay = request.meta, self._job.plan_of(request).delay
        meta["download_slot"] = host = host_of(request.url)
        pace = self.paces[host]
        async with self._job.interruptible():
            if meta.get("retry_times") and not meta.pop("host_paused", False):
                await asyncio.sleep(_backoff(meta["retry_times"] - 1))
            await pace.acquire(limits.DELAY if delay is None else delay)
            await self._connections.acquire()
        self._turns[request] = pace

    def process_response(self, request: Request, response: Response) -> Response:
        if pace := self._turns.get(request):
            if response.status < 500 and response.status not in (408, 429):
                pace.answered(request.meta.get("download_latency", 0.0))
            elif self._pause(request, response, pace) and self._is_last_attempt(request):
                pace.unanswered(status_line(response.status))
            self._release(request)
        return response

    def process_exception(self, request: Request, exception: Exception) -> None:
        if pace := self._turns.get(request):
            if isinstance(exception, Silent):  # A time-out has cost much already.
                request.meta["max_retry_times"] = min(1, self._retries)
            if isinstance(exception, Transient) and self._is_last_attempt(request):
                pace.unanswered(str(exception))
            self._release(request)

    def _release(self, request: Request) -> None:
        self._turns.pop(request).release()
        self._connections.release()

    def _is_last_attempt(self, request: Request) -> bool:
        meta = request.meta
        return bool(meta.get("retry_times", 0) >= meta.get("max_retry_times", self._retries))

    def _pause(self, request: Request, response: Response, pace: Pace) -> bool:
        """Pause the whole host if the response asks for that."""
        asked = retry_after(header(response, "Retry-After"), header(response, "Date"))
        if response.status == 408 or (asked is None and response.status not in _OVERLOADED):
            return False
        if asked and 30 <= asked <= limits.LONGEST_PAUSE:
            log.warning("%s asks for a pause of %d s", host_of(request.url), asked)
        seconds = _backoff(request.meta.get("retry_times", 0)) if asked is None else asked
        pace.pause(seconds, f"{status_line(response.status)}: its Retry-After")
        request.meta["host_paused"] = True
        self._crawler.stats.inc_value("pacing/pauses")
        return True


def _backoff(retries: int) -> float:
    return min(limits.FIRST_BACKOFF * 2.0 ** min(retries, 16), limits.LONGEST_THROTTLE)
