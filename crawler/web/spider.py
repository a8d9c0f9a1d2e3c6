"""Runs a job on Scrapy's engine.

The job asks the engine for each download itself, in place of Scrapy's scheduler, because a host's
pauses, the journal and the archive's checkpoints have to agree on what is in flight. The engine
runs on asyncio with no Twisted reactor, so that a process may crawl many times, and in a thread
of its own, so that the caller may have an event loop too.
"""

from __future__ import annotations

import asyncio
from collections.abc import AsyncIterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from typing import Any

from scrapy import Spider
from scrapy.crawler import Crawler

from .. import limits
from .download import StreamingHandler
from .job import Job

_MIDDLEWARE = "scrapy.downloadermiddlewares"

SETTINGS: dict[str, Any] = {
    "TWISTED_REACTOR_ENABLED": False,
    "LOG_INSTALL_ROOT_HANDLER": False,
    # These would open ports.
    "TELNETCONSOLE_ENABLED": False,
    "REMOTE_CONTROL_ENABLED": False,
    "EXTENSIONS_BASE": {},
    "SPIDER_MIDDLEWARES_BASE": {},
    "DOWNLOADER_MIDDLEWARES_BASE": {
        f"{_MIDDLEWARE}.defaultheaders.DefaultHeadersMiddleware": 400,
        f"{_MIDDLEWARE}.httpproxy.HttpProxyMiddleware": 750,
    },
    "HTTPPROXY_AUTH_ENCODING": "utf-8",
    "DEFAULT_REQUEST_HEADERS": {
        "Accept": "application/xml, text/xml, */*;q=0.8",
        "Accept-Encoding": "gzip",
    },
    # No file:, ftp: or s3: handler exists that a link could reach.
    "DOWNLOAD_HANDLERS_BASE": {},
    "DOWNLOAD_HANDLERS": {"http": StreamingHandler, "https": StreamingHandler},
    "CONCURRENT_REQUESTS": 0,
    "CONCURRENT_REQUESTS_PER_DOMAIN": limits.CONNECTIONS,
}


class JobSpider(Spider):
    name = "xmlseek"
    job: Job
    failure: BaseException | None = None

    async def start(self) -> AsyncIterator[Any]:
        work = asyncio.create_task(self.job.run(self.crawler.engine.download_async))
        while not work.done():
            await asyncio.wait([work], timeout=0.1)
            if self.job.stop.is_set():
                work.cancel()
        # Scrapy would log an error and call the crawl finished.
        self.failure = None if work.cancelled() else work.exception()
        self.job.stop.set()
        return
        yield


async def _crawl(job: Job) -> BaseException | None:
    crawler = Crawler(JobSpider, SETTINGS)
    await crawler.crawl_async(job=job)
    assert isinstance(crawler.spider, JobSpider)
    return crawler.spider.failure


def run(job: Job) -> None:
    """Run the job to its end, or to an interrupt, and save what it has done."""
    try:
        with ThreadPoolExecutor(1, "xmlseek-crawl") as thread:
            try:
                failure = thread.submit(lambda: asyncio.run(_crawl(job))).result()
            finally:
                job.stop.set()
        while isinstance(failure, BaseExceptionGroup):
            failure = failure.exceptions[0]
        if failure:
            raise failure
    except BaseException:
        with suppress(OSError):
            job.save()
        raise
    job.save(ended=True)
