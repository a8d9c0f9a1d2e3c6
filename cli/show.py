"""`xmlseek show`."""

from __future__ import annotations

import os
import re

import click

from ..store.errors import UsageError
from .options import as_of_option, output_option, store_option
from .output import Output


def _region(
    context: click.Context, option: click.Parameter, text: str | None
) -> tuple[int, int | None]:
    match = re.fullmatch(r"([0-9]+)[-:]([0-9]*)", "0-" if text is None else text)
    if not match:
        raise click.BadParameter(f"{text!r} is not a range such as 120-164, or 120- for the rest")
    return int(match[1]), int(match[2]) if match[2] else None


@click.command()
@click.argument("url")
@click.option(
    "--bytes",
    "region",
    metavar="BEGIN-END",
    callback=_region,
    help="Only these bytes, as a result gives them: END is not included.",
)
@click.option("--version", help="A result's version or fetched_at.  [default: the current one]")
@output_option
@as_of_option
@store_option
def show(
    url: str,
    region: tuple[int, int | None],
    version: str | None,
    output: str | None,
    as_of: str | None,
    store: str | None,
) -> None:
    """Print a stored document, or a part of it.

    The last steps of a URL will do where they fit only one document, and so will a file's path.

    \b
      xmlseek show https://example.org/catalogue.xml
      xmlseek show catalogue.xml --bytes 120-164
    """
    from pathlib import Path

    from ..query import Index
    from ..query.documents import NoSuchDocument
    from ..query.results.formats import read_in_pieces

    with Index.open(store, as_of=as_of) as index:
        try:
            document = index.document(url, version)
        except (NoSuchDocument, UsageError):
            if not os.path.isfile(url):
                raise
            document = index.document(Path(os.path.abspath(url)).as_uri(), version)
        out = Output("xml", output, None)
        out.bytes(read_in_pieces(document, *region))
        if out.on_terminal:
            out.text("\n")
