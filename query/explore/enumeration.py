"""Lists the answers of an aggregate, in the order of nested `for` loops.

Only choices that lead to an answer are tried, so the time follows the number of answers listed.
"""

from __future__ import annotations

import heapq
from collections.abc import Iterator
from itertools import islice
from typing import TYPE_CHECKING

import numpy as np

from ..engine import meter
from ..model.results import Struct
from .arrays import Ints
from .counting import Count, Share, open_choices
from .facts import Compared, Findings
from .tallies import Tally

if TYPE_CHECKING:
    from ..engine.fragments import Fragments

Answer = tuple[int, ...]
"""The index of a candidate for each variable."""

_BATCH_ANSWERS, _BATCH_BYTES = 512, 4 << 20


def unfold(findings: Findings, count: Count) -> Iterator[Answer]:
    return heapq.merge(*(_Walk(findings, share).answers(()) for share in count.shares))


class _Walk:
    def __init__(self, findings: Findings, share: Share) -> None:
        self._slots, self._share = findings.slots, share
        self._variables = list(findings.tree.variables.values())
        self._places = {variable.name: at for at, variable in enumerate(self._variables)}
        self._chosen: dict[str, int] = {}

    def answers(self, start: Answer) -> Iterator[Answer]:
        variable = self._variables[len(start)]
        name = variable.name
        links = self._options(name, start[self._places[variable.parent]] if variable.parent else 0)
        candidates = self._slots[name].own[links].tolist()
        if len(start) + 1 == len(self._variables):
            yield from ((*start, candidate) for candidate in candidates)
            return
        for link, candidate in zip(links.tolist(), candidates, strict=True):
            self._chosen[name] = link
            yield from self.answers((*start, candidate))
        del self._chosen[name]

    def _links(self, name: str, parent: int) -> Ints:
        if name in self._chosen:
            return np.array([self._chosen[name]])
        low, high, _ = self._slots[name].families
        links: Ints = self._share.links[name][low[parent] : high[parent]].nonzero()[0] + low[parent]
        return links

    def _options(self, name: str, parent: int) -> Ints:
        """The slot's links under `parent` that lead to an answer, given the siblings chosen."""
        meter.check()
        links, family = self._links(name, parent), self._share.branch.families[name]
        if name == family.slots[0]:
            return links
        comparisons = {tie: ok for tie, ok in family.ties.items() if isinstance(tie, Compared)}
        if name == family.slots[-1] and len(comparisons) == len(family.ties):
            for tie in (tie for tie in comparisons if name in tie.slots):
                other = self._chosen[tie.keys(name)[1].slot]
                links = links[tie.holds(name, links, other) == comparisons[tie]]
            return links
        choices = {
            each: open_choices(self._slots[each], self._links(each, parent), parent)
            for each in family.slots
        }
        options: Ints = links[Tally(family, choices, 1, parent).possible(name)]
        return options


def structs(
    findings: Findings, answers: Iterator[Answer], fragments: Fragments
) -> Iterator[Struct]:
    """Turns answers into results. A node that recurs within a batch is read only once."""
    slots = findings.slots
    size = 16
    while batch := list(islice(answers, size)):
        nodes, cut = [], 1
        for slot, column in zip(slots.values(), zip(*batch, strict=True), strict=True):
            chosen = np.unique(column)
            cut += int((slot.end[chosen] - slot.begin[chosen]).sum())
            records = fragments.records(slot.regions(chosen))
            nodes.append(dict(zip(chosen.tolist(), records, strict=True)))
        for answer in batch:
            cells = zip(slots, nodes, answer, strict=True)
            yield {"type": "struct", "fields": {n: [known[at].copy()] for n, known, at in cells}}
        size = max(1, min(2 * size, _BATCH_ANSWERS, size * _BATCH_BYTES // cut))
