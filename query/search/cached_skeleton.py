"""The whole skeleton, which a long-lived index keeps in its cache. It holds no answers."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from ...store.positions import Kind
from ..engine.quoting import quote
from ..engine.session import Session
from ..sql.plan import Plan
from .arrays import Ints
from .max_tf import common_words
from .skeleton import Skeleton, in_order

_ELEMENT_BYTES, _LEAF_BYTES = 42, 16
_SAMPLE, _COMMON_WORDS = 200, 8
_PROSE = 200
"""Bytes of an element in which a common word may come several times."""


class CachedSkeleton(NamedTuple):
    """`leaf` has the text nodes and attributes that may hold words, with their `holder` in the
    skeleton and their path's `code`."""

    tree: Skeleton
    leaf: Ints
    holder: Ints
    code: Ints


def cached_skeleton(session: Session) -> CachedSkeleton | None:
    """None at an index's first search, while another thread loads, and if the limits forbid."""
    costs: dict[int, int] = {Kind.TEXT: _LEAF_BYTES, Kind.ATTRIBUTE: _LEAF_BYTES}
    costs[Kind.ELEMENT] = _ELEMENT_BYTES
    size = sum(count * costs.get(kind, 0) for kind, count in session.summary.nodes.items())
    return session.cache.preloaded("skeleton", lambda: _load(session), size)


def _load(session: Session) -> CachedSkeleton:
    visible = session.visible("doc")
    with session.run() as run:
        columns = 'node=begin; stop="end"; parent; path; level; doc'
        plan = Plan(session)
        elements = plan.cte("elements", columns, "tags", f"kind = {Kind.ELEMENT}", visible)
        tree = Skeleton(session.summary, run.arrays(plan.write(in_order(session, elements))))
        leaf, parent, path = run.arrays(rf"""
SELECT begin, parent, path FROM tags
WHERE kind BETWEEN {Kind.ATTRIBUTE} AND {Kind.TEXT} AND {visible}
  AND (value IS NULL OR regexp_matches(value, '\S')) ORDER BY begin""")
        long = np.flatnonzero(tree.end - tree.begin > _PROSE)
        begins, ends = tree.begin[long], tree.end[long]
        every = len(long) // _SAMPLE + 1
        for word in common_words(session, begins[::every], ends[::every], _COMMON_WORDS):
            [nodes] = run.arrays(
                f"SELECT node FROM words WHERE word = {quote(word)} AND span IS NULL"
            )
            nodes = np.sort(nodes, kind="stable")
            tf = np.searchsorted(nodes, ends) - np.searchsorted(nodes, begins)
            tree.max_tf[long] = np.maximum(tree.max_tf[long], tf)
    tree.knows_max_tfs = True
    return CachedSkeleton(tree, leaf, tree.at(parent), tree.codes(path))
