"""`xmlseek demo`."""

from __future__ import annotations

import os
import shlex
from typing import TYPE_CHECKING

import click

from .terminal import note

if TYPE_CHECKING:
    from ..store.location import Store

_COLLECTION = "xmlseek-demo"

TOUR = (
    (
        "Type what you would type anywhere: the right records come first, whatever their markup.",
        ["find", "why do glacier lakes flood?", "-n", "3"],
    ),
    (
        "Fields, years and exclusions work alike in every vocabulary.",
        ["find", "author:Quispe year:2020..", "--sort", "-year"],
    ),
    (
        "What did Müller write? grep finds a news item and two citations, and none of these: "
        "they are spelled M&#252;ller, MÜLLER and in Latin-1.",
        ["query", '(//author | //surname | //creator)[. contains text "Müller"]'],
    ),
    (
        "The smallest fragments that hold some words, with the record that each belongs to.",
        ["search", "glacier lake", "-n", "2"],
    ),
    (
        "What do a name and a year have to do with each other? The nearest concept says.",
        ["meet", "Quispe", "2016", "-n", "1"],
    ),
    (
        "A phrase is found across tags, line ends and hyphens.",
        ["query", '//*[. contains text "sea ice"][text() contains text "ice"]'],
    ),
    (
        "XML-OQL joins one publisher with another: books by holders of large grants.",
        [
            "query",
            'select b.title, g.holder, amount: g.@amount from b in document("*").*.book, '
            'g in document("grants.xml").*.grant where b.author = g.holder and g.@amount > 100000',
        ],
    ),
    (
        "One query for three markups: the titles that belong to Quispe, whatever the tags.",
        [
            "query",
            "for $a in mlcas //expand(author), $t in mlcas //expand(title) "
            'where $a contains text "Quispe" return string($t)',
        ],
    ),
    (
        "All answers to a tree query in one picture: who writes on what.",
        ["explore", "for $a in //article[.//year = 2024], $who in $a//surname, $what in $a//kwd"],
    ),
)


@click.command()
@click.option(
    "--store",
    metavar="PATH_OR_URL",
    help="Where to keep the sample.  [default: $XMLSEEK_STORE, else ./xmlseek-demo]",
)
@click.pass_context
def demo(context: click.Context, store: str | None) -> None:
    """See it work: crawl a sample site on loopback, index it and ask some questions.

    \b
      xmlseek demo
    """
    from ..store.location import Store
    from .main import xmlseek
    from .sample import sample_site

    # Not the usual default, where the sample would mix with the user's own documents.
    name = store or os.environ.get("XMLSEEK_STORE") or _COLLECTION

    def perform(arguments: list[str], *unseen: str) -> None:
        click.secho(f"$ xmlseek {shlex.join(arguments)}", bold=True)
        command = xmlseek.get_command(context, arguments[0])
        assert command is not None
        given = [*arguments[1:], *unseen, "--store", name]
        with command.make_context(arguments[0], given, context.parent) as inner:
            command.invoke(inner)

    _forget_earlier_run(Store.at(name))
    with sample_site() as url:
        _heading("Five publishers on a sample site, each with a markup of its own.")
        perform(["add", url], "--delay", "0", "--collection", _COLLECTION)
    for about, arguments in TOUR:
        _heading(about)
        perform(arguments)
    where = f"--store {shlex.quote(name)}"
    note(
        "\nThe site is gone again, and the index stays. Go on with\n"
        f"  xmlseek find krill {where}\n  xmlseek serve {where}\n"
        "or index your own files with\n  xmlseek add FOLDER_OR_URL"
    )


def _heading(text: str) -> None:
    click.echo()
    click.secho(click.wrap_text(text, 90, "# ", "# "), fg="cyan")


def _forget_earlier_run(store: Store) -> None:
    """The site has another port each time, so its documents would be there twice."""
    from ..pipeline import remove
    from ..query import Index
    from ..store.snapshot import snapshot_numbers

    if snapshot_numbers(store):
        with Index.open(store.url) as index:
            urls = [root["url"] for root in index.query(f'collection("{_COLLECTION}")/*')]
        if urls:
            remove(urls, store.url, purge=True)
