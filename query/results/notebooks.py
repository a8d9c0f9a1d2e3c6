"""Results in a notebook: a small table to look at, and the ways into data frames."""

from __future__ import annotations

from collections.abc import Iterator
from html import escape
from importlib import import_module
from itertools import islice
from typing import TYPE_CHECKING, Any

from ...store.errors import XmlseekError
from .columns import Schema
from .rows import Result, as_row, blank_row, cell_text, dotted

if TYPE_CHECKING:
    import pyarrow as pa

_SHOWN_ROWS = 10
_WIDEST_CELL, _WIDEST_HTML_CELL = 40, 200
_UNSHOWN = ("fetched_at", "version", "name", "xml")
"""The columns of stored nodes that would crowd out their text."""


class Tabular:
    """What `Results` can do as a table."""

    _schema: Schema

    def __iter__(self) -> Iterator[Result]:
        raise NotImplementedError

    def _first(self, count: int) -> list[Result]:
        return list(islice(self, count))

    def _reader(self) -> pa.RecordBatchReader:
        from .tables import ResultTable

        return ResultTable(self, self._schema).reader()

    def to_arrow(self) -> pa.Table:
        """All results as a table, with the columns of the `parquet` format."""
        return self._reader().read_all()

    def to_pandas(self) -> Any:
        """All results as a `pandas.DataFrame`. Integers stay integers where some are missing."""
        import pyarrow as pa

        pandas = _optional("pandas")
        nullable = {pa.int64(): pandas.Int64Dtype(), pa.bool_(): pandas.BooleanDtype()}
        return self.to_arrow().to_pandas(types_mapper=nullable.get)

    def to_polars(self) -> Any:
        """All results as a `polars.DataFrame`."""
        return _optional("polars").from_arrow(self.to_arrow())

    def __arrow_c_stream__(self, requested_schema: object = None) -> object:
        return self._reader().__arrow_c_stream__(requested_schema)

    def __repr__(self) -> str:
        try:
            header, rows, footer = self._preview(_WIDEST_CELL)
        except XmlseekError as error:
            return f"<Results that cannot be read: {error}>"
        widths = [max(map(len, cells)) for cells in zip(header, *rows, strict=True)]
        lines = (
            "  ".join(map(str.ljust, cells, widths)).rstrip()
            for cells in (header, ["─" * width for width in widths], *rows)
        )
        return "\n".join([*lines, footer])

    def _repr_html_(self) -> str | None:
        try:
            header, rows, footer = self._preview(_WIDEST_HTML_CELL)
        except XmlseekError:
            return None  # The notebook then shows the `repr`, which has the reason.

        def line(tag: str, cells: list[str]) -> str:
            return f"<tr>{''.join(f'<{tag}>{escape(cell)}</{tag}>' for cell in cells)}</tr>"

        head, body = line("th", header), "".join(line("td", row) for row in rows)
        return f"<table><thead>{head}</thead><tbody>{body}</tbody></table><p>{footer}</p>"

    def _preview(self, width: int) -> tuple[list[str], list[list[str]], str]:
        """The header, the first rows, and a line that says whether there are more."""
        schema, results = self._schema, self._first(_SHOWN_ROWS + 1)
        rows = [dotted(as_row(result, schema), schema) for result in results[:_SHOWN_ROWS]]
        names = list(dict.fromkeys(name for row in rows or [blank_row(schema)] for name in row))
        if any(result["type"] in ("node", "answer", "record") for result in results):
            names = [name for name in names if name not in _UNSHOWN]
        cells = [[_shortened(name, row.get(name), width) for name in names] for row in rows]
        count = f"{len(rows)} result{'' if len(rows) == 1 else 's'}"
        footer = f"The first {count}. There are more." if results[_SHOWN_ROWS:] else count
        return [_shortened("", name, width) for name in names], cells, footer


def _shortened(name: str, cell: Any, width: int) -> str:
    """One printable line. Of a URL the end says most."""
    text = " ".join(cell_text(cell, "; ").split(maxsplit=width)[:width])
    if len(text) > width:
        text = "…" + text[1 - width :] if name == "url" else text[: width - 1] + "…"
    return "".join(c if c.isprintable() else "\ufffd" for c in text)


def _optional(package: str) -> Any:
    try:
        return import_module(package)
    except ImportError:
        raise ImportError(f"{package} is not installed. Run `pip install {package}`.") from None
