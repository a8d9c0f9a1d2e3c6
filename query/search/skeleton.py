"""The elements of the index as arrays, in which a step to the parent costs no join."""

from __future__ import annotations

from collections.abc import Callable, Iterator

import numpy as np

from ..engine import meter
from ..engine.session import Session
from ..engine.summary import Summary
from ..sql.plan import Select, select
from .answers import Element
from .arrays import Ints, distinct


def in_order(session: Session, elements: str) -> Select:
    """The columns of a `Skeleton`, from elements as `containment.skeleton` gives them."""
    [place] = session.url_order("doc") or ["0"]
    columns = f"node; stop; parent; path; level; doc; place={place}::INTEGER"
    return select(columns, elements, rest="ORDER BY node")


class Skeleton:
    """Elements in document order, known by their index, and paths by a small `code`.

    `place` ranks the documents by URL, where their positions do not. `max_tf` is at most the count
    of an element's most frequent word, and `knows_max_tfs` says whether it is better than 1.
    """

    def __init__(self, summary: Summary, columns: list[Ints]) -> None:
        self.begin, self.end, parent, path, self.level, self.doc, self.place = columns
        self._ids = np.sort(np.fromiter(summary.paths, np.int64, len(summary.paths)))
        self.paths: list[int] = self._ids.tolist()
        self.code = self.codes(path)
        self.up = self.at(parent)
        self.max_tf, self.knows_max_tfs = np.ones(len(self), np.int32), False

    def __len__(self) -> int:
        return len(self.begin)

    def codes(self, paths: Ints) -> Ints:
        return np.searchsorted(self._ids, paths).astype(np.int32)

    def at(self, begins: Ints) -> Ints:
        return np.searchsorted(self.begin, begins).astype(np.int32)

    def on_paths(self, codes: Ints, test: Callable[[int], bool]) -> Ints:
        """For each code, whether its path passes."""
        verdicts = np.zeros(len(self.paths), bool)
        present = np.flatnonzero(np.bincount(codes)).tolist()
        verdicts[present] = [test(self.paths[code]) for code in present]
        return verdicts[codes]

    def ancestors(self, nodes: Ints, levels: Ints) -> Ints:
        """Each node's ancestor at a level, or itself."""
        found, steps = nodes.astype(np.int64), self.level[nodes] - levels
        rising, taken = np.flatnonzero(steps > 0), 0
        while len(rising):
            meter.check()
            found[rising] = self.up[found[rising]]
            taken += 1
            rising = rising[steps[rising] > taken]
        return found

    def with_ancestors(self, nodes: Ints) -> Ints:
        """The nodes and all above them, in document order."""
        is_found = np.zeros(len(self), bool)
        found = [nodes[:0]]
        while len(nodes := distinct(nodes[~is_found[nodes]])):
            is_found[nodes] = True
            found.append(nodes)
            nodes = self.up[nodes[self.level[nodes] > 1]]
        return np.sort(np.concatenate(found))

    def left_by(self, nodes: Ints, positions: Ints) -> Iterator[tuple[Ints, Ints]]:
        """The nodes that end before their position, then such parents of theirs and so on, with
        the indexes of those they came from."""
        origins = np.arange(len(nodes))
        while (is_left := positions[origins] >= self.end[nodes]).any():
            origins, nodes = origins[is_left], nodes[is_left]
            yield origins, nodes
            has_parent = self.level[nodes] > 1
            origins, nodes = origins[has_parent], self.up[nodes[has_parent]]

    def holding(self, nodes: Ints, positions: Ints) -> Ints:
        """For each node, the lowest at or above it that holds the position too."""
        found = nodes.copy()
        for origins, left in self.left_by(nodes, positions):
            found[origins] = self.up[left]
        return found

    def elements(self, nodes: Ints) -> dict[int, Element]:
        """The nodes and all above them, by index."""
        lineage = self.with_ancestors(nodes)
        columns = (
            column[lineage].tolist() for column in (self.begin, self.end, self.code, self.up)
        )
        found: dict[int, Element] = {}
        for node, level, (begin, end, code, up) in zip(
            lineage.tolist(), self.level[lineage].tolist(), zip(*columns, strict=True), strict=True
        ):
            found[node] = Element(begin, end, self.paths[code], found[up] if level > 1 else None)
        return found
