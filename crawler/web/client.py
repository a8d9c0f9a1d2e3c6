"""Fetches a URL politely: robots.txt, pace, retries, redirects and credentials."""

from __future__ import annotations

import asyncio
import logging
import time
from collections import defaultdict
from collections.abc import Awaitable, Callable
from dataclasses import dataclass, replace
from importlib.metadata import version
from io import BytesIO
from urllib.parse import urljoin

from protego import Protego
from scrapy import Request

from .. import limits
from ..credentials import Credentials
from ..limits import OverLimit, Unreadable
from ..plans import Plan
from ..recognition import text_of
from ..unpacking import Budget, Payload
from ..urls import host_of, normalise, origin_of
from .download import Private, Reply, Silent, Terms, Transient
from .pacing import Pace, retry_after

USER_AGENT = f"xmlseek/{version('xmlseek')}"

_REDIRECTS = (301, 302, 303, 307, 308)
_OVERLOADED = (429, 503)

log = logging.getLogger(__name__)


class Disallowed(Unreadable):
    pass


class Endless(OverLimit):
    """Redirects that do not end."""


@dataclass(frozen=True)
class Errand:
    """How to fetch. `restricted` means that a public host has led here.

    headers  gives the conditional headers for a URL
    onward   says whether to follow a redirect to a URL
    check    raises Transient for a body that deserves another attempt
    enough   see Terms
    """

    plan: Plan
    restricted: bool
    headers: Callable[[str], dict[str, str]] = lambda url: {}
    onward: Callable[[Reply, str], bool] = lambda reply, url: True
    check: Callable[[Reply], None] = lambda reply: None
    enough: Callable[[Reply], int | None] = lambda reply: None
    redirects: int = limits.REDIRECTS


