"""Finds the smallest subtrees that satisfy each term."""

from __future__ import annotations

from collections.abc import Iterator
from itertools import islice

import numpy as np

from ...indexer.arrays import run_starts
from .arrays import Ints, distinct, matching_rows
from .postings import Postings
from .skeleton import Skeleton
from .terms import Term
from .workspace import Workspace


def find_matches(work: Workspace, postings: Postings, tree: Skeleton) -> tuple[Ints, Ints]:
    """Elements in document order, and the terms for which each is a smallest subtree."""
    terms = work.question.terms
    found = [_smallest(work, term, postings.of(number), tree) for number, term in enumerate(terms)]
    if any(term.required and not len(nodes) for term, nodes in zip(terms, found, strict=True)):
        found = [found[0][:0]]
    pairs = np.sort(np.concatenate([nodes << 6 | number for number, nodes in enumerate(found)]))
    starts = run_starts(pairs >> 6)
    return pairs[starts] >> 6, np.bitwise_or.reduceat(1 << (pairs & 63), starts)


def _smallest(work: Workspace, term: Term, postings: Postings, tree: Skeleton) -> Ints:
    # A phrase that tags cut may run out of the lowest element that would do.
    rise = tree.level[postings.holder] - tree.level[tree.holding(postings.holder, postings.last)]
    kinds, kind = np.zeros(0, np.int64), postings.code
    if rise.any():
        kinds, kind = np.unique(rise.astype(np.int64) << 32 | postings.code, return_inverse=True)

    def lowest_level(number: int) -> Iterator[tuple[int]]:
        rise, code = divmod(int(kinds[number]) if len(kinds) else number, 1 << 32)
        return islice(zip(work.labels.satisfying(term, tree.paths[code], rise)), 1)

    rows, level = matching_rows(kind, lowest_level, 1)
    nodes = distinct(tree.ancestors(postings.holder[rows], level))
    is_smallest = np.ones(len(nodes), bool)
    is_smallest[:-1] = tree.begin[nodes[1:]] >= tree.end[nodes[:-1]]
    return nodes[is_smallest]
