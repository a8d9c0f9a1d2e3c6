"""Merges the answers of all roots: those with the most terms first, and among them by score.

Finding the very best answer is NP-hard in the number of terms, and many common words in deep
documents do reach that. Where proving the order takes too long, the search goes on greedily. Its
answers are as valid and as complete as before, and are marked as approximate in their order.
"""

from __future__ import annotations

import logging
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from heapq import heappop, heappush, heapreplace

from ..engine import meter
from .answers import Answer, Element, Key
from .assembling import Root
from .candidates import Candidates
from .linking import link_matches
from .matching import find_matches
from .postings import find_postings
from .tiers import Tier
from .weights import term_idfs
from .workspace import Workspace

PATIENCE = 30_000
"""Steps of hard search after which the next answer is no longer proved to be the best."""
EASY_STEPS, TURN, ROUND = 30, 300, 15_000
"""Steps: those of a root that are not yet hard, its greedy turn, and all turns before a sort."""

_log = logging.getLogger(__name__)


def _tiers(work: Workspace) -> Iterator[Candidates]:
    """The candidates for each number of terms, the highest first."""
    postings, tree = find_postings(work)
    members = link_matches(work, tree, *find_matches(work, postings, tree))
    most, idfs = int(members.reach.max(initial=0)), term_idfs(work, postings, tree)
    for size in range(most, max(work.question.required.bit_count(), 1) - 1, -1):
        yield Candidates(work, Tier(work, tree, postings, members, size), idfs)


class Ranking:
    """With `unit`, only the first answer is given for each element that it returns for a root."""

    def __init__(self, work: Workspace, unit: Callable[[Element], Element] | None) -> None:
        self._work, self._unit = work, unit
        self._served: set[int] = set()
        self._postponed: list[Root] = []
        self._approximate = False
        self._steps = 0

    def __iter__(self) -> Iterator[Answer]:
        for answer in self._answers():
            if self._is_wanted(answer.root):
                if self._unit:
                    self._served.add(self._unit(answer.root).begin)
                yield answer._replace(approximate=self._approximate)

    def _answers(self) -> Iterator[Answer]:
        for candidates in _tiers(self._work):
            heap: list[tuple[Key, Root]] = []
            yield from self._exactly(candidates, heap)
            if heap:
                yield from self._greedily(candidates, deque(root for _, root in sorted(heap)))
        waiting = deque(self._postponed)
        while waiting:
            root = waiting.popleft()
            yield from self._turn(root, waiting)
            waiting.extend(self._alive([root]))

    def _is_wanted(self, root: Element) -> bool:
        return not self._unit or self._unit(root).begin not in self._served

    def _alive(self, roots: Iterable[Root]) -> list[Root]:
        return [root for root in roots if root.key and self._is_wanted(root.element)]

    def _exactly(self, candidates: Candidates, heap: list[tuple[Key, Root]]) -> Iterator[Answer]:
        """Best first. If patience runs out, the unfinished roots are left in `heap`."""
        effort = 0
        while effort < PATIENCE or not heap:
            waiting = candidates.next_key
            if waiting and (not heap or waiting < heap[0][0]):
                for root in self._alive(candidates.take()):
                    heappush(heap, (root.key or waiting, root))
                    effort += min(len(root), 5000) // 100 * 10
                continue
            if not heap:
                return
            root = heap[0][1]
            if not self._is_wanted(root.element):
                heappop(heap)
                continue
            answer = self._advance(root, (root for _, root in heap))
            if key := root.key:
                heapreplace(heap, (key, root))
            else:
                heappop(heap)
            effort += root.steps > EASY_STEPS
            if answer:
                effort = 0
                yield answer

    def _greedily(self, candidates: Candidates, begun: deque[Root]) -> Iterator[Answer]:
        """Roots take turns. One that finds nothing waits until all other answers are given."""
        if not self._approximate:
            self._approximate = True
            _log.warning(
                "The terms combine in too many ways to rank them all, so the order is approximate."
                " Leave out common words, quote phrases or name elements."
            )
        again: deque[Root] = deque()
        while begun or again or candidates.next_key:
            found, effort = [], 0
            while effort < ROUND and (begun or again or candidates.next_key):
                if not begun and candidates.next_key:
                    begun.extend(self._alive(candidates.take()))
                    continue
                root = (begun or again).popleft()
                before = root.steps
                answers = self._turn(root, again)
                found += answers
                effort += root.steps - before + 1
                (again if answers else self._postponed).extend(self._alive([root]))
            yield from sorted(found, key=lambda answer: answer.key)

    def _turn(self, root: Root, others: Iterable[Root]) -> list[Answer]:
        found, stop = [], root.steps + TURN
        while root.steps < stop and self._alive([root]):
            if answer := self._advance(root, others, to_the_end=True):
                found.append(answer)
        return found

    def _advance(
        self, root: Root, others: Iterable[Root], to_the_end: bool = False
    ) -> Answer | None:
        self._steps += 1
        meter.check()
        if self._steps % 4096 == 0:
            meter.allow(root.memory + sum(other.memory for other in others), "the search")
        return root.advance(to_the_end)
