"""Counts the answers, and keeps just the candidates and links that occur in one.

The first pass goes from the leaves to the root. It gives each candidate a *weight*, which is the
number of ways to bind the variables below it: a movie with 2 directors and 3 genres weighs 6. The
second pass goes down, and keeps a link if its weight is not 0 and its parent was kept.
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
    """One case of the query's formula, and the family that each slot belongs to in that case."""

    case: Case
    families: dict[str, Family]


class Share(NamedTuple):
    """The number of answers in one branch, and for each slot a mask of the links that they use."""

    branch: Branch
    answers: int
    links: dict[str, Flags]


class Count(NamedTuple):
    """The shares of all branches that have answers. `alive` marks the candidates in some answer."""

    shares: list[Share]
    alive: dict[str, Flags]

    @property
    def answers(self) -> int:
        return sum(share.answers for share in self.shares)


def branches(findings: Findings) -> list[Branch]:
    sibling_sets = [[findings.tree.root], *(v.children for v in findings.tree.variables.values())]
    found = []
    for case in cases(findings.formula):
        every = (family for siblings in sibling_sets for family in families(siblings, case))
        found.append(Branch(case, {name: family for family in every for name in family.slots}))
    return found


def count(findings: Findings, possible: list[Branch], allowed: Mapping[str, Flags]) -> Count:
    """Counts the answers that use only `allowed` candidates. A slot not named there allows all."""
    every = (_share(findings, branch, allowed) for branch in possible)
    shares = [share for share in every if share.answers]
    alive = {name: np.zeros(len(slot), bool) for name, slot in findings.slots.items()}
    for share in shares:
        for name, links in share.links.items():
            alive[name][findings.slots[name].own[links]] = True
    return Count(shares, alive)


def open_choices(slot: Candidates, links: Ints, first: int = 0) -> Choices:
    """Some links as choices of weight 1, for asking whether they occur and not how often."""
    return Choices(slot.above[links] - first, links, filled(len(links)))


def _share(findings: Findings, branch: Branch, allowed: Mapping[str, Flags]) -> Share:
    """The upward pass for one branch: weighs each link, and so counts the answers."""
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
    """The downward pass: for each slot, a mask of the links that occur in some answer."""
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
