"""`source[n]`, answered without numbering the whole source anew in each iteration."""

from __future__ import annotations

from ..algebra import tree as t
from ..algebra.properties import is_scalar
from .built_steps import nth_sideways
from .evaluate import one
from .frame import Frame, Rows
from .subquery import Subquery
from .values import items
from .values.types import NUMERIC, primitive


def at_position(expr: t.Filter, frame: Frame) -> Rows | None:
    """None if the filter is not of a form that gains by it."""
    match expr.predicate:
        case (
            t.Selects(index, t.Var(name))
            | t.Compare("=", t.Var(name), index)
            | t.CompareOne("=", t.Var(name), index)
        ) if name == expr.position and index.free.isdisjoint(expr.binds) and is_scalar(index):
            pass
        case _:
            return None
    if isinstance(index, t.Literal):
        return nth_sideways(expr, index.value, frame) if type(index.value) is int else None
    varies = frame.identity and index.free - expr.input.free
    if not varies or expr.among != "all" or expr.input.constructs:
        return None
    return _joined(expr.input, index, frame)


def _joined(source: t.Expr, index: t.Expr, frame: Frame) -> Rows | None:
    """`$all[$i]` in a loop is a join on the items' numbers."""
    wanted = one(index, frame)
    if not wanted or any(primitive(variant.type) not in NUMERIC for variant in wanted):
        return None
    (place,) = frame.bind([items.first_of(f"({v.sql})::DOUBLE" for v in wanted)], "place")
    inner = Subquery(source, frame)
    number = inner.frame.window("row_number()", inner.rows.order_by)
    step, names, on, found, (number,) = inner.export_rows([number])
    frame.freeze()
    frame.join(step, names, items.all_of([on, f"{number} = {place}"]))
    return Rows(found.item, in_document_order=True)
