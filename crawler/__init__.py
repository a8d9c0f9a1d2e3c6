"""Sources to archive. Scrapy is imported only when a source is on the web."""

from typing import TYPE_CHECKING, Any

from .crawling import crawl
from .report import CrawlReport

if TYPE_CHECKING:
    from .web.pipeline import ArchivePipeline

__all__ = ["ArchivePipeline", "CrawlReport", "crawl"]


def __getattr__(name: str) -> Any:
    if name != "ArchivePipeline":
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    from .web.pipeline import ArchivePipeline

    return ArchivePipeline
