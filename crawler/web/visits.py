"""One URL: fetch it, record what came of it, and pass on its links."""

from __future__ import annotations

import asyncio
from collections import defaultdict
from collections.abc import Iterable
from contextlib import suppress
from datetime import UTC, datetime, timedelta
from functools import partial
from typing import TYPE_CHECKING

from ...store.archive import open_record
from ...store.catalogue import Entry, now
from .. import limits
from ..dtds import Closure, Dtd, digests_of
from ..intake import NOT_WANTED, REMOVED
from ..limits import Unreadable
from ..recognition import HEAD, promises_xml, recognise
from ..unpacking import CHUNK
from ..urls import folder_of, host_of, name_of, origin_of, resolve
from . import links
from .client import Disallowed, Endless, Errand, open_body
from .download import Reply, Transient
from .frontier import Task
from .replies import enough, read_reply

if TYPE_CHECKING:
    from .job import Job

_QUICK = 256 * limits.KB


class Visitor:
    def __init__(self, job: Job) -> None:
        self._job, self._ledger, self._began = job, job.ledger, now()
        self._redirects: dict[str, str] = {}
        self._dtds: dict[str, Dtd | None] = {}
        self._asking: defaultdict[str, asyncio.Lock] = defaultdict(asyncio.Lock)

    async def visit(self, task: Task) -> bool:
        """False if it failed."""
        ledger, plan = self._ledger, self._job.intake(task.plan).plan
        hops: list[int] = []
        errand = Errand(
            plan,
            task.restricted,
            headers=partial(self._conditions, task),
            onward=partial(self._onward, task, hops),
            check=partial(self._check, task),
            enough=enough,
        )
        arrived = task
        try:
            if self._vouched_for(task):
                await self._unchanged(task, task.restricted)
                return True
            reply = await self._job.client.get(task.url, errand)
            with reply.raw:
                if hops:
                    arrived = task._replace(url=_identity(reply.url), listed=None)
                if not 300 < reply.status < 400 or reply.status == 304 or not hops:
                    await self._arrive(arrived, reply)
            if arrived.url != task.url or self._redirects.get(task.url, task.url) != task.url:
                self._moved(task, hops)
        except Disallowed as error:
            if task.kind == "seed" or task.url in ledger.current:
                ledger.failed(task.url, str(error), plan)
            else:
                ledger.skipped(str(error))
        except Unreadable as error:
            ledger.failed(arrived.url, str(error), plan)
        if arrived.url != task.url and arrived.url not in self._redirects:
            self._job.frontier.done.add(arrived.url)
        return ledger.report.failures.keys().isdisjoint((task.url, arrived.url))

    def _settled(self, task: Task, url: str) -> Entry | None:
        read = self._ledger.settled(url, self._job.intake(task.plan).plan)
        current = self._ledger.current.get(url)
        # The links of an unchanged document come from its record, which must have been published.
        fresh = current and current.has_links and current.fetched_at >= self._began
        return None if not read or read.container or fresh else read

    def _conditions(self, task: Task, url: str) -> dict[str, str]:
        read = self._settled(task, _identity(url) if url != task.url else url)
        pairs = (
            (("If-None-Match", read.etag), ("If-Modified-Since", read.last_modified))
            if read
            else ()
        )
        return {name: value for name, value in pairs if value}

    def _vouched_for(self, task: Task) -> bool:
        """Whether a sitemap gives the same date as last time, and that lay in the past then."""
        read = self._settled(task, task.url) if self._ledger.refresh and task.listed else None
        if not read or read.listed != task.listed or self._ledger.last[task.url] is not read:
            return False
        try:
            date = datetime.fromisoformat(task.listed or "")
            # A bare date may end 36 hours after it began in UTC, and a time may lack its zone.
            over = date if date.tzinfo else date.replace(tzinfo=UTC) + timedelta(hours=36)
        except (ValueError, OverflowError):
            return False
        return over < read.fetched_at

    def _check(self, task: Task, reply: Reply) -> None:
        if reply.status == 200 and not reply.head.strip() and reply.size < HEAD:
            promised = promises_xml(reply.url, reply.content_type[0])
            if promised or task.kind == "seed" or reply.url in self._ledger.current:
                raise Transient("empty")

    def _onward(self, task: Task, hops: list[int], reply: Reply, address: str) -> bool:
        job, url = self._job, _identity(address)
        scope, here = job.intake(task.plan).scope, _identity(reply.url) if hops else task.url
        hops.append(reply.status)
        if url == here:
            return True  # Only a session id was added.
        self._redirects[here] = end = url
        for _ in range(limits.REDIRECTS):
            end = self._redirects.get(end, "")
            if end == url:
                raise Endless("redirect loop")
        if scope.denies(url) or self._ledger.left_out(url):
            self._ledger.skipped(NOT_WANTED if scope.denies(url) else REMOVED)
            return False
        if task.kind != "seed" and not scope.covers_host(url) and host_of(url) != host_of(here):
            raise Unreadable(f"redirects to {host_of(url)}, outside the crawl (--allow adds it)")
        if task.kind != "seed" and url in job.frontier.depths:
            return False
        if not job.shard.owns(url):
            job.queue(task._replace(url=url, restricted=task.restricted or reply.public))
            return False
        job.frontier.depths.setdefault(url, task.depth)
        return True

    def _moved(self, task: Task, hops: list[int]) -> None:
        """Settle the account of a URL that redirects."""
        ledger, intake, target = self._ledger, self._job.intake(task.plan), task.url
        for _ in hops:
            target = self._redirects.get(target, target)
        if task.url not in ledger.current and not ledger.members(task.url):
            if target not in ledger.report.failures:
                ledger.checked(intake.entry(task.url))
        elif target in ledger.current or set(hops) <= {301, 308}:
            ledger.gone(task.url, f"moved to {target}", hops[0])
        else:
            ledger.failed(task.url, f"redirects to {target}", intake.plan, hops[0])

    async def _arrive(self, task: Task, reply: Reply) -> None:
        job, ledger, url = self._job, self._ledger, task.url
        intake, restricted = job.intake(task.plan), task.restricted or reply.public
        if task.kind == "seed":
            self._widen(task, folder_of(url))
        is_site = url.endswith("/") or name_of(url) == "robots.txt"
        if reply.status == 304 and self._conditions(task, url):
            await self._unchanged(task, restricted)
        elif reply.status != 200:
            self._refused(task, reply)
        else:
            read = partial(read_reply, intake, task, reply)
            quick = reply.size < _QUICK and reply.head.startswith(b"<")
            found = read() if quick else await asyncio.to_thread(read)
            if found.draft:
                dtds = await self._gather(found.draft.references, task, restricted)
                ledger.found(found.draft.entry, dtds)
            is_site |= found.kind == "page"
            job.barren[host_of(url)] += found.kind == "page"
            if found.kind == "xml":
                job.barren[host_of(url)] = 0
            if found.kind == "sitemap":
                if task.kind == "seed":
                    self._widen(task, origin_of(url) + "/")
                task = task if task.kind == "known" else task._replace(kind="sitemap")
            job.follow(task, found.links, restricted)
        if task.kind == "seed" and is_site:
            await self._sitemaps_of_site(task, restricted)

    def _widen(self, task: Task, folder: str) -> None:
        self._job.intake(task.plan).scope.widen(folder)
        self._job.frontier.folders.add((task.plan, folder))

    def _refused(self, task: Task, reply: Reply) -> None:
        ledger, url = self._ledger, task.url
        if reply.status in (404, 410):
            ended = url in ledger.last and ledger.last[url].outcome == "gone"
            if ended and (task.kind != "seed" or ledger.refresh):
                ledger.reached = True
                return
            if not ended and (url in ledger.current or ledger.members(url) or task.kind == "known"):
                return ledger.gone(url, str(reply), reply.status)
            if task.kind == "xlink" and not promises_xml(url):
                return ledger.skipped("dead references")  # Mostly figures that live elsewhere.
        ledger.failed(url, str(reply), self._job.intake(task.plan).plan, reply.status)

    async def _unchanged(self, task: Task, restricted: bool) -> None:
        ledger = self._ledger
        read, current = ledger.read[task.url], ledger.current.get(task.url)
        listed = task.listed or read.listed
        self._job.barren[host_of(task.url)] = 0
        if not current:
            return ledger.unchanged(read._replace(listed=listed))
        dtds = await self._gather(digests_of(current.dtds), task, restricted)
        entry = current._replace(fetched_at=now(), listed=listed, container=None)
        ledger.found(entry._replace(etag=read.etag, last_modified=read.last_modified), dtds)
        if current.has_links and task.kind != "known":
            found = await asyncio.to_thread(self._archived_links, current)
            self._job.follow(task, found, restricted)

    def _archived_links(self, entry: Entry) -> list[links.Link]:
        with open_record(self._job.store, entry) as stream:
            root = recognise(stream.read(HEAD), entry.url, "text/xml").root
        with open_record(self._job.store, entry) as stream:
            return links.in_xml(iter(partial(stream.read, CHUNK), b""), entry.url, root)

    async def _sitemaps_of_site(self, task: Task, restricted: bool) -> None:
        plan = self._job.intake(task.plan).plan
        with suppress(Unreadable):
            if rules := await self._job.client.robots(task.url, Errand(plan, task.restricted)):
                urls = filter(None, (resolve(task.url, name) for name in rules.sitemaps))
                self._job.follow(task, [links.Link(url, "sitemap") for url in urls], restricted)

    async def _gather(
        self, references: Iterable[str], task: Task, restricted: bool
    ) -> dict[str, str]:
        closure, scope = Closure(references), self._job.intake(task.plan).scope
        while wanted := closure.next():
            url = resolve(task.url, wanted)  # Never a file: URL.
            if url and (
                scope.covers(url)
                or (folder_of(url) == folder_of(task.url) and not scope.denies(url))
            ):
                async with self._asking[wanted]:
                    if wanted not in self._dtds:
                        self._dtds[wanted] = await self._fetch_dtd(url, wanted, task, restricted)
                closure.give(wanted, self._dtds[wanted])
            else:
                closure.give(wanted, None)
        return closure.digests

    async def _fetch_dtd(self, url: str, wanted: str, task: Task, restricted: bool) -> Dtd | None:
        intake = self._job.intake(task.plan)
        errand = Errand(
            intake.plan,
            restricted,
            onward=lambda reply, target: intake.scope.covers_host(target),
            enough=lambda reply: limits.DTD_SIZE,
        )
        try:
            reply = await self._job.client.get(url, errand)
            with reply.raw:
                if reply.status != 200:
                    return None
                payload = open_body(reply, intake.plan)
                data = payload.whole(limits.DTD_SIZE, "a DTD")
        except Unreadable:
            self._ledger.skipped("DTDs that could not be read")
            return None
        # Some sites answer every URL with their home page.
        if payload.damage or recognise(payload.head, "").root == "html":
            return None
        return self._ledger.attach(url, data, wanted)


def _identity(address: str) -> str:
    """The URL under which to file what a redirect led to."""
    return resolve(address, "") or address
