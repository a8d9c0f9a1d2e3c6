"""A queue of the roots of one tier, the most promising first.

They are ordered by a bound on their scores. The first bound takes every tf as 1, which is enough
where short titles have all the words. If that leads to much reading, the bound is tightened: first
with the counts of a few common words, and in the end with those of all words.
"""

from __future__ import annotations

from collections import defaultdict, deque
from collections.abc import Sequence
from enum import IntEnum
from typing import NamedTuple

import numpy as np

from .answers import Choice, Element, Key
from .arrays import Ints, distinct
from .assembling import Root
from .linking import Members
from .max_tf import common_words, count_peaks, read_peaks
from .tiers import Tier
from .weights import weights
from .workspace import Workspace

_FIRST_BATCH, _LARGEST_BATCH, _BATCH_MEMBERS = 12, 2048, 20_000
_SAMPLE, _COMMON_WORDS = 12, 3
GLANCE = 48_000
"""Bytes of matches that are read before common words are counted."""
WORDS_PER_BYTE = 4
"""Reading a byte costs as much as scanning so many rows of `words`."""


class _Peaks(IntEnum):
    """What is known of the peaks of the matches that have not been read."""

    NOTHING = 0
    AT_LEAST = 1
    EXACTLY = 2


class _Candidate(NamedTuple):
    """`number` is its place among the tier's hubs."""

    key: Key
    number: int
    members: int
    bytes: int


