"""The elements of the index as arrays, in which a step to the parent costs no join."""

from __future__ import annotations

from collections.abc import Callable, Iterator

import numpy as np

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
            found[rising] = self.up[found[rising]]
            taken += 1
            rising = rising[steps[rising] > taken]
        return found

    def upward(self, nodes: Ints) -> Iterator[tuple[Ints, Ints]]:
        """The nodes, then their parents and so on, with the indexes of those they came from."""
        origins = np.arange(len(nodes))
        while len(nodes):
            yield origins, nodes
            has_parent = self.level[nodes] > 1
            origins, nodes = origins[has_parent], self.up[nodes[has_parent]]

    def elements(self, nodes: Ints) -> dict[int, Element]:
        """The nodes and all above them, by index."""
        lineage = distinct(np.concatenate([above for _, above in self.upward(distinct(nodes))]))
        columns = (
            column[lineage].tolist() for column in (self.begin, self.end, self.code, self.up)
        )
        found: dict[int, Element] = {}
        for node, level, (begin, end, code, up) in zip(
            lineage.tolist(), self.level[lineage].tolist(), zip(*columns, strict=True), strict=True
        ):
            found[node] = Element(begin, end, self.paths[code], found[up] if level > 1 else None)
        return found
