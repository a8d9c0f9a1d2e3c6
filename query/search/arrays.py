"""Grouping and joining on arrays of integers."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ...indexer.arrays import ranges, run_starts
from ..engine import meter

Ints = NDArray[Any]

_ROW_BYTES = 80


def repeated(values: Ints, starts: Ints, rows: int) -> Ints:
    """From a value for each run to one for each row."""
    return np.repeat(values, np.diff(starts, append=rows))


def distinct(keys: Ints) -> Ints:
    ordered = np.sort(keys)
    return ordered[run_starts(ordered)]


def matching_rows(
    keys: Ints, rows_of: Callable[[int], Iterable[Sequence[int]]], columns: int
) -> list[Ints]:
    """Join small keys to the rows of a function. Gives the keys' indexes, then the columns."""
    present = np.flatnonzero(sizes := np.bincount(keys))
    found = [list(rows_of(key)) for key in meter.checked(present.tolist())]
    table = np.array([row for rows in found for row in rows], np.int64).reshape(-1, columns)
    sizes[present] = [len(rows) for rows in found]
    counts, firsts = sizes[keys], (np.cumsum(sizes) - sizes)[keys]
    meter.allow(int(counts.sum()) * _ROW_BYTES, "the search", "Use fewer or rarer terms")
    indexes = np.repeat(np.arange(len(keys)), counts)
    places = ranges(firsts, firsts + counts)
    return [indexes, *(column[places] for column in table.T)]
