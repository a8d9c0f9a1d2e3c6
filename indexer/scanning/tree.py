"""Nests a window's tokens, and numbers siblings."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ..arrays import Ints, run_starts, stable_order
from .markup import CLOSE, DOCUMENT, EMPTY, OPEN

_STEP = np.zeros(6, np.int16)
_STEP[[OPEN, CLOSE]] = 1, -1


@dataclass(frozen=True)
class Tree:
    """The containers of a window: documents and elements, in document order.

    The first `carried` were open when the window began, so each one's index is also its level.
    """

    carried: int
    depth: Ints
    """For each token, the level of `inside`."""
    inside: Ints
    """For each token, the innermost container that is open after it."""
    latest: Ints
    """For each token, the last container begun by then."""
    first: Ints
    """For each container, the token that begins it; negative if it is carried."""
    last: Ints
    """The token that ends it; the number of tokens if it stays open."""
    parent: Ints
    level: Ints

    @property
    def still_open(self) -> Ints:
        return np.flatnonzero(self.last == len(self.depth))


def nest(kind: Ints, carried: int) -> Tree:
    """Builds the tree from the kinds of the tokens."""
    if carried:
        kind = np.concatenate([np.array([DOCUMENT] + [OPEN] * (carried - 1), kind.dtype), kind])
    depth = np.cumsum(_STEP.take(kind), dtype=np.int16)
    begins = kind <= DOCUMENT
    first = np.flatnonzero(begins)
    latest = np.cumsum(begins) - 1

    # Among the tokens that leave one depth, each belongs to the last that opened a container.
    by_depth = stable_order(depth)
    openers = np.flatnonzero((begins & (kind != EMPTY))[by_depth])
    inside = np.empty(len(kind), np.intp)
    inside[by_depth] = np.repeat(latest[by_depth[openers]], np.diff(openers, append=len(kind)))

    is_empty = kind[first] == EMPTY
    level = depth[first] + is_empty
    parent = np.where(level == 0, -1, inside[first - 1])
    last = np.where(is_empty, first, len(kind))
    closers = np.flatnonzero((kind[1:] == CLOSE) | (kind[1:] == DOCUMENT))
    last[inside[closers]] = closers + 1
    tokens = depth[carried:], inside[carried:], latest[carried:]
    return Tree(carried, *tokens, first - carried, last - carried, parent, level)


class Siblings:
    """Gives ordinals, and remembers for each open container how many children it has had."""

    def __init__(self) -> None:
        self._before: list[dict[int, int]] = []
        self._after: dict[int, dict[int, int]] = {}

    def begin_window(self, tree: Tree) -> None:
        self._before = list(self._after.values())
        self._after = {
            index: self._before[index] if index < tree.carried else {}
            for index in tree.still_open.tolist()
        }
        self._at_edge = np.zeros(len(tree.first), bool)
        self._at_edge[: tree.carried] = self._at_edge[list(self._after)] = True

    def ordinals(self, parent: Ints, level: Ints, name: Ints) -> Ints:
        """Each node's place, from 1, among those of its `parent` and `name`.

        Call it once a window for each kind. Different kinds must not share numbers for names.
        """
        # Nodes of one level never nest, so sorting by level brings siblings together.
        key = level.astype(np.intp)
        if len(name) and name.min() != name.max():
            key += (name - name.min()) * (int(level.max()) + 1)
        order = stable_order(key)
        starts = run_starts((parent << 31 | name)[order])
        counts = np.diff(starts, append=len(order))
        skipped = starts - 1
        leaders = order[starts]
        for group in np.flatnonzero(self._at_edge[parent[leaders]]).tolist():
            owner, key_name = int(parent[leaders[group]]), int(name[leaders[group]])
            seen = self._before[owner] if owner < len(self._before) else self._after[owner]
            earlier = seen.get(key_name, 0)
            seen[key_name] = earlier + int(counts[group])
            skipped[group] -= earlier
        ordinals = np.empty(len(order), np.int32)
        ordinals[order] = np.arange(len(order)) - np.repeat(skipped, counts)
        return ordinals
