"""`xmlseek meet`."""

from __future__ import annotations

from typing import Any

import click

from .options import open_index, result_options
from .output import Output
from .terminal import counted, note

_TYPES_SHOWN = 5


@click.command()
@click.argument("terms", nargs=-1, required=True, metavar="TERM...")
@click.option(
    "--within",
    type=click.IntRange(min=0),
    metavar="K",
    help="Only meets whose matches are at most K edges apart.",
)
@click.option(
    "--exclude",
    multiple=True,
    metavar="NAME",
    help="Leave out the meets that have this name, or this path. May be repeated.",
)
@click.option("--any", "any_", is_flag=True, help="Any two matches make a meet.")
@click.option("--types", is_flag=True, help="List the result types instead, with their counts.")
@click.option("--explain", is_flag=True, help="Print the SQL instead of running it.")
@result_options
def meet(
    terms: tuple[str, ...],
    types: bool,
    explain: bool,
    store: str | None,
    as_of: str | None,
    format_: str | None,
    output: str | None,
    limit: int | None,
    **options: Any,
) -> None:
    """Find the nearest concepts: the smallest elements that hold all the terms.

    A term is a word, the start of one (glac*) or a phrase in quotes. The nearest come first.

    \b
      xmlseek meet Müller 2024
      xmlseek meet "sea ice" krill --within 4 --exclude rss
    """
    out = Output("text" if explain else format_, output, limit, default_limit=10, ranked=not types)
    with open_index(store, as_of) as index:
        meets = index.meet(terms, limit=out.wanted, **options)
        if explain:
            out.bytes([meets.sql.encode() + b"\n"])
        elif types:
            out.records({"type": "path", **each, "samples": []} for each in meets.types())
        elif out.records(meets, meets.words) and out.format == "text":
            note(_summary(meets.types()))
        for hint in meets.hints:
            note(f"Hint: {hint}")


def _summary(types: list[dict[str, Any]]) -> str:
    lines = [f"{counted(sum(each['count'] for each in types), 'meet')}, by type:"]
    lines += [f"{each['count']:>9,}  {each['path']}" for each in types[:_TYPES_SHOWN]]
    if more := len(types[_TYPES_SHOWN:]):
        lines.append(f"and {counted(more, 'more type')}: --types lists all.")
    return "\n".join(lines)
