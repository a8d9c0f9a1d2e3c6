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

    `begin`, `end`, `doc` and `path` have an item for each candidate. Link `i` leads from the parent
    slot's candidate `above[i]` to this slot's candidate `own[i]`. `families` gives the range of
    links under each of the parent's candidates. In the root slot, `above` is 0 throughout.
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
    """A test that has been evaluated for all links. Facts are the leaves of the query's formula."""


@t.node
class Marked(Fact):
    """A test on one slot. `holds` says for each of its links whether it passes."""

    slot: str
    holds: Flags


class Key(NamedTuple):
    """A number for each link of a slot, by which it is compared with a sibling.

    Two keys with the same `slot` and `name` stand for the same quantity.
    """

    slot: str
    name: str
    values: Ints


@t.node
class Compared(Fact):
    """A comparison of two siblings by their keys.

    It means `left == right` if `kind` is "=", and `left < right` for any other kind. The kinds
    "before" and "<<" are transitive.
    """

    kind: str
    left: Key
    right: Key

    @property
    def slots(self) -> tuple[str, str]:
        return self.left.slot, self.right.slot

    def keys(self, slot: str) -> tuple[Key, Key]:
        """The key of `slot`, and then the key of the other sibling."""
        return (self.left, self.right) if slot == self.left.slot else (self.right, self.left)

    def holds(self, slot: str, links: Ints, others: Ints | int) -> Flags:
        ours, theirs = self.keys(slot)
        a, b = ours.values[links], theirs.values[others]
        found: Flags = a == b if self.kind == "=" else a < b if ours is self.left else b < a
        return found


@t.node
class Listed(Fact):
    """A test on siblings, given as the tuples of links that pass it.

    `links` has an array for each of the `slots`, and `above` has each tuple's parent, in ascending
    order.
    """

    slots: tuple[str, ...]
    above: Ints
    links: tuple[Ints, ...]


class Findings(NamedTuple):
    """The candidates of each slot, and the formula of facts that an answer must satisfy.

    `slots` may still hold candidates that `formula` rules out.
    """

    tree: Tree
    slots: dict[str, Candidates]
    formula: t.Expr
    sql: Callable[[], str]
