"""`xmlseek query`."""

from __future__ import annotations

import os
import re
from collections.abc import Iterator
from functools import partial
from typing import TYPE_CHECKING, Any, BinaryIO

import click

from .on_beam import BeamCommand, index_for
from .options import result_options, table_option, thesaurus_option, variable_option
from .output import Output
from .terminal import note

if TYPE_CHECKING:
    from ..query.results import Results


class _Query(BeamCommand):
    def arranged(self, args: list[str]) -> list[str]:
        # A query may begin with a minus sign, as in `-1` or `-sum(//a)`.
        if args and "--" not in args and re.match(r"-([^\w-]|\d|\w[\w:-]*\()", args[0]):
            return [*args[1:], "--", args[0]]
        return args


@click.command(cls=_Query)
@click.argument("text", required=False)
@click.option("-f", "--file", type=click.File("rb"), help="Read the query from a file, or from -.")
@click.option(
    "--language",
    type=click.Choice(("oql", "xquery"), case_sensitive=False),
    help="XPath counts as xquery.  [default: told from the text]",
)
@variable_option
@table_option
@thesaurus_option
@click.option(
    "--module",
    "modules",
    multiple=True,
    type=click.Path(exists=True),
    metavar="FILE",
    help="A library for `import module`, or a folder of them. Those beside --file are found too.",
)
@click.option(
    "--transform",
    type=click.Path(exists=True, dir_okay=False),
    metavar="FILE",
    help="Hand each result to this XSLT or XQuery, which Saxon runs.",
)
@click.option("--explain", is_flag=True, help="Print the SQL instead of running it.")
@click.option("--live", is_flag=True, help="Fetch the fragments from their servers.")
@result_options
def query(
    text: str | None,
    file: BinaryIO | None,
    modules: tuple[str, ...],
    explain: bool,
    store: str | None,
    as_of: str | None,
    format_: str | None,
    output: str | None,
    limit: int | None,
    beam_options: tuple[str, ...],
    **options: Any,
) -> None:
    """Ask in XML-OQL, XPath or XQuery.

    With --output and Beam's options after --, its workers answer a segment each.

    \b
      xmlseek query '//book[author contains text "Müller"]/title'
      xmlseek query 'select b.title from b in document("*").*.book where b.@year > 2020'
      xmlseek query -f report.xq --var year=2024 --output report.parquet
    """
    if (text is None) == (file is None):
        raise click.UsageError("give one query: as TEXT, or with --file.")
    if beam_options and not output:
        raise click.UsageError("on Beam a query writes a file. Name it with --output.")
    from ..query.syntax.scanner import read_source

    out = Output("text" if explain else format_, output, limit)
    text = read_source(file.read(), file.name) if file else text or ""
    if file and os.path.isfile(file.name):
        modules += (os.path.dirname(os.path.abspath(file.name)),)
    with index_for(store, as_of, beam_options) as index:
        ask = partial(index.query, text, modules=modules, **options)
        results = ask(limit=limit if explain else out.wanted)
        for warning in results.warnings:
            note(f"Warning: {warning}")
        if explain:
            out.bytes([results.sql.encode() + b"\n"])
        elif _writes_itself(results, out, format_):
            # Such output is a document, which the default limit must not cut.
            out.bytes(_declared_output(ask(limit=limit) if out.wanted != limit else results))
        else:
            out.records(results, results.words)
        for hint in results.hints:
            note(f"Hint: {hint}")


def _writes_itself(results: Results[Any], out: Output, asked: str | None) -> bool:
    """Output declarations count unless the call asks for another format. `--format json` always
    means the list of results that every command gives."""
    if not results.output or asked == "json":
        return False
    return out.format == results.output.get("method", "xml") or (out.format, asked) == (
        "text",
        None,
    )


def _declared_output(results: Results[Any]) -> Iterator[bytes]:
    last = "\n"
    for piece in filter(None, results.serialized()):
        yield (last := piece).encode()
    yield b"" if last.endswith("\n") else b"\n"
