"""The spider: yields requests for the sources and their links, and an item for each document.

What became of a URL that gave no document goes straight to the ledger. It is no scraped data, and
the next decision may depend on it.
"""

from __future__ import annotations

import asyncio
import sqlite3
from collections.abc import AsyncIterator, Iterator
from contextlib import suppress
from typing import Any, Self

from scrapy import Request, Spider, signals
from scrapy.crawler import Crawler
from scrapy.downloadermiddlewares.retry import get_retry_request
from scrapy.exceptions import IgnoreRequest
from scrapy.http import Response
from twisted.python.failure import Failure

from ...store.catalogue import now
from ...store.errors import XmlseekError
from .. import limits
from ..dtds import digests_of
from ..intake import REMOVED
from ..limits import Stopped, Unreadable
from ..recognition import HEAD, promises_xml
from ..urls import folder_of, host_of, name_of, normalise, origin_of, resolve
from . import paging
from .attachments import Attachments
from .following import Follower
from .job import Job, canonical
from .links import Link
from .middlewares.redirects import NotFollowed
from .middlewares.robots import RobotsMiddleware
from .oai import Harvest
from .reading import Found, read_archived, read_reply
from .replies import Reply, reason_for, status_line
from .signed_links import SignedLinks
from .visits import Task, Visit, visit_of

_QUICK = 256 * limits.KB


