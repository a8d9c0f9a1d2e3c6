"""The only ways in which users' text enters SQL."""

from collections.abc import Collection, Iterable

from ...store.positions import SEGMENT_SHIFT
from ..errors import QueryError

SHORT_LIST = 16
"""More numbers than these are joined as a table."""


def quote(text: str) -> str:
    """A string literal. DuckDB gives a backslash no meaning, so only the quote is special."""
    if "\0" in text:
        raise QueryError("a string cannot hold the character NUL")
    if not text.isascii():
        try:
            text.encode()
        except UnicodeEncodeError:
            raise QueryError("a string holds bytes that are not valid UTF-8") from None
    return "'" + text.replace("'", "''") + "'"


def among_texts(column: str, texts: Iterable[str]) -> str:
    quoted = [quote(text) for text in sorted(texts)]
    if len(quoted) < 2:
        return f"{column} = {quoted[0]}" if quoted else "false"
    return f"{column} IN ({', '.join(quoted)})"


def among(column: str, numbers: Collection[int], short: int = SHORT_LIST) -> str:
    listed = ", ".join(str(int(number)) for number in sorted(numbers))
    if len(numbers) < 2:
        return f"{column} = {listed}" if numbers else "false"
    if len(numbers) <= short:
        return f"{column} IN ({listed})"
    # One string is parsed and planned much faster than a thousand constants.
    return f"{column} IN (SELECT unnest('[{listed}]'::BIGINT[]))"


def in_segments(position: str, segments: Collection[int]) -> str:
    """Over a union, DuckDB 2.0 may fail to plan an expression that is IN five constants or more."""
    return among(f"{position} >> {SEGMENT_SHIFT}", segments, short=4)


def starts_with(column: str, prefix: str) -> str:
    """As a range, which statistics can prune by."""
    return f"{column} >= {quote(prefix)} AND {column} < {quote(prefix + chr(0x10FFFF))}"


def like_pattern(pattern: str) -> str:
    """The right side of LIKE for a pattern in which only `*` is special."""
    escaped = pattern.replace("\\", "\\\\").replace("%", "\\%").replace("_", "\\_")
    return quote(escaped.replace("*", "%")) + " ESCAPE '\\'"
