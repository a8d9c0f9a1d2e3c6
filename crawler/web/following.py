"""Decides which links become tasks: those that are new, in scope and within the limits."""

from __future__ import annotations

import math
from collections import Counter, defaultdict
from collections.abc import Iterator

from .. import limits
from ..advice import OUTSIDE
from ..intake import NOT_WANTED, REMOVED, Intake
from ..plans import USERS_SPIDER, Plan
from ..recognition import promises_xml
from ..scratch import DiskMap
from ..urls import MEMBER, host_of, is_web, name_of
from . import addresses
from .job import Job, canonical
from .links import Link
from .visits import Task

_CUTS_LISTED = 20
_WITHIN_FOLDERS = ("link", "xlink", "more", "other")
_PAGING = ("next", "more")


class Follower:
    def __init__(self, job: Job) -> None:
        self._job, self._ledger, self._frontier = job, job.ledger, job.frontier
        self._plans_by_host: defaultdict[str, dict[str, bool]] = defaultdict(dict)
        """Those that may reach a host's pages, and whether they start from one."""
        for url, plan in job.starts:
            held = self._ledger.current(url)
            if not plan.oai and (not held or held.has_links):
                plans = self._plans_by_host[host_of(url)]
                plans[plan.name] = plans.get(plan.name) or not (held or promises_xml(url))
        self._named_hosts = {host_of(url) for url, _ in job.starts}
        self._passed_over: DiskMap[str] = DiskMap()
        self._cuts: Counter[str] = Counter()
        self.pages_without_xml: Counter[str] = Counter()
        """By host, the pages read since the last document."""

    def is_new(self, task: Task) -> bool:
        """Whether to queue a task. Under `--depth`, a shorter way to a URL counts as new."""
        if task.kind == "known":
            return not self._frontier.is_done(task.url)
        if task.kind != "seed" and task.url in self._job.seeds:
            return False
        depth = self._frontier.depth(task.url)
        return depth is None or (task.depth < depth and bool(self._plan(task).depth))

    def admits(self, task: Task) -> bool:
        """Whether to visit a task whose turn has come."""
        plan = self._plan(task)
        if task.kind == "known":
            return True
        if self._frontier.begun[plan.name] >= (plan.max_pages or limits.MAX_PAGES):
            self._ledger.skipped("beyond --max-pages")
            return False
        barren = self.pages_without_xml[host_of(task.url)] >= limits.BARREN_PAGES
        if barren and not plan.max_pages and task.kind in ("link", "more"):
            limit = f"{limits.BARREN_PAGES:,} pages in a row without XML (--max-pages lifts it)"
            if not promises_xml(task.url):
                self._cut(task, limit)
                return False
        return True

    def tasks(self, parent: Task, links: list[Link], restricted: bool) -> Iterator[Task]:
        """The tasks for the links that were found at `parent`."""
        if parent.kind == "known" or not links:
            return
        intake = self._job.intake
        # A refresh reads a page once, but owes its links to each plan that covers it.
        own, plans = intake(parent.plan), self._plans_by_host.get(host_of(parent.url), {})
        others = (intake(name) for name in plans if name != parent.plan)
        intakes = [own, *(each for each in others if each.scope.covers(parent.url))]
        # One that starts from a feed or the like may never get here, so it overrules no `--deny`.
        from_pages = [each for each in intakes[1:] if plans[each.plan.name]]
        for link in links:
            asked = from_pages if own.scope.denies(link.url) else intakes
            covering = [each for each in asked if _covers(each, link)]
            if link.kind == "other":
                self._ledger.advice.saw_file(link.url)
            elif not covering:
                self._left_outside(parent, link)
            elif task := next(
                filter(None, (self._task(each, parent, link, restricted) for each in covering)),
                None,
            ):
                yield task

    def _task(self, intake: Intake, parent: Task, link: Link, restricted: bool) -> Task | None:
        plan = intake.plan
        # More pages of the same list are no deeper than its first.
        paging = link.kind == "next" or (link.kind == "sitemap" and parent.kind == "sitemap")
        depth, page = (parent.depth, parent.page + 1) if paging else (parent.depth + 1, 0)
        url = canonical(link.url, plan)
        task = Task(url, plan.name, link.kind, depth, restricted, link.listed, page)
        if not self.is_new(task):
            if link.listed:
                self._frontier.set_date(url, link.listed)
        elif reason := self._unwanted(task, intake):
            self._passed_over.add(url, reason)
            if link.kind in _PAGING and reason != REMOVED:
                self.left_behind(parent.url, f"its next page is {reason}")
        elif limit := _trap(task, plan):
            self._cut(task, limit)
        else:
            return task
        return None

    def _unwanted(self, task: Task, intake: Intake) -> str | None:
        if self._ledger.left_out(task.url):
            return REMOVED
        most = intake.plan.depth
        if most is not None and (task.depth > most or most == 0):
            return "beyond --depth"
        leads_on = task.kind == "sitemap" or "sitemap" in name_of(task.url)
        if promises_xml(task.url) and not leads_on and not intake.scope.keeps(task.url):
            return NOT_WANTED
        return None

    def _left_outside(self, parent: Task, link: Link) -> None:
        advice, url = self._ledger.advice, link.url
        if self._job.intake(parent.plan).scope.denies(url):
            return advice.hint("deny", f"--deny keeps out links such as {url}.")
        pattern = f"--allow '{url.partition('?')[0].rpartition('/')[0]}/*'"
        advice.saw(OUTSIDE)
        if link.kind in _PAGING:
            self.left_behind(parent.url, f"its next page is outside the crawl. {pattern} adds it")
        elif promises_xml(url):
            advice.hint("outside", f"To follow links such as {url}, give {pattern}.")

    def left_behind(self, url: str, why: str) -> None:
        self._ledger.advice.note(f"{url} says that there is more, but {why}.")

    def _cut(self, task: Task, limit: str) -> None:
        """A trap has no end of URLs, so only a host's first few are listed as failures."""
        self._cuts[host_of(task.url)] += 1
        self._frontier.mark_done(task.url, task.depth)
        if self._cuts[host_of(task.url)] > _CUTS_LISTED:
            self._ledger.skipped("more over a limit")
        else:
            self._frontier.mark_done(url := task.url[: limits.URL_LENGTH], task.depth)
            self._ledger.failed(url, f"not followed: over the limit of {limit}", self._plan(task))

    def count_passed_over(self) -> None:
        """Report the links that were left out, unless another way has led to them."""
        for url, reason in self._passed_over.items():
            if not self._frontier.is_done(url):
                self._ledger.skipped(reason)

    def unlinked(self) -> Iterator[Task | None]:
        """For each known URL, the task to visit it if no link has led to it, and else None."""
        job, previous = self._job, None
        room = job.max_pages - self._frontier.visited if job.max_pages else math.inf
        for url in filter(is_web, self._ledger.known.urls("http")):
            task = self._revisit(url)
            if not task or task == previous:
                yield None
            elif room > 0:
                room, previous = room - 1, task
                yield task
            else:
                self._ledger.skipped("beyond --max-pages")
                previous = task
                yield None

    def _revisit(self, url: str) -> Task | None:
        job, ledger = self._job, self._ledger
        last = ledger.state(url).last
        if not last or last.outcome in ("gone", "removed") or last.plan == USERS_SPIDER:
            return None
        if last.container:
            # A zip or tar file that came without validators is known only by its members.
            if not url.startswith(last.container + MEMBER) or ledger.state(last.container).last:
                return None
            url = last.container
        intake, held = job.intake(last.plan or ""), ledger.holds(url)
        if self._frontier.is_done(url) or not (held or last.outcome == "failed"):
            return None
        if intake.plan.oai or intake.scope.denies(url) or not job.shard.owns(url):
            return None
        trusted = host_of(url) in self._named_hosts or (held and addresses.is_fixed(host_of(url)))
        return Task(url, intake.plan.name, "known", restricted=not trusted)

    def _plan(self, task: Task) -> Plan:
        return self._job.intake(task.plan).plan


def _covers(intake: Intake, link: Link) -> bool:
    scope = intake.scope
    return scope.covers(link.url) if link.kind in _WITHIN_FOLDERS else scope.covers_host(link.url)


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
