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

from ..engine import meter
from .answers import Choice, Element, Key
from .arrays import Ints, distinct
from .assembling import Root
from .linking import Members
from .max_tf import common_words, count_max_tfs, read_max_tfs
from .tiers import Tier
from .weights import weights
from .workspace import Workspace

_FIRST_BATCH, _LARGEST_BATCH, _BATCH_MEMBERS = 12, 2048, 20_000
_SAMPLE, _COMMON_WORDS = 12, 3
GLANCE = 48_000
"""Bytes of matches that are read before common words are counted."""
WORDS_PER_BYTE = 4
"""Reading a byte costs as much as scanning so many rows of `words`."""


class _Known(IntEnum):
    """What is known about `max_tf` for the matches that have not been read."""

    NOTHING = 0
    AT_LEAST = 1
    EXACTLY = 2


class _Candidate(NamedTuple):
    """`number` is its place among the tier's LCAs."""

    key: Key
    number: int
    members: int
    bytes: int


class Candidates:
    def __init__(self, work: Workspace, tier: Tier, idfs: Sequence[int]) -> None:
        self._work, self._tier, self._idfs, tree = work, tier, idfs, tier.tree
        self._known = _Known(tree.knows_max_tfs) if any(idfs) else _Known.EXACTLY
        self._begins, self._ends = tree.begin[tier.nodes], tree.end[tier.nodes]
        self._max_tfs = tree.max_tf[tier.nodes].astype(np.int64)
        weighed = sum(1 << term for term, idf in enumerate(idfs) if idf)
        self._is_unread = tier.terms & weighed != 0
        self._bytes = tier.by_lca(np.add, (self._ends - self._begins) * self._is_unread)
        self._is_waiting = ~tier.outdone()
        self._read, self._taken = 0, 0
        self._queue: deque[_Candidate] = deque()
        self._bounds = tier.bounds(idfs, self._max_tfs)

    @property
    def next_key(self) -> Key | None:
        """No answer of a root that is still in the queue comes before this."""
        if not self._queue and self._is_waiting.any():
            self._rank()
        return self._queue[0].key if self._queue else None

    def take(self) -> list[Root]:
        """The next few roots, with exact weights. None, if the queue must be ordered anew."""
        meter.check()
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
        if self._known == _Known.AT_LEAST:
            rows = sum(file.rows for file in self._work.session.snapshot.files("words"))
            return GLANCE + rows / WORDS_PER_BYTE
        return GLANCE if self._known == _Known.NOTHING else float("inf")

    def _rank(self) -> None:
        """Among equal scores the smallest root comes first; without words, the first in order."""
        tier, tree, limit = self._tier, self._tier.tree, 64 + 4 * self._taken
        numbers = np.flatnonzero(self._is_waiting)
        lcas = tier.lcas[numbers]
        span = (tree.end[lcas] - tree.begin[lcas]) * any(self._idfs)
        keys = np.array([-self._bounds[numbers], span, tree.place[lcas], tree.end[lcas]])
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
        """Count more words, so that the known `max_tf` of each match comes nearer the true one."""
        self._known, words = _Known(self._known + 1), None
        begins, ends = self._begins[self._is_unread], self._ends[self._is_unread]
        if self._known == _Known.AT_LEAST:
            every = len(begins) // _SAMPLE + 1
            words = common_words(self._work.session, begins[::every], ends[::every], _COMMON_WORDS)
        self._max_tfs[self._is_unread] = count_max_tfs(self._work, begins, ends, words)
        self._is_unread &= self._known != _Known.EXACTLY
        self._bounds = self._tier.bounds(self._idfs, self._max_tfs)
        self._queue.clear()

    def _measure(self, matches: Ints) -> None:
        fresh = distinct(matches[self._is_unread[matches]])
        begins, ends = self._begins[fresh], self._ends[fresh]
        self._max_tfs[fresh] = read_max_tfs(self._work.session, begins, ends)
        self._is_unread[fresh] = False
        self._read += int((ends - begins).sum())

    def _open(self, batch: list[_Candidate]) -> list[Root]:
        tier, tree = self._tier, self._tier.tree
        lcas = tier.lcas[[candidate.number for candidate in batch]]
        parts = [tier.match[tier.starts[c.number] : tier.starts[c.number + 1]] for c in batch]
        matches, owners = np.concatenate(parts), np.repeat(lcas, [c.members for c in batch])
        self._measure(matches)
        beside, above = tier.rivals(lcas)
        elements = tree.elements(np.concatenate([tier.nodes[matches], beside.node, above.node]))
        term, row = np.nonzero(tier.terms[matches] >> np.arange(len(tier.tf))[:, None] & 1)
        match = matches[row]
        found = weights(np.array(self._idfs)[term], tier.tf[term, match], self._max_tfs[match])
        columns = owners[row], term, -found, tier.nodes[match], tier.terms[match]
        choices = defaultdict(list)
        for lca, number, cost, node, terms in zip(*(c.tolist() for c in columns), strict=True):
            choices[lca].append(Choice(number, cost, elements[node], terms))
        here, higher = _by_position(beside, elements), _by_position(above, elements)
        roots = []
        for candidate, lca, doc in zip(batch, lcas.tolist(), tree.doc[lcas].tolist(), strict=True):
            root = elements[lca]
            rivals = here[root.begin] + [r for begin in root.chain[:-1] for r in higher[begin]]
            roots.append(
                Root(root, doc, candidate.key, choices[lca], rivals, tier.size, self._work)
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
    """The matches and their terms, by the `begin` of their LCA."""
    found = defaultdict(list)
    for lca, node, terms in zip(*(column.tolist() for column in members[:3]), strict=True):
        found[elements[lca].begin].append((elements[node], terms))
    return found
