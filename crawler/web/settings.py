"""The project's Scrapy settings, and the user's on top of them."""

from __future__ import annotations

import json
import logging
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from importlib.metadata import version
from typing import Any

from scrapy.settings import Settings
from scrapy.utils.misc import load_object
from scrapy.utils.reactor import is_reactor_installed

from ...store.errors import UsageError
from .. import limits

_OURS, _STOCK = f"{__package__}.middlewares", "scrapy.downloadermiddlewares"
_HANDLER = f"{__package__}.handler.StreamingHandler"
_COMPONENTS = ("DOWNLOADER_MIDDLEWARES", "SPIDER_MIDDLEWARES", "ITEM_PIPELINES", "EXTENSIONS")

# The components are in the `_BASE` settings, so that a user's are added to them.
PROJECT: dict[str, Any] = {
    "SCHEDULER": f"{__package__}.scheduler.FrontierScheduler",
    "DOWNLOADER_MIDDLEWARES_BASE": {
        f"{_OURS}.conditional.ConditionalMiddleware": 50,
        f"{_OURS}.robots.RobotsMiddleware": 100,
        f"{_STOCK}.downloadtimeout.DownloadTimeoutMiddleware": 350,
        f"{_STOCK}.defaultheaders.DefaultHeadersMiddleware": 400,
        f"{_STOCK}.useragent.UserAgentMiddleware": 500,
        f"{_STOCK}.retry.RetryMiddleware": 550,
        f"{_OURS}.redirects.ScopedRedirectMiddleware": 600,
        f"{_OURS}.cookies.HostCookiesMiddleware": 700,
        f"{_OURS}.credentials.CredentialsMiddleware": 740,
        f"{_STOCK}.httpproxy.HttpProxyMiddleware": 750,
        f"{_OURS}.guard.AddressGuardMiddleware": 840,
        f"{_STOCK}.stats.DownloaderStats": 850,
        f"{_STOCK}.httpcache.HttpCacheMiddleware": 900,
        # Last, so that nothing can answer in between while a request holds its host's turn.
        f"{_OURS}.pacing.PacingMiddleware": 100_000,
    },
    "SPIDER_MIDDLEWARES_BASE": {},
    "ITEM_PIPELINES_BASE": {f"{__package__}.pipeline.ArchivePipeline": 800},
    # Without the telnet console and the remote control, which would open ports.
    "EXTENSIONS_BASE": {
        "scrapy.extensions.corestats.CoreStats": 0,
        "scrapy.extensions.closespider.CloseSpider": 0,
        "scrapy.extensions.logstats.LogStats": 0,
        "scrapy.extensions.throttle.AutoThrottle": 0,
    },
    # No file:, ftp: or s3: handler exists that a link could reach.
    "DOWNLOAD_HANDLERS_BASE": {},
    "DOWNLOAD_HANDLERS": {"http": _HANDLER, "https": _HANDLER},
    "DOWNLOAD_MAXSIZE": limits.MAX_SIZE,
    "DOWNLOAD_TIMEOUT": limits.TIMEOUT,
    "DOWNLOAD_VERIFY_CERTIFICATES": True,
    "USER_AGENT": f"xmlseek/{version('xmlseek')}",
    "DEFAULT_REQUEST_HEADERS": {
        "Accept": "application/xml, text/xml, */*;q=0.8",
        "Accept-Encoding": "gzip, identity",  # OAI-PMH demands `identity`.
    },
    "HTTPPROXY_AUTH_ENCODING": "utf-8",
    "ROBOTSTXT_OBEY": True,
    "REDIRECT_MAX_TIMES": limits.REDIRECTS,
    "RETRY_TIMES": limits.ATTEMPTS - 1,
    "RETRY_HTTP_CODES": [408, 429, *range(500, 600)],
    "RETRY_EXCEPTIONS": [
        f"{__package__}.replies.Transient",
        "scrapy.exceptions.CannotResolveHostError",
        "scrapy.exceptions.DownloadConnectionRefusedError",
        "scrapy.exceptions.DownloadFailedError",
        "scrapy.exceptions.DownloadTimeoutError",
        "scrapy.exceptions.ResponseDataLossError",
    ],
    "RETRY_GIVE_UP_LOG_LEVEL": "INFO",  # The report lists the failure.
    # Most of these wait for their host's turn. PacingMiddleware limits the connections.
    "CONCURRENT_REQUESTS": 16 * limits.ALL_CONNECTIONS,
    "CONCURRENT_REQUESTS_PER_DOMAIN": limits.CONNECTIONS,
    "SCRAPER_SLOT_MAX_ACTIVE_SIZE": 32 * limits.MB,
    "WARN_ON_GENERATOR_RETURN_VALUE": False,
    "LOG_INSTALL_ROOT_HANDLER": False,
}


