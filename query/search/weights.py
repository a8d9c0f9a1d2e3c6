"""The paper's tf-idf, in integers so that equal scores are equal in any order of addition."""

from __future__ import annotations

import math
from collections import Counter

import numpy as np

from ...indexer.arrays import run_starts, running_total
from ...store.positions import Kind
from ..engine.session import Session
from .arrays import Ints
from .labels import named
from .postings import Postings
from .skeleton import Skeleton
from .workspace import Workspace

UNIT = 1 << 30
"""A score of 1."""

_COUNT_BYTES = 100


def weights(idf: Ints, tf: Ints, max_tfs: Ints) -> Ints:
    found: Ints = idf * tf // np.maximum(tf, max_tfs)
    return found


def tf_in(nodes: Ints, postings: Postings, tree: Skeleton) -> Ints:
    """How often one term's phrase lies wholly in each of some elements, in document order."""
    before = running_total(postings.tf)
    first, stop = (np.searchsorted(postings.leaf, edge[nodes]) for edge in (tree.begin, tree.end))
    tf: Ints = before[stop] - before[first]
    cut = np.flatnonzero((postings.last != postings.leaf) & bool(len(nodes)))
    for origins, above in tree.left_by(postings.holder[cut], postings.last[cut]):
        at = np.searchsorted(nodes, above).clip(max=len(nodes) - 1)
        runs_out = nodes[at] == above
        np.subtract.at(tf, at[runs_out], postings.tf[cut[origins[runs_out]]])
    return tf


def term_idfs(work: Workspace, postings: Postings, tree: Skeleton) -> list[int]:
    """Each term's idf, among the nodes of its name or else all text nodes and attributes."""
    summary, hidden, found = work.labels.summary, _hidden_nodes(work.session), []
    kinds = Kind.TEXT.value, Kind.ATTRIBUTE.value
    leaves = sum(summary.nodes[kind] for kind in kinds)
    leaves -= sum(count for path, count in hidden.items() if summary[path].kind in kinds)
    for number, term in enumerate(work.question.terms):
        own = postings.of(number)
        if not term.phrase:
            found.append(0)
        elif term.context:
            paths = named(summary, term.context, Kind.ELEMENT, Kind.ATTRIBUTE)
            having = _holders_on({path.id for path in paths}, own, tree)
            total = sum(path.nodes - hidden[path.id] for path in paths)
            found.append(_inverse_frequency(total, having))
        else:
            found.append(_inverse_frequency(leaves, len(run_starts(own.leaf))))
    return found


def _holders_on(paths: set[int], postings: Postings, tree: Skeleton) -> int:
    """The number of attributes and elements on some paths that hold a whole phrase."""
    above = tree.with_ancestors(tree.holding(postings.holder, postings.last))
    elements = tree.on_paths(tree.code[above], paths.__contains__).sum()
    attributes = tree.on_paths(postings.code, paths.__contains__).sum()
    return int(attributes + elements)


def _inverse_frequency(total: int, having: int) -> int:
    return round(math.log(1 + total / having) * UNIT) if having else 0


def _hidden_nodes(session: Session) -> Counter[int]:
    """By path, the nodes that the summary counts although queries do not see them."""
    if not session.hides_versions:
        return Counter()
    sql = "SELECT path, count(*) FROM tags SEMI JOIN hidden USING (doc) GROUP BY path"
    return session.cache.value(
        "hidden nodes",
        lambda: Counter(dict(session.look_up(sql))),
        lambda counts: _COUNT_BYTES * len(counts),
    )
