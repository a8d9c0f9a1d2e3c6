"""Fetches the DTDs, external entities and includes of documents on the web."""

from __future__ import annotations

import asyncio
import posixpath
from collections.abc import Iterable

from scrapy import Spider
from scrapy.exceptions import IgnoreRequest
from scrapy.http.request import NO_CALLBACK

from .. import limits
from ..dtds import Closure, Dtd
from ..intake import Intake
from ..limits import Unreadable
from ..recognition import recognise
from ..urls import folder_of, name_of, origin_of, resolve
from .job import Job, canonical
from .replies import Reply

_REMEMBERED = 10_000


class Attachments:
    """Its requests go through the downloader middlewares, but not through the frontier: the
    document cannot be recorded before they are answered."""

    def __init__(self, spider: Spider, job: Job) -> None:
        self._spider, self._job = spider, job
        self._dtds: dict[str, asyncio.Task[Dtd | None]] = {}

    async def gather(
        self, references: Iterable[str], url: str, base: str, intake: Intake, restricted: bool
    ) -> dict[str, str]:
        """The digest of each URL that the references lead to, for the document that is filed
        under `url` and was read from `base`."""
        closure, scope = Closure(references), intake.scope
        own_folders = (folder_of(url), folder_of(base))
        while wanted := closure.next():
            dtd = None
            for place in _places(wanted, url, base):
                beside = folder_of(place) in own_folders and not scope.denies(place)
                if not dtd and (beside or scope.covers(place)):
                    dtd = await self._dtd(canonical(place, intake.plan), wanted, intake, restricted)
            closure.give(wanted, dtd)
        return closure.digests

    async def _dtd(self, place: str, wanted: str, intake: Intake, restricted: bool) -> Dtd | None:
        async def attach() -> Dtd | None:
            data = await self.fetch(place, intake, restricted)
            return None if data is None else intake.ledger.attach(place, data, wanted)

        key = f"{place} {wanted}"
        if key not in self._dtds:
            if len(self._dtds) >= _REMEMBERED:
                del self._dtds[next(iter(self._dtds))]
            self._dtds[key] = asyncio.create_task(attach())
        return await self._dtds[key]

    async def fetch(self, url: str, intake: Intake, restricted: bool) -> bytes | None:
        """A small file on one of the crawl's hosts, if it can be had."""
        meta = {"may_reach": intake.scope.covers_host, "download_limit": limits.DTD_SIZE}
        request = self._job.request(url, intake.plan, restricted, meta, callback=NO_CALLBACK)
        try:
            reply = Reply(await self._spider.crawler.engine.download_async(request))
            with reply.raw:
                if reply.status != 200:
                    return None
                payload = intake.open(reply.raw)
                data = payload.whole(limits.DTD_SIZE, "a DTD")
        except (Unreadable, IgnoreRequest):
            intake.ledger.skipped("DTDs that could not be read")
            return None
        # Some sites answer every URL with their home page.
        is_page = recognise(payload.head, "").root == "html" and "htm" not in name_of(url)
        return None if payload.damage or is_page else data


def _places(wanted: str, url: str, base: str) -> list[str]:
    """Where to look for a reference: after a temporary redirect, first beside its target."""
    if not (place := resolve(url, wanted)):  # Never a file: URL.
        return []
    if folder_of(base) == folder_of(url) or origin_of(place) != origin_of(url):
        return [place]
    skip = len(origin_of(url))
    relative = posixpath.relpath(place[skip:], folder_of(url)[skip:])
    return list(dict.fromkeys([resolve(base, f"./{relative}") or place, place]))
