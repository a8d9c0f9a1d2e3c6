"""The whole skeleton, which a long-lived index keeps among its hot slices. It holds no answers."""

from __future__ import annotations

import threading
from contextvars import Context
from typing import NamedTuple
from weakref import WeakKeyDictionary

import numpy as np

from ...store.positions import Kind
from ..engine.cache import DERIVED
from ..engine.quoting import quote
from ..engine.session import Session
from ..errors import LimitError
from .arrays import Ints
from .max_tf import common_words
from .skeleton import Skeleton, elements_sql
from .workspace import Workspace

_ELEMENT_BYTES, _LEAF_BYTES = 42, 16
_SAMPLE, _COMMON_WORDS = 200, 8
_PROSE = 200
"""Bytes of an element in which a common word may come several times."""


class Resident(NamedTuple):
    """`leaf` has the text nodes and attributes that may hold words, with their `holder` in the
    skeleton and their path's `code`."""

    tree: Skeleton
    leaf: Ints
    holder: Ints
    code: Ints


_KEPT: WeakKeyDictionary[Session, Resident | None] = WeakKeyDictionary()
_LOADING = threading.Lock()


def resident(work: Workspace) -> Resident | None:
    """None at an index's first search, while another thread loads, and if the limits forbid."""
    session = work.session
    if work.cache((DERIVED, "skeleton"), lambda: _booking(session)) is None:
        return None
    if session not in _KEPT and _LOADING.acquire(blocking=False):
        try:
            # In a context of its own: a request that is given up must not take the work with it.
            _KEPT[session] = _KEPT.get(session) or Context().run(_load, session)
        except LimitError:
            _KEPT[session] = None
        finally:
            _LOADING.release()
    return _KEPT.get(session)


def _booking(session: Session) -> tuple[str, int]:
    """A slice without rows takes the arrays' share of the room for slices."""
    costs = {Kind.ELEMENT: _ELEMENT_BYTES, Kind.TEXT: _LEAF_BYTES, Kind.ATTRIBUTE: _LEAF_BYTES}
    size = sum(p.nodes * costs.get(Kind(p.kind), 0) for p in session.summary.paths.values())
    return "SELECT 0 WHERE false", size


def _load(session: Session) -> Resident:
    visible = session.visible("doc")
    with session.run() as run:
        tree = Skeleton(session.summary, run.arrays(elements_sql(session, visible)))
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
            uses = np.searchsorted(nodes, ends) - np.searchsorted(nodes, begins)
            tree.peak[long] = np.maximum(tree.peak[long], uses)
    tree.knows_peaks = True
    return Resident(tree, leaf, tree.at(parent), tree.codes(path))
