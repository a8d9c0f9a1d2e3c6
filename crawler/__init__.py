"""Sources to archive. Scrapy is imported only when a source is on the web."""

from .crawling import crawl
from .report import CrawlReport

__all__ = ["CrawlReport", "crawl"]
