"""When a host may be asked next."""

from __future__ import annotations

import asyncio
import time
from datetime import UTC, datetime
from email.utils import parsedate_to_datetime

from .. import limits
from ..limits import Unreadable


class Pace:
    """With a delay, a host gets one request at a time, and after each a rest as long as the delay
    or as it has lately taken to answer. With none it gets several at once."""

    def __init__(self, connections: int) -> None:
        self.crawl_delay, self._connections = 0.0, connections
        self._closed: str | None = None
        self._queue, self._freed = asyncio.Lock(), asyncio.Event()
        self._active = self._failures = 0
        self._latency = self._paused_until = 0.0
        self._last_end = -limits.LONGEST_PAUSE

    async def acquire(self, delay: float) -> None:
        """Wait for a turn. Raises Unreadable if the host is left alone for this run."""
        async with self._queue:
            while True:
                if self._closed:
                    raise Unreadable(self._closed)
                rest = max(delay, self.crawl_delay, self._latency if delay else 0)
                wait = max(self._paused_until, self._last_end + rest) - time.monotonic()
                if self._active >= (1 if rest else self._connections):
                    self._freed.clear()
                    await self._freed.wait()
                elif wait > 0:
                    await asyncio.sleep(wait)
                else:
                    break
            self._active += 1

    def release(self) -> None:
        self._active -= 1
        self._last_end = time.monotonic()
        self._freed.set()

    def answered(self, latency: float) -> None:
        self._failures = 0
        self._latency = min((self._latency + latency) / 2, limits.LONGEST_THROTTLE)

    def unanswered(self, reason: str) -> None:
        """All attempts at one URL met a host that is down or overloaded."""
        self._failures += 1
        if self._failures >= limits.FAILURES_IN_A_ROW:
            self._closed = f"host given up after {self._failures} failures in a row: {reason}"

    def pause(self, seconds: float, why: str) -> None:
        """Keep off the host for so long, or for the rest of the run if that is too long."""
        if seconds > limits.LONGEST_PAUSE:
            self._closed = f"{why} is over the limit of {limits.LONGEST_PAUSE:g} s for a pause"
        else:
            self._paused_until = max(self._paused_until, time.monotonic() + seconds)


def retry_after(value: str | None, date: str | None) -> float | None:
    """The seconds that a Retry-After header asks for. A date counts by the server's own clock."""
    if value and value.strip().replace(".", "", 1).isdecimal():
        return float(value)
    until = _date(value)
    return max(0.0, (until - (_date(date) or datetime.now(UTC))).total_seconds()) if until else None


def _date(text: str | None) -> datetime | None:
    try:
        date = parsedate_to_datetime(text or "")
    except (ValueError, OverflowError):
        return None
    return date if date.tzinfo else date.replace(tzinfo=UTC)
