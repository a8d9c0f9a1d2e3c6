"""Sums, products and joins on arrays of integers.

Counts are int64 while they are sure to fit, and Python's own integers beyond that.
"""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from ..engine import meter

Ints = NDArray[Any]
Flags = NDArray[np.bool_]

_ROOM = 1 << 62
_ROW_BYTES = 100


def allow_rows(rows: int) -> None:
    """Raises LimitError if so many rows would not fit in the memory limit."""
    meter.allow(rows * _ROW_BYTES, f"an aggregate of {rows:,} rows or more", "Narrow the query")


def _largest(counts: Ints) -> int:
    return max(int(counts.max()), -int(counts.min())) if len(counts) else 0


def _fit_for(bound: int, counts: Ints) -> Ints:
    """The counts as int64 if a result of up to `bound` fits in that, else as Python's integers."""
    return counts.astype(np.int64 if bound < _ROOM else object, copy=False)


def times(a: Ints, b: Ints) -> Ints:
    bound = max(_largest(a), 1) * max(_largest(b), 1)
    product: Ints = _fit_for(bound, a) * _fit_for(bound, b)
    return product


def plus(a: Ints, b: Ints) -> Ints:
    bound = _largest(a) + _largest(b)
    total: Ints = _fit_for(bound, a) + _fit_for(bound, b)
    return total


def wrapped(counts: Ints) -> Ints:
    """The counts modulo 2 ** 64, as int64, in which sums and products wrap around likewise."""
    if counts.dtype != object:
        return counts
    return (counts & (1 << 64) - 1).astype(np.uint64).view(np.int64)


def filled(length: int, value: int = 1) -> Ints:
    return np.full(length, value, np.int64)


class Ranges(NamedTuple):
    """For each row `i` of one table, the rows `order[low[i]:high[i]]` of another.

    Without an `order`, they are the rows from `low[i]` up to `high[i]`.
    """

    low: Ints
    high: Ints
    order: Ints | None = None

    @classmethod
    def equal(cls, wanted: Ints, ascending: Ints) -> Ranges:
        """Where each wanted value stands in a sorted array: [7] in [4, 7, 7] gives 1 to 3."""
        return cls(ascending.searchsorted(wanted), ascending.searchsorted(wanted, "right"))

    @property
    def lengths(self) -> Ints:
        lengths: Ints = self.high - self.low
        return lengths

    def part(self, rows: slice) -> Ranges:
        return Ranges(self.low[rows], self.high[rows], self.order)

    def sums(self, counts: Ints) -> Ints:
        """For each row, the sum of the `counts` in its range."""
        counts = _fit_for(_largest(counts) * len(counts), counts)
        running = np.zeros(len(counts) + 1, counts.dtype)
        np.cumsum(counts if self.order is None else counts[self.order], out=running[1:])
        sums: Ints = running[self.high] - running[self.low]
        return sums

    def pairs(self) -> tuple[Ints, Ints]:
        """Pairs each row with each member of its range.

        `low` [0, 5] and `high` [2, 6] give the rows [0, 0, 1] and the members [0, 1, 5].
        """
        lengths = self.lengths
        rows = np.repeat(np.arange(len(lengths)), lengths)
        places = np.arange(len(rows)) + (self.high - np.cumsum(lengths))[rows]
        return rows, places if self.order is None else self.order[places]


class Pairs(NamedTuple):
    """A set of pairs of indexes, sorted."""

    left: Ints
    right: Ints

    @classmethod
    def of(cls, left: Ints, right: Ints) -> Pairs:
        packed = np.sort(left.astype(np.int64) << 32 | right)
        packed = packed[np.diff(packed, prepend=-1) != 0]
        return cls(packed >> 32, packed & 0xFFFFFFFF)

    def flipped(self) -> Pairs:
        return Pairs.of(self.right, self.left)

    def then(self, other: Pairs) -> Pairs:
        """The join of two sets of pairs: (a, c) for each (a, b) here and (b, c) in `other`."""
        ranges = Ranges.equal(self.right, other.left)
        allow_rows(int(ranges.lengths.sum()))
        ours, theirs = ranges.pairs()
        return Pairs.of(self.left[ours], other.right[theirs])


def flagged(length: int, indexes: Ints) -> Flags:
    """A mask that is true at the indexes: length 3 and [1] give [False, True, False]."""
    flags = np.zeros(length, bool)
    flags[indexes] = True
    return flags
