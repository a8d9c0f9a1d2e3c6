"""Finds the smallest subtrees that satisfy each term."""

from __future__ import annotations

from collections.abc import Iterator
from functools import partial
from itertools import islice

import numpy as np

from .arrays import Ints, distinct, matching_rows, run_starts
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
    is_cut = postings.last != postings.leaf
    rows, level, whole = matching_rows(
        postings.code * 2 + is_cut, partial(_levels, work, term, tree), 2
    )
    holder = postings.holder[rows]
    if is_cut.any():
        fits = postings.last[rows] < tree.end[tree.ancestors(holder, whole)]
        holder, level = holder[fits], level[fits]
    nodes = distinct(tree.ancestors(holder, level))
    is_smallest = np.ones(len(nodes), bool)
    is_smallest[:-1] = tree.begin[nodes[1:]] >= tree.end[nodes[:-1]]
    return nodes[is_smallest]


def _levels(work: Workspace, term: Term, tree: Skeleton, key: int) -> Iterator[tuple[int, int]]:
    """A phrase that tags cut may run out of the lowest element that would do."""
    code, is_cut = divmod(key, 2)
    return islice(work.labels.satisfying(term, tree.paths[code]), None if is_cut else 1)
