"""What the crawl of files needs from a local disk or a bucket."""

from __future__ import annotations

from collections.abc import Iterator
from typing import IO, NamedTuple, Protocol

from .intake import Intake


class File(NamedTuple):
    url: str
    path: str
    root: str = ""
    """The folder below which its DTDs may lie."""
    named: bool = False
    """It is a source itself."""
    listed: tuple[int, str | None] = (0, None)
    """What `stat` gives, where the listing has already told it."""


class Volume(Protocol):
    """Trouble with one file is an OSError."""

    def files(self, source: str, intake: Intake) -> Iterator[File]:
        """The source, or the files below it. A folder that cannot be listed is a failure."""

    def top(self, source: str) -> str:
        """The source, or the folder in which it looks if it is a pattern."""

    def stat(self, file: File) -> tuple[int, str | None]:
        """The size, and a stamp that changes when the file does, if there is one."""

    def open(self, file: File) -> IO[bytes]: ...

    def find_dtd(self, url: str, document: File) -> File | None:
        """The file for a DTD, entity or include that `document` names, if it may use one."""

    def is_deleted(self, url: str) -> bool:
        """Whether it is certain that there is no such file."""
