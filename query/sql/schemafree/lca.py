"""What the path summary tells about where the nodes of two sets can be related.

An *LCA path* is one on which the lowest common ancestor of an A and a B may lie. A node's nearest
ancestor that holds a member of the other set is on such a path, so no others are looked at. Often
the summary settles it: if every `paper` has a `title`, then for an `author` it is the parent.
"""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterator
from typing import NamedTuple

from ...engine.summary import Summary
from ...model.nodes import Paths

_MOST_HOPS = 4


class Domain(NamedTuple):
    """The paths of a set of nodes. It is `whole` if it has every node on them in its documents."""

    paths: Paths
    whole: bool


class Side(NamedTuple):
    """The ancestors, itself included, that matter to a node of one set.

    Its nearest is the lowest on `stops`; but one on `tested` counts only if it does hold a member
    of the other set. Where none needs the test and all are near, `direct` has the paths of the
    nodes whose nearest is the node itself, then its parent, its grandparent and so on.
    """

    stops: Paths
    tested: Paths
    direct: list[Paths] | None
    inside_nested: bool
    """Whether a node may lie inside a member of the other set that has further members in it."""


class LcaPaths(NamedTuple):
    first: Side
    second: Side
    overlap: bool
    """Whether one node may be in both sets."""


def lca_paths(summary: Summary, a: Domain, b: Domain) -> LcaPaths:
    below_a, below_b = _branches(summary, a.paths), _branches(summary, b.paths)
    containing = {p for p in a.paths if p in below_b} | {p for p in b.paths if p in below_a}
    candidates = containing | {
        path
        for path in below_a.keys() & below_b.keys()
        if len(branches := below_a[path] | below_b[path]) > 1 or summary[min(branches)].most > 1
    }
    sure_a, sure_b = _sure(summary, a, b.paths), _sure(summary, b, a.paths)
    reach_a = _reach(summary, a.paths, candidates, sure_b)
    reach_b = _reach(summary, b.paths, candidates, sure_a)
    shared = reach_a & reach_b | containing
    return LcaPaths(
        _side(summary, a.paths, b.paths, reach_a, shared, sure_b),
        _side(summary, b.paths, a.paths, reach_b, shared, sure_a),
        not a.paths.isdisjoint(b.paths),
    )


def _upward(summary: Summary, path: int) -> Iterator[int]:
    yield path
    yield from summary.ancestors(path)


def _branches(summary: Summary, paths: Paths) -> dict[int, set[int]]:
    """For each path above some of these, its children that lead to them."""
    found: dict[int, set[int]] = defaultdict(set)
    for path in paths:
        while (parent := summary[path].parent) != -1 and path not in found[parent]:
            found[parent].add(path)
            path = parent
    return dict(found)


def _sure(summary: Summary, domain: Domain, asking: Paths) -> set[int]:
    """The paths whose every node holds a member of the domain that is not the asking node."""
    found: set[int] = set()
    for path in summary.each(domain.paths - asking if domain.whole else ()):
        found.add(path.id)
        while path.parent != -1 and path.most == 1 and path.nodes == summary[path.parent].nodes:
            path = summary[path.parent]
            found.add(path.id)
    return found


def _reach(summary: Summary, paths: Paths, candidates: set[int], sure: set[int]) -> set[int]:
    """The LCA paths up to which nodes on the paths may have to climb."""
    seen: set[int] = set()
    for start in paths:
        for path in _upward(summary, start):
            if path in seen:
                break
            seen.add(path)
            if path in sure and path in candidates:
                break
    return seen & candidates


def _side(
    summary: Summary, own: Paths, other: Paths, reach: set[int], shared: set[int], sure: set[int]
) -> Side:
    # At the highest shared path there is nothing to test: a partner, if any, is the proof.
    lower = {path for path in reach if not shared.isdisjoint(summary.ancestors(path))}
    stops, tested = frozenset(lower | reach & shared), frozenset(lower - sure)
    around = other.intersection(above for path in own for above in summary.ancestors(path))
    nested = any(not around.isdisjoint(summary.ancestors(path)) for path in other)
    return Side(stops, tested, _direct(summary, own, stops, tested), nested)


def _direct(summary: Summary, own: Paths, stops: Paths, tested: Paths) -> list[Paths] | None:
    found: dict[int, set[int]] = defaultdict(set)
    for path in own:
        for hops, above in enumerate(_upward(summary, path)):
            if above in stops:
                if above in tested or hops > _MOST_HOPS:
                    return None
                found[hops].add(path)
                break
    return [frozenset(found[hops]) for hops in range(max(found, default=0) + 1)]
