"""Counts the tuples of siblings that satisfy a family's ties, under all parents at once.

To count the pairs with `a < b`, sort the keys of b and take a running sum of their weights. Each a
then finds its total by a binary search. Where the ties form no cycle, each tie is one such pass.

A cycle is broken by fixing one sibling. Each of its links is then treated as a parent, under which
the other siblings have only the choices that agree with it.
"""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Callable, Iterator, Mapping
from functools import reduce
from typing import NamedTuple, TypeVar

import numpy as np

from ..engine import meter
from .arrays import Flags, Ints, Ranges, filled, plus, times, wrapped
from .facts import Compared, Key, Listed
from .families import Family, Tie, connected

K = TypeVar("K")
V = TypeVar("V")

_CHUNK_ROWS = 1 << 19
_CACHE_SIZE = 32


class Choices(NamedTuple):
    """The links that a slot may take, in order of `parent`.

    A link's `weight` is the number of ways to bind the variables below it.
    """

    parent: Ints
    link: Ints
    weight: Ints


class _Part(NamedTuple):
    """A connected component: some slots, and the comparisons among them."""

    slots: tuple[str, ...]
    comparisons: frozenset[Compared]


class _Identity:
    """Stands for an array whose every element is its own index."""

    def __getitem__(self, links: Ints) -> Ints:
        return links


def _parts(slots: tuple[str, ...], comparisons: frozenset[Compared]) -> Iterator[_Part]:
    among = [each for each in comparisons if set(each.slots) <= set(slots)]
    for group in connected(slots, (each.slots for each in among)):
        yield _Part(group, frozenset(each for each in among if each.left.slot in group))


class Tally:
    """Counts a family's tuples under each of `parents` consecutive parents.

    `first` is the index of the first parent in its slot. In `choices`, that parent is number 0.
    """

    def __init__(
        self,
        family: Family,
        choices: Mapping[str, Choices],
        parents: int,
        first: int = 0,
    ) -> None:
        self._family, self._parents, self._first = family, parents, first
        self._choices = dict(choices)
        self._lists: dict[Listed, list[Compared]] = {}
        self._sums = _Sums(self._choices, parents)

    def totals(self) -> Ints:
        """For each parent, the sum over its tuples of the product of their links' weights."""
        total = filled(self._parents, 0)
        for factor, parts in self._terms():
            total = plus(total, self._product(factor, parts))
        return total

    def possible(self, slot: str) -> Flags:
        """For each of the slot's choices, whether it is in some tuple. All weights must be 1."""
        return self._possible(slot, self._terms())

    def occurring(self, tuples: Listed) -> Flags:
        """For each of the given tuples of links, whether it is part of some tuple of the family."""
        self._comparisons(tuples)
        return self._possible(_name(tuples), self._terms(tuples))

    def _possible(self, slot: str, terms: Iterator[tuple[int, list[_Part]]]) -> Flags:
        outside: dict[_Part, Ints] = defaultdict(lambda: filled(self._parents, 0))
        for factor, parts in terms:
            own = next(part for part in parts if slot in part.slots)
            others = self._product(factor, [part for part in parts if part is not own])
            outside[own] = plus(outside[own], others)
        # Counting modulo 2 ** 64 is much faster. Only a result of 0 can then be wrong, and only
        # where the true count may be that large, so just those are counted again exactly.
        parent = self._choices[slot].parent
        low_bits = filled(len(parent), 0)
        for own, others in outside.items():
            low_bits += wrapped(self._sums.completions(slot, own)) * wrapped(others)[parent]
        found: Flags = low_bits != 0
        sizes = (
            np.bincount(self._choices[s].parent, None, self._parents) for s in self._family.slots
        )
        most_bits = np.log2(np.maximum(list(sizes), 1)).sum(axis=0)
        if len(unsure := np.flatnonzero(~found & (most_bits > 63)[parent])):
            products = (
                times(self._sums.completions(slot, own)[unsure], others[parent[unsure]])
                for own, others in outside.items()
            )
            found[unsure] = reduce(plus, products, filled(len(unsure), 0)) > 0
        return found

    def _product(self, factor: int, parts: list[_Part]) -> Ints:
        return reduce(times, map(self._sums.totals, parts), filled(self._parents, factor))

    def _terms(self, *more: Listed) -> Iterator[tuple[int, list[_Part]]]:
        for factor, ties in self._family.terms:
            every = (*ties, *more)
            comparisons = frozenset(each for tie in every for each in self._comparisons(tie))
            listed = sorted(_name(tie) for tie in every if isinstance(tie, Listed))
            yield factor, list(_parts((*self._family.slots, *listed), comparisons))

    def _comparisons(self, tie: Tie) -> list[Compared]:
        """A tie as comparisons.

        A list of tuples is treated as one more sibling, with a choice for each tuple. That choice
        must name the same link as each real sibling takes.
        """
        if isinstance(tie, Compared):
            return [tie]
        if tie in self._lists:
            return self._lists[tie]
        name = _name(tie)
        rows = np.arange(*tie.above.searchsorted([self._first, self._first + self._parents]))
        self._choices[name] = Choices(tie.above[rows] - self._first, rows, filled(len(rows)))
        itself: Ints = _Identity()  # type: ignore[assignment]
        self._lists[tie] = [
            Compared("=", Key(name, slot, links), Key(slot, "link", itself))
            for slot, links in zip(tie.slots, tie.links, strict=True)
        ]
        return self._lists[tie]


