"""What DuckDB found out: candidates, links, and which links pass the query's tests."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

from ..algebra import tree as t
from .arrays import Flags, Ints, Ranges
from .parsing import Tree


@dataclass(frozen=True, eq=False)
class Candidates:
    """A slot's nodes in order of URL and position, and its links in order of parent and node.

    Link `i` leads from the parent slot's candidate `above[i]` to this slot's `own[i]`, and
    `families` has the range of links for each of the parent's. The root's all hang from a 0.
    """

    begin: Ints
    end: Ints
    doc: Ints
    path: Ints
    above: Ints
    own: Ints
    families: Ranges

    def __len__(self) -> int:
        return len(self.begin)

    def regions(self, chosen: Ints) -> list[tuple[int, int, int, int]]:
        columns = (self.begin, self.end, self.doc, self.path)
        return list(zip(*(column[chosen].tolist() for column in columns), strict=True))


class Fact(t.Condition):
    """A test, decided for all links. Facts are the leaves of a formula."""


@t.node
class Marked(Fact):
    """A test on each link of one slot."""

    slot: str
    holds: Flags


class Key(NamedTuple):
    """A number for each link of a slot. Keys of one slot with the same `name` mean the same."""

    slot: str
    name: str
    values: Ints


@t.node
class Compared(Fact):
    """The left sibling's key is equal to the right one's if `kind` is "=", and else less.
    The kinds "before" and "<<" are transitive."""

    kind: str
    left: Key
    right: Key

    @property
    def slots(self) -> tuple[str, str]:
        return self.left.slot, self.right.slot

    def keys(self, slot: str) -> tuple[Key, Key]:
        """That slot's key, and the other's."""
        return (self.left, self.right) if slot == self.left.slot else (self.right, self.left)

    def holds(self, slot: str, links: Ints, others: Ints | int) -> Flags:
        ours, theirs = self.keys(slot)
        a, b = ours.values[links], theirs.values[others]
        found: Flags = a == b if self.kind == "=" else a < b if ours is self.left else b < a
        return found


@t.node
class Listed(Fact):
    """Any other test on siblings: the tuples of links that pass it, in order of their parent."""

    slots: tuple[str, ...]
    above: Ints
    links: tuple[Ints, ...]


class Findings(NamedTuple):
    """`slots` may still hold candidates that `formula` rules out."""

    tree: Tree
    slots: dict[str, Candidates]
    formula: t.Expr
    sql: Callable[[], str]
