"""The `text` format of `find`: hits, facets, the concordance and the explanation."""

from __future__ import annotations

import shutil
import sys
import textwrap
from collections.abc import Iterable, Iterator, Mapping
from functools import partial
from typing import Any

from rich.cells import cell_len

from ..query import FacetValue, Hit, Hits
from ..query.results import highlights, snippets
from ..query.results.facets import periods
from ..query.results.highlights import Marked
from .terminal import counted, printable, styled
from .text import TextFormat

_AUTHORS_SHOWN, _YEARS_SHOWN, _BAR = 4, 25, 30
_SIDE, _TITLE_IN_LINE = 45, 40


class HitText:
    def __init__(self, hits: Hits, colour: bool) -> None:
        self._hits, self._colour = hits, colour
        self._marked, self._style = TextFormat(colour=colour).marked, partial(styled, colour)
        self._width = min(shutil.get_terminal_size().columns, 120) if sys.stdout.isatty() else None

    def listing(self, facets: Mapping[str, list[FacetValue]]) -> Iterator[str]:
        hits = self._hits
        if not hits.total:
            return
        total, complete = counted(hits.total, "record"), hits.total_with_all_words
        if complete < hits.total:
            total += (
                f", {complete:,} with all the words" if complete else ", none with all the words"
            )
        sought = ", ".join(f"{word} for {typed}" for typed, word in hits.corrections.items())
        yield self._style(total + (f" (searched {sought})" if sought else ""), dim=True) + "\n"
        for rank, hit in enumerate(hits, 1):
            yield f"\n{self._hit(rank, hit)}\n"
        for name, values in facets.items():
            if values and (name != "profile" or values[1:]):
                yield f"\n{self._style(name.capitalize(), bold=True)}\n"
                yield from (
                    _histogram(periods(values, _YEARS_SHOWN)) if name == "year" else _counts(values)
                )

    def _hit(self, rank: int, hit: Hit) -> str:
        number, title = f"{rank}. ", hit["title"]
        snippet = Marked(hit["snippet"], [(start, end) for start, end in hit["marks"]])
        about = " · ".join(
            str(p) for p in (_byline(hit["authors"]), hit["year"], hit["source"]) if p
        )
        for value in (title, *hit["authors"], hit["source"]):  # These stand above it already.
            is_shown = value and (value == title or value in about)
            if is_shown and f"{snippet.text} · ".startswith(f"{value} · "):
                snippet = Marked.of(snippet.pieces(len(f"{value} · ")))
        heading = Marked(title, highlights.find(title, self._hits.words)) if title else None
        place = f"{hit['url']}  {hit['path']}  {hit['begin']}-{hit['end']}"
        lines = [
            *(
                self._bold(line)
                for line in self._wrapped(heading or Marked(_untitled(hit)), number)
            ),
            self._style(about, fg="green"),
            *map(self._marked, self._wrapped(snippet, number)),
            self._style(place, dim=True),
        ]
        return number + f"\n{' ' * len(number)}".join(filter(None, lines))

    def _wrapped(self, text: Marked, indent: str) -> Iterator[Marked]:
        """On a terminal, in lines that fit."""
        room, at = max((self._width or sys.maxsize) - len(indent), 20), 0
        for line in textwrap.wrap(
            text.text, room, break_on_hyphens=False, replace_whitespace=False
        ):
            at = text.text.index(line, at)
            yield Marked.of(text.pieces(at, at := at + len(line)))

    def _bold(self, text: Marked) -> str:
        pieces = text.pieces()
        return "".join(
            self._marked(Marked.of([(piece, True)]))
            if on and self._colour
            else self._style(piece, bold=True)
            for piece, on in pieces
        )

    def concordance(self, lines: Iterable[Mapping[str, Any]]) -> Iterator[str]:
        side = min(_SIDE, max((self._width or 200) // 3, 15))
        for line in lines:
            left, right = (
                _fitted(printable(line["left"])[::-1], side)[::-1],
                printable(line["right"]),
            )
            match = self._marked(Marked.of([(line["match"], True)]))
            right = _fitted(right, side + 10 - cell_len(line["match"]))
            room = min(_TITLE_IN_LINE, max((self._width or 200) - 2 * side - 14, 10))
            title = snippets.shortened(line["title"] or line["url"].rpartition("/")[2], room)
            yield f"{left}{match}{right}  {self._style(title, dim=True)}\n"

    def explanation(self) -> Iterator[str]:
        """A script for DuckDB, with the scores as comments."""
        yield printable(self._hits.sql) + "\n\n-- NumPy scores these rows by BM25F:\n"
        for rank, (hit, shares) in enumerate(zip(self._hits, self._hits.shares(), strict=True), 1):
            title = printable(hit["title"] or _untitled(hit))
            yield f"--\n-- {rank}. {hit['score']:.2f}  {title}\n"
            for name, share in sorted(shares.items(), key=lambda item: -item[1]):
                part = share / sum(shares.values())
                yield f"--   {share:7.2f} {part:4.0%}  {printable(' '.join(name.split()))}\n"


def _untitled(hit: Hit) -> str:
    return f"[{' '.join(filter(None, [hit['name'] or 'document', hit['identifier']]))}]"


def _byline(authors: list[str]) -> str:
    shown = authors if len(authors) <= _AUTHORS_SHOWN + 1 else authors[:_AUTHORS_SHOWN]
    names = ("; " if any("," in name for name in shown) else ", ").join(shown)
    return names if shown is authors else f"{names} and {len(authors) - len(shown):,} more"


def _fitted(text: str, width: int) -> str:
    """Cut or padded to so many columns of a terminal."""
    while text and cell_len(text) > width:
        text = text[:-1]
    return text + " " * (width - cell_len(text))


def _counts(values: list[FacetValue]) -> Iterator[str]:
    for each in values:
        yield f"{each['count']:>9,}  {printable(snippets.shortened(str(each['value']), 90))}\n"


def _histogram(years: list[FacetValue]) -> Iterator[str]:
    most = max(each["count"] for each in years)
    for each in years:
        bar = "▇" * max(1, round(_BAR * each["count"] / most))
        yield f"{each['count']:>9,}  {each['value']}  {bar}\n"
