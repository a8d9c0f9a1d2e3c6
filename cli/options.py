"""Options that several commands share."""

from __future__ import annotations

from collections.abc import Callable
from typing import TYPE_CHECKING, Any, NamedTuple, TypeVar

import click

from .files import FORMATS

if TYPE_CHECKING:
    from ..query import Index, Limits

Command = TypeVar("Command", bound=Callable[..., Any])

_LIMITS, _TABLE_FORM = "xmlseek.limits", "xmlseek.table_form"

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

report_format_option = click.option(
    "--format",
    "format_",
    type=click.Choice(("text", "json"), case_sensitive=False),
    help="With json, print the report as one object.  [default: text]",
)

output_option = click.option(
    "-o",
    "--output",
    type=click.Path(dir_okay=False, allow_dash=True),
    help="Write to this file instead of standard output. It may end in .gz or .zst.",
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


class TableForm(NamedTuple):
    """The options that make results a table of plain values, whatever the format."""

    flat: bool = False
    schema: str | None = None
    write_schema: str | None = None


def _note_form(context: click.Context, option: click.Parameter, value: object) -> None:
    context.meta.setdefault(_TABLE_FORM, {})[option.name] = value


def table_form() -> TableForm:
    """As the running command was given them."""
    context = click.get_current_context(silent=True)
    return TableForm(**(context.meta.get(_TABLE_FORM, {}) if context else {}))


flat_option = click.option(
    "--flat",
    is_flag=True,
    expose_value=False,
    callback=_note_form,
    help="Write rows of plain values, with dotted names for nested columns.",
)

_schema_option = click.option(
    "--schema",
    type=click.Path(exists=True, dir_okay=False),
    expose_value=False,
    callback=_note_form,
    help="Write the columns that this file lists. Data that does not fit is an error.",
)

_write_schema_option = click.option(
    "--write-schema",
    type=click.Path(dir_okay=False, writable=True),
    expose_value=False,
    callback=_note_form,
    help="Save the columns in this file, to edit and to give to --schema.",
)


def schema_options(command: Command) -> Command:
    """Adds `--schema` and `--write-schema`, which `Output` applies."""
    return _schema_option(_write_schema_option(command))


def passage_options(command: Command) -> Command:
    """Adds the parameters `passages`, `max_chars` and `references`."""
    passages = click.option(
        "--passages", is_flag=True, help="Cut the text into passages of Markdown."
    )
    max_chars = click.option(
        "--max-chars",
        type=click.IntRange(min=20),
        metavar="N",
        default=2000,
        show_default=True,
        help="The most characters in a passage.",
    )
    references = click.option(
        "--references", is_flag=True, help="Make passages of the lists of references too."
    )
    return passages(max_chars(references(command)))


def limit_options(command: Command) -> Command:
    """Adds `--timeout` and `--memory`, which `open_index` applies."""
    return _timeout_option(_memory_option(command))


def result_options(command: Command) -> Command:
    """Adds the parameters `store`, `format_`, `output`, `limit` and `as_of`, the `limit_options`,
    and `--flat` and the `schema_options`, which `Output` applies."""
    output = limit_option, output_option, schema_options, flat_option, format_option
    for option in (limit_options, store_option, as_of_option, *output):
        command = option(command)
    return command


def open_index(store: str | None, as_of: str | None, **defaults: Any) -> Index:
    """`defaults` are the command's own limits, for the options that were not given."""
    from ..query import Index

    return Index.open(store, as_of=as_of, limits=chosen_limits(**defaults))


def chosen_limits(**defaults: Any) -> Limits:
    from ..query import Limits

    return Limits(**defaults | click.get_current_context().meta.get(_LIMITS, {}))