def project_settings(given: Mapping[str, Any]) -> Settings:
    """Raises UsageError if a setting of the user's cannot work."""
    settings = Settings()
    for name, value in PROJECT.items():
        settings.pop(name, None)  # A dictionary would be merged with Scrapy's default.
        settings.set(name, value, "project")
    for name, value in given.items():
        try:
            _apply(settings, name, value)
        except (ValueError, TypeError, ImportError, NameError, AttributeError) as error:
            raise UsageError(f"cannot use the setting {name}: {error}") from error
    # Scrapy refuses to run without a reactor where one is installed. The crawl has an event loop
    # of its own either way, and none of its components touches the reactor.
    fixed = {"TWISTED_REACTOR_ENABLED": is_reactor_installed(), "TWISTED_REACTOR": None}
    # A response's items are archived in order, and before its next page is asked for.
    settings.setdict(fixed | {"CONCURRENT_ITEMS": 1}, "cmdline")
    return settings


def _apply(settings: Settings, name: str, value: Any) -> None:
    """Set a value now, and try it, so that a mistake does not show in the middle of the crawl."""
    if name == "SCHEDULER":
        raise ValueError("a crawl resumes by its own scheduler. Use ArchivePipeline with another")
    default = settings.get(name)
    if isinstance(default, Mapping) and isinstance(value, str):
        value = json.loads(value)
    if name in ("DOWNLOAD_HANDLERS", "DEFAULT_REQUEST_HEADERS"):
        value = {**default, **value}
    settings.set(name, value, "cmdline")
    if isinstance(default, bool):
        settings.getbool(name)
    elif isinstance(default, int | float):
        settings.getfloat(name)
    elif name in _COMPONENTS:
        for component, order in value.items():
            if order is not None:
                load_object(component)


@contextmanager
def scrapy_log(settings: Settings, given: Mapping[str, Any]) -> Iterator[None]:
    """Shows Scrapy's log, if the user has set LOG_LEVEL or LOG_FILE."""
    if not given.keys() & {"LOG_LEVEL", "LOG_FILE"}:
        yield
        return
    loggers = [logging.getLogger(name) for name in ("scrapy", "crawl")]
    levels, path = [logger.level for logger in loggers], settings["LOG_FILE"]
    try:
        handler = logging.FileHandler(path, encoding="utf-8") if path else logging.StreamHandler()
        handler.setLevel(settings["LOG_LEVEL"])
    except (OSError, ValueError) as error:
        raise UsageError(f"cannot use LOG_LEVEL or LOG_FILE: {error}") from error
    handler.setFormatter(logging.Formatter(settings["LOG_FORMAT"], settings["LOG_DATEFORMAT"]))
    for logger in loggers:
        logger.addHandler(handler)
        logger.setLevel(handler.level)
    try:
        yield
    finally:
        for logger, level in zip(loggers, levels, strict=True):
            logger.removeHandler(handler)
            logger.setLevel(level)
        handler.close()
