"""`source[n]`, answered without numbering the whole source anew in each iteration."""

from __future__ import annotations

from collections.abc import Iterator

from ..algebra import build
from ..algebra import tree as t
from ..algebra.properties import is_scalar
from ..algebra.push_limit import push_limit
from .basics import integers, range_ends
from .built_steps import nth_sideways
from .evaluate import one, rows, truth
from .frame import Frame, Rows
from .subquery import Subquery
from .values import items
from .values.items import atom
from .values.types import NUMERIC, primitive


def at_position(expr: t.Filter, frame: Frame) -> Rows | None:
    """None if the filter is not of a form that gains by it."""
    if isinstance(expr.input, t.Range) and any(_bounds(expr)):
        return _part_of_range(expr, expr.input, frame)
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


def enough_of_input(expr: t.Filter, frame: Frame) -> Rows:
    """Outside loops, `source[position() <= 5]` needs only the first five, and no full sort."""
    counts = [
        bound.value
        for op, bound in _bounds(expr)
        if op in ("=", "<", "<=") and isinstance(bound, t.Literal) and type(bound.value) is int
    ]
    is_alone = not (frame.source or frame.identity or frame.attempt)
    if not (counts and is_alone and expr.among == "all") or expr.last in expr.predicate.free:
        return rows(expr.input, frame)
    count = max(min(counts), 0)
    found = rows(push_limit(expr.input, count), frame)
    if found.item and found.order:
        frame.take(count, found)
    return found


def _part_of_range(expr: t.Filter, whole: t.Range, frame: Frame) -> Rows:
    """Only the integers between the bounds that the predicate sets for the position are made."""
    low, high = range_ends(whole, frame)
    with frame.scope():
        if expr.last:
            frame.assign(expr.last, (atom("integer", f"({high} - {low} + 1)", sure=True),))
        firsts, lasts = [low], [high]
        for op, bound in _bounds(expr):
            numbers = (v for v in one(bound, frame) if primitive(v.type) in NUMERIC)
            place = items.first_of(f"TRY_CAST({number.sql} AS BIGINT)" for number in numbers)
            # Loose bounds will do, since the predicate is tested all the same.
            near = f"{place}::HUGEINT + {low}"
            firsts += [f"{near} - 2"] if op in ("=", ">", ">=") else []
            lasts += [near] if op in ("=", "<", "<=") else []
        first, last = f"greatest({', '.join(firsts)})", f"least({', '.join(lasts)})"
        some = f"{low} <= {high} AND {first} <= {last}"
        ends = [f"({items.when(some, end)})::BIGINT" for end in (first, last)]
        first, last = frame.bind(ends, "limit")
        found = integers(first, last, frame)
        (number,) = frame.assign(expr.var, found.item)
        if expr.position:
            frame.assign(expr.position, (atom("integer", f"({number.sql} - {low} + 1)", True),))
        frame.identity += found.key
        frame.filter(truth(expr.predicate, frame))
    return found


def _bounds(expr: t.Filter) -> Iterator[tuple[str, t.Expr]]:
    """The conditions `position() op bound` that the predicate holds, as `op` and `bound`."""
    for term in build.conjuncts(expr.predicate):
        match term:
            case t.Selects(bound, t.Var(name)):
                op = "="
            case t.Compare(op, t.Var(name), bound) | t.CompareOne(op, t.Var(name), bound):
                pass
            case _:
                continue
        is_fixed = bound.free.isdisjoint((expr.var, expr.position)) and is_scalar(bound)
        if name == expr.position and is_fixed:
            yield op, bound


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
