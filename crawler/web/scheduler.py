"""Scrapy's scheduler, on top of the frontier."""

from __future__ import annotations

import pickle
from collections import Counter, deque
from typing import TYPE_CHECKING, Self, cast

from scrapy import Request
from scrapy.core.scheduler import BaseScheduler
from scrapy.crawler import Crawler
from scrapy.utils.request import request_from_dict

from ..urls import host_of, resolve
from .job import Job
from .visits import Task, Visit, visit_of

if TYPE_CHECKING:
    from .spider import XmlSpider

_OWN_META = {"task", "plan", "restricted", "verbatim_url", "download_timeout", "download_maxsize"}


class FrontierScheduler(BaseScheduler):
    """Takes the hosts in turn, and gives each only as many visits as it has connections, so that a
    slow host cannot fill the downloader. A visit is finished when the engine has let go of its last
    request: by then its items are archived and its links are queued.
    """

    def __init__(self, crawler: Crawler) -> None:
        self._crawler, self._job = crawler, Job.of(crawler)
        self._spider, self._frontier = cast("XmlSpider", crawler.spider), self._job.frontier
        self._per_host = max(1, crawler.settings.getint("CONCURRENT_REQUESTS_PER_DOMAIN"))
        self._direct: deque[Request] = deque()
        """Redirects, retries and other requests that go first, and are not journalled."""
        self._in_flight: list[Request] = []
        self._visits: Counter[str] = Counter()
        self._ready: dict[str, None] = dict.fromkeys(self._frontier.hosts)
        """The hosts that have both a waiting task and room, in the order of their turns."""

    @classmethod
    def from_crawler(cls, crawler: Crawler) -> Self:
        return cls(crawler)

    def close(self, reason: str) -> None:
        self._job.close_reason = reason
        self._finish_visits()

    def __len__(self) -> int:
        return len(self._direct) + self._frontier.waiting

    def has_pending_requests(self) -> bool:
        return len(self) > 0

    def enqueue_request(self, request: Request) -> bool:
        try:
            queued = self._enqueue(request)
        except Exception as error:
            self._job.abort(error)
            return False
        if queued:
            self._job.drained.clear()
        self._crawler.stats.inc_value("scheduler/enqueued" if queued else "dupefilter/filtered")
        return queued

    def next_request(self) -> Request | None:
        try:
            request = self._next()
            if not request:
                self._finish_visits()
                request = self._next()
        except Exception as error:
            self._job.abort(error)
            return None
        if request:
            self._in_flight.append(request)
            self._crawler.stats.inc_value("scheduler/dequeued")
        elif not self._in_flight and not self.has_pending_requests():
            self._job.drained.set()
        return request

    def _enqueue(self, request: Request) -> bool:
        task: Task | None = request.meta.get("task") or self._adopt(request)
        if (visit := visit_of(request)) or not task:
            if visit:
                visit.requests += 1
            self._direct.append(request)
            return True
        if not self._spider.follower.is_new(task):
            return False
        if not self._frontier.add(task, self._additions(request, task)):
            self._job.ledger.skipped("left for other shards")
            return False
        self._offer(host_of(task.url))
        return True

    def _adopt(self, request: Request) -> Task | None:
        """A plain request from a user's component counts as a link from a public host."""
        if request.callback or request.method != "GET" or not (url := resolve(request.url, "")):
            return None
        task = Task(url, self._job.plan_of(request).name, "link", 1, restricted=True)
        request.meta.update(self._spider.request(task).meta | request.meta)
        request.errback = request.errback or self._spider.on_failure
        return task

    def _additions(self, request: Request, task: Task) -> bytes | None:
        """The whole request, if a spider middleware has added to it. Else its task is enough."""
        agent = self._job.plan_of(request).user_agent
        headers: object = {b"User-Agent": [agent.encode()]} if agent else {}
        plain = (request.url, request.method, dict(request.headers)) == (task.url, "GET", headers)
        if plain and request.meta.keys() <= _OWN_META and not request.cookies:
            return None
        return pickle.dumps(request.to_dict(spider=self._spider))

    def _offer(self, host: str) -> None:
        if host in self._frontier.hosts and self._visits[host] < self._per_host:
            self._ready[host] = None

    def _next(self) -> Request | None:
        if self._direct:
            return self._direct.popleft()
        while self._ready and not self._job.stopping.is_set():
            del self._ready[host := next(iter(self._ready))]
            task, pickled = self._frontier.pop(host)
            admitted = self._spider.follower.admits(task)
            self._visits[host] += admitted
            self._offer(host)
            if admitted:
                self._frontier.begun[task.plan] += 1
                request = (
                    request_from_dict(pickle.loads(pickled), spider=self._spider)
                    if pickled
                    else self._spider.request(task)
                )
                request.meta["visit"] = Visit(task, task.url, requests=1)
                return request
        return None

    def _finish_visits(self) -> None:
        engine = self._crawler.engine
        assert engine.scraper.slot
        downloading, scraping = engine.downloader.active, engine.scraper.slot.active
        requests, self._in_flight = self._in_flight, []
        for request in requests:
            if request in downloading or request in scraping:
                self._in_flight.append(request)
            elif visit := visit_of(request):
                visit.requests -= 1
                if not visit.requests:
                    self._finish(visit)

    def _finish(self, visit: Visit) -> None:
        job, task = self._job, visit.task
        self._frontier.state_files |= visit.state
        if task.kind == "oai":
            return
        urls = (task.url, visit.url)
        failed = any(url in job.ledger.report.failures or url in job.interrupted for url in urls)
        self._frontier.finish(task, for_good=not failed)
        self._visits[host := host_of(task.url)] -= 1
        self._offer(host)
        if not self._visits[host]:
            del self._visits[host]
