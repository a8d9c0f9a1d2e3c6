"""The check of the arguments that callers give to `Index` and its results."""

from __future__ import annotations

from collections.abc import Iterable
from typing import Any, NamedTuple

from ..errors import QueryError
from ..limits import MAX_LENGTH

_LARGEST = (1 << 62) - 1
"""Larger counts mean the same as this one, and the sum of two such still fits DuckDB's integers."""


class Window(NamedTuple):
    """The results that are wanted. `limit` is None for all."""

    limit: int | None
    offset: int

    @property
    def stop(self) -> int | None:
        return None if self.limit is None else self.offset + self.limit


def count(name: str, number: Any) -> int:
    """A whole number from 0."""
    if not hasattr(number, "__int__") or number % 1 != 0 or number < 0:
        raise QueryError(f"`{name}` must be a whole number, and not negative: {number!r}")
    return min(int(number), _LARGEST)


def window(limit: int | None, offset: int | None = 0) -> Window:
    """A limit of 0 lifts the limit."""
    return Window(count("limit", limit or 0) or None, count("offset", offset or 0))


def text(name: str, given: object) -> str:
    """A string no longer than a query may be."""
    if not isinstance(given, str):
        raise QueryError(f"only strings can be a {name}, not {type(given).__name__}")
    if len(given) > MAX_LENGTH:
        raise QueryError(f"the {name} is longer than the limit of {MAX_LENGTH:,} characters")
    return given


def texts(name: str, given: str | Iterable[str] | None) -> list[str]:
    """Several strings, or one alone."""
    if isinstance(given, str) or not isinstance(given, Iterable):
        given = [] if given is None else [given]
    return [text(name, each) for each in given]
