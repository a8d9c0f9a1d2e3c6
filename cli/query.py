"""`xmlseek query`."""

from __future__ import annotations

import re
from typing import Any, BinaryIO

import click

from .options import open_index, result_options, table_option, thesaurus_option, variable_option
from .output import Output
from .terminal import note


class _Query(click.Command):
    def parse_args(self, ctx: click.Context, args: list[str]) -> list[str]:
        # A query may begin with a minus sign, as in `-1` or `-sum(//a)`.
        if args and "--" not in args and re.match(r"-([^\w-]|\d|\w[\w:-]*\()", args[0]):
            args = [*args[1:], "--", args[0]]
        return super().parse_args(ctx, args)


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
@click.option("--explain", is_flag=True, help="Print the SQL instead of running it.")
@click.option("--live", is_flag=True, help="Fetch the fragments from their servers.")
@result_options
def query(
    text: str | None,
    file: BinaryIO | None,
    explain: bool,
    store: str | None,
    as_of: str | None,
    format_: str | None,
    output: str | None,
    limit: int | None,
    **options: Any,
) -> None:
    """Ask in XML-OQL, XPath or XQuery.

    \b
      xmlseek query '//book[author contains text "Müller"]/title'
      xmlseek query 'select b.title from b in document("*").*.book where b.@year > 2020'
      xmlseek query -f report.xq --var year=2024 --output report.parquet
    """
    if (text is None) == (file is None):
        raise click.UsageError("give one query: as TEXT, or with --file.")
    out = Output("text" if explain else format_, output, limit)
    text = _read(file) if file else text or ""
    with open_index(store, as_of) as index:
        results = index.query(text, limit=limit if explain else out.wanted, **options)
        if explain:
            out.bytes([results.sql.encode() + b"\n"])
        else:
            out.records(results, results.words)
        for hint in results.hints:
            note(f"Hint: {hint}")


def _read(file: BinaryIO) -> str:
    """Editors on Windows save with a byte-order mark, and PowerShell in UTF-16."""
    data = file.read()
    try:
        text = data.decode("utf-16" if data[:2] in (b"\xff\xfe", b"\xfe\xff") else "utf-8-sig")
    except UnicodeDecodeError as error:
        line = data.count(b"\n", 0, error.start) + 1
        raise click.UsageError(f"line {line} of {file.name} is not UTF-8. Save it so.") from None
    return text.replace("\r\n", "\n").replace("\r", "\n")
