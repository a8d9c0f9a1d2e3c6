"""`xmlseek search`."""

from __future__ import annotations

from collections.abc import Iterable, Iterator
from typing import TYPE_CHECKING

import click

from .options import open_index, result_options
from .output import Output
from .terminal import note

if TYPE_CHECKING:
    from ..query import SearchAnswer

DEFAULT_LIMIT = 10


@click.command()
@click.argument("text", nargs=-1, required=True, metavar="TEXT")
@click.option("--as", "as_", metavar="NAME", help="Answer with elements of this name, each once.")
@click.option("--stem", is_flag=True, help="Find other forms of the words too.")
@click.option(
    "--language",
    metavar="LANGUAGE",
    help="Stem in this language, such as german or de.  [default: english]",
)
@click.option(
    "--group/--no-group",
    default=None,
    help="Give only the best answer of each record.  [default: in the text format]",
)
@click.option("--explain", is_flag=True, help="Print the SQL that finds the terms.")
@result_options
def search(
    text: tuple[str, ...],
    as_: str | None,
    stem: bool,
    language: str | None,
    group: bool | None,
    explain: bool,
    store: str | None,
    as_of: str | None,
    format_: str | None,
    output: str | None,
    limit: int | None,
) -> None:
    """Search for fragments by keywords, without knowing the markup. For records, see `find`.

    \b
      xmlseek search 'glacier retreat'
      xmlseek search '+author:Müller title:"sea ice" model*' --as article
      xmlseek search 'glaicer~ melting' --stem

    \b
    A term is one of these, with + before it if it is required:
      word   "a phrase"   prefix*   typo~
      name:word   element::word   :field:word   element:field:word
      name:       element::       :field:       element:field:
    A field is an attribute or a child element.
    """
    format_ = "text" if explain else format_
    out = Output(format_, output, limit, default_limit=DEFAULT_LIMIT, ranked=True)
    grouped = out.format == "text" if group is None else group
    with open_index(store, as_of) as index:
        results = index.search(
            " ".join(text), as_=as_, stem=language or stem, group=grouped, limit=out.wanted
        )
        best: list[SearchAnswer] = []
        if explain:
            out.bytes([results.sql.encode() + b"\n"])
        else:
            out.records(_noting_first(results, best), results.words, like=results)
        for hint in results.hints or _shortfall(best):
            note(f"Hint: {hint}")
        if out.format == "text" and not explain:
            note("These are fragments. For whole records, ranked, use `xmlseek find`.")


def _noting_first(
    answers: Iterable[SearchAnswer], first: list[SearchAnswer]
) -> Iterator[SearchAnswer]:
    for answer in answers:
        if not first:
            first.append(answer)
        yield answer


def _shortfall(best: list[SearchAnswer]) -> list[str]:
    """Every term occurs, and yet no answer has them all."""
    if not best or None not in best[0]["matches"]:
        return []
    name, terms = best[0]["record"]["name"], len(best[0]["matches"])
    return [
        f"The best answer has {best[0]['terms']} of the {terms} terms. Words in like parts of one"
        f" {name}, such as two authors, go together only as {name}::word with --as {name}."
    ]
