"""The first results as a small table, for a terminal or a notebook."""

from __future__ import annotations

from collections.abc import Sequence
from html import escape
from typing import Any

from ..model.results import Result
from .columns import Schema
from .rows import as_row, blank_row, cell_text, dotted

SHOWN_ROWS = 10
_WIDEST_CELL, _WIDEST_HTML_CELL = 40, 200
_UNSHOWN = ("fetched_at", "version", "name", "xml")
"""The columns of stored nodes that would crowd out their text."""


class Preview:
    """One result more than `shown` tells that there are more."""

    def __init__(self, results: Sequence[Result], schema: Schema, shown: int = SHOWN_ROWS) -> None:
        self._rows = [dotted(as_row(result, schema), schema) for result in results[:shown]]
        names = dict.fromkeys(name for row in self._rows or [blank_row(schema)] for name in row)
        has_nodes = any("url" in result.get("root", result) for result in results)
        self._names = [name for name in names if not (has_nodes and name in _UNSHOWN)]
        count = f"{len(self._rows)} result{'' if len(self._rows) == 1 else 's'}"
        self._footer = f"The first {count}. There are more." if results[shown:] else count

    def text(self) -> str:
        header, *rows = self._cells(_WIDEST_CELL)
        widths = [max(map(len, cells)) for cells in zip(header, *rows, strict=True)]
        lines = (header, ["─" * width for width in widths], *rows)
        padded = ("  ".join(map(str.ljust, cells, widths)).rstrip() for cells in lines)
        return "\n".join([*padded, self._footer])

    def html(self) -> str:
        def line(tag: str, cells: list[str]) -> str:
            return f"<tr>{''.join(f'<{tag}>{escape(cell)}</{tag}>' for cell in cells)}</tr>"

        header, *rows = self._cells(_WIDEST_HTML_CELL)
        head, body = line("th", header), "".join(line("td", row) for row in rows)
        return f"<table><thead>{head}</thead><tbody>{body}</tbody></table><p>{self._footer}</p>"

    def _cells(self, width: int) -> list[list[str]]:
        rows = ([_shortened(n, row.get(n), width) for n in self._names] for row in self._rows)
        return [[_shortened("", name, width) for name in self._names], *rows]


def _shortened(name: str, cell: Any, width: int) -> str:
    """One printable line. Of a URL the end says most."""
    text = " ".join(cell_text(cell, "; ").split(maxsplit=width)[:width])
    if len(text) > width:
        text = "…" + text[1 - width :] if name == "url" else text[: width - 1] + "…"
    return "".join(c if c.isprintable() else "\ufffd" for c in text)
