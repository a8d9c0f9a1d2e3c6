"""Sources to archive. Scrapy is imported only when a source is on the web."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from .crawling import crawl
    from .report import CrawlReport
    from .web.pipeline import ArchivePipeline

__all__ = ["ArchivePipeline", "CrawlReport", "crawl"]

_MODULES = {"ArchivePipeline": ".web.pipeline", "CrawlReport": ".report", "crawl": ".crawling"}


def __getattr__(name: str) -> Any:
    if name not in _MODULES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(import_module(_MODULES[name], __name__), name)
