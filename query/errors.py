"""What can be wrong with a query."""

from __future__ import annotations

from ..store.errors import UsageError, XmlseekError


class QueryError(UsageError):
    """A query that is malformed, unsupported, or wrong for the data.

    `line` and `column` count from 1 and are None for a fault found while the query runs.
    `code` is the W3C's name for the fault, where it has one.
    """

    def __init__(self, message: str, *, code: str | None = None) -> None:
        super().__init__(message)
        self.message = message
        self.code = code
        self.line: int | None = None
        self.column: int | None = None
        self._excerpt = ""

    def at(self, text: str, offset: int) -> QueryError:
        """Point at a character of the query, unless a closer place is known already."""
        if self.line is None:
            start = text.rfind("\n", 0, offset) + 1
            self.line = text.count("\n", 0, offset) + 1
            self.column = offset - start + 1
            start = max(start, offset - 70)
            shown = text[start : offset + 30].split("\n")[0]
            shown = "".join(c if c.isprintable() else " " for c in shown)
            self._excerpt = f"\n  {shown}\n  {' ' * (offset - start)}^"
        return self

    def __str__(self) -> str:
        place = f"line {self.line}, column {self.column}: " if self.line else ""
        code = f" [{self.code}]" if self.code else ""
        return f"{place}{self.message}{code}{self._excerpt}"


class LimitError(XmlseekError):
    """A query ran out of time or memory, or was cancelled."""


def unsupported(feature: str) -> QueryError:
    return QueryError(f"{feature} is not supported")
