"""Options that several commands share."""

from __future__ import annotations

from collections.abc import Callable
from typing import TYPE_CHECKING, Any, TypeVar

import click

if TYPE_CHECKING:
    from ..query import Index

Command = TypeVar("Command", bound=Callable[..., Any])

FORMATS = ("text", "json", "jsonl", "xml", "csv", "parquet")
_LIMITS = "xmlseek.limits"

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


def _named_values(
    context: click.Context, option: click.Parameter, pairs: tuple[str, ...]
) -> dict[str, str]:
    """The callback of an option that is given as `NAME=VALUE`, any number of times."""
    found = {}
    for pair in pairs:
        name, equals, value = pair.removeprefix("$").partition("=")
        if not name or not equals:
            raise click.BadParameter(f"{pair!r} is not of the form {option.metavar}")
        if name in found:
            raise click.BadParameter(f"{name} is given twice")
        found[name] = value
    return found


variable_option = click.option(
    "--var",
    "variables",
    multiple=True,
    metavar="NAME=VALUE",
    callback=_named_values,
    help="Give the variable $NAME a value.",
)

table_option = click.option(
    "--table",
    "tables",
    multiple=True,
    metavar="NAME=FILE",
    callback=_named_values,
    help="A CSV, JSON Lines or Parquet file that queries can join as NAME.",
)

thesaurus_option = click.option(
    "--thesaurus",
    type=click.Path(exists=True, dir_okay=False),
    help="Synonyms and narrower terms for expand(name).",
)


def _note_limit(context: click.Context, option: click.Parameter, value: float | None) -> None:
    if value is not None:
        context.meta.setdefault(_LIMITS, {})[option.name] = value or None


_timeout_option = click.option(
    "--timeout",
    "seconds",
    type=click.FloatRange(0, 1e9),
    metavar="SECONDS",
    expose_value=False,
    callback=_note_limit,
    help="Stop a query that runs longer; 0 never does.  [default: 600]",
)

_memory_option = click.option(
    "--memory",
    "memory_mb",
    type=click.IntRange(64, 1 << 30),
    metavar="MB",
    expose_value=False,
    callback=_note_limit,
    help="What a query may use before it spills to disk or stops.  [default: 2048]",
)


def result_options(command: Command) -> Command:
    """Adds the parameters `store`, `format_`, `output`, `limit` and `as_of`, and the limits
    that `open_index` applies."""
    limits = _memory_option, _timeout_option
    for option in (*limits, store_option, as_of_option, limit_option, output_option, format_option):
        command = option(command)
    return command


def open_index(store: str | None, as_of: str | None) -> Index:
    from ..query import Index, Limits

    limits = Limits(**click.get_current_context().meta.get(_LIMITS, {}))
    return Index.open(store, as_of=as_of, limits=limits)
