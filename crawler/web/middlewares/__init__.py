"""Downloader middlewares. Those that need the crawl's state get it from the spider's `job`."""

from typing import Self

from scrapy.crawler import Crawler

from ..job import Job


class Middleware:
    def __init__(self, crawler: Crawler) -> None:
        self._crawler, self._job = crawler, Job.of(crawler)

    @classmethod
    def from_crawler(cls, crawler: Crawler) -> Self:
        return cls(crawler)
