"""`crawl`: checks the call, and runs the local and the web part of it."""

from __future__ import annotations

import math
import os
from collections.abc import Callable, Iterable, Mapping
from dataclasses import replace

from ..store.archive_writer import ArchiveWriter
from ..store.catalogue import list_catalogue, read_catalogue
from ..store.errors import StoreError, UsageError, XmlseekError
from ..store.location import Store
from ..store.locking import crawling
from ..store.snapshot import read_snapshot, snapshot_numbers
from . import limits
from .credentials import Credentials
from .files import FileCrawl
from .ledger import Ledger
from .plans import HANDED_OVER, PLANS, Plan, Shard, list_state, recall, remember, starts
from .report import CrawlReport
from .sources import read_seeds, source_urls
from .urls import file_path, is_web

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
    max_size: int = limits.MAX_SIZE,
    max_inflation: int = limits.MAX_INFLATION,
    timeout: float = limits.TIMEOUT,
    progress: Callable[[int, int], None] | None = None,
) -> CrawlReport:
    """Archive the XML in files, folders and web sites, as `xmlseek crawl` does.

    The options are the command's. `progress(done, total)` may be called from another thread, and
    its total grows as links are found. Raises XmlseekError if no source could be read.
    """
    named = [sources] if isinstance(sources, str | os.PathLike) else list(sources)
    texts = [os.fspath(source) for source in named] + (read_seeds(seeds) if seeds else [])
    plan = Plan(
        sources=tuple(dict.fromkeys(url for text in texts for url in source_urls(text))),
        depth=depth,
        max_pages=max_pages,
        allow=(allow,) if isinstance(allow, str) else tuple(allow),
        deny=(deny,) if isinstance(deny, str) else tuple(deny),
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
    ).named()
    if seeds and not texts and not refresh and not shard:
        raise UsageError(f"there is no source in {seeds}")
    where, share = Store.at(store), Shard.parse(shard)
    credentials = Credentials(texts, headers, proxy)
    _check_options(plan)
    _check_sources(plan, where, refresh, share)
    if snapshot_numbers(where):
        read_snapshot(where)  # Refuses a store of a newer format.

    with crawling(where) as lock, ArchiveWriter(where, lock.check) as writer:
        ledger = Ledger(writer, read_catalogue(where), refresh)
        plans = _plans(where, plan, refresh)
        everything = starts(plans)
        credentials.bind(plan.sources or [source for source, _ in everything])
        if plan.sources:
            remember(where, plan)
        mine = [start for start in everything if share.owns(start[0])]
        tell = progress or (lambda done, total: None)
        if local := [start for start in mine if not is_web(start[0])]:
            FileCrawl(where, ledger, tell).run(local)
        handed_over = shard and list_state(where, HANDED_OVER)
        if handed_over or any(is_web(source) for source, _ in everything):
            from .web.job import Job
            from .web.spider import run

            run(Job(where, ledger, plans, share, credentials, max_pages, tell))
    if mine and ledger.report.failures and not ledger.reached:
        raise _nothing_read(ledger.report.failures)
    return ledger.report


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


def _check_options(plan: Plan) -> None:
    least = {"depth": 0, "max_pages": 1, "delay": 0, "max_size": 1, "max_inflation": 1}
    for option, bound in (least | {"timeout": 0.001}).items():
        value = getattr(plan, option)
        if value is not None and not bound <= value < math.inf:
            raise UsageError(f"--{option.replace('_', '-')} must be {bound} or more, not {value}")
    if (plan.oai_prefix or plan.oai_set) and not plan.oai:
        raise UsageError("--oai-prefix and --oai-set need --oai")
    if plan.oai and not all(map(is_web, plan.sources)):
        raise UsageError("with --oai, each source is the http or https URL of an endpoint")
    if not all(plan.allow + plan.deny):
        raise UsageError("--allow and --deny take a pattern that is not empty")
    for option, text in (("--collection", plan.collection), ("--user-agent", plan.user_agent)):
        if text is not None and not (text.strip() and text.isprintable()):
            raise UsageError(f"{option} takes one line of text")


def _check_sources(plan: Plan, store: Store, refresh: bool, shard: Shard) -> None:
    """Refuse a hopeless call before it has made a store."""
    if store.is_local and os.path.isfile(store.url):
        raise StoreError(f"{store.url} is a file; a store is a folder")
    if not plan.sources and not refresh and shard.count == 1:
        raise UsageError("name a file, folder or URL to crawl, or give --seeds or --refresh")
    if refresh and not (plan.sources or list_state(store, PLANS) or list_catalogue(store)):
        raise StoreError(
            f"there is nothing to refresh at {store.url}. "
            "Start with `xmlseek add FOLDER_OR_URL`, or name another store with --store."
        )
    paths = [file_path(source) for source in plan.sources if not is_web(source)]
    if store.is_local and os.path.realpath(store.url) in map(os.path.realpath, paths):
        raise UsageError(f"{store.url} cannot be both a source and the store")
    all_local = paths and len(paths) == len(plan.sources)
    if all_local and not refresh and not any(map(os.path.lexists, paths)):
        raise _nothing_read(
            dict.fromkeys(paths, "no such file or folder (a URL begins with https://)")
        )


def _nothing_read(failures: dict[str, str]) -> XmlseekError:
    lines = [f"  {url}: {reason}" for url, reason in list(failures.items())[:5]]
    more = [f"  and {len(failures) - 5:,} more"] if len(failures) > 5 else []
    return XmlseekError("\n".join(["no source could be read", *lines, *more]))
