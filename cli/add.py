"""`xmlseek add`: `crawl`, then `index`, with the options of both."""

from __future__ import annotations

import json
from dataclasses import asdict
from typing import Any

import click

from .crawl import crawl, run_crawl
from .index import index, run_index
from .preload import crawl_while_preloading

_CRAWLING = {parameter.name for parameter in crawl.params}
_INDEXING = {parameter.name for parameter in index.params} - {"rebuild", "beam_options"}


class _Add(click.Command):
    def parse_args(self, ctx: click.Context, args: list[str]) -> list[str]:
        # Click would take what follows `--` for more sources.
        at = args.index("--") if "--" in args else len(args)
        rest = super().parse_args(ctx, args[:at])
        ctx.params["beam_options"] = tuple(args[at + 1 :])
        if args[at + 1 :] and not args[at + 1].startswith("--"):
            ctx.fail(f"what follows -- goes to Beam, so put {args[at + 1]!r} before it.")
        return rest


@click.command(
    cls=_Add, params=[*crawl.params, *(p for p in index.params if p.name in _INDEXING - _CRAWLING)]
)
def add(format_: str | None, beam_options: tuple[str, ...], **options: Any) -> None:
    """Crawl sources and index them.

    A source is a URL, a file, a folder, or a zip, tar or WARC file. Run it again and only what
    has changed is added. Options after -- go to Beam.

    \b
      xmlseek add ./articles dblp.xml.gz
      xmlseek add https://example.org/data/ --collection example
    """
    crawling = {name: value for name, value in options.items() if name in _CRAWLING}
    indexing = {name: value for name, value in options.items() if name in _INDEXING}
    with crawl_while_preloading(lambda: run_crawl(**crawling), options, beam_options) as done:
        crawled, lock = done
        indexed = run_index(
            beam_options=beam_options, held=lock, spares_beam=not beam_options, **indexing
        )
    if format_ == "json":
        click.echo(json.dumps({"crawl": crawled.to_dict(), "index": asdict(indexed)}))
