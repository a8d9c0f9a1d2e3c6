"""What the indexer is given, and what it says of documents that are not sound."""

from __future__ import annotations

from collections.abc import Callable
from contextlib import AbstractContextManager
from dataclasses import dataclass
from datetime import datetime
from typing import Literal, Protocol

Resolver = Callable[[str], bytes | None]


class Readable(Protocol):
    def read(self, size: int, /) -> bytes: ...


@dataclass(frozen=True)
class Source:
    """One version of a document."""

    url: str
    fetched_at: datetime
    digest: str
    size: int
    open: Callable[[], AbstractContextManager[Readable]]
    """Gives the inflated bytes from the start. A large document is opened several times."""
    collection: str | None = None
    charset: str | None = None
    """The one that the server named, if it did."""
    resolve: Resolver | None = None
    """Gives the DTD, entity or included file at a URL, or None. Nothing else is ever opened."""
    xinclude: bool = False
    """Whether its XInclude elements are to be replaced by what they name."""


@dataclass(frozen=True)
class Problem:
    url: str
    outcome: Literal["repaired", "rejected"]
    reason: str
    source: int
    """The index of the source among those given."""