class Client:
    def __init__(
        self,
        download: Callable[[Request], Awaitable[object]],
        credentials: Credentials,
        private_hosts: set[str],
    ) -> None:
        self._download, self._credentials, self._private = download, credentials, private_hosts
        self._paces: defaultdict[str, Pace] = defaultdict(Pace)
        self._connections = asyncio.Semaphore(limits.ALL_CONNECTIONS)
        self._robots: dict[str, tuple[float, Protego | str | None]] = {}
        self._asking: defaultdict[str, asyncio.Lock] = defaultdict(asyncio.Lock)

    async def get(self, url: str, errand: Errand, *, robots: bool = True) -> Reply:
        """The last reply, whatever its status. The caller closes its `raw`."""
        chain = [url]
        while True:
            if robots:
                await self._obey_robots(url, errand)
            reply = await self._persist(url, errand)
            if reply.status not in _REDIRECTS or "Location" not in reply.headers:
                return reply
            reply.raw.close()
            try:
                url = normalise(urljoin(url, reply.headers["Location"]))
            except ValueError:
                raise Unreadable("redirects to something that is not an http URL") from None
            if url in chain:
                raise Endless("redirect loop")
            if len(chain) > errand.redirects:
                raise Endless(f"over the limit of {errand.redirects} redirects")
            if not errand.onward(reply, url):
                return replace(reply, raw=BytesIO())
            chain.append(url)
            errand = replace(errand, restricted=errand.restricted or reply.public)

    async def _persist(self, url: str, errand: Errand) -> Reply:
        pace, plan = self._paces[host_of(url)], errand.plan
        attempt = 0
        while True:
            attempt += 1
            backoff = limits.FIRST_BACKOFF * 2 ** (attempt - 1)
            async with pace.turn(limits.DELAY if plan.delay is None else plan.delay):
                reply = await self._once(url, errand)
                paused = isinstance(reply, Reply) and _heed(reply, pace, backoff)
            # A time-out has cost much already.
            last = attempt >= (2 if isinstance(reply, Silent) else limits.ATTEMPTS)
            if isinstance(reply, Unreadable):
                if not isinstance(reply, Transient):
                    raise reply
                if last:
                    pace.unanswered(str(reply))
                    raise reply
            elif reply.status >= 500 or reply.status in (408, 429):
                if last:
                    if paused:
                        pace.unanswered(str(reply))
                    return reply
                reply.raw.close()
            else:
                pace.answered(reply.latency)
                try:
                    errand.check(reply)
                    return reply
                except Unreadable as error:
                    reply.raw.close()
                    if last or not isinstance(error, Transient):
                        raise
            if not paused:
                await asyncio.sleep(backoff)

    async def _once(self, url: str, errand: Errand) -> Reply | Unreadable:
        plan, host = errand.plan, host_of(url)
        restricted = errand.restricted and not plan.allow_private and host not in self._private
        terms = Terms(restricted, plan.timeout, plan.max_size, errand.enough)
        meta: dict[str, object] = {"terms": terms, "verbatim_url": True, "download_slot": host}
        if self._credentials.proxy:
            meta["proxy"] = self._credentials.proxy
        headers = {"User-Agent": plan.user_agent or USER_AGENT}
        headers |= self._credentials.headers(url) | errand.headers(url)
        request = Request(url, headers=headers, meta=meta)
        async with self._connections:
            await self._download(request)
        reply: Reply | Unreadable = request.meta.pop("reply")
        if isinstance(reply, Reply) and not reply.public and not errand.restricted:
            self._private.add(host)  # The user has led here, so others may as well.
        return reply

    async def _obey_robots(self, url: str, errand: Errand) -> None:
        if errand.plan.ignore_robots:
            return
        rules = await self.robots(url, errand)
        if rules and not rules.can_fetch(url, errand.plan.user_agent or USER_AGENT):
            raise Disallowed("disallowed by robots.txt")

    async def robots(self, url: str, errand: Errand) -> Protego | None:
        """The rules of a URL's site. Raises Unreadable while they cannot be known (RFC 9309)."""
        origin = origin_of(url)
        async with self._asking[origin]:
            if origin not in self._robots or self._robots[origin][0] < time.monotonic():
                fetched = await self._fetch_robots(origin, errand)
                age = limits.LONGEST_PAUSE if isinstance(fetched, str) else limits.ROBOTS_AGE
                self._robots[origin] = (time.monotonic() + age, fetched)
        rules = self._robots[origin][1]
        if isinstance(rules, str):
            raise Unreadable(rules)
        return rules

    async def _fetch_robots(self, origin: str, errand: Errand) -> Protego | str | None:
        plan = replace(errand.plan, max_size=limits.MAX_SIZE)
        errand = Errand(
            plan,
            errand.restricted,
            enough=lambda reply: limits.ROBOTS_SIZE,
            redirects=limits.ROBOTS_REDIRECTS,
        )
        try:
            reply = await self.get(f"{origin}/robots.txt", errand, robots=False)
            with reply.raw:
                if reply.status >= 500 or reply.status == 429:
                    return f"robots.txt answered {reply}, so the host is left alone for now"
                if reply.status != 200:
                    return None
                data = open_body(reply, plan).read(limits.ROBOTS_SIZE)
        except Endless:
            return None
        except Private:
            raise
        except Unreadable as error:
            return f"{error} (asking for robots.txt)"
        rules = Protego.parse(text_of(data).removeprefix("\ufeff"))
        delay = rules.crawl_delay(plan.user_agent or USER_AGENT)
        if delay and not plan.ignore_robots:
            pace = self._paces[host_of(origin)]
            pace.crawl_delay = delay
            pace.pause(delay, "the Crawl-delay in robots.txt")
        return rules


def _heed(reply: Reply, pace: Pace, backoff: float) -> bool:
    """Pause the host if the reply asks for that."""
    if reply.status < 500 and reply.status != 429:
        return False
    asked = retry_after(reply.header("Retry-After"), reply.header("Date"))
    if asked is None and reply.status not in _OVERLOADED:
        return False
    if asked and 30 <= asked <= limits.LONGEST_PAUSE:
        log.warning("%s asks for a pause of %d s", host_of(reply.url), asked)
    pace.pause(backoff if asked is None else asked, f"{reply}: its Retry-After")
    return True


def open_body(reply: Reply, plan: Plan) -> Payload:
    reply.raw.seek(0)
    return Payload(reply.raw.read, Budget(reply.raw, plan.max_size, plan.max_inflation))
