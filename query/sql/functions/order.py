"""`before`, which orders the siblings of a tree query."""

from __future__ import annotations

from ...algebra import build
from ...algebra import tree as t
from ...model.nodes import NodeTest
from ..evaluate import one, truth
from ..frame import Frame
from ..values import items
from ..values.items import Item
from .registry import translated


@translated("before", "boolean")
def _before(frame: Frame, first: t.Expr, second: t.Expr) -> Item:
    """The first node ends before the second begins: it comes earlier, and is no ancestor."""
    a, b = t.Var(t.fresh()), t.Var(t.fresh())
    with frame.scope():
        node = t.SequenceType("node", "?")
        ours = frame.assign(a.name, one(t.Require(first, node), frame))
        theirs = frame.assign(b.name, one(t.Require(second, node), frame))
        earlier = truth(t.CompareOne("<<", a, b), frame)
        if [variant.type for variant in (*ours, *theirs)] == ["node"] * 2 and ours and theirs:
            inside = f"{theirs[0].sql} BETWEEN {ours[0].sql} AND {ours[0].column('end')} - 1"
        else:
            above = t.Step(b, "ancestor", NodeTest())
            inside = truth(build.some(above, lambda each: t.CompareOne("is", each, a)), frame)
    return items.boolean(items.all_of([earlier, items.negated(inside)]))
