"""Counts the answers, and keeps just the candidates and links that occur in one.

Upwards, a candidate's weight is the number of answers below it: over each family of its children,
the sum of the weights of the tuples. Downwards, a link stays if its parent does and it has weight.
"""

from __future__ import annotations

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from ..engine import meter
from .arrays import Flags, Ints, filled, flagged, times
from .cases import Case, cases
from .facts import Candidates, Findings, Marked
from .families import Family, families
from .tallies import Choices, Tally


class Branch(NamedTuple):
    """A case of the query's formula, and each slot's family in it."""

    case: Case
    families: dict[str, Family]


class Share(NamedTuple):
    """The answers of one branch, and the links that occur in them."""

    branch: Branch
    answers: int
    links: dict[str, Flags]


class Count(NamedTuple):
    """`alive` marks the candidates that occur in some answer."""

    shares: list[Share]
    alive: dict[str, Flags]

    @property
    def answers(self) -> int:
        return sum(share.answers for share in self.shares)


def branches(findings: Findings) -> list[Branch]:
    broods = [[findings.tree.root], *(v.children for v in findings.tree.variables.values())]
    found = []
    for case in cases(findings.formula):
        every = (family for brood in broods for family in families(brood, case))
        found.append(Branch(case, {name: family for family in every for name in family.slots}))
    return found


def count(findings: Findings, possible: list[Branch], allowed: Mapping[str, Flags]) -> Count:
    """The answers that use only the `allowed` candidates of the slots named there."""
    every = (_share(findings, branch, allowed) for branch in possible)
    shares = [share for share in every if share.answers]
    alive = {name: np.zeros(len(slot), bool) for name, slot in findings.slots.items()}
    for share in shares:
        for name, links in share.links.items():
            alive[name][findings.slots[name].own[links]] = True
    return Count(shares, alive)


def open_choices(slot: Candidates, links: Ints, first: int = 0) -> Choices:
    """Some links, each with the weight 1, which is enough to tell what can occur."""
    return Choices(slot.above[links] - first, links, filled(len(links)))


def _share(findings: Findings, branch: Branch, allowed: Mapping[str, Flags]) -> Share:
    tree, slots = findings.tree, findings.slots
    weighed: dict[str, Choices] = {}

    def below(children: list[str], parents: int) -> Ints:
        weight = filled(parents)
        for name in children:
            family = branch.families[name]
            if name == family.slots[0]:
                weight = times(weight, Tally(family, weighed, parents).totals())
        return weight

    for name, slot in reversed(slots.items()):
        weight = below(tree.variables[name].children, len(slot))[slot.own]
        passes = weight > 0
        if name in allowed:
            passes &= allowed[name][slot.own]
        for fact, holds in branch.case.items():
            if isinstance(fact, Marked) and fact.slot == name:
                passes &= fact.holds == holds
        links = np.flatnonzero(passes)
        weighed[name] = Choices(slot.above[links], links, weight[links])
        meter.check()
    answers = int(below([tree.root], 1)[0])
    return Share(branch, answers, _occurring(findings, branch, weighed) if answers else {})


def _occurring(findings: Findings, branch: Branch, weighed: dict[str, Choices]) -> dict[str, Flags]:
    slots, found = findings.slots, dict[str, Flags]()
    for name, variable in findings.tree.variables.items():
        if name in found:
            continue
        family, parents = branch.families[name], np.ones(1, bool)
        if above := variable.parent:
            parents = flagged(len(slots[above]), slots[above].own[found[above]])
        choices = {
            each: open_choices(slots[each], weighed[each].link[parents[weighed[each].parent]])
            for each in family.slots
        }
        tally = Tally(family, choices, len(parents))
        for each, (_, links, _) in choices.items():
            if family.ties:
                links = links[tally.possible(each)]
            found[each] = flagged(len(slots[each].own), links)
    return found
