"""`xmlseek find`."""

from __future__ import annotations

import json
import re
from functools import partial
from typing import TYPE_CHECKING, Literal

import click

from .options import open_index, passage_options, result_options
from .output import Output
from .terminal import note

if TYPE_CHECKING:
    from ..query import Hits

_DEFAULT_HITS, _DEFAULT_LINES = 10, 40
_FACETS = ("year", "author", "source", "subject", "profile")
_EXCLUSION = re.compile(r"""-(?!n\d+$|[noh]$)[\w"(]""")


class _Find(click.Command):
    def parse_args(self, ctx: click.Context, args: list[str]) -> list[str]:
        # Click would take `-old` for the option -o. The value of an option stays as it is.
        valued = {
            name
            for p in self.params
            if isinstance(p, click.Option) and not p.is_flag
            for name in p.opts
        }
        is_text = (
            before not in valued and _EXCLUSION.match(arg)
            for before, arg in zip(["", *args], args, strict=False)
        )
        return super().parse_args(
            ctx, [f" {arg}" if text else arg for arg, text in zip(args, is_text, strict=True)]
        )


@click.command(cls=_Find)
@click.argument("text", nargs=-1, required=True, metavar="TEXT")
@click.option(
    "--sort",
    type=click.Choice(("score", "year", "-year")),
    default="score",
    help="The best, the oldest or the newest first.  [default: score]",
)
@click.option("--exact", is_flag=True, help="Find no other forms of the words, and correct none.")
@click.option(
    "--language",
    metavar="LANGUAGE",
    help="Take word forms from this language, such as de.  [default: each record's own]",
)
@click.option(
    "--facets", is_flag=True, help="Count all hits by year, author, source, subject and profile."
)
@click.option("--kwic", is_flag=True, help="Print a concordance: each occurrence in its context.")
@passage_options
@click.option("--explain", is_flag=True, help="Print the SQL, and each word's share of the scores.")
@result_options
def find(
    text: tuple[str, ...],
    sort: Literal["score", "year", "-year"],
    exact: bool,
    language: str | None,
    facets: bool,
    kwic: bool,
    passages: bool,
    max_chars: int,
    references: bool,
    explain: bool,
    store: str | None,
    as_of: str | None,
    format_: str | None,
    output: str | None,
    limit: int | None,
) -> None:
    """Find records by words or a whole question, the most relevant first.

    \b
      xmlseek find glacier lake floods
      xmlseek find 'author:Quispe "sea ice" year:2020..' --facets
      xmlseek find '(krill OR plankton) AND winter -review' -n 0 -o hits.csv

    \b
      "a phrase"  +required  -excluded  prefix*  misspelt~  AND  OR  NOT  ( )
      title:  author:  subject:  source:  abstract:  body:  cited:  author="whole value"
      year:2012  year:2010..2013  doi:  id:  language:  profile:  collection:  host:
      *  is every record
    """
    from .hit_text import HitText
    from .passage_text import passage_text

    if facets + kwic + passages + explain > 1:
        raise click.UsageError("choose one of --facets, --kwic, --passages and --explain.")
    default = _DEFAULT_LINES if kwic else _DEFAULT_HITS
    out = Output("text" if explain else format_, output, limit, default_limit=default, ranked=True)
    is_text = out.format == "text" and not any(out.form)
    with open_index(store, as_of) as index:
        wanted = out.wanted if kwic or passages or not (is_text or facets) else out.limit
        hits = index.find(
            " ".join(text).strip(), sort=sort, exact=exact, language=language, limit=wanted
        )
        shown = HitText(hits, out.colour)
        if explain:
            out.text(shown.explanation())
        elif kwic:
            out.records(hits.concordance(), display=shown.concordance)
        elif passages:
            display = partial(passage_text, words=hits.words, colour=out.colour)
            out.records(hits.passages(max_chars, references), display=display)
        elif is_text:
            out.text(shown.listing(hits.facets(_FACETS) if facets else {}))
            if not hits.total:
                note("No results.")
            elif limit is None and out.limit and hits.total > out.limit:
                note(f"These are the first {out.limit}. --limit 0 gives all.")
        elif facets:
            _write_facets(hits, out)
        else:
            out.records(hits)
        for hint in hits.hints:
            note(f"Hint: {hint}")


def _write_facets(hits: Hits, out: Output) -> None:
    """JSON has the hits too, as the service gives them. A table has a row for each value."""
    counts = hits.facets(_FACETS)
    if out.format == "json":
        whole = {"items": list(hits), "total": hits.total, "facets": counts}
        out.bytes([json.dumps(whole, ensure_ascii=False).encode(), b"\n"])
        return
    import pyarrow as pa

    rows = [
        {"field": f, "value": str(v["value"]), "count": v["count"]}
        for f in counts
        for v in counts[f]
    ]
    schema = pa.schema({"field": pa.string(), "value": pa.string(), "count": pa.int64()})
    out.limit = None
    out.batches(pa.Table.from_pylist(rows, schema).to_reader())
