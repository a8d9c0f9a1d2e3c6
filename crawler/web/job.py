"""One run over the web: which URLs are queued, in what order, and when it is saved."""

from __future__ import annotations

import asyncio
import json
import threading
from collections import Counter, defaultdict
from collections.abc import Awaitable, Callable

from scrapy import Request

from ...store.location import Store
from .. import limits
from ..credentials import Credentials
from ..intake import NOT_WANTED, REMOVED, Intake
from ..ledger import Ledger
from ..plans import Plan, Shard, recall, starts
from ..recognition import promises_xml
from ..urls import host_of, is_web, name_of, stable_hash
from . import addresses
from .client import Client
from .frontier import Frontier, Task
from .links import Link
from .oai import Harvest
from .visits import Visitor

_CUTS_LISTED = 20


class Stopped(Exception):
    """Ends the work of a thread when the crawl is interrupted."""


class Job:
    def __init__(
        self,
        store: Store,
        ledger: Ledger,
        plans: list[Plan],
        shard: Shard,
        credentials: Credentials,
        max_revisits: int | None,
        progress: Callable[[int, int], None],
    ) -> None:
        self.store, self.ledger, self.shard = store, ledger, shard
        self.stop = threading.Event()
        self._credentials, self._progress, self._revisits = credentials, progress, max_revisits
        self._starts = [(url, p) for url, p in starts(plans) if is_web(url) and shard.owns(url)]
        self._plans = {plan.name: plan for plan in plans}
        self._plans_by_host: defaultdict[str, dict[str, None]] = defaultdict(dict)
        for url, plan in self._starts:
            if not plan.oai:
                self._plans_by_host[host_of(url)][plan.name] = None
        self._passed_over: dict[str, str] = {}
        self._intakes: dict[str, Intake] = {}
        self._workers: Counter[str] = Counter()
        self._cuts: Counter[str] = Counter()
        self.barren: Counter[str] = Counter()
        """By host, the pages read since the last document."""
        self.harvested = 0
        identity = [plans[0].name if plans and not plans[0].recalled else "", ledger.refresh]
        name = stable_hash(json.dumps([*identity, shard.index, shard.count]))
        self.frontier = Frontier(store, name, shard)
        ledger.reached |= bool(self.frontier.done)
        for plan_name, folder in self.frontier.folders:
            self.intake(plan_name).scope.widen(folder)

    def intake(self, plan: str) -> Intake:
        if plan not in self._intakes:
            if plan not in self._plans:
                self._plans = {p.name: p for p in recall(self.store)} | self._plans
            known = self._plans.setdefault(plan, Plan(name=plan, recalled=True))
            self._intakes[plan] = Intake(self.ledger, known, self.tick)
        return self._intakes[plan]

    def tick(self) -> None:
        if self.stop.is_set():
            raise Stopped

    async def run(self, download: Callable[[Request], Awaitable[object]]) -> None:
        self.client = Client(download, self._credentials, self.frontier.private_hosts)
        self._visitor = Visitor(self)
        async with asyncio.TaskGroup() as outer:
            keeper = outer.create_task(self._keep())
            async with asyncio.TaskGroup() as self._group:
                self._begin()
            if self.ledger.refresh:
                async with asyncio.TaskGroup() as self._group:
                    self._revisit()
            keeper.cancel()
        for url, reason in self._passed_over.items():
            if url not in self.frontier.done:
                self.ledger.skipped(reason)

    def save(self, ended: bool = False) -> None:
        write = self.frontier.saver(ended)
        self.ledger.writer.checkpoint()
        write()

    async def _keep(self) -> None:
        while True:
            await asyncio.sleep(0.1)
            done = len(self.frontier.done) + self.harvested
            self._progress(done, done + len(self.frontier.waiting))
            if self.ledger.writer.due:
                self.save()

    def _begin(self) -> None:
        for url, plan in self._starts:
            if self.ledger.left_out(url):
                self.ledger.skipped(REMOVED)
            elif plan.oai:
                self._group.create_task(Harvest(self, url, plan).run())
            elif url not in self.frontier.depths:
                self.queue(Task(url, plan.name, "seed"))
        if self.shard.count > 1 or self.ledger.refresh:
            for task in self.frontier.take_over():
                if task.url not in self.frontier.depths and not self.ledger.left_out(task.url):
                    self.queue(task)
        for host in self.frontier.hosts():
            for _ in range(limits.CONNECTIONS):
                self._staff(host)

    def _revisit(self) -> None:
        """Queue what the store knows and no link has led to this time."""
        ledger, tasks = self.ledger, []
        named = {host_of(url) for url, _ in self._starts}
        for url, last in ledger.last.items():
            if not is_web(url) or last.container or url in self.frontier.done:
                continue
            if last.outcome in ("gone", "removed") or not self.shard.owns(url):
                continue
            held = url in ledger.current or bool(ledger.members(url))
            intake = self.intake(last.plan or "")
            if (held or last.outcome == "failed") and not intake.plan.oai:
                trusted = host_of(url) in named or (held and addresses.is_fixed(host_of(url)))
                if not intake.scope.denies(url):
                    tasks.append(Task(url, intake.plan.name, "known", restricted=not trusted))
        room = len(tasks) if self._revisits is None else self._revisits - len(self.frontier.done)
        for number, task in enumerate(tasks):
            if number < room:
                self.queue(task)
            else:
                ledger.skipped("beyond --max-pages")

    def queue(self, task: Task) -> None:
        if self.frontier.add(task):
            self._staff(host_of(task.url))
        else:
            self.ledger.skipped("left for other shards")

    def _staff(self, host: str) -> None:
        if self._workers[host] < limits.CONNECTIONS:
            self._workers[host] += 1
            self._group.create_task(self._work(host))

    async def _work(self, host: str) -> None:
        while task := self.frontier.next(host):
            if self._admits(task):
                self.frontier.counts[task.plan] += 1
                succeeded = await self._visitor.visit(task)
                self.frontier.finish(task.url, task.plan, succeeded)
        self._workers[host] -= 1

    def _admits(self, task: Task) -> bool:
        plan = self.intake(task.plan).plan
        if task.kind == "known":
            return True
        if self.frontier.counts[plan.name] >= (plan.max_pages or limits.MAX_PAGES):
            self.ledger.skipped("beyond --max-pages")
            return False
        barren = self.barren[host_of(task.url)] >= limits.BARREN_PAGES and not plan.max_pages
        if barren and task.kind == "link" and not promises_xml(task.url):
            limit = f"{limits.BARREN_PAGES:,} pages in a row without XML (--max-pages lifts it)"
            self._cut(task, limit)
            return False
        return True

    def follow(self, parent: Task, links: list[Link], restricted: bool) -> None:
        """Queue the links of `parent` that are new, in scope and within the limits."""
        if parent.kind == "known" or not links:
            return
        self._follow(self.intake(parent.plan), parent, links, restricted)
        # A refresh reads a page once, but owes its links to each plan that covers it.
        for name in self._plans_by_host.get(host_of(parent.url), ()):
            if name != parent.plan and self.intake(name).scope.covers(parent.url):
                self._follow(self.intake(name), parent, links, restricted)

    def _follow(self, intake: Intake, parent: Task, links: list[Link], restricted: bool) -> None:
        plan, scope, frontier = intake.plan, intake.scope, self.frontier
        if plan.depth == 0:
            return
        for url, kind, listed in links:
            # More pages of the same list are no deeper than its first.
            paging = kind == "next" or (kind == "sitemap" and parent.kind == "sitemap")
            depth, page = (parent.depth, parent.page + 1) if paging else (parent.depth + 1, 0)
            if url in frontier.depths and not (plan.depth and depth < frontier.depths[url]):
                if listed and url in frontier.waiting:
                    frontier.waiting[url] = frontier.waiting[url]._replace(listed=listed)
                continue
            if not (scope.covers(url) if kind in ("link", "xlink") else scope.covers_host(url)):
                continue
            task = Task(url, plan.name, kind, depth, restricted, listed, page)
            if reason := self._unwanted(task, intake):
                self._passed_over[url] = reason
            elif limit := _trap(task, plan):
                frontier.depths[url] = depth
                self._cut(task, limit)
            else:
                self.queue(task)

    def _unwanted(self, task: Task, intake: Intake) -> str | None:
        if self.ledger.left_out(task.url):
            return REMOVED
        if intake.plan.depth is not None and task.depth > intake.plan.depth:
            return "beyond --depth"
        leads_on = task.kind == "sitemap" or "sitemap" in name_of(task.url)
        if promises_xml(task.url) and not leads_on and not intake.scope.keeps(task.url):
            return NOT_WANTED
        return None

    def _cut(self, task: Task, limit: str) -> None:
        """A trap has no end of URLs, so only a host's first few are listed as failures."""
        self._cuts[host_of(task.url)] += 1
        self.frontier.done.add(task.url)
        if self._cuts[host_of(task.url)] > _CUTS_LISTED:
            self.ledger.skipped("more over a limit")
        else:
            url, plan = task.url[: limits.URL_LENGTH], self.intake(task.plan).plan
            self.frontier.done.add(url)
            self.ledger.failed(url, f"not followed: over the limit of {limit}", plan)


def _trap(task: Task, plan: Plan) -> str | None:
    """The limit that a link passes."""
    if plan.depth is None and task.depth > limits.DEPTH:
        return f"{limits.DEPTH} links from a source (--depth)"
    if task.page >= limits.FEED_PAGES:
        return f"{limits.FEED_PAGES:,} pages of one feed or sitemap"
    if len(task.url) > limits.URL_LENGTH:
        return f"{limits.URL_LENGTH:,} characters in a URL"
    if task.url.count("/") > limits.REPEATED_STEPS + 2:
        steps = Counter(task.url.partition("?")[0].split("/")[3:])
        if max(steps.values()) > limits.REPEATED_STEPS:
            return f"{limits.REPEATED_STEPS} equal steps in a path"
    return None