class XmlSpider(Spider):
    name = "crawl"
    job: Job

    @classmethod
    def from_crawler(cls, crawler: Crawler, *args: Any, **kwargs: Any) -> Self:
        spider = super().from_crawler(crawler, *args, **kwargs)
        crawler.signals.connect(spider.on_error, signals.spider_error)
        crawler.signals.connect(spider.on_error, signals.item_error)
        crawler.signals.connect(spider.on_dropped, signals.item_dropped)
        return spider

    def __init__(self, job: Job) -> None:
        super().__init__(job=job)
        self.follower, self._ledger = Follower(job), job.ledger
        self._signed_links, self._attachments = SignedLinks(job), Attachments(self, job)

    def request(self, task: Task) -> Request:
        plan, meta = self.job.intake(task.plan).plan, {"task": task}
        return self.job.request(
            task.url, plan, task.restricted, meta, callback=self.parse, errback=self.on_failure
        )

    async def start(self) -> AsyncIterator[Request]:
        job, ledger = self.job, self._ledger
        for url, plan in job.starts:
            if ledger.left_out(url):
                ledger.skipped(REMOVED)
            elif plan.oai:
                yield await Harvest(self, url, plan).first_request()
            else:
                yield self.request(Task(url, plan.name, "seed"))
        if job.shard.count > 1 or ledger.refresh:
            for task in job.frontier.take_over():
                if not ledger.left_out(task.url):
                    yield self.request(task)
        await job.drained.wait()
        if ledger.refresh:
            for known in self.follower.unlinked():
                if known:
                    yield self.request(known)
                await asyncio.sleep(0)
            await job.drained.wait()
            self._signed_links.end_copies()
        self.follower.count_passed_over()

    async def parse(self, response: Response, **arguments: Any) -> AsyncIterator[Any]:
        assert response.request
        visit, reply = self._visit(response.request), Reply(response)
        task = visit.task._replace(url=visit.url, listed=None) if visit.moves else visit.task
        if _is_empty(reply) and self._expects_content(task, reply):
            retries = self.settings.getbool("RETRY_ENABLED")
            if retries and (
                again := get_retry_request(response.request, spider=self, reason="empty")
            ):
                yield again
                return
        found = Found("other", [])
        try:
            found = await self._read(task, visit, reply, response)
        except Unreadable as error:
            self._ledger.failed(task.url, str(error), self.job.intake(task.plan).plan)
        except Stopped:
            self.job.interrupted.add(task.url)
            return
        finally:
            if not (found.item and found.item["prepared"].container):
                reply.raw.close()
        self._record_moves(visit)
        if found.item:
            yield found.item
        try:
            for request in await self._requests(task, found, response):
                yield request
        except Stopped:
            self.job.interrupted.add(task.url)

    def on_failure(self, failure: Failure) -> None:
        """A request's errback: no response has come."""
        visit = self._visit(vars(failure)["request"])
        ledger, error, task = self._ledger, failure.value, visit.task
        assert error
        if isinstance(error, Stopped):
            self.job.interrupted.add(task.url)
        elif isinstance(error, XmlseekError | sqlite3.Error):
            self.job.abort(error)
        elif isinstance(error, NotFollowed):
            self._record_moves(visit)
            if visit.detour and not ledger.holds(visit.url):
                ledger.checked(self.job.intake(task.plan).entry(visit.url))
        elif (
            not isinstance(error, IgnoreRequest) or task.kind == "seed" or ledger.current(task.url)
        ):
            ledger.failed(task.url, reason_for(error), self.job.intake(task.plan).plan)
        else:
            ledger.skipped(reason_for(error))
            if task.kind == "next":
                ledger.advice.note(f"The next page {task.url} was not read: {reason_for(error)}.")

    def on_error(self, failure: Failure) -> None:
        assert failure.value
        self.job.abort(failure.value)

    def on_dropped(self) -> None:
        self._ledger.reached = True
        self._ledger.skipped("dropped by an item pipeline")

    def _visit(self, request: Request) -> Visit:
        """A request from outside the frontier, such as a user's POST, counts as a link."""
        if visit := visit_of(request):
            return visit
        task = Task(normalise(request.url), self.job.plan_of(request).name, "link")
        return Visit(task, task.url)

    def _expects_content(self, task: Task, reply: Reply) -> bool:
        promised = promises_xml(task.url, reply.media_type)
        return promised or task.kind == "seed" or bool(self._ledger.current(task.url))

    async def _read(self, task: Task, visit: Visit, reply: Reply, response: Response) -> Found:
        intake, restricted = self.job.intake(task.plan), response.meta.get("restricted", False)
        base = canonical(response.url, intake.plan) if visit.detour else task.url
        if task.kind == "seed":
            self._widen(task, folder_of(task.url))
        if reply.status == 304 and visit.validators:
            found = await self._unchanged(task, visit, base, restricted)
        elif reply.status != 200:
            self._refused(task, reply.status)
            return Found("other", [])
        elif _is_empty(reply) and self._expects_content(task, reply):
            raise Unreadable("empty")
        elif self._is_quick(task, reply, response):
            found = read_reply(intake, task, reply, base)
        else:
            found = await asyncio.to_thread(read_reply, intake, task, reply, base)
        if found.item and found.references:
            dtds = await self._attachments.gather(
                found.references, task.url, base, intake, restricted
            )
            found.item["prepared"] = found.item["prepared"]._replace(dtds=dtds)
        if found.kind == "xml":
            self.follower.pages_without_xml[host_of(task.url)] = 0
            if base != task.url:
                self._signed_links.add(task.url, base)
        elif found.kind == "page":
            self.follower.pages_without_xml[host_of(task.url)] += 1
        return found

    def _is_quick(self, task: Task, reply: Reply, response: Response) -> bool:
        """Whether to read it on the event loop, which for a small body is faster than a thread."""
        plain = len(response.body) < _QUICK and reply.head.startswith(b"<") and not reply.on_disk
        # XHTML in the place of a known document is compared with its record, maybe in a bucket.
        return plain and not (b"<html" in reply.head and self._ledger.current(task.url))

    async def _unchanged(self, task: Task, visit: Visit, base: str, restricted: bool) -> Found:
        ledger, read = self._ledger, visit.validators
        assert read
        listed = task.listed or read.listed
        if not (current := ledger.current(task.url)):
            await asyncio.to_thread(ledger.unchanged, read._replace(listed=listed))
            return Found("xml", [])
        dtds = await self._attachments.gather(
            digests_of(current.dtds), task.url, base, self.job.intake(task.plan), restricted
        )
        entry = current._replace(fetched_at=now(), listed=listed, container=None, plan=read.plan)
        ledger.found(entry._replace(etag=read.etag, last_modified=read.last_modified), dtds)
        if current.has_links and task.kind != "known":
            return await asyncio.to_thread(read_archived, ledger, current, base)
        return Found("xml", [])

    def _refused(self, task: Task, status: int) -> None:
        ledger, url = self._ledger, task.url
        if status in (404, 410):
            ended = ledger.state(url).outcome == "gone"
            if ended and (task.kind != "seed" or ledger.refresh):
                ledger.reached = True
                return
            known = ledger.current(url) or ledger.is_container(url) or task.kind == "known"
            if known and not ended:
                return ledger.gone(url, status_line(status), status)
            if task.kind == "xlink" and not promises_xml(url):
                return ledger.skipped("dead references")  # Mostly figures that live elsewhere.
        if status in (401, 403):
            ledger.advice.hint("login", f"If {url} needs a login, give its token with --header.")
        ledger.failed(url, status_line(status), self.job.intake(task.plan).plan, status)

    def _record_moves(self, visit: Visit) -> None:
        """Record what permanent redirects mean for the URLs that gave them."""
        ledger = self._ledger
        for url, status in visit.moves:
            if url == visit.url:  # It was led back, once it had a cookie.
                continue
            if ledger.current(url) or ledger.is_container(url):
                ledger.gone(url, f"moved to {visit.url}", status)
            elif visit.url not in ledger.report.failures:
                ledger.checked(self.job.intake(visit.task.plan).entry(url))

    async def _requests(self, task: Task, found: Found, response: Response) -> Iterator[Request]:
        """The requests for a response's links, for its next page, and for its site's sitemaps."""
        intake, restricted = self.job.intake(task.plan), response.meta.get("restricted", False)
        base = canonical(response.url, intake.plan)
        links = found.links + await self._next_page(task, found.paging, base, restricted)
        is_site = found.kind == "page" or task.url.endswith("/") or name_of(base) == "robots.txt"
        if found.kind in ("page", "sitemap", "listing") and base != task.url:
            self.job.frontier.mark_done(base, task.depth)
        if task.kind == "seed" and (links or is_site):
            self._widen(task, origin_of(base) + "/" if found.kind == "sitemap" else folder_of(base))
        if task.kind == "seed" and is_site and found.kind != "listing":
            links += await self._sitemaps_of_site(task, base, response.meta["task"].url)
        if found.kind == "sitemap" and task.kind != "known":
            task = task._replace(kind="sitemap")
        return map(self.request, self.follower.tasks(task, links, restricted))

    async def _next_page(
        self, task: Task, pages: paging.Paging, base: str, restricted: bool
    ) -> list[Link]:
        """Tells the user if there is a next page and no way to it."""
        if not pages.stuck or task.kind == "known":
            return []
        intake = self.job.intake(task.plan)
        if pages.description and pages.position and intake.scope.covers_host(pages.description):
            data = await self._attachments.fetch(pages.description, intake, restricted)
            if links := paging.by_description(data or b"", base, pages.position):
                return links
        self.follower.left_behind(task.url, pages.stuck)
        return []

    async def _sitemaps_of_site(self, task: Task, base: str, visited: str) -> list[Link]:
        names: list[str] = []
        if robots := self.crawler.get_downloader_middleware(RobotsMiddleware):
            # The source's own host is the user's choice. Where it has redirected to is not.
            restricted = task.restricted or origin_of(base) != origin_of(visited)
            with suppress(Unreadable):
                names = await robots.sitemaps(base, self.job.intake(task.plan).plan, restricted)
        return [Link(url, "sitemap") for name in names if (url := resolve(base, name))]

    def _widen(self, task: Task, folder: str) -> None:
        self.job.intake(task.plan).scope.widen(folder)
        self.job.frontier.folders.add((task.plan, folder))


def _is_empty(reply: Reply) -> bool:
    return reply.status == 200 and not reply.head.strip() and len(reply.head) < HEAD
