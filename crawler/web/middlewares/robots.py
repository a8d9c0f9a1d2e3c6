"""Obeys robots.txt as RFC 9309 says. Scrapy's own middleware allows everything when robots.txt
cannot be read, ignores `Crawl-delay`, and matches groups against the whole user agent."""

from __future__ import annotations

import asyncio
import re
import time
from collections import defaultdict
from typing import NamedTuple

from protego import Protego
from scrapy import Request
from scrapy.crawler import Crawler
from scrapy.exceptions import IgnoreRequest
from scrapy.http.request import NO_CALLBACK

from ... import limits
from ...limits import Unreadable
from ...plans import Plan
from ...recognition import text_of
from ...unpacking import Budget, Payload
from ...urls import host_of, origin_of
from ..addresses import Private
from ..replies import Reply, status_line
from . import Middleware
from .pacing import PacingMiddleware
from .redirects import Endless

_TOKEN = re.compile(r"[^\s/;,()*#]*")
_COMPATIBLE = re.compile(r"Mozilla/.*?\bcompatible;\s*")
_AGENT_LINE = re.compile(r"^[ \t]*user[- ]?agent[ \t]*[: \t][ \t]*(.*)$", re.I | re.MULTILINE)
_US = "us"


class Disallowed(Unreadable, IgnoreRequest):
    pass


class _Rules(NamedTuple):
    """`failure` says why the rules cannot be known, which keeps the crawler off the site."""

    expires: float
    parsed: Protego | None = None
    failure: str | None = None


def product_token(user_agent: str) -> str:
    """The crawler's name: `mylibrary` for `MyLibrary/1 (me@example.org)`, and `foobot` for
    `Mozilla/5.0 (compatible; Foobot/1.0)`."""
    disguise = _COMPATIBLE.match(user_agent := user_agent.strip())
    token = _TOKEN.match(user_agent, disguise.end() if disguise else 0)
    return token[0].lower() if token else ""


def parse_robots(text: str, token: str) -> Protego:
    """Rules in which the groups for `token` are named `us`. Protego would match parts of names."""

    def rename(line: re.Match[str]) -> str:
        name = line[1].strip()
        if name.partition("#")[0].split()[:1] == ["*"]:
            return "User-agent: *"
        return (
            f"User-agent: {_US if token and product_token(name.strip('*')) == token else 'other'}"
        )

    lines = "\n".join(text.removeprefix("\ufeff").splitlines())
    return Protego.parse(_AGENT_LINE.sub(rename, lines))


class RobotsMiddleware(Middleware):
    def __init__(self, crawler: Crawler) -> None:
        super().__init__(crawler)
        settings = crawler.settings
        self._obeys = settings.getbool("ROBOTSTXT_OBEY")
        self._name, self._agent = settings["ROBOTSTXT_USER_AGENT"], settings["USER_AGENT"]
        self._rules: dict[tuple[str, str | None], _Rules] = {}
        self._asking: defaultdict[str, asyncio.Lock] = defaultdict(asyncio.Lock)

    async def process_request(self, request: Request) -> None:
        plan = self._job.plan_of(request)
        if request.meta.get("dont_obey_robotstxt") or not self._applies_to(plan):
            return
        rules = await self._rules_for(request.url, plan, request.meta.get("restricted", False))
        if rules.failure:
            raise Unreadable(rules.failure)
        if rules.parsed and not rules.parsed.can_fetch(request.url, _US):
            self._crawler.stats.inc_value("robotstxt/forbidden")
            raise Disallowed("disallowed by robots.txt")

    async def sitemaps(self, url: str, plan: Plan, restricted: bool) -> list[str]:
        """Those that the robots.txt of a URL's site names."""
        rules = await self._rules_for(url, plan, restricted)
        return list(rules.parsed.sitemaps) if rules.parsed else []

    def _applies_to(self, plan: Plan) -> bool:
        return self._obeys and not plan.ignore_robots

    async def _rules_for(self, url: str, plan: Plan, restricted: bool) -> _Rules:
        origin = origin_of(url)
        async with self._asking[origin]:
            rules = self._rules.get((origin, plan.user_agent))
            if not rules or rules.expires < time.monotonic():
                rules = await self._fetch(origin, plan, restricted)
                self._rules[origin, plan.user_agent] = rules
        return rules

    async def _fetch(self, origin: str, plan: Plan, restricted: bool) -> _Rules:
        try:
            text = await self._download(f"{origin}/robots.txt", plan, restricted)
        except (Endless, IgnoreRequest):
            text = ""
        except Private:
            raise
        except Unreadable as error:
            failure = str(error)
            if not failure.startswith("robots.txt"):
                failure += " (asking for robots.txt)"
            return _Rules(time.monotonic() + limits.LONGEST_PAUSE, failure=failure)
        parsed = parse_robots(text, product_token(self._name or plan.user_agent or self._agent))
        pacing = self._crawler.get_downloader_middleware(PacingMiddleware)
        if (delay := parsed.crawl_delay(_US)) and pacing and self._applies_to(plan):
            pace = pacing.paces[host_of(origin)]
            pace.crawl_delay = delay
            pace.pause(delay, "the Crawl-delay in robots.txt")
        return _Rules(time.monotonic() + limits.ROBOTS_AGE, parsed if text else None)

    async def _download(self, url: str, plan: Plan, restricted: bool) -> str:
        meta = {
            "dont_obey_robotstxt": True,
            "redirect_ttl": limits.ROBOTS_REDIRECTS,
            "download_limit": limits.ROBOTS_SIZE,
            "download_maxsize": limits.MAX_SIZE,
        }
        request = self._job.request(url, plan, restricted, meta, callback=NO_CALLBACK)
        self._crawler.stats.inc_value("robotstxt/request_count")
        reply = Reply(await self._crawler.engine.download_async(request))
        with reply.raw as raw:
            if reply.status >= 500 or reply.status == 429:
                raise Unreadable(
                    f"robots.txt answered {status_line(reply.status)}, "
                    "so the host is left alone for now"
                )
            if reply.status != 200:
                return ""
            payload = Payload(raw.read, Budget(raw, limits.MAX_SIZE, plan.max_inflation))
            return text_of(payload.read(limits.ROBOTS_SIZE))
