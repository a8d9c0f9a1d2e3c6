"""For a root with many children, such as a whole bibliography: how good an answer can each give?

An answer takes its matches from at most one child of each name, or from several children that are
matches themselves. So the best term set and cost of each name can be combined without trying pairs
of children. Names that repeat further down are not looked at, so the result is only a bound.
"""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Sequence
from functools import reduce

from .answers import Choice, Element
from .workspace import Workspace

MANY_CHOICES = 40
_MOST_WORK = 200_000
_TOGETHER = -1

Costs = dict[int, int]
"""The least cost of each set of terms."""


def least_costs(
    root: Element, choices: Sequence[Choice], size: int, work: Workspace
) -> list[int | None] | None:
    """For each choice, the least cost of an answer with it, or None if it is in none. None in
    place of the list where that is not worth finding out."""
    terms, level = len(work.question.terms), len(root.chain)
    if len(choices) < MANY_CHOICES:
        return None
    homes = []
    parts: dict[tuple[int, int], dict[int, int]] = defaultdict(dict)
    for choice in choices:
        chain, lineage = choice.element.chain, work.labels.lineage(choice.element.path)
        home = [(lineage[level], chain[level])] if len(chain) > level else []
        home += [(lineage[-1], _TOGETHER)] * (len(chain) <= level + 1)
        homes.append(home)
        for part in home:
            parts[part][choice.term] = min(choice.cost, parts[part].get(choice.term, 0))
    labels = {label for label, _ in parts}
    if len(labels) ** 2 * 3**terms + sum(1 << len(best) for best in parts.values()) > (
        _MOST_WORK + 16 * len(choices)
    ):
        return None
    subsets = {part: _subsets(best) for part, best in parts.items()}
    by_label: dict[int, Costs] = defaultdict(dict)
    for (label, _), costs in subsets.items():
        _lower(by_label[label], costs)
    required, bounds = work.question.required, {}
    rests = {}
    for label in labels:
        others = reduce(_combined, (by_label[other] for other in labels - {label}), {0: 0})
        rests[label] = _completions(by_label[label], others, size, required)
    for (label, child), costs in subsets.items():
        # All from within one child is an answer of some lower root.
        bounds[label, child] = [
            cost + rests[label][own]
            for own, cost in costs.items()
            if own and own in rests[label] and (child == _TOGETHER or own.bit_count() < size)
        ]
    least = {part: min(costs) for part, costs in bounds.items() if costs}
    return [min((least[part] for part in home if part in least), default=None) for home in homes]


def _subsets(best: dict[int, int]) -> Costs:
    costs = {0: 0}
    for term, cost in best.items():
        costs |= {terms | 1 << term: so_far + cost for terms, so_far in costs.items()}
    return costs


def _lower(costs: Costs, offered: Costs) -> None:
    for terms, cost in offered.items():
        costs[terms] = min(cost, costs.get(terms, 0))


def _combined(one: Costs, other: Costs) -> Costs:
    costs: Costs = {}
    for terms, cost in one.items():
        _lower(costs, {terms | more: cost + c for more, c in other.items() if not terms & more})
    return costs


def _completions(own: Costs, others: Costs, size: int, required: int) -> Costs:
    """For each set of terms, the least cost of the rest of an answer."""
    found = {
        terms: [
            cost
            for more, cost in others.items()
            if not terms & more
            and (terms | more).bit_count() == size
            and not required & ~(terms | more)
        ]
        for terms in own
    }
    return {terms: min(costs) for terms, costs in found.items() if costs}
