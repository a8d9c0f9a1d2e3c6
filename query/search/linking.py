"""Finds the elements at which matches can join, their lowest common ancestors (LCAs), without
forming pairs."""

from __future__ import annotations

from collections import defaultdict
from typing import NamedTuple

import numpy as np

from ...indexer.arrays import run_starts
from .arrays import Ints, matching_rows, repeated
from .skeleton import Skeleton
from .workspace import Workspace

_ITSELF = 0

Climb = tuple[int, int, bool]
"""An LCA's level, the number of the path by which a match leaves the LCA (its branch), and whether
that path is the match's own."""


class Members(NamedTuple):
    """A match (`node`) for some `terms` under an `lca`, which may be the root of an answer with it.

    `reach` is the most terms that any answer with that match can have. The rows err towards too
    much: they do not see a name that repeats on the two sides of an LCA.
    """

    lca: Ints
    node: Ints
    terms: Ints
    reach: Ints

    def only(self, rows: Ints) -> Members:
        return Members(*(column[rows] for column in self))


def link_matches(work: Workspace, tree: Skeleton, nodes: Ints, terms: Ints) -> Members:
    wanted = tree.on_paths(tree.code[nodes], work.may_be_root)
    nodes, terms = nodes[wanted], terms[wanted]
    if len(work.question.terms) == 1 or not len(nodes):
        return Members(nodes, nodes, terms, np.bitwise_count(terms))
    codes = tree.code[nodes]
    climbs = _climbs(work, [tree.paths[code] for code in np.flatnonzero(np.bincount(codes))])
    match, level, branch, direct = matching_rows(codes, lambda c: climbs[tree.paths[c]], 3)
    lca = tree.ancestors(nodes[match], level)
    joint = terms[match] | (partners := _partners(lca, branch, direct, terms[match]))
    linked = np.flatnonzero((partners != 0) & (np.bitwise_count(joint) > 1))
    match, lca, reach = match[linked], lca[linked], terms.copy()
    starts = run_starts(match)
    reach[match[starts]] = np.bitwise_or.reduceat(joint[linked], starts)
    is_below = lca != nodes[match]
    match = np.concatenate([match[is_below], np.arange(len(nodes))])
    lca = np.concatenate([lca[is_below], nodes])
    return Members(lca, nodes[match], terms[match], np.bitwise_count(reach)[match])


def _climbs(work: Workspace, paths: list[int]) -> dict[int, list[Climb]]:
    """By a match's path, the LCAs at which the paths of the other matches let it have partners."""
    labels = work.labels
    by_lca = defaultdict(list)
    for path in paths:
        lineage = labels.lineage(path)
        by_lca[path].append((path, len(lineage), _ITSELF))
        for level in labels.lca_levels(path):
            by_lca[lineage[level - 1]].append((path, level, lineage[level]))
    found = defaultdict(list)
    for lca, climbs in by_lca.items():
        branches = {branch: number for number, (_, _, branch) in enumerate(climbs)}
        has_siblings = any(p == branch and labels.summary[p].most > 1 for p, _, branch in climbs)
        if (len(branches) > 1 or has_siblings) and work.may_be_root(lca):
            for path, level, branch in climbs:
                found[path].append((level, branches[branch], branch == path))
    return found


def _partners(lca: Ints, branch: Ints, direct: Ints, terms: Ints) -> Ints:
    """The terms of the matches in an LCA's other branches, and of siblings of the same name."""
    keys = lca * (branch.max(initial=0) + 1) + branch
    order = np.argsort(keys, kind="stable")
    starts, terms, direct = run_starts(keys[order]), terms[order], direct[order]
    own = np.bitwise_or.reduceat(terms, starts)
    siblings = np.bitwise_or.reduceat(terms * direct, starts) * (
        np.add.reduceat(direct, starts) > 1
    )
    lcas, others = run_starts(lca[order[starts]]), np.zeros_like(own)
    for term in range(int(own.max(initial=0)).bit_length()):
        has = own >> term & 1
        others[repeated(np.add.reduceat(has, lcas), lcas, len(own)) > has] |= 1 << term
    partners = np.empty_like(terms)
    others, siblings = (repeated(column, starts, len(terms)) for column in (others, siblings))
    partners[order] = others | siblings * direct
    return partners