class Candidates:
    def __init__(self, work: Workspace, tier: Tier, rarities: Sequence[int]) -> None:
        self._work, self._tier, self._rarities, tree = work, tier, rarities, tier.tree
        self._known = _Peaks(tree.knows_peaks) if any(rarities) else _Peaks.EXACTLY
        self._begins, self._ends = tree.begin[tier.nodes], tree.end[tier.nodes]
        self._peaks = tree.peak[tier.nodes].astype(np.int64)
        weighed = sum(1 << term for term, rarity in enumerate(rarities) if rarity)
        self._is_unread = tier.terms & weighed != 0
        self._bytes = tier.by_hub(np.add, (self._ends - self._begins) * self._is_unread)
        self._is_waiting = ~tier.outdone()
        self._read, self._taken = 0, 0
        self._queue: deque[_Candidate] = deque()
        self._bounds = tier.bounds(rarities, self._peaks)

    @property
    def next_key(self) -> Key | None:
        """No answer of a root that is still in the queue comes before this."""
        if not self._queue and self._is_waiting.any():
            self._rank()
        return self._queue[0].key if self._queue else None

    def take(self) -> list[Root]:
        """The next few roots, with exact weights. None, if the queue must be ordered anew."""
        self._work.run.spend(0)
        batch: list[_Candidate] = []
        members = reading = 0
        most = min(max(_FIRST_BATCH, self._taken // 3), _LARGEST_BATCH)
        allowed = self._reading_allowed() - self._read
        while self._queue and len(batch) < most and members < _BATCH_MEMBERS:
            if reading + self._queue[0].bytes > allowed:
                break
            batch.append(self._queue.popleft())
            members, reading = members + batch[-1].members, reading + batch[-1].bytes
        if not batch:
            self._count_words()
            return []
        self._taken += len(batch)
        self._is_waiting[[candidate.number for candidate in batch]] = False
        return self._open(batch)

    def _reading_allowed(self) -> float:
        if self._known == _Peaks.AT_LEAST:
            rows = sum(file.rows for file in self._work.session.snapshot.files("words"))
            return GLANCE + rows / WORDS_PER_BYTE
        return GLANCE if self._known == _Peaks.NOTHING else float("inf")

    def _rank(self) -> None:
        """Among equal scores the smallest root comes first; without words, the first in order."""
        tier, tree, limit = self._tier, self._tier.tree, 64 + 4 * self._taken
        numbers = np.flatnonzero(self._is_waiting)
        hubs = tier.hubs[numbers]
        span = (tree.end[hubs] - tree.begin[hubs]) * any(self._rarities)
        keys = np.array([-self._bounds[numbers], span, tree.place[hubs], tree.end[hubs]])
        first = _first_rows(keys, limit)
        numbers = numbers[first]
        rows = zip(
            map(tuple, keys[:, first].T.tolist()),
            numbers.tolist(),
            (tier.starts[numbers + 1] - tier.starts[numbers]).tolist(),
            self._bytes[numbers].tolist(),
            strict=True,
        )
        self._queue = deque(map(_Candidate._make, rows))

    def _count_words(self) -> None:
        """Raise the peaks to the counts of more words."""
        self._known, words = _Peaks(self._known + 1), None
        begins, ends = self._begins[self._is_unread], self._ends[self._is_unread]
        if self._known == _Peaks.AT_LEAST:
            every = len(begins) // _SAMPLE + 1
            words = common_words(self._work.session, begins[::every], ends[::every], _COMMON_WORDS)
        self._peaks[self._is_unread] = count_peaks(self._work, begins, ends, words)
        self._is_unread &= self._known != _Peaks.EXACTLY
        self._bounds = self._tier.bounds(self._rarities, self._peaks)
        self._queue.clear()

    def _measure(self, matches: Ints) -> None:
        fresh = distinct(matches[self._is_unread[matches]])
        begins, ends = self._begins[fresh], self._ends[fresh]
        self._peaks[fresh] = read_peaks(self._work.session, begins, ends)
        self._is_unread[fresh] = False
        self._read += int((ends - begins).sum())

    def _open(self, batch: list[_Candidate]) -> list[Root]:
        tier, tree = self._tier, self._tier.tree
        hubs = tier.hubs[[candidate.number for candidate in batch]]
        parts = [tier.match[tier.starts[c.number] : tier.starts[c.number + 1]] for c in batch]
        matches, owners = np.concatenate(parts), np.repeat(hubs, [c.members for c in batch])
        self._measure(matches)
        beside, above = tier.rivals(hubs)
        elements = tree.elements(np.concatenate([tier.nodes[matches], beside.node, above.node]))
        term, row = np.nonzero(tier.terms[matches] >> np.arange(len(tier.uses))[:, None] & 1)
        match = matches[row]
        found = weights(np.array(self._rarities)[term], tier.uses[term, match], self._peaks[match])
        columns = owners[row], term, -found, tier.nodes[match], tier.terms[match]
        choices = defaultdict(list)
        for hub, number, cost, node, terms in zip(*(c.tolist() for c in columns), strict=True):
            choices[hub].append(Choice(number, cost, elements[node], terms))
        here, higher = _by_position(beside, elements), _by_position(above, elements)
        roots = []
        for candidate, hub, doc in zip(batch, hubs.tolist(), tree.doc[hubs].tolist(), strict=True):
            root = elements[hub]
            rivals = here[root.begin] + [r for begin in root.chain[:-1] for r in higher[begin]]
            roots.append(
                Root(root, doc, candidate.key, choices[hub], rivals, tier.size, self._work)
            )
        return roots


def _first_rows(keys: Ints, limit: int) -> Ints:
    """The indexes of the least columns of `keys`, in order, without sorting the others."""
    sure, tied = [], np.arange(keys.shape[1])
    wanted = limit
    for key in keys:
        if len(tied) <= wanted:
            break
        values = key[tied]
        edge = np.partition(values, wanted - 1)[wanted - 1]
        sure.append(tied[values < edge])
        tied, wanted = tied[values == edge], wanted - len(sure[-1])
    rows = np.concatenate([*sure, tied])
    return rows[np.lexsort(keys[::-1, rows])]


def _by_position(
    members: Members, elements: dict[int, Element]
) -> dict[int, list[tuple[Element, int]]]:
    """The matches and their terms, by the `begin` of their hub."""
    found = defaultdict(list)
    for hub, node, terms in zip(*(column.tolist() for column in members[:3]), strict=True):
        found[elements[hub].begin].append((elements[node], terms))
    return found
