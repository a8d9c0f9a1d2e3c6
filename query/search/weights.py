"""The paper's tf-idf, in integers so that equal scores are equal in any order of addition."""

from __future__ import annotations

import math
from collections import Counter
from weakref import WeakKeyDictionary

import numpy as np

from ...store.positions import Kind
from ..engine.session import Session
from .arrays import Ints, distinct, run_starts
from .labels import named
from .postings import Seeds
from .skeleton import Skeleton
from .workspace import Workspace

UNIT = 1 << 30
"""A score of 1."""

_HIDDEN: WeakKeyDictionary[Session, Counter[int]] = WeakKeyDictionary()


def weights(rarity: Ints, uses: Ints, peaks: Ints) -> Ints:
    found: Ints = rarity * uses // np.maximum(uses, peaks)
    return found


def uses_in(nodes: Ints, seeds: Seeds, tree: Skeleton) -> Ints:
    """How often one term's phrase lies wholly in each of some elements, in document order."""
    before = np.concatenate([[0], np.cumsum(seeds.uses)])
    first, stop = (np.searchsorted(seeds.leaf, edge[nodes]) for edge in (tree.begin, tree.end))
    uses: Ints = before[stop] - before[first]
    cut = np.flatnonzero((seeds.last != seeds.leaf) & bool(len(nodes)))
    for origins, above in tree.upward(seeds.holder[cut]):
        at = np.searchsorted(nodes, above).clip(max=len(nodes) - 1)
        runs_out = (nodes[at] == above) & (seeds.last[cut[origins]] >= tree.end[above])
        np.subtract.at(uses, at[runs_out], seeds.uses[cut[origins[runs_out]]])
    return uses


def rarities(work: Workspace, seeds: Seeds, tree: Skeleton) -> list[int]:
    """Each term's idf, among the nodes of its name or else all text nodes and attributes."""
    summary, hidden, found = work.labels.summary, _hidden_nodes(work.session), []
    kinds = Kind.TEXT.value, Kind.ATTRIBUTE.value
    leaves = sum(p.nodes - hidden.get(p.id, 0) for p in summary.paths.values() if p.kind in kinds)
    for number, term in enumerate(work.question.terms):
        own = seeds.of(number)
        if not term.phrase:
            found.append(0)
        elif term.context:
            paths = named(summary, term.context, Kind.ELEMENT, Kind.ATTRIBUTE)
            having = _holders_on({path.id for path in paths}, own, tree)
            found.append(_idf(sum(path.nodes - hidden[path.id] for path in paths), having))
        else:
            found.append(_idf(leaves, len(run_starts(own.leaf))))
    return found


def _holders_on(paths: set[int], seeds: Seeds, tree: Skeleton) -> int:
    """The number of attributes and elements on some paths that hold a whole phrase."""
    elements = [np.empty(0, np.int32)]
    for origins, above in tree.upward(seeds.holder):
        is_on = tree.on_paths(tree.code[above], paths.__contains__)
        elements.append(above[is_on & (seeds.last[origins] < tree.end[above])])
    attributes = tree.on_paths(seeds.code, paths.__contains__).sum()
    return int(attributes) + len(distinct(np.concatenate(elements)))


def _idf(total: int, having: int) -> int:
    return round(math.log(1 + total / having) * UNIT) if having else 0


def _hidden_nodes(session: Session) -> Counter[int]:
    """By path, the nodes that the summary counts although queries do not see them."""
    if not session.hides_versions:
        return Counter()
    if session not in _HIDDEN:
        sql = "SELECT path, count(*) FROM tags SEMI JOIN hidden USING (doc) GROUP BY path"
        _HIDDEN[session] = Counter(dict(session.look_up(sql)))
    return _HIDDEN[session]
