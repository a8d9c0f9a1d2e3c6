"""Find the comparison by which a filter can be run as a join.

X[author[last = $n]]          implies   X[(for $a in author return $a/last) = $n]
X[by = $n or about = $n]      implies   X[(by, about) = $n]
"""

from __future__ import annotations

from typing import NamedTuple

from . import tree as t

SWAPPED = {"=": "=", "!=": "!=", "<": ">", "<=": ">=", ">": "<", ">=": "<="}


class JoinKey(NamedTuple):
    """`near op far`, where only `near` looks at the filtered item. `test` says how values are
    compared. Unless `exact`, the key only narrows, and the predicate must still be checked."""

    test: t.Compare | t.CompareOne
    op: str
    near: t.Expr
    far: t.Expr
    exact: bool = True


def join_key(test: t.Expr, own: frozenset[str], known: frozenset[str]) -> JoinKey | None:
    """`own` are the variables for the item and what lies in it, `known` those of its source."""
    if isinstance(test, t.Compare | t.CompareOne) and test.op in SWAPPED:
        sides = (test.op, test.left, test.right), (SWAPPED[test.op], test.right, test.left)
        for op, near, far in sides:
            if near.free & own and near.free <= own | known and far.free.isdisjoint(own):
                return JoinKey(test, op, near, far) if far.free - known else None
    elif isinstance(test, t.Or):
        return _either([join_key(term, own, known) for term in test.terms])
    elif isinstance(test, t.Exists | t.Step | t.Filter):
        return _within(test.input if isinstance(test, t.Exists) else test, own, known)
    return None


def _either(found: list[JoinKey | None]) -> JoinKey | None:
    keys = [key for key in found if key and isinstance(key.test, t.Compare)]
    if len(keys) < len(found) or len({(key.op, repr(key.far)) for key in keys}) > 1:
        return None
    near = t.Concat(tuple(key.near for key in keys))
    return keys[0]._replace(near=near, exact=all(key.exact for key in keys))


def _within(items: t.Expr, own: frozenset[str], known: frozenset[str]) -> JoinKey | None:
    """The key that follows from there being any of `items`."""
    filters: list[t.Filter] = []
    exact = True
    while isinstance(items, t.Step | t.Filter) and not items.free <= own | known:
        if isinstance(items, t.Filter) and not items.positional:
            filters.append(items)
        else:
            filters, exact = [], False
        items = items.input
    if not (items.free <= own | known and items.free & own):
        return None
    for each in filters:
        key = join_key(each.predicate, own | {each.var}, known)
        if key and isinstance(key.test, t.Compare):
            near = t.Flwor((t.For(each.var, items),), key.near)
            return key._replace(near=near, exact=key.exact and exact and len(filters) == 1)
    return None
