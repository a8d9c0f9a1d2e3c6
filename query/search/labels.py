"""What label paths alone decide: where a term can match, and which nodes are interconnected."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from functools import lru_cache
from itertools import chain

from ...store.positions import Kind
from ..engine import meter
from ..engine.summary import Summary
from ..model.nodes import LabelPath, NodeTest
from .terms import Term


def is_named(path: LabelPath, name: str) -> bool:
    return name in (path.name, path.written)


def named(summary: Summary, name: str, *kinds: Kind) -> list[LabelPath]:
    """The paths that end in a name, which may have a prefix."""
    prefix, _, local = name.rpartition(":")
    tests = (NodeTest(kind, local, prefix=prefix or None) for kind in kinds)
    return [path for test in tests for path in summary.matching(test)]


def _is_unrepeated(names: Sequence[tuple[str, str]]) -> bool:
    """Whether no name comes twice along a way through the tree, except at its two ends."""
    return len(set(names[1:])) == len(set(names[:-1])) == len(names) - 1


class Labels:
    """Works out from the path summary how paths relate, and remembers it for one search."""

    def __init__(self, summary: Summary) -> None:
        self.summary = summary
        self.lineage = lru_cache(None)(self._lineage)
        self.junction = lru_cache(1 << 18)(self._junction)
        self._names = lru_cache(None)(self._names_along)

    def _lineage(self, path: int) -> tuple[int, ...]:
        """The element paths from the root element's down to this one, or to its parent."""
        upward = self.summary.each((path, *self.summary.ancestors(path)))
        return tuple(p.id for p in upward if p.kind == Kind.ELEMENT)[::-1]

    def _names_along(self, path: int) -> tuple[tuple[str, str], ...]:
        return tuple((p.namespace, p.name) for p in self.summary.each(self.lineage(path)))

    def satisfying(self, term: Term, leaf_path: int, rise: int) -> Iterator[int]:
        """The levels at which a hit on a path satisfies the term, deepest first. The lowest element
        that holds all of the hit lies `rise` levels above the one in which it begins."""
        leaf, field = self.summary[leaf_path], term.field or term.label
        name, child = term.element or term.label, leaf
        upward = self.summary.each(chain([leaf_path], self.summary.ancestors(leaf_path)))
        elements = (path for path in upward if path.kind == Kind.ELEMENT)
        for height, element in enumerate(elements):
            fits = not name or is_named(element, name)
            if fits and not term.field:
                if height >= rise:
                    yield element.level
            elif field and (fits or term.label) and is_named(child, field):
                is_own_attribute = not height and leaf.kind == Kind.ATTRIBUTE
                if is_own_attribute or (height > rise and leaf.kind != Kind.ATTRIBUTE):
                    yield element.level
            child = element

    def lca_levels(self, path: int) -> Iterator[int]:
        """The levels of the ancestors through which an element can be interconnected."""
        names = self._names(path)
        for level in range(len(names) - 1, 0, -1):
            meter.check()
            if not _is_unrepeated(names[level - 1 :]):
                return
            yield level

    def _junction(self, first: int, second: int) -> int:
        """Two distinct elements on these paths are interconnected if and only if they have the
        same ancestor (or self) at this level. It is 0 if they never are.

        Had they parted higher than their paths do, the way between them would pass two elements
        of one name. Only siblings may do that.
        """
        one, other = self.lineage(first), self.lineage(second)
        level = sum(a == b for a, b in zip(one, other, strict=False)) - (first == second)
        way = self._names(first)[level - 1 :][::-1] + self._names(second)[level:]
        return level if level and _is_unrepeated(way) else 0
