"""Runs the Scrapy project for one job, and makes its checkpoints.

The engine runs on asyncio with no Twisted reactor, so that a process may crawl many times, and in
a thread of its own, so that the caller may have an event loop or a reactor too.
"""

from __future__ import annotations

import asyncio
import sqlite3
from collections.abc import Callable, Mapping
from concurrent.futures import ThreadPoolExecutor
from typing import Any

from scrapy.crawler import Crawler
from scrapy.settings import Settings

from ...store.errors import XmlseekError
from .job import Job
from .settings import project_settings, scrapy_log
from .spider import XmlSpider

_TICK = 0.1


def run(job: Job, given: Mapping[str, Any], progress: Callable[[int, int], None]) -> None:
    """Run the job to its end, or to an interrupt, and save what it has done."""
    settings = project_settings(given)
    with scrapy_log(settings, given), ThreadPoolExecutor(1, "xmlseek-crawl") as thread:
        try:
            thread.submit(lambda: asyncio.run(_crawl(job, settings, progress))).result()
        except (XmlseekError, OSError, sqlite3.Error, MemoryError):
            raise
        except Exception as error:
            if not given:
                raise
            raise XmlseekError(
                f"a Scrapy component or setting failed: {type(error).__name__}: {error}. "
                "-s LOG_LEVEL=ERROR shows where."
            ) from error
        finally:
            job.stopping.set()


async def _crawl(job: Job, settings: Settings, progress: Callable[[int, int], None]) -> None:
    crawler = Crawler(XmlSpider, settings)
    watcher = asyncio.create_task(_watch(job, crawler, progress))
    try:
        await crawler.crawl_async(job=job)
    finally:
        watcher.cancel()
    await job.close()


async def _watch(job: Job, crawler: Crawler, progress: Callable[[int, int], None]) -> None:
    while not job.stopping.is_set():
        await asyncio.sleep(_TICK)
        try:
            done = job.frontier.visited + job.harvested
            progress(done, done + job.frontier.waiting)
            job.checkpoint_if_due()
        except BaseException as error:
            job.abort(error)
    job.interrupt_waits()
    while not crawler.engine.running:  # Scrapy cannot stop an engine that is still starting.
        await asyncio.sleep(_TICK)
    await asyncio.shield(crawler.stop_async())
