"""Asks only for what has changed since the store's version."""

from __future__ import annotations

import asyncio
from datetime import UTC, datetime, timedelta

from scrapy import Request
from scrapy.http import Response

from ....store.catalogue import Entry
from ..visits import Visit, visit_of
from . import Middleware

NOT_ASKED = "not asked"
"""The flag of a 304 that no server has sent."""


class ConditionalMiddleware(Middleware):
    async def process_request(self, request: Request) -> Response | None:
        visit = visit_of(request)
        if not visit or visit.task.kind == "oai":
            return None
        if visit.validators:  # They were those of the URL that has redirected.
            request.headers.pop("If-None-Match", None)
            request.headers.pop("If-Modified-Since", None)
        read = visit.validators = await self._validators(visit)
        if not read:
            return None
        if self._sitemap_vouches(visit, read):
            return Response(request.url, status=304, flags=[NOT_ASKED])
        if read.etag:
            request.headers["If-None-Match"] = read.etag
        # A temporary redirect may lead to another, older file than last time.
        if read.last_modified and not visit.detour:
            request.headers["If-Modified-Since"] = read.last_modified
        return None

    async def _validators(self, visit: Visit) -> Entry | None:
        ledger, plan = self._job.ledger, self._job.intake(visit.task.plan).plan
        _, current, read = ledger.state(visit.url)
        if not read or read.container:
            return None
        if not current:  # A container, whose members may be millions.
            return await asyncio.to_thread(ledger.validators, visit.url, plan)
        # The links of an unchanged document come from its record, which must have been published.
        unpublished = current.has_links and current.fetched_at >= ledger.began
        return None if unpublished else ledger.validators(visit.url, plan)

    def _sitemap_vouches(self, visit: Visit, read: Entry) -> bool:
        """Whether a sitemap gives the same date as last time, and that lay in the past then."""
        ledger, listed = self._job.ledger, visit.task.listed
        if not (ledger.refresh and listed) or visit.moves or visit.detour:
            return False
        if read.listed != listed or ledger.state(visit.url).last != read:
            return False
        try:
            date = datetime.fromisoformat(listed)
            # A bare date may end 36 hours after it began in UTC, and a time may lack its zone.
            over = date if date.tzinfo else date.replace(tzinfo=UTC) + timedelta(hours=36)
        except (ValueError, OverflowError):
            return False
        return over < read.fetched_at
