"""What one query may cost."""

from dataclasses import dataclass

MAX_LENGTH = 100_000
"""Characters in a query."""

MAX_NESTING = 64
"""Brackets, constructors and clauses inside one another."""

MAX_STEPS = 2_000
"""Named steps in the search query, once variables and functions are written out."""

MAX_PATTERN = 100_000
"""Characters in a regular expression, once its counted repetitions are written out."""


@dataclass(frozen=True)
class Limits:
    """`seconds` is for one query; `memory_mb` is shared by the queries on an index.

    Sorts and joins that need more memory spill to the temporary folder.
    """

    seconds: float | None = 600.0
    memory_mb: int = 2048
