"""`crawl`: checks the call, and runs the local and the web part of it."""

from __future__ import annotations

import logging
import os
from collections.abc import Callable, Iterable, Mapping
from dataclasses import replace
from typing import Any

from ..store.catalogue import list_catalogue
from ..store.errors import StoreError, UsageError, XmlseekError
from ..store.location import Store
from ..store.scratch import using_scratch
from ..store.snapshot import read_snapshot, snapshot_numbers
from . import limits
from .credentials import Credentials
from .files import FileCrawl
from .ledger import open_ledger
from .options import checked_options
from .plans import HANDED_OVER, PLANS, Plan, Shard, list_state, recall, remember, starts
from .report import CrawlReport
from .revisits import archive_revisits
from .signals import exit_on_sigterm
from .sources import read_seeds, source_urls
from .urls import file_path, is_web

log = logging.getLogger(__name__)

PathLike = str | os.PathLike[str]


def crawl(
    sources: PathLike | Iterable[PathLike] = (),
    store: PathLike | None = None,
    *,
    seeds: PathLike | None = None,
    depth: int | None = None,
    max_pages: int | None = None,
    allow: str | Iterable[str] = (),
    deny: str | Iterable[str] = (),
    delay: float | None = None,
    collection: str | None = None,
    oai: bool = False,
    oai_prefix: str | None = None,
    oai_set: str | None = None,
    refresh: bool = False,
    shard: str | None = None,
    user_agent: str | None = None,
    headers: Mapping[str, str] | Iterable[str] = (),
    proxy: str | None = None,
    allow_private: bool = False,
    ignore_robots: bool = False,
    max_size: int | str = limits.MAX_SIZE,
    max_inflation: int = limits.MAX_INFLATION,
    timeout: float = limits.TIMEOUT,
    progress: Callable[[int, int], None] | None = None,
    xinclude: bool = False,
    keep_session_ids: bool = False,
    settings: Mapping[str, Any] | None = None,
) -> CrawlReport:
    """Archive the XML in files, folders and web sites, as `xmlseek crawl` does.

    The options are the command's, and `settings` are Scrapy's, as with `-s`.
    `progress(done, total)` may be called from another thread, and its total grows as links are
    found. Raises XmlseekError if no source could be read.
    """
    named = [sources] if isinstance(sources, str | bytes | os.PathLike) else list(sources)
    texts = [os.fsdecode(source) for source in named] + (read_seeds(seeds) if seeds else [])
    options = checked_options(
        depth=depth,
        max_pages=max_pages,
        allow=allow,
        deny=deny,
        delay=delay,
        collection=collection,
        oai=oai,
        oai_prefix=oai_prefix,
        oai_set=oai_set,
        user_agent=user_agent,
        allow_private=allow_private,
        ignore_robots=ignore_robots,
        max_size=max_size,
        max_inflation=max_inflation,
        timeout=timeout,
        xinclude=xinclude,
        keep_session_ids=keep_session_ids,
    )
    urls = tuple(dict.fromkeys(url for text in texts for url in source_urls(text)))
    plan = Plan(urls, **options).named()
    if seeds and not texts and not refresh and not shard:
        raise UsageError(f"there is no source in {seeds}")
    where, share = Store.at(store), Shard.parse(shard)
    credentials = Credentials(texts, headers, proxy)
    _check_sources(plan, where, refresh, share)
    if settings:
        from .web.settings import project_settings

        project_settings(settings)  # Refuses a wrong one.
    if snapshot_numbers(where):
        read_snapshot(where)  # Refuses a store of a newer format.

    with using_scratch(), exit_on_sigterm():
        return _run(where, plan, refresh, share, credentials, settings or {}, progress)


def _run(
    store: Store,
    plan: Plan,
    refresh: bool,
    shard: Shard,
    credentials: Credentials,
    settings: Mapping[str, Any],
    progress: Callable[[int, int], None] | None,
) -> CrawlReport:
    progress = progress or (lambda done, total: None)
    with open_ledger(store, refresh) as ledger:
        plans = _plans(store, plan, refresh)
        everything = starts(plans)
        credentials.bind(plan.sources or [source for source, _ in everything])
        if plan.sources:
            remember(store, plan)
        mine = [start for start in everything if shard.owns(start[0])]
        if files := [start for start in mine if not is_web(start[0])]:
            FileCrawl(ledger, progress).run(files)
        handed_over = shard.count > 1 and list_state(store, HANDED_OVER)
        resumed = False
        if handed_over or any(is_web(source) for source, _ in everything):
            from .web.job import Job
            from .web.runner import run

            job = Job(ledger, plans, shard, credentials, plan.max_pages)
            resumed = job.frontier.resumed
            run(job, settings, progress)
        archive_revisits(ledger)
    report = ledger.report
    if mine and report.failures and not ledger.reached:
        raise _nothing_read(report.failures, ledger.advice.hints())
    # A refresh may rightly find nothing, and so may the rest of a killed crawl.
    expected = any(not each.recalled for _, each in mine) and not resumed
    report.notes = ledger.advice.sentences(report, expected)
    for note in report.notes:
        log.warning("%s", note)
    return report


def _plans(store: Store, given: Plan, refresh: bool) -> list[Plan]:
    """The plans to run, the one that counts most first."""
    if not refresh:
        return [given]
    # Options belong to the sources of the call. Where it has none, they are for all.
    changes = {
        option: value
        for option, value in given.options().items()
        if option == "delay" or not (given.sources or option.startswith(("oai", "collection")))
    }
    plans = [given] if given.sources else []
    for plan in recall(store):
        if plan.name != given.name:
            denied = {"deny": plan.deny + changes.get("deny", ())}
            plans.append(replace(plan, **changes | denied))
    return plans


def _check_sources(plan: Plan, store: Store, refresh: bool, shard: Shard) -> None:
    """Refuse a hopeless call before it has made a store."""
    if store.is_local and os.path.isfile(store.url):
        raise StoreError(f"{store.url} is a file; a store is a folder")
    if plan.oai and not all(map(is_web, plan.sources)):
        raise UsageError("with --oai, each source is the http or https URL of an endpoint")
    if not plan.sources and not refresh and shard.count == 1:
        raise UsageError("name a file, folder or URL to crawl, or give --seeds or --refresh")
    if refresh and not (plan.sources or list_state(store, PLANS) or list_catalogue(store)):
        raise StoreError(
            f"there is nothing to refresh at {store.url}. "
            "Start with `xmlseek add FOLDER_OR_URL`, or name another store with --store."
        )
    paths = [file_path(source) for source in plan.sources if source.startswith("file:")]
    if store.is_local and os.path.realpath(store.url) in map(os.path.realpath, paths):
        raise UsageError(f"{store.url} cannot be both a source and the store")
    all_local = paths and len(paths) == len(plan.sources)
    if all_local and not refresh and not any(map(os.path.lexists, paths)):
        raise _nothing_read(
            dict.fromkeys(paths, "no such file or folder (a URL begins with https://)")
        )


def _nothing_read(failures: dict[str, str], hints: Iterable[str] = ()) -> XmlseekError:
    lines = [f"  {url}: {reason}" for url, reason in list(failures.items())[:5]]
    more = [f"  and {len(failures) - 5:,} more"] if len(failures) > 5 else []
    return XmlseekError("\n".join(["no source could be read", *lines, *more, *hints]))
