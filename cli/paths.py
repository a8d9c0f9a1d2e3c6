"""`xmlseek paths`."""

from __future__ import annotations

import click

from .options import open_index, result_options
from .output import Output


@click.command()
@click.argument("pattern", required=False)
@result_options
def paths(
    pattern: str | None,
    store: str | None,
    as_of: str | None,
    format_: str | None,
    output: str | None,
    limit: int | None,
) -> None:
    """List the label paths in the index, with counts and sample values.

    PATTERN is any part of a path. With * or // in it, it must match to the path's end.

    \b
      xmlseek paths
      xmlseek paths author
      xmlseek paths '//book/@*'
    """
    out = Output(format_, output, limit, default_limit=150)
    with open_index(store, as_of) as index:
        out.records(index.paths(pattern))
