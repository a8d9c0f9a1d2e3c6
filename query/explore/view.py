"""An aggregate as the operations so far have arranged it."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from ...store.errors import UsageError
from ..engine.meter import Meter
from .arrays import Flags, Ints, Pairs
from .counting import Count, count
from .facts import Findings
from .linking import together

if TYPE_CHECKING:
    from ..engine.session import Session

DEGREES = ("count", "candidates", "links", "order")


class Grouping(NamedTuple):
    """The groups of a slot.

    `leader` gives each candidate the index of the member that stands for its group. `labels` has
    each leader's text. It is None when candidates are grouped by their own value, which the leader
    then shows.
    """

    by: str
    leader: Ints
    labels: dict[int, str] | None


class Arrangement(NamedTuple):
    """How one slot is shown. `rank` sorts its candidates."""

    parent: str | None
    hidden: bool = False
    detail: str = "links"
    grouping: Grouping | None = None
    rank: Ints | None = None
    sorted: bool = False


class Entries(NamedTuple):
    """What a slot shows, in order: candidates, or groups of them.

    Entry `i` has `size[i]` candidates, of which `first[i]` is the first. `of` gives each
    candidate's entry, or -1 if it is in no answer.
    """

    first: Ints
    size: Ints
    of: Ints


@dataclass(frozen=True)
class View:
    session: Session
    findings: Findings
    count: Count
    arranged: dict[str, Arrangement]
    _known: dict[Any, Any] = field(default_factory=dict, init=False)

    def slot(self, name: object) -> str:
        """The name of a slot, which may be given with its `$`."""
        if isinstance(name, str) and name.removeprefix("$") in self.arranged:
            return name.removeprefix("$")
        raise UsageError(f"there is no slot {name!r}; the slots are {', '.join(self.arranged)}")

    def visible(self, parent: str | None = None) -> Iterator[str]:
        """The visible slots below `parent`, or all of them, in depth-first order."""
        for name, shown in self.arranged.items():
            if shown.parent == parent and not shown.hidden:
                yield name
                yield from self.visible(name)

    def rearranged(self, name: str, **changes: Any) -> View:
        arranged = {**self.arranged, name: self.arranged[name]._replace(**changes)}
        return replace(self, arranged=arranged)

    def keeping(self, name: str, kept: Flags) -> View:
        """A view with only the answers that use one of the slot's `kept` candidates."""
        allowed = {**self.count.alive, name: self.count.alive[name] & kept}
        possible = [share.branch for share in self.count.shares]
        with Meter(self.session.limits):
            return replace(self, count=count(self.findings, possible, allowed))

    def entries(self, name: str) -> Entries:
        if name not in self._known:
            self._known[name] = _entries(self.count.alive[name], self.arranged[name])
        found: Entries = self._known[name]
        return found

    def links(self, a: str, b: str) -> Pairs:
        """The entries of two slots that occur together in some answer."""
        if (a, b) not in self._known:
            ends = (a, self.entries(a).of), (b, self.entries(b).of)
            with Meter(self.session.limits):
                self._known[a, b] = together(self.findings, self.count, *ends)
        found: Pairs = self._known[a, b]
        return found

    def ids(self, name: str, first: Ints) -> list[str]:
        """The ids of the entries whose first candidates these are.

        An id is made of a position, so it stays the same after other operations.
        """
        begin, grouping = self.findings.slots[name].begin, self.arranged[name].grouping
        if grouping:
            return [f"g{position}" for position in begin[grouping.leader[first]].tolist()]
        return list(map(str, begin[first].tolist()))

    def named(self, name: str, ids: object) -> Flags:
        """A mask of the candidates with these ids. A group's id stands for all its members."""
        if not isinstance(ids, list | tuple | set) or not all(isinstance(i, str) for i in ids):
            raise UsageError("ids must be a list of strings")
        begin, grouping = self.findings.slots[name].begin, self.arranged[name].grouping
        leaders = begin[grouping.leader] if grouping else np.full(len(begin), -1)
        found = np.zeros(len(begin), bool)
        for mark, positions in (("", begin), ("g", leaders)):
            own = [each for each in ids if each.startswith("g") == bool(mark)]
            digits = [each.removeprefix(mark) for each in own]
            wanted = np.array(
                [int(d) if d.isdecimal() and len(d) < 19 else -2 for d in digits], int
            )
            if len(unknown := np.flatnonzero(~np.isin(wanted, positions))):
                raise UsageError(
                    f"the slot {name} has no candidate with the id {own[unknown[0]]!r}"
                )
            found |= np.isin(positions, wanted)
        return found


def _entries(alive: Flags, shown: Arrangement) -> Entries:
    members = np.flatnonzero(alive)
    leader = shown.grouping.leader[members] if shown.grouping else members
    _, firsts, groups, size = np.unique(leader, True, True, True)
    first = members[firsts]
    order = np.arange(len(first))
    if shown.rank is not None:
        order = np.argsort(shown.rank[first], kind="stable")
    elif shown.grouping:
        order = np.lexsort((first, -size))
    of = np.full(len(alive), -1)
    of[members] = np.argsort(order)[groups]
    return Entries(first[order], size[order], of)
