"""Puts together the answers that have one root, best first, and only as many as are asked for.

An answer is a maximal clique among the choices of a match for a term. This is Bron and Kerbosch's
search for those, with its branches in a heap by the best score that they may still reach. A set of
choices is an integer with a bit for each.
"""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterable, Sequence
from heapq import heappop, heappush
from typing import NamedTuple

from .answers import Answer, Choice, Element, Key
from .bounds import least_costs
from .workspace import Workspace

_JOINED, _UNSTARTED = -1, -2
_NO_BOUND = -1 << 62
_REMEMBERED_BITS = 1 << 28


class _Partial(NamedTuple):
    """Some choices, and those that are interconnected with them all: the `open` ones may be added,
    and the `barred` ones may not, but would make the answer a part of another.

    No answer with them costs less than `least`. `owed` is the terms that must still be added.
    `side` is the root's child that holds all the choices, until the root is their lowest common
    ancestor.
    """

    chosen: tuple[Choice, ...]
    cost: int
    least: int
    open: int
    barred: int
    owed: int
    side: int


def _bits(places: Sequence[int]) -> int:
    """From ascending places."""
    if len(places) < 20:
        return sum(1 << place for place in places)
    packed = bytearray(places[-1] // 8 + 1)
    for place in places:
        packed[place >> 3] |= 1 << (place & 7)
    return int.from_bytes(packed, "little")


def _lowest(bits: int) -> int:
    return (bits & -bits).bit_length() - 1


class Root:
    """The search under one element, for answers with exactly `size` terms."""

    def __init__(
        self,
        element: Element,
        doc: int,
        key: Key,
        choices: list[Choice],
        rivals: Iterable[tuple[Element, int]],
        size: int,
        work: Workspace,
    ) -> None:
        self.element, self.steps = element, 0
        self._doc, self._place, self._size, self._labels = doc, key[1:], size, work.labels
        choices.sort()
        self._choices = choices + [
            Choice(term, 0, rival, terms)
            for rival, terms in rivals
            for term in range(terms.bit_length())
            if terms >> term & 1
        ]
        by_term, self._by_path = defaultdict(list), defaultdict[int, list[int]](list)
        for place, choice in enumerate(self._choices):
            by_term[choice.term].append(place)
            self._by_path[choice.element.path].append(place)
        self._terms = {term: _bits(places) for term, places in by_term.items()}
        self._cells: dict[tuple[int, int], dict[int, list[int]]] = {}
        self._remembered: dict[tuple[int, int, int], int] = {}
        self._heap: list[tuple[int, int, int, int, _Partial]] = []
        self._serial = 0
        bounds = least_costs(element, choices, size, work) or [_NO_BOUND] * len(choices)
        self._least = {place: cost for place, cost in enumerate(bounds) if cost is not None}
        usable = _bits(list(self._least))
        barred, least = (1 << len(self._choices)) - 1 - usable, min(self._least.values(), default=0)
        self._push(_Partial((), 0, least, usable, barred, work.question.required, _UNSTARTED))

    def __len__(self) -> int:
        return len(self._choices)

    @property
    def key(self) -> Key | None:
        """No answer still to come lies before this. None when there are no more."""
        return (self._heap[0][0], *self._place) if self._heap else None

    @property
    def memory(self) -> int:
        return len(self._heap) * (400 + len(self._choices) // 4)

    def advance(self, to_the_end: bool = False) -> Answer | None:
        """Take a step from the best branch, or follow that one greedily `to_the_end`."""
        *_, pivot, partial = heappop(self._heap)
        while len(partial.chosen) < self._size:
            self.steps += 1
            bit = 1 << pivot
            self._push(partial._replace(open=partial.open ^ bit, barred=partial.barred | bit))
            partial = self._with(partial, pivot)
            if not to_the_end:
                self._push(partial)
                return None
            if not (outlook := self._outlook(partial)):
                return None
            pivot = outlook[1]
        return Answer((partial.cost, *self._place), self.element, self._doc, partial.chosen)

    def _with(self, partial: _Partial, place: int) -> _Partial:
        choice = self._choices[place]
        chosen, level = (*partial.chosen, choice), len(self.element.chain)
        side = _JOINED if choice.element is self.element else choice.element.chain[level]
        near = self._neighbours(choice.element) & ~self._terms[choice.term]
        return _Partial(
            chosen,
            partial.cost + choice.cost,
            max(partial.least, self._least[place]),
            partial.open & near,
            partial.barred & near,
            (partial.owed | choice.terms) & ~sum(1 << taken.term for taken in chosen),
            side if partial.side in (side, _UNSTARTED) else _JOINED,
        )

    def _push(self, partial: _Partial) -> None:
        if outlook := self._outlook(partial):
            self._serial += 1
            # Among equals the most complete comes first, so that ties are not explored in breadth.
            cost, pivot = outlook
            heappush(self._heap, (cost, -len(partial.chosen), self._serial, pivot, partial))

    def _outlook(self, partial: _Partial) -> tuple[int, int] | None:
        """The least cost of an answer on this branch, and the choice to decide next: the best for
        the term that has the fewest. None if the branch has no answer."""
        chosen, cost, least, open_, barred, owed, side = partial
        missing = self._size - len(chosen)
        if not missing:
            return None if open_ or barred or owed or side != _JOINED else (cost, 0)
        if owed.bit_count() > missing or (side >= 0 and not open_ & ~self._within(side)):
            return None
        costs, fewest, pivot = [], len(self._choices) + 1, 0
        for term, choices in self._terms.items():
            if left := open_ & choices:
                best = _lowest(left)
                costs.append(self._choices[best].cost)
                if (count := left.bit_count()) < fewest:
                    fewest, pivot = count, best
                owed &= ~(1 << term)
            elif (stuck := barred & choices) and self._fits_all(_lowest(stuck), open_):
                return None
        if owed or len(costs) < missing:
            return None
        return max(least, cost + sum(sorted(costs)[:missing])), pivot

    def _fits_all(self, choice: int, others: int) -> bool:
        return not others & ~self._neighbours(self._choices[choice].element)

    def _neighbours(self, element: Element) -> int:
        """The choices that are interconnected with an element."""
        key = (element.begin, 0, 0)
        if (found := self._remembered.get(key)) is None:
            found = self._under(element.begin, len(element.chain), element.path)
            for path in self._by_path:
                if level := self._labels.junction(element.path, path):
                    found |= self._under(element.chain[level - 1], level, path)
            self._remember(key, found)
        return found

    def _within(self, child: int) -> int:
        return self._under(child, len(self.element.chain) + 1, 0)

    def _under(self, ancestor: int, level: int, path: int) -> int:
        """The choices at or below an element that lie on one path, or on any if it is 0."""
        if (found := self._remembered.get((ancestor, level, path))) is None:
            if (cells := self._cells.get((level, path))) is None:
                cells = self._cells[level, path] = defaultdict(list)
                for place in self._by_path[path] if path else range(len(self._choices)):
                    if len(chain := self._choices[place].element.chain) >= level:
                        cells[chain[level - 1]].append(place)
            found = _bits(cells.get(ancestor, ()))
            self._remember((ancestor, level, path), found)
        return found

    def _remember(self, key: tuple[int, int, int], choices: int) -> None:
        if len(self._remembered) * len(self._choices) > _REMEMBERED_BITS:
            self._remembered.clear()
        self._remembered[key] = choices
