"""Where results go: the choice of format, the default limit, and the output file."""

from __future__ import annotations

import os
import sys
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress
from itertools import islice
from typing import Any, BinaryIO

from ..store.errors import UsageError
from .options import FORMATS
from .terminal import counted, note, printable

TEXT_LIMIT = 20


class Output:
    """The values of `--format`, `--output` and `--limit`, checked before any work is done.

    `default_limit` applies to the text format, and to every format if the results are `ranked`.
    """

    def __init__(
        self,
        format_: str | None,
        output: str | None,
        limit: int | None,
        *,
        default_limit: int = TEXT_LIMIT,
        ranked: bool = False,
    ) -> None:
        self.path = None if output == "-" else output
        ending = os.path.splitext(self.path or "")[1][1:].lower()
        self.format = format_ or (ending if ending in FORMATS else "text")
        self.on_terminal = self.path is None and sys.stdout.isatty()
        self.colour = self.on_terminal and not os.environ.get("NO_COLOR")
        if self.format == "parquet" and self.on_terminal:
            raise UsageError("Parquet is binary. Name a file for it with --output.")
        self._lifted = limit == 0
        self._by_default = limit is None and (ranked or self.format == "text")
        self.limit = default_limit if self._by_default else limit or None

    @property
    def wanted(self) -> int | None:
        """How many results to ask for: one more than a default limit tells whether it cuts."""
        return self.limit and self.limit + self._by_default

    def records(
        self,
        records: Iterable[dict[str, Any]],
        words: Iterable[Any] = (),
        like: Iterable[dict[str, Any]] | None = None,
    ) -> int:
        """Write results, marking the phrases `words` in text. Returns how many were written.

        `like` are the `Results` that the records come from, if they are not that themselves.
        """
        written, rest = 0, iter(records)

        def shown() -> Iterator[dict[str, Any]]:
            nonlocal written
            for record in islice(rest, self.limit):
                written += 1
                yield record

        if self.format == "text":
            from .text import TextFormat

            text = TextFormat(list(words), self.colour, whole=self._lifted)
            self.text(text.blocks(shown()))
            if text.shortened:
                note("Long fragments are shortened. --limit 0 shows them whole.")
            elif not written:
                note("No results.")
        else:
            from ..query.results.formats import encode
            from ..query.results.rows import specimen_of

            self.bytes(encode(shown(), self.format, specimen_of(like or records)))
        if self._by_default and next(rest, None) is not None:
            note(f"These are the first {counted(written, 'result')}. --limit 0 gives all.")
        return written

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
        with _opened(self.path) as file:
            for piece in pieces:
                file.write(piece)
                if self.on_terminal:
                    file.flush()
            file.flush()


@contextmanager
def _opened(path: str | None) -> Iterator[BinaryIO]:
    """A file that takes the place of the old one only when it is complete."""
    if path is None:
        sys.stdout.flush()
        yield sys.stdout.buffer
        return
    if os.path.islink(path) or (os.path.exists(path) and not os.path.isfile(path)):
        with open(path, "wb") as file:
            yield file
        return
    partial = f"{path}.{os.getpid()}.part"
    try:
        with open(partial, "wb") as file:
            if os.path.exists(path):
                os.chmod(partial, os.stat(path).st_mode)
            yield file
        os.replace(partial, path)
    except OSError as error:
        if error.filename == partial:
            error.filename = path
        raise
    finally:
        with suppress(OSError):
            os.unlink(partial)
