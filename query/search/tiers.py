"""The roots that may have answers with a given number of terms, and the matches under them."""

from __future__ import annotations

from collections.abc import Sequence
from functools import cached_property, partial

import numpy as np

from ...indexer.arrays import ranges, run_starts
from . import bounds
from .arrays import Ints, distinct, repeated
from .linking import Members
from .postings import Postings
from .skeleton import Skeleton
from .weights import tf_in, weights
from .workspace import Workspace


class Tier:
    """The members of `lcas[n]` are the rows from `starts[n]` to `starts[n + 1]`. A row's `match`
    is an index into `nodes`, `terms` and each term's `tf`."""

    def __init__(
        self, work: Workspace, tree: Skeleton, postings: Postings, members: Members, size: int
    ) -> None:
        self.tree, self.size, self._members, self._labels = tree, size, members, work.labels
        # An answer has all the terms of its matches, so one with more cannot take part.
        self._is_able = (members.reach >= size) & (np.bitwise_count(members.terms) <= size)
        if size == 1:
            self._is_able &= members.lca == members.node
        able = _by_lca(members, self._is_able)
        starts, required = run_starts(able.lca), work.question.required
        offered = np.bitwise_or.reduceat(able.terms, starts)
        is_root = (np.diff(starts, append=len(able.lca)) > 1) | (able.lca == able.node)[starts]
        is_root &= (np.bitwise_count(offered) >= size) & (offered & required == required)
        kept = able.only(np.flatnonzero(repeated(is_root, starts, len(able.lca))))
        self.starts = np.append(run_starts(kept.lca), len(kept.lca))
        self.lcas, self.nodes = kept.lca[self.starts[:-1]], distinct(kept.node)
        self.match = np.searchsorted(self.nodes, kept.node)
        self.terms = np.empty(len(self.nodes), np.int64)
        self.terms[self.match] = kept.terms
        self.tf = np.zeros((len(work.question.terms), len(self.nodes)), np.int32)
        for term, tf in enumerate(self.tf):
            having = np.flatnonzero(self.terms >> term & 1)
            tf[having] = tf_in(self.nodes[having], postings.of(term), tree)

    def by_lca(self, combine: np.ufunc, values: Ints) -> Ints:
        """From a value for each match to one for each LCA."""
        combined: Ints = combine.reduceat(values[self.match], self.starts[:-1])
        return combined

    def bounds(self, idfs: Sequence[int], max_tfs: Ints) -> Ints:
        """For each LCA, a score that none of its answers exceeds."""
        each = [weights(np.array(r), tf, max_tfs) for r, tf in zip(idfs, self.tf, strict=True)]
        found = self._best_sums([self.by_lca(np.maximum, weight) for weight in each])
        owner, match, child = self._listed
        if len(owner):
            # An LCA's rows begin with those outside its list, which go with any one child in it.
            starts = run_starts(owner << 32 | child + 1)
            firsts, is_outside = run_starts(owner[starts]), child[starts] < 0
            best = [np.maximum.reduceat(weight[match], starts) for weight in each]
            outside = [repeated((b * is_outside)[firsts], firsts, len(starts)) for b in best]
            sums = self._best_sums(list(map(np.maximum, best, outside)))
            found[owner[starts[firsts]]] = np.maximum.reduceat(sums, firsts)
        return found

    def _best_sums(self, by_term: list[Ints]) -> Ints:
        best = np.array(by_term)
        total: Ints = (np.sort(best, axis=0)[-self.size :] if self.size < len(best) else best).sum(
            0
        )
        return total

    @cached_property
    def _listed(self) -> tuple[Ints, Ints, Ints]:
        """The members of LCAs that have many: the LCA's number, the match, and the child around it.

        An answer takes matches from within only one child of each name. That is made use of for
        the LCA's *list*, the name with most members. For any other member the child is -1.
        """
        tree, counts = self.tree, np.diff(self.starts)
        owner = np.repeat(np.arange(len(counts)), counts)
        rows = np.flatnonzero(counts[owner] >= bounds.MANY_CHOICES)
        owner, match = owner[rows], self.match[rows]
        nodes, level = self.nodes[match], tree.level[self.lcas[owner]] + 1
        child = tree.ancestors(nodes, level)
        names, name, members = np.unique(
            owner << 32 | tree.code[child], return_inverse=True, return_counts=True
        )
        ranked = np.lexsort((-members, names >> 32))
        is_list = np.zeros(len(names), bool)
        is_list[ranked[run_starts(names >> 32)]] = True
        child[~is_list[name] | (tree.level[nodes] <= level)] = -1
        order = np.argsort(owner << 32 | child + 1, kind="stable")
        return owner[order], match[order], child[order]

    def outdone(self) -> Ints:
        """For each LCA, whether one match from outside is known to extend all its answers.

        In a long list, such as a bibliography, one match can do that to thousands of LCAs.
        """
        tree, delegates = self.tree, self._delegates
        found = np.zeros(len(self.lcas), bool)
        if not len(delegates.lca) or len(self.lcas) < bounds.MANY_CHOICES:
            return found
        begins, offered = tree.begin[self.lcas], self.by_lca(np.bitwise_or, self.terms)
        first, stop = (np.searchsorted(begins, e[delegates.lca]) for e in (tree.begin, tree.end))
        codes = tree.code[self.nodes[self.match]]
        for row in np.flatnonzero(stop - first >= max(bounds.MANY_CHOICES, 1)).tolist():
            below, starts = slice(first[row], stop[row]), self.starts[first[row] : stop[row] + 1]
            path, level = tree.paths[tree.code[delegates.node[row]]], tree.level[delegates.lca[row]]
            joins = partial(self._join_at, int(level), path)
            is_joined = tree.on_paths(codes[starts[0] : starts[-1]], joins)
            all_joined = np.logical_and.reduceat(is_joined, starts[:-1] - starts[0])
            found[below] |= all_joined & (delegates.terms[row] & ~offered[below] != 0)
        return found

    def _join_at(self, level: int, path: int, other: int) -> bool:
        return self._labels.junction(path, other) == level

    def rivals(self, lcas: Ints) -> tuple[Members, Members]:
        """The matches that might extend an answer, and so make it a part of another: those at the
        LCAs, and those at the elements above them."""
        above = self.tree.with_ancestors(lcas)
        return _at(self._outsiders, distinct(lcas)), _at(self._delegates, above)

    @cached_property
    def _outsiders(self) -> Members:
        return _by_lca(self._members, (self._members.reach > self.size) & ~self._is_able)

    @cached_property
    def _delegates(self) -> Members:
        """Above a root, one match stands for all that have its path and terms."""
        found = self._members.only(np.flatnonzero(self._members.reach > self.size))
        keys = np.array([found.terms, self.tree.code[found.node], found.lca])
        order = np.lexsort((found.node, *keys))
        is_first = np.diff(keys[:, order], prepend=-1).any(axis=0)
        return found.only(order[is_first])


def _by_lca(members: Members, is_wanted: Ints) -> Members:
    rows = np.flatnonzero(is_wanted)
    return members.only(rows[np.argsort(members.lca[rows], kind="stable")])


def _at(members: Members, lcas: Ints) -> Members:
    """From members in order of their LCAs."""
    first, stop = (np.searchsorted(members.lca, edge) for edge in (lcas, lcas + 1))
    return members.only(ranges(first, stop))
