"""Options that several commands share."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any, TypeVar

import click

Command = TypeVar("Command", bound=Callable[..., Any])

FORMATS = ("text", "json", "jsonl", "xml", "csv", "parquet")

store_option = click.option(
    "--store",
    metavar="PATH_OR_URL",
    help="The store: a folder or a bucket.  [default: $XMLSEEK_STORE, else ./xmlseek-store]",
)

as_of_option = click.option(
    "--as-of", metavar="ISO_TIME", help="Answer as the documents stood at this time."
)

format_option = click.option(
    "--format",
    "format_",
    type=click.Choice(FORMATS, case_sensitive=False),
    help="How to write the results.  [default: by the ending of --output, else text]",
)

output_option = click.option(
    "-o",
    "--output",
    type=click.Path(dir_okay=False, allow_dash=True),
    help="Write to this file instead of standard output.",
)

limit_option = click.option(
    "-n",
    "--limit",
    type=click.IntRange(min=0),
    metavar="N",
    help="Stop after N results; 0 gives all.",
)


def result_options(command: Command) -> Command:
    """Adds the parameters `store`, `format_`, `output`, `limit` and `as_of`."""
    for option in (store_option, as_of_option, limit_option, output_option, format_option):
        command = option(command)
    return command
