"""The item pipeline that writes the archive, for our spider and for anyone's."""

from __future__ import annotations

import logging
from collections.abc import Sequence
from contextlib import ExitStack, closing
from typing import Any, Self

from itemadapter import ItemAdapter
from scrapy.crawler import Crawler
from scrapy.http import Response, TextResponse
from scrapy.utils.asyncio import run_in_thread

from ...store.archive_writer import Body
from ...store.location import Store
from ..dtds import MISSING
from ..intake import Intake, complaint
from ..ledger import Ledger, open_ledger
from ..limits import MB, Stopped, Unreadable
from ..options import check_line
from ..plans import USERS_SPIDER, Plan
from ..recognition import recognise
from ..revisits import archive_revisits
from ..urls import normalise
from .items import Prepared
from .job import Job
from .replies import Reply, status_line
from .visits import PERMANENT

log = logging.getLogger(__name__)


class ArchivePipeline:
    """Puts a Scrapy project's XML into a store's archive, from where `xmlseek index` takes it.

    It archives each item that has a `response`, or a `url` and a `body`, and passes all items on.
    The settings XMLSEEK_STORE and XMLSEEK_COLLECTION are `--store` and `--collection`.
    """

    def __init__(self, crawler: Crawler) -> None:
        self._crawler, self._resources = crawler, ExitStack()
        job = getattr(crawler.spider, "job", None)
        self._job = job if isinstance(job, Job) else None
        self._saving = False

    @classmethod
    def from_crawler(cls, crawler: Crawler) -> Self:
        return cls(crawler)

    async def open_spider(self) -> None:
        settings = self._crawler.settings
        check_line("XMLSEEK_COLLECTION", collection := settings["XMLSEEK_COLLECTION"])
        if self._job:  # `crawl` has opened the store, and makes the checkpoints.
            self._ledger: Ledger = self._job.ledger
        else:
            opening = open_ledger(Store.at(settings["XMLSEEK_STORE"]))
            self._ledger = await run_in_thread(self._resources.enter_context, opening)
        self._intake = Intake(self._ledger, Plan(name=USERS_SPIDER, collection=collection))

    async def process_item(self, item: Any) -> Any:
        fields = item if isinstance(item, dict) else ItemAdapter(item)
        prepared = fields.get("prepared")
        if self._job and isinstance(prepared, Prepared):
            await self._archive_prepared(self._job, prepared, fields["body"])
        elif (response := _response_in(fields)) is not None:
            await run_in_thread(self._archive_response, response, "response" not in fields)
            await self._checkpoint_if_due()
        return item

    async def close_spider(self) -> None:
        if not self._job:
            await run_in_thread(self._close)
        report = self._ledger.report
        counts = {"new": report.new, "changed": report.changed, "unchanged": report.unchanged}
        for name, count in (counts | {"failed": len(report.failures)}).items():
            self._crawler.stats.set_value(f"xmlseek/{name}", count)
        if not self._job and not any(counts.values()):
            log.warning(
                "No XML was archived. Have the spider yield {'response': response}, or "
                "{'url': ..., 'body': ...}, for each document."
            )

    def _close(self) -> None:
        with self._resources:
            archive_revisits(self._ledger)

    async def _checkpoint_if_due(self) -> None:
        if not self._job and not self._saving and self._ledger.writer.due:
            self._saving = True
            try:
                await run_in_thread(self._ledger.writer.checkpoint)
            finally:
                self._saving = False

    async def _archive_prepared(self, job: Job, prepared: Prepared, body: Any) -> None:
        entry, intake = prepared.entry, job.intake(prepared.entry.plan or "")
        try:
            if prepared.container:
                with prepared.container as raw:
                    await run_in_thread(
                        lambda: intake.container(raw, intake.open(raw), entry, prepared.named)
                    )
            elif body is None or len(body) > MB:
                await run_in_thread(self._write, prepared, body)
            else:
                self._write(prepared, body)
        except Unreadable as error:
            self._ledger.failed(entry.url, str(error), intake.plan)
        except Stopped:
            job.interrupted.add(entry.url)

    def _write(self, prepared: Prepared, data: bytes | str | None) -> None:
        entry = prepared.entry
        if isinstance(data, str):  # An earlier pipeline has put text there.
            data, entry = data.encode(), entry._replace(charset="utf-8")
        with closing(prepared.large or Body() if data is None else Body.of(data)) as body:
            entry = self._ledger.archive(entry, body, _http_head(prepared.headers, body.size))
        self._ledger.found(entry, dict(prepared.dtds))

    def _archive_response(self, response: Response, made_up: bool) -> None:
        """For a user's spider, which has done nothing but fetch it."""
        intake, reply, url = self._intake, Reply(response), response.url
        entry = intake.entry(url)._replace(charset=reply.charset)
        if not made_up:
            entry = entry._replace(
                status=reply.status, etag=reply.header("ETag"), last_modified=reply.last_modified
            )
        try:
            if reply.status not in (200, 203):
                raise Unreadable(status_line(reply.status))
            payload = intake.open(reply.raw)
            if payload.packing:
                return intake.container(reply.raw, payload, entry, named=False)
            content = recognise(payload.head, url, reply.media_type)
            if content.kind != "xml":
                if self._ledger.current(url):
                    raise Unreadable(complaint(content))
                self._crawler.stats.inc_value("xmlseek/not_xml")
                return log.info("Not archived: %s is %s", url, complaint(content))
            body = Body()
            dtds = dict.fromkeys(intake.copy(payload, url, body.write), MISSING)
            headers = None if made_up else reply.archived_headers()
            self._write(Prepared(entry._replace(reason=payload.damage), headers, dtds, body), None)
        except Unreadable as error:
            self._ledger.failed(url, str(error), intake.plan)
            log.warning("Cannot archive %s: %s", url, error)


def _response_in(fields: Any) -> Response | None:
    """What a user's item holds, as a response under the URL to file it by."""
    response, body = fields.get("response"), fields.get("body")
    if isinstance(response, Response):
        url = fields.get("url") or _first_temporary_url(response)
        return response.replace(url=_web_url(url))
    if not fields.get("url") or not isinstance(body, bytes | str):
        return None
    if isinstance(body, bytes):
        return Response(_web_url(fields["url"]), body=body)
    headers = {"Content-Type": "text/plain; charset=utf-8"}
    return TextResponse(_web_url(fields["url"]), body=body, encoding="utf-8", headers=headers)


def _first_temporary_url(response: Response) -> str:
    """Only a permanent redirect moves a document."""
    meta = response.request.meta if response.request else {}
    hops = zip(meta.get("redirect_urls", ()), meta.get("redirect_reasons", ()), strict=False)
    return next((url for url, status in hops if status not in PERMANENT), response.url)


def _web_url(url: str) -> str:
    try:
        return normalise(url)
    except ValueError:
        raise ValueError("an item's `url` must be an http or https URL") from None


def _http_head(headers: Sequence[str] | None, size: int) -> bytes:
    """The head of the response as it is archived: inflated and not chunked."""
    if headers is None:
        return b""
    return "\r\n".join(["HTTP/1.1 200 OK", *headers, f"Content-Length: {size}", "", ""]).encode()
