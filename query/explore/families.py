"""Groups siblings into families, and removes the negations among them by inclusion and exclusion.

A *tie* is a fact about two or more siblings. Only ties that hold can be counted directly, so

    count(a != b)  ->  count(all pairs) - count(a = b)

A family is therefore a sum of terms. Each term is a factor and a set of ties that hold.
"""

from __future__ import annotations

from collections import Counter
from collections.abc import Hashable, Iterable, Iterator, Sequence
from typing import NamedTuple, TypeVar

from ..engine import meter
from ..errors import QueryError
from .cases import Case
from .facts import Compared, Listed

H = TypeVar("H", bound=Hashable)
Tie = Compared | Listed

MAX_TERMS = 5_000


class Family(NamedTuple):
    """Siblings that ties connect.

    `ties` says of each tie whether it must hold or fail. `terms` is the same condition as a sum of
    (factor, ties that hold).
    """

    slots: tuple[str, ...]
    ties: dict[Tie, bool]
    terms: list[tuple[int, frozenset[Tie]]]


def connected(members: Iterable[H], edges: Iterable[Iterable[H]]) -> list[tuple[H, ...]]:
    """The connected components, with their members in the order given."""
    group = {member: number for number, member in enumerate(members)}
    for edge in edges:
        joined = {group[member] for member in edge}
        group = {member: min(joined) if n in joined else n for member, n in group.items()}
    return [tuple(m for m in group if group[m] == n) for n in dict.fromkeys(group.values())]


def families(siblings: Sequence[str], case: Case) -> Iterator[Family]:
    ties = {
        tie: holds
        for tie, holds in map(_ordered, case.items())
        if isinstance(tie, Compared | Listed) and tie.slots[0] in siblings
    }
    for slots in connected(siblings, (tie.slots for tie in ties)):
        own = {tie: holds for tie, holds in ties.items() if tie.slots[0] in slots}
        yield Family(slots, own, list(_terms(own)))


def _ordered(literal: tuple[object, bool]) -> tuple[object, bool]:
    """Rewrites `not a < b` as `b < a + 1`, so that it needs no inclusion and exclusion."""
    fact, holds = literal
    if holds or not isinstance(fact, Compared) or fact.kind == "=":
        return literal
    return Compared("<", fact.right, fact.left._replace(values=fact.left.values + 1)), True


def _terms(ties: dict[Tie, bool]) -> Iterator[tuple[int, frozenset[Tie]]]:
    required = _without_implied([tie for tie, holds in ties.items() if holds])
    if required is None:
        return
    denied = [tie for tie, holds in ties.items() if not holds]
    factors = Counter({frozenset[Tie](): 1})
    for tie in denied:
        for assumed, factor in list(factors.items()):
            factors[_closed(assumed | {tie}, denied)] -= factor
        factors = Counter({assumed: factor for assumed, factor in factors.items() if factor})
        meter.check()
        if len(factors) > MAX_TERMS:
            raise QueryError("the query has too many inequalities among siblings to count exactly")
    for assumed, factor in factors.items():
        yield factor, frozenset((*required, *_spanning([t for t in denied if t in assumed])))


def _without_implied(ties: list[Tie]) -> list[Tie] | None:
    """Drops `a < c` where `a < b` and `b < c` imply it, since a cycle of ties is slow to count.

    Returns None if the ties contradict each other, so that a slot would precede itself.
    """
    kept = list(ties)
    for tie in ties:
        if isinstance(tie, Compared) and tie.kind in ("before", "<<"):
            alike = [t for t in kept if isinstance(t, Compared) and t.kind == tie.kind]
            first, second = tie.slots
            if first in _later(second, alike):
                return None
            if second in _later(first, [other for other in alike if other is not tie]):
                kept.remove(tie)
    return kept


def _later(slot: str, ties: list[Compared]) -> set[str]:
    """The slot, and all slots that a chain of ties puts after it."""
    found = {slot}
    while more := {tie.right.slot for tie in ties if tie.left.slot in found} - found:
        found |= more
    return found


def _ends(tie: Tie) -> tuple[Hashable, ...]:
    """The two things that a tie makes equal. A listed tie gets two that it shares with no other."""
    return (tie.left[:2], tie.right[:2]) if isinstance(tie, Compared) else (tie, (tie,))


def _closed(assumed: frozenset[Tie], ties: list[Tie]) -> frozenset[Tie]:
    """Adds the ties that follow from the assumed ones: `a = b` and `b = c` give `a = c`.

    Terms that mean the same then have the same set of ties, and can be merged.
    """
    ends = dict.fromkeys(end for tie in ties for end in _ends(tie))
    blocks = connected(ends, map(_ends, assumed))
    block = {end: number for number, members in enumerate(blocks) for end in members}
    return frozenset(tie for tie in ties if len({block[end] for end in _ends(tie)}) == 1)


def _spanning(ties: list[Tie]) -> Iterator[Tie]:
    """The ties, without those equalities that follow from earlier ones."""
    block: dict[Hashable, frozenset[Hashable]] = {}
    for tie in ties:
        a, b = (block.get(end, frozenset([end])) for end in _ends(tie))
        if a != b:
            block |= dict.fromkeys(a | b, a | b)
            yield tie
