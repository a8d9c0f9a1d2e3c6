"""Which values the `tags` table repeats, and what the path summary says of them."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
import pyarrow as pa

from ..arrays import Bytes, Ints, Mask, Strings, blocks, count_before, cut

LONGEST_ATTRIBUTE = 256
"""Bytes. Also for comments and instructions."""
LONGEST_LEAF = 96
"""For an element without element children."""
LONGEST_BRANCH = 48
LONGEST_TEXT = 24

_SPACE = 32


@dataclass(frozen=True)
class Values:
    """The values of some nodes. Those that are stored lie in `data`, from `begin` to `end`."""

    data: Bytes
    begin: Ints
    end: Ints
    is_stored: Mask
    solid: Ints
    """Bytes that are not white space."""
    padded: Mask

    def stored(self, order: Ints) -> pa.Array:
        """The `value` column of the nodes in this order."""
        return cut(self.data, self.begin[order], self.end[order], self.is_stored[order])


@dataclass(frozen=True)
class Measured:
    """Strings with running totals, from which any stretch of them is described at once.

    `totals` has a column for each boundary between strings, and three rows: the bytes before it,
    those that are not white space, and the white space that `normalize-space` would alter even in
    the middle of a value. `data` ends at the last boundary, and may begin before the first.
    """

    data: Bytes
    totals: Ints

    @classmethod
    def of(cls, strings: Strings, previous: Measured | None = None) -> Measured:
        """Measures `strings`, counting on from `previous`, whose end stays within reach."""
        data, offsets = strings.data, strings.offsets
        if previous:
            tail = previous.data[-LONGEST_LEAF:]
            data, offsets = np.concatenate([tail, data]), offsets + len(tail)
        totals = np.zeros((3, len(offsets)), np.int64)
        totals[0] = offsets
        for block in blocks(len(data)):
            solid, untidy = data[block] > _SPACE, data[block] < _SPACE
            untidy[1:] |= ~(solid[1:] | solid[:-1])
            if block.start:
                untidy[0] |= not solid[0] and data[block.start - 1] <= _SPACE
            places = np.clip(offsets - block.start, 0, len(solid))
            totals[1] += count_before(solid, places)
            totals[2] += count_before(untidy, places)
        if previous:
            totals += previous.totals[:, -1:] - totals[:, :1]
        return cls(data, totals)

    @property
    def strings(self) -> Strings:
        """Those that were measured last."""
        offsets = self.totals[0] - self.totals[0, 0]
        return Strings(self.data[len(self.data) - offsets[-1] :], offsets)

    def each(self, longest: int) -> Values:
        return self.between(self.totals[:, :-1], self.totals[:, 1:], longest)

    def region(self, first: Ints, last: Ints) -> tuple[Ints, Ints]:
        """Where in `data` the stretches between two sets of columns of totals lie."""
        origin = self.totals[0, -1] - len(self.data)
        return first[0] - origin, last[0] - origin

    def between(self, first: Ints, last: Ints, longest: int | Ints) -> Values:
        """The stretches between two sets of columns of totals."""
        length, solid, untidy = last - first
        is_stored = length <= longest
        begin, end = self.region(first, last)
        np.maximum(begin, 0, out=begin)  # what begins out of reach is too long to be stored
        padded = is_stored & (length > 0)
        if len(self.data):
            edges = np.minimum(self.data.take(begin, mode="clip"), self.data[end - 1])
            padded &= (untidy > 0) | (edges <= _SPACE)
        return Values(self.data, begin, end, is_stored, solid, padded)
