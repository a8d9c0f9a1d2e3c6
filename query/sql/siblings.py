"""Questions about a node's siblings that are answered without pairing all of them."""

from __future__ import annotations

from ..algebra import tree as t
from . import items
from .frame import Frame, Rows
from .subquery import SIBLING_AXES, Subquery, has_attributes, spine, stored_node


def _candidates(expr: t.Expr, frame: Frame) -> tuple[Subquery, str, bool] | None:
    """For `$v/following-sibling::a[…]`: all such `a`, `$v`'s begin, and whether they follow."""
    start, chain = spine(expr)
    node = stored_node(start, frame)
    if not (node and chain and isinstance(chain[0], t.Step) and chain[0].axis in SIBLING_AXES):
        return None
    if has_attributes(node, frame) or any(isinstance(s, t.Step) or s.positional for s in chain[1:]):
        return None
    return Subquery(expr, frame, siblings=True), node.sql, chain[0].axis == SIBLING_AXES[0]


def has_sibling(expr: t.Expr, frame: Frame) -> str | None:
    if not (found := _candidates(expr, frame)):
        return None
    inner, begin, forward = found
    if not inner.rows.item:
        return "false"
    (farthest,) = inner.aggregate(f"{'max' if forward else 'min'}({inner.rows.item[0].sql})")
    return f"{farthest} {'>' if forward else '<'} {begin}"


def _numbered(inner: Subquery, forward: bool) -> str:
    """The candidates' numbers, counted from the far end."""
    order_by = f"ORDER BY {inner.rows.item[0].sql}{' DESC' * forward}"
    number = inner.frame.window("row_number()", order_by)
    inner.frame.freeze()
    return number


def _nearest(inner: Subquery, number: str, begin: str, forward: bool) -> str:
    """The number of the nearest candidate: how many there are on that side."""
    step, names, on = inner.export([number, inner.rows.item[0].sql], "sibling")
    on = f"{on} AND {begin} {'<' if forward else '>'} {names[1]}"
    inner.outer.join(step, names, on, "ASOF LEFT JOIN")
    return names[0]


def count_siblings(expr: t.Expr, frame: Frame) -> str | None:
    if not (found := _candidates(expr, frame)):
        return None
    inner, begin, forward = found
    if not inner.rows.item:
        return "0"
    return f"coalesce({_nearest(inner, _numbered(inner, forward), begin, forward)}, 0)"


def nth_sibling(expr: t.Filter, frame: Frame) -> Rows | None:
    """`$v/following-sibling::a[2]`."""
    match expr.predicate:
        case t.CompareOne("=", t.Var(name), t.Literal(int(wanted), "integer")) if wanted > 0:
            if name != expr.position or not (found := _candidates(expr.input, frame)):
                return None
        case _:
            return None
    inner, begin, forward = found
    if not inner.rows.item or expr.among != ("all" if forward else "backwards"):
        return None
    number = _numbered(inner, forward)
    nearest = _nearest(inner, number, begin, forward)
    step, names, on, nth, (number,) = inner.export_rows([number])
    frame.join(step, names, items.all_of([on, f"{number} = {nearest} - {wanted - 1}"]))
    return Rows(nth.item, in_document_order=True)
