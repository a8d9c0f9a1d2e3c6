"""Scrapy's redirects, kept within the crawl's scope. Only 301 and 308 move a document."""

from __future__ import annotations

from typing import Self
from urllib.parse import urljoin

from scrapy import Request
from scrapy.crawler import Crawler
from scrapy.downloadermiddlewares.redirect import RedirectMiddleware
from scrapy.exceptions import IgnoreRequest
from scrapy.http import Response

from ...intake import NOT_WANTED, REMOVED
from ...limits import OverLimit, Unreadable
from ...recognition import promises_xml
from ...urls import host_of, normalise
from ..job import Job, canonical
from ..visits import Visit, visit_of

_REDIRECTS = (301, 302, 303, 307, 308)
_PER_URL = ("retry_times", "max_retry_times", "host_paused", "broken_transfer", "dont_cache")


class Endless(OverLimit):
    """Redirects that do not end."""


class NotFollowed(IgnoreRequest):
    """The target is unwanted, or has a visit of its own."""


class ScopedRedirectMiddleware(RedirectMiddleware):
    """A request outside the frontier may limit its targets by the function `meta["may_reach"]`."""

    _job: Job

    @classmethod
    def from_crawler(cls, crawler: Crawler) -> Self:
        # Scrapy's own would warn that there is no RefererMiddleware. We send no Referer.
        middleware = cls(crawler.settings)
        middleware.crawler, middleware._job = crawler, Job.of(crawler)
        return middleware

    def process_response(self, request: Request, response: Response) -> Request | Response:  # type: ignore[override]
        location = response.headers.get("Location")
        if location is None or response.status not in _REDIRECTS:
            return response
        try:
            # Scrapy would spell the host by IDNA 2003.
            url = normalise(urljoin(request.url, location.decode(errors="surrogateescape")))
        except ValueError:
            raise Unreadable("redirects to something that is not an http URL") from None
        response.headers["Location"] = url
        try:
            redirected = super().process_response(request, response)
        except IgnoreRequest:
            raise Endless(f"over the limit of {self.max_redirect_times} redirects") from None
        if not isinstance(redirected, Request):
            return redirected
        redirected = redirected.replace(url=url)
        _forget_last_hop(redirected)
        # A site may send the client back to where it was, once it has set a cookie.
        chain = (*request.meta.get("chain", ()), request.url)
        redirected.meta["chain"] = () if "Set-Cookie" in response.headers else chain
        if url in redirected.meta["chain"]:
            raise Endless("redirect loop")
        if (visit := visit_of(request)) and visit.task.kind != "oai":
            self._move(visit, request, response.status, url)
        elif not request.meta.get("may_reach", bool)(url):
            return response
        return redirected

    def _move(self, visit: Visit, request: Request, status: int, address: str) -> None:
        """Update the visit for a redirect to `address`, or raise if that is not to be followed."""
        job, task = self._job, visit.task
        ledger, intake = job.ledger, job.intake(task.plan)
        url, scope = canonical(address, intake.plan), intake.scope
        if url == visit.url or url == canonical(request.url, intake.plan):
            return  # Only a session id was added, or a cookie set.
        permanent = visit.is_moved_by(status)
        if scope.denies(url) or (permanent and ledger.left_out(url)):
            ledger.skipped(NOT_WANTED if scope.denies(url) else REMOVED)
            visit.redirect(url, status)
            raise NotFollowed
        outside = not scope.covers_host(url) and host_of(url) != host_of(request.url)
        if outside and task.kind != "seed":
            raise Unreadable(f"redirects to {host_of(url)}, outside the crawl (--allow adds it)")
        has_own_visit = self._is_alias(visit, url, permanent)
        if has_own_visit and self._closes_loop(visit.url, url):
            raise Endless("redirect loop")
        visit.redirect(url, status)
        if has_own_visit and task.kind != "seed":
            raise NotFollowed
        if permanent and not job.shard.owns(url):
            job.frontier.add(task._replace(url=url, restricted=request.meta["restricted"]))
            ledger.skipped("left for other shards")
            raise NotFollowed
        if permanent:
            job.frontier.mark_done(url, task.depth)

    def _is_alias(self, visit: Visit, target: str, permanent: bool) -> bool:
        """Whether to leave the target to the visit that it has of its own."""
        if not self._job.has_met(target) or any(target == url for url, _ in visit.moves):
            return False
        # A document that now leads to a login page, say, must be listed as failed.
        lost = promises_xml(visit.url) and not promises_xml(target)
        return permanent or not (lost or self._job.ledger.holds(visit.url))

    def _closes_loop(self, source: str, target: str) -> bool:
        """Whether the visits that would each leave the work to the next one form a circle."""
        aliases = self._job.aliases
        aliases.add(source, target)
        for _ in range(self.max_redirect_times):
            if (target := aliases.get(target) or "") == source:
                return True
        return False


def _forget_last_hop(request: Request) -> None:
    request.headers.pop("Cookie", None)  # Scrapy keeps it for another port of the same name.
    for key in _PER_URL:
        request.meta.pop(key, None)
    if request.meta.get("_scheme_proxy"):  # It came from the environment, and `no_proxy` may apply.
        request.meta.pop("proxy", None)
