"""Where results go: the choice of format, the default limit, and the output file."""

from __future__ import annotations

import os
import sys
from collections.abc import Callable, Iterable, Iterator, Mapping
from itertools import islice
from typing import TYPE_CHECKING, Any

from ..store.errors import UsageError
from .files import compressed, endings, format_of, opened
from .options import table_form
from .terminal import counted, note, printable

if TYPE_CHECKING:
    import pyarrow as pa

    from ..query.results.columns import Schema

TEXT_LIMIT = 20
_LONGEST_SHOWN = 300


class Output:
    """The values of `--format`, `--output` and `--limit`, checked before any work is done.

    `default_limit` applies to the text format on standard output, and to all output if the results
    are `ranked`. With `--write-schema` and no word on the results, `only_schema` is written.
    """

    def __init__(
        self,
        format_: str | None,
        output: str | None,
        limit: int | None,
        *,
        default_limit: int = TEXT_LIMIT,
        ranked: bool = False,
        default_format: str = "text",
    ) -> None:
        self.path = None if output == "-" else output
        self.form = table_form()
        self.only_schema = bool(self.form.write_schema) and not (format_ or output)
        if any(self.form) and default_format == "text":
            default_format = "jsonl"
        self.format = format_ or format_of(self.path) or default_format
        self.on_terminal = self.path is None and sys.stdout.isatty()
        self.colour = self.on_terminal and not os.environ.get("NO_COLOR")
        if self.format == "parquet" and self.on_terminal and not self.only_schema:
            raise UsageError("Parquet is binary. Name a file for it with --output.")
        self._lifted = limit == 0 or self.path is not None
        is_display = self.format == "text" and self.path is None
        self._by_default = limit is None and (ranked or is_display)
        self.limit = default_limit if self._by_default else limit or None

    @property
    def wanted(self) -> int | None:
        """How many results to ask for: one more than a default limit tells whether it cuts."""
        return self.limit and self.limit + self._by_default

    def records(
        self,
        records: Iterable[Mapping[str, Any]],
        words: Iterable[Any] = (),
        like: Iterable[Mapping[str, Any]] | None = None,
        display: Callable[[Iterable[Mapping[str, Any]]], Iterable[str]] | None = None,
    ) -> int:
        """Write results, marking the phrases `words` in text. Returns how many were written.

        `like` are the `Results` that the records come from, if they are not that themselves.
        `display` makes the text format, for results that have one of their own.
        """
        written, rest = 0, iter(records)

        def shown() -> Iterator[Mapping[str, Any]]:
            nonlocal written
            for record in islice(rest, self.limit):
                written += 1
                yield record

        from ..query.results.formats import encode
        from ..query.results.rows import schema_of

        declared = schema_of(like or records)
        if any(self.form):
            self._write_table(shown(), declared)
        elif self.format == "text" and display:
            self.text(display(shown()))
        elif self.format == "text":
            self._display(shown(), words)
        else:
            self.bytes(encode(shown(), self.format, declared))
        if self._by_default and next(rest, None) is not None:
            note(f"These are the first {counted(written, 'result')}. --limit 0 gives all.")
        elif self.format == "text" and not written:
            note("No results.")
        return written

    def batches(self, reader: pa.RecordBatchReader) -> int:
        """Write the rows of a table. Returns how many were written."""
        import pyarrow as pa

        written, cut = 0, False

        def shown() -> Iterator[pa.RecordBatch]:
            nonlocal written, cut
            for batch in reader:
                part = batch.slice(0, self.limit and self.limit - written)
                written += len(part)
                yield part
                if cut := len(part) < len(batch):
                    return

        self._write_batches(pa.RecordBatchReader.from_batches(reader.schema, shown()))
        if cut and self._by_default:
            note(f"These are the first {counted(written, 'row')}. --limit 0 gives all.")
        return written

    def _write_table(self, results: Iterable[Mapping[str, Any]], declared: Schema) -> None:
        from ..query.results.schema_files import read_schema, write_schema
        from ..query.results.tables import ResultTable

        given = read_schema(self.form.schema) if self.form.schema else None
        table = ResultTable(results, declared, given)
        if self.form.write_schema:
            write_schema(table.schema, self.form.write_schema)
        if not self.only_schema:
            self._write_batches(table.reader())

    def _write_batches(self, reader: pa.RecordBatchReader) -> None:
        from ..query.results.batch_formats import as_structs, encode_batches, flattened
        from ..query.results.formats import encode

        if self.format == "text":
            self._display(as_structs(reader, None if self._lifted else _LONGEST_SHOWN))
        elif self.format == "xml":
            self.bytes(encode(as_structs(reader), "xml"))
        else:
            self.bytes(encode_batches(flattened(reader) if self.form.flat else reader, self.format))

    def _display(self, results: Iterable[Mapping[str, Any]], words: Iterable[Any] = ()) -> None:
        from .text import TextFormat

        text = TextFormat(list(words), self.colour, whole=self._lifted)
        self.text(text.blocks(map(dict, results)))
        if text.shortened:
            note("Long fragments are shortened. --limit 0 shows them whole.")

    def text(self, pieces: Iterable[str]) -> None:
        """Write text that is already safe to show."""
        encoding = sys.stdout.encoding if self.on_terminal else "utf-8"
        self._write(piece.encode(encoding, "backslashreplace") for piece in pieces)

    def bytes(self, pieces: Iterable[bytes]) -> None:
        """Write exact bytes, except to a terminal, where control characters are escaped."""
        if self.on_terminal:
            texts = (piece.decode(errors="replace").replace("\r\n", "\n") for piece in pieces)
            self.text(map(printable, texts))
        else:
            self._write(pieces)

    def _write(self, pieces: Iterable[Any]) -> None:
        with opened(self.path) as file:
            for piece in compressed(pieces, endings(self.path)[1]):
                file.write(piece)
                if self.on_terminal:
                    file.flush()
            file.flush()