def _name(tuples: Listed) -> str:
    return f"#{id(tuples)}"


def _cached(recent: dict[K, V], key: K, make: Callable[[], V]) -> V:
    """A small cache. `lru_cache` on a method would keep large arrays until a garbage collection."""
    recent[key] = found = recent.pop(key) if key in recent else make()
    if len(recent) > _CACHE_SIZE:
        del recent[next(iter(recent))]
    return found


class _Sums:
    """Sums the weights of the tuples that satisfy some comparisons.

    It caches partial sums, because the terms of a family have most of them in common.
    """

    def __init__(self, choices: Mapping[str, Choices], parents: int) -> None:
        self._choices, self._parents = choices, parents
        self._totals: dict[_Part, Ints] = {}
        self._beyond: dict[tuple[str, Compared, _Part], Ints] = {}
        self._agreeing: dict[tuple[str, Compared], Ranges] = {}

    def totals(self, part: _Part) -> Ints:
        if part not in self._totals:
            # Fixing the slot with most comparisons cuts most cycles.
            slot = max(part.slots, key=lambda s: sum(s in each.slots for each in part.comparisons))
            families = Ranges.equal(np.arange(self._parents), self._choices[slot].parent)
            self._totals[part] = families.sums(self._weights(slot, part))
        return self._totals[part]

    def _weights(self, slot: str, part: _Part) -> Ints:
        weight = self._choices[slot].weight
        return times(weight, self.completions(slot, part)) if part.comparisons else weight

    def completions(self, slot: str, part: _Part) -> Ints:
        """For each of the slot's choices, the weight of all ways to choose the rest of the part."""
        meter.check()
        found = []
        for rest in _parts(tuple(s for s in part.slots if s != slot), part.comparisons):
            ties = [c for c in part.comparisons - rest.comparisons if set(c.slots) & {*rest.slots}]
            found.append(
                self._fixed(slot, ties, rest) if ties[1:] else self._across(slot, ties[0], rest)
            )
        return reduce(times, found) if found else filled(len(self._choices[slot].link))

    def _across(self, slot: str, tie: Compared, rest: _Part) -> Ints:
        """`completions` for a `rest` that one comparison joins to the slot."""

        def sums() -> Ints:
            return self._partners(slot, tie).sums(self._weights(tie.keys(slot)[1].slot, rest))

        return _cached(self._beyond, (slot, tie, rest), sums)

    def _partners(self, slot: str, tie: Compared) -> Ranges:
        return _cached(self._agreeing, (slot, tie), lambda: self._ranges(slot, tie))

    def _ranges(self, slot: str, tie: Compared) -> Ranges:
        """For each choice of the slot, the choices of the other that agree with it."""
        keys = tie.keys(slot)
        ours, theirs = (self._choices[key.slot] for key in keys)
        a, b = keys[0].values[ours.link], keys[1].values[theirs.link]
        span = int(max(a.max(initial=0), b.max(initial=0))) + 1
        if span * self._parents >= 1 << 62:
            known = np.union1d(a, b)
            a, b, span = known.searchsorted(a), known.searchsorted(b), len(known)
        # Parent and key are packed into one number, which sorts by parent and then by key.
        start, b = ours.parent * span, theirs.parent * span + b
        order = np.argsort(b, kind="stable")
        a = start + a
        if tie.kind == "=":
            low, high = a, a + 1
        else:
            low, high = (a + 1, start + span) if keys[0] is tie.left else (start, a)
        b = b[order]
        return Ranges(b.searchsorted(low), b.searchsorted(high), order)

    def _fixed(self, slot: str, ties: list[Compared], rest: _Part) -> Ints:
        """`completions` for a `rest` that several comparisons join to the slot, making a cycle."""
        ours = self._choices[slot]
        ranges = {}
        for other in rest.slots:
            narrowed = [self._partners(slot, tie) for tie in ties if other in tie.slots]
            options = narrowed or [Ranges.equal(ours.parent, self._choices[other].parent)]
            ranges[other] = min(options, key=lambda each: int(each.lengths.sum()))
        lengths = [each.lengths for each in ranges.values()]
        # Where some sibling has no choice left, the others need not be looked at.
        viable = np.all(lengths, axis=0)
        ranges = {s: r._replace(high=np.where(viable, r.high, r.low)) for s, r in ranges.items()}
        chunk = np.cumsum(np.sum(lengths, axis=0) * viable) // _CHUNK_ROWS
        cuts = [0, *(np.flatnonzero(np.diff(chunk)) + 1).tolist(), len(chunk)]
        found = []
        for begin, end in zip(cuts, cuts[1:], strict=False):
            left = {}
            for other, each in ranges.items():
                rows, picked = each.part(slice(begin, end)).pairs()
                theirs, fits = self._choices[other], np.ones(len(rows), bool)
                for tie in (tie for tie in ties if other in tie.slots):
                    fits &= tie.holds(other, theirs.link[picked], ours.link[begin + rows])
                picked = picked[fits]
                left[other] = Choices(rows[fits], theirs.link[picked], theirs.weight[picked])
            found.append(_Sums(left, end - begin).totals(rest))
        return np.concatenate(found)
