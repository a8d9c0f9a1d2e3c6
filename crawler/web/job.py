"""One run over the web: the state that the project's components share."""

from __future__ import annotations

import asyncio
import json
import threading
from collections.abc import AsyncIterator, Callable
from contextlib import asynccontextmanager
from typing import Any

from scrapy import Request
from scrapy.crawler import Crawler

from .. import limits
from ..credentials import Credentials
from ..intake import Intake
from ..ledger import Ledger
from ..limits import Stopped
from ..plans import Plan, Shard, recall, starts
from ..scratch import DiskMap
from ..urls import is_web, stable_hash, without_session_ids
from .frontier import Frontier


class Job:
    def __init__(
        self,
        ledger: Ledger,
        plans: list[Plan],
        shard: Shard,
        credentials: Credentials,
        max_pages: int | None,
    ) -> None:
        self.ledger, self.shard, self.credentials = ledger, shard, credentials
        self.max_pages = max_pages
        self.starts = [(url, p) for url, p in starts(plans) if is_web(url) and shard.owns(url)]
        self.seeds = {url for url, plan in self.starts if not plan.oai}
        self.stopping = threading.Event()
        self.drained = asyncio.Event()
        """Set by the scheduler while nothing waits and nothing is in flight."""
        self.close_reason = ""
        self.interrupted: set[str] = set()
        """The URLs that were being read when the crawl was stopped."""
        self.aliases: DiskMap[str] = DiskMap()
        """The URLs that redirect to one with a visit of its own."""
        self.harvested = 0
        self._plans = {plan.name: plan for plan in plans}
        self._first_plan = plans[0].name if plans else ""
        self._intakes: dict[str, Intake] = {}
        self._waits: set[asyncio.Timeout] = set()
        self._saving: asyncio.Future[None] | None = None
        self._error: BaseException | None = None
        identity = [plans[0].name if plans and not plans[0].recalled else "", ledger.refresh]
        name = stable_hash(json.dumps([*identity, shard.index, shard.count]))
        self.frontier = Frontier(ledger.store, name, shard)
        ledger.reached |= self.frontier.resumed
        for plan_name, folder in self.frontier.folders:
            self.intake(plan_name).scope.widen(folder)

    @staticmethod
    def of(crawler: Crawler) -> Job:
        job: Job = vars(crawler.spider)["job"]
        return job

    def intake(self, plan: str) -> Intake:
        if plan not in self._intakes:
            if plan not in self._plans:
                self._plans = {p.name: p for p in recall(self.ledger.store)} | self._plans
            known = self._plans.setdefault(plan, Plan(name=plan, recalled=True))
            self._intakes[plan] = Intake(self.ledger, known, self.check_stop)
        return self._intakes[plan]

    def plan_of(self, request: Request) -> Plan:
        """A request that a user's component has made belongs to the first plan."""
        return self.intake(request.meta.get("plan", self._first_plan)).plan

    def has_met(self, url: str) -> bool:
        return url in self.seeds or self.frontier.depth(url) is not None

    def request(
        self, url: str, plan: Plan, restricted: bool, meta: dict[str, Any], **options: Any
    ) -> Request:
        """A request with the plan's options. `restricted` means that a public host has led here."""
        meta |= {"plan": plan.name, "restricted": restricted, "verbatim_url": True}
        if plan.timeout != limits.TIMEOUT:
            meta["download_timeout"] = plan.timeout
        if plan.max_size != limits.MAX_SIZE:
            meta.setdefault("download_maxsize", plan.max_size)
        headers = {"User-Agent": plan.user_agent} if plan.user_agent else None
        return Request(url, headers=headers, meta=meta, **options)

    def check_stop(self) -> None:
        if self.stopping.is_set():
            raise Stopped

    def abort(self, error: BaseException) -> None:
        """End the crawl with this error. Scrapy would only log it, and go on."""
        self._error = self._error or error
        self.stopping.set()

    @asynccontextmanager
    async def interruptible(self) -> AsyncIterator[None]:
        """Raises Stopped once the crawl is stopped, so that Scrapy need not wait for it."""
        self.check_stop()
        try:
            async with asyncio.timeout(None) as wait:
                self._waits.add(wait)
                try:
                    yield
                finally:
                    self._waits.discard(wait)
        except TimeoutError:
            self.check_stop()
            raise

    def interrupt_waits(self) -> None:
        for wait in self._waits:
            wait.reschedule(0)

    def checkpoint_if_due(self) -> None:
        """Begin a checkpoint in a thread, so that downloads go on while it is uploaded."""
        if self._saving and not self._saving.done():
            return
        if self._saving:
            self._saving.result()
        if not self._error and (self.ledger.writer.due or self.frontier.due):
            self._saving = asyncio.ensure_future(asyncio.to_thread(self._checkpoint(False)))

    async def close(self) -> None:
        """Make the last checkpoint. Raises the error that the crawl was aborted with."""
        if self._saving:
            await self._saving
        if self._error:
            raise self._error  # Without a journal, which would call the failed URL finished.
        reason = self.close_reason
        finished = reason == "finished" and not self.stopping.is_set()
        if not finished and not self.stopping.is_set():
            self.ledger.advice.note(f"Scrapy stopped the crawl ({reason}). Run it again to go on.")
        self._checkpoint(finished)()

    def _checkpoint(self, finished: bool) -> Callable[[], None]:
        write_journal = self.frontier.take_changes(finished)

        def save() -> None:
            self.ledger.writer.checkpoint()
            write_journal()

        return save


def canonical(url: str, plan: Plan) -> str:
    """The URL under which a link or a redirect's target is known."""
    return url if plan.keep_session_ids else without_session_ids(url)
