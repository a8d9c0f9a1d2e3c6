"""Links between any two slots: the pairs that occur together in some answer.

When a slot is hidden or replaced, its neighbours are linked to each other in this way.
"""

from __future__ import annotations

import numpy as np

from .arrays import Ints, Pairs, Ranges, allow_rows
from .counting import Count, Share, open_choices
from .facts import Findings, Listed
from .tallies import Tally


def together(findings: Findings, count: Count, a: tuple[str, Ints], b: tuple[str, Ints]) -> Pairs:
    """The pairs of entries of two slots that occur in one answer.

    `a` and `b` are each a slot's name, and an array that gives the entry of each of its candidates.
    """
    found = [_Linker(findings, share).pairs(a, b) for share in count.shares]
    if len(found) == 1:
        return found[0]
    none = np.zeros(0, np.int64)
    return Pairs.of(*(np.concatenate([none, *(each[side] for each in found)]) for side in (0, 1)))


class _Linker:
    def __init__(self, findings: Findings, share: Share) -> None:
        self._tree, self._slots = findings.tree, findings.slots
        self._share = share

    def pairs(self, a: tuple[str, Ints], b: tuple[str, Ints]) -> Pairs:
        ours, theirs = self._tree.lineage(a[0]), self._tree.lineage(b[0])
        shared = sum(name in theirs for name in ours)
        ours, theirs = ours[:-shared], theirs[:-shared]
        if ours and theirs and theirs[-1] in self._share.branch.families[ours[-1]].slots:
            siblings = self._siblings(ours.pop(), theirs.pop())
            upwards = self._climb(*a, ours).then(siblings)
        else:
            upwards = self._climb(*a, ours)
        return upwards.then(self._climb(*b, theirs).flipped())

    def _climb(self, name: str, entries: Ints, through: list[str]) -> Pairs:
        """Pairs each entry with the candidates that it reaches by following links upwards.

        `through` lists the slots whose links are followed, from the lowest.
        """
        own = self._slots[name].own[self._share.links[name]]
        found = Pairs.of(entries[own], own)
        for each in through:
            slot, links = self._slots[each], self._share.links[each]
            found = found.then(Pairs.of(slot.own[links], slot.above[links]))
        return found

    def _siblings(self, a: str, b: str) -> Pairs:
        """The candidates of two siblings that their family's conditions allow together."""
        family = self._share.branch.families[a]
        choices = {
            name: open_choices(self._slots[name], np.flatnonzero(self._share.links[name]))
            for name in family.slots
        }
        ranges = Ranges.equal(choices[a].parent, choices[b].parent)
        allow_rows(3 * int(ranges.lengths.sum()))
        ours, theirs = ranges.pairs()
        links = choices[a].link[ours], choices[b].link[theirs]
        tally = Tally(family, choices, len(self._slots[a].families.low))
        occurs = tally.occurring(Listed((a, b), choices[a].parent[ours], links))
        return Pairs.of(self._slots[a].own[links[0][occurs]], self._slots[b].own[links[1][occurs]])
