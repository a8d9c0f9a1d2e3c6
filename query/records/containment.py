"""Which of some regions holds each position, on arrays."""

from __future__ import annotations

import numpy as np

from ...indexer.arrays import Ints


def holder(begins: Ints, ends: Ints, positions: Ints) -> Ints:
    """The place of the region that holds each position, or -1. The regions are sorted and apart."""
    place = np.searchsorted(begins, positions, "right") - 1
    return np.where(positions < np.append(ends, 0)[place], place, -1)


def innermost(begins: Ints, ends: Ints, positions: Ints) -> Ints:
    """Like `holder`, for regions that nest, in any order. Of equal ones the later counts.

    At a position that lies in three regions, the innermost is the last that began at depth three.
    """
    order = np.argsort(begins, kind="stable")  # It gains from the long runs that are in order.
    if np.any((np.diff(begins[order]) == 0) & (np.diff(ends[order]) > 0)):
        order = np.lexsort((-ends, begins))
    begins, ends, count = begins[order], np.sort(ends), len(order)
    own_depth = np.arange(1, count + 1) - np.searchsorted(ends, begins, "right")
    begun = np.searchsorted(begins, positions, "right")
    depth = begun - np.searchsorted(ends, positions, "right")
    keys = np.sort(own_depth * count + np.arange(count))
    found = np.append(keys, 0)[np.searchsorted(keys, depth * count + begun) - 1] % max(count, 1)
    return np.where(depth > 0, np.append(order, -1)[found], -1)
