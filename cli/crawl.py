"""`xmlseek crawl`."""

from __future__ import annotations

import json
import os
import re
import sys
from typing import TYPE_CHECKING, Any

import click

from .disk import writing
from .options import report_format_option, store_option
from .progress import progress_bar
from .terminal import counted, note

if TYPE_CHECKING:
    from ..crawler import CrawlReport

FAILURES_SHOWN = 5


class _Lines(click.types.StringParamType):
    envvar_list_splitter = "\n"


def _settings(
    context: click.Context, option: click.Parameter, pairs: tuple[str, ...]
) -> dict[str, str]:
    # A value may be a secret, so the message does not repeat it.
    if not all(re.match(r"\w+=", pair) for pair in pairs):
        raise click.BadParameter("a setting is written as NAME=VALUE")
    return dict(pair.split("=", 1) for pair in pairs)


@click.command()
@click.argument("sources", nargs=-1, metavar="SOURCE...")
@store_option
@click.option("--seeds", metavar="FILE", help="Read more sources from this file, one a line.")
@click.option("--collection", metavar="NAME", help="File the documents under this name.")
@click.option("--refresh", is_flag=True, help="Revisit all that the store knows; record removals.")
@click.option(
    "--depth", type=int, metavar="N", help="Follow links N steps at most.  [default: 100]"
)
@click.option("--max-pages", type=int, metavar="N", help="Stop after N URLs.  [default: 1000000]")
@click.option(
    "--allow",
    multiple=True,
    metavar="PATTERN",
    help="Keep only documents that match, such as '*.tei.xml'. "
    "A pattern for another site or folder, such as 'https://example.org/*', adds that.",
)
@click.option("--deny", multiple=True, metavar="PATTERN", help="Leave out the URLs that match.")
@click.option(
    "--delay",
    type=float,
    metavar="SECONDS",
    help="The least time between requests to a host; 0 is full speed.  [default: 0.25]",
)
@click.option("--oai", is_flag=True, help="The sources are OAI-PMH endpoints.")
@click.option("--oai-prefix", metavar="PREFIX", help="The metadata format.  [default: oai_dc]")
@click.option("--oai-set", metavar="SET", help="Harvest only this set.")
@click.option("--shard", metavar="I/N", help="Crawl share I, from 0 to N-1, of the hosts.")
@click.option("--user-agent", metavar="TEXT", help="Say who is crawling, and how to reach you.")
@click.option(
    "--header",
    "headers",
    multiple=True,
    metavar="'[HOST=]NAME: VALUE'",
    envvar="XMLSEEK_HEADERS",
    type=_Lines(),
    help="Send this to the sources' hosts, or to HOST. It is never stored.",
)
@click.option("--proxy", metavar="URL", help="[default: $https_proxy, $http_proxy and $no_proxy]")
@click.option(
    "--allow-private", is_flag=True, help="Let public sites lead to private network addresses."
)
@click.option("--ignore-robots", is_flag=True, help="For a site whose owner has agreed to it.")
@click.option("--max-size", metavar="SIZE", help="Refuse a larger document.  [default: 16GB]")
@click.option(
    "--max-inflation",
    type=int,
    metavar="N",
    help="Refuse a file that inflates more than N times.  [default: 250]",
)
@click.option(
    "--timeout", type=float, metavar="SECONDS", help="Give up on a silent server.  [default: 60]"
)
@click.option("--xinclude", is_flag=True, help="Expand XInclude references.")
@click.option("--keep-session-ids", is_flag=True, help="Follow links exactly as they are written.")
@click.option(
    "-s",
    "--set",
    "settings",
    multiple=True,
    metavar="NAME=VALUE",
    callback=_settings,
    help="A Scrapy setting for this run, such as DOWNLOADER_MIDDLEWARES.",
)
@report_format_option
def crawl(format_: str | None, **options: Any) -> None:
    """Archive the XML in files, folders, buckets and web sites.

    A source may be compressed, or a zip, tar or WARC file. Links are followed within a URL's host
    and folder. An interrupted crawl goes on where it stopped when it is run again.

    \b
      xmlseek crawl ./articles dump.tar.gz https://example.org/tei/
      xmlseek crawl --oai https://example.org/oai --oai-set physics
      xmlseek crawl --refresh
    """
    report = run_crawl(**options)
    if format_ == "json":
        click.echo(json.dumps(report.to_dict(), indent=2))


def run_crawl(sources: tuple[str, ...], store: str | None, **options: Any) -> CrawlReport:
    """Crawl with the command's options, and sum up on standard error."""
    from .. import crawler

    if options.get("settings"):
        sys.path.append(os.getcwd())  # As in a Scrapy project, a component may lie here.
    given = {name: value for name, value in options.items() if value is not None}
    with writing(), progress_bar("Crawling", unit="URLs") as update:
        report = crawler.crawl(sources, store, progress=update, **given)
    _summarise(report)
    return report


def _summarise(report: CrawlReport) -> None:
    kinds = {"new": report.new, "changed": report.changed, "unchanged": report.unchanged}
    found = counted(sum(kinds.values()), "document")
    kinds |= {"gone": report.gone, "failed": len(report.failures)}
    note(f"Crawled {found}{_listed(kinds, ': ')}.")
    if report.skipped:
        note(f"Skipped{_listed(report.skipped, ' ')}.")
    for url, reason in sorted(report.failures.items())[:FAILURES_SHOWN]:
        note(f"  failed: {url}: {reason}")
    if len(report.failures) > FAILURES_SHOWN:
        note("  `xmlseek status` lists all failures.")


def _listed(counts: dict[str, int], lead: str) -> str:
    text = ", ".join(f"{count:,} {kind}" for kind, count in counts.items() if count)
    return lead + text if text else ""
