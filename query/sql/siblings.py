"""Questions about what follows or precedes a node, answered without pairing all nodes."""

from __future__ import annotations

from typing import NamedTuple

from ..algebra import tree as t
from .anchors import stored_node
from .frame import Frame, Reach, Rows
from .scans import node_rows
from .subquery import Subquery, has_attributes, spine
from .values import items
from .values.items import Variant

_SIDEWAYS = ("following-sibling", "preceding-sibling", "following", "preceding")


class Candidates(NamedTuple):
    """For `$v/following-sibling::a[…]`: all such `a` under `$v`'s parent, on either side.
    For `following` and `preceding`, all in its document."""

    inner: Subquery
    node: Variant
    forward: bool

    @property
    def edge(self) -> str:
        """The candidate's end that faces `$v`."""
        return self.inner.scanned.column("begin" if self.forward else "end")

    def beyond(self, edge: str) -> str:
        """The condition that a candidate lies on the right side of `$v`."""
        if self.forward:
            return f"{self.node.column('end')} <= {edge}"
        return f"{self.node.sql} >= {edge}"

    @property
    def farthest(self) -> str:
        return f"{'max' if self.forward else 'min'}({self.edge})"


def candidates(expr: t.Expr, frame: Frame, deeper: bool = False) -> Candidates | None:
    """`deeper` allows child and attribute steps after the sibling step."""
    start, chain = spine(expr)
    node = stored_node(start, frame)
    if not (node and chain and isinstance(chain[0], t.Step) and chain[0].axis in _SIDEWAYS):
        return None
    below = False
    for part in chain[1:]:
        if isinstance(part, t.Step):
            below = fits = deeper and part.axis in ("child", "attribute")
        else:
            fits = not part.positional or (below and part.among == "siblings")
        if not fits:
            return None
    axis = chain[0].axis
    if axis.endswith("sibling") and has_attributes(node, frame):
        return None
    inner = Subquery(expr, frame, siblings=True)
    return Candidates(inner, node, axis.startswith("following"))


def has_sibling(expr: t.Expr, frame: Frame) -> str | None:
    if not (found := candidates(expr, frame, deeper=True)):
        return None
    if not found.inner.rows.item:
        return "false"
    return found.beyond(found.inner.aggregate(found.farthest)[0])


def _numbered(found: Candidates) -> tuple[str, str]:
    """The candidates' numbers, counted from the far end, and the number of the nearest one.
    That is how many there are on that side, or NULL."""
    inner = found.inner
    number = inner.frame.window("row_number()", f"ORDER BY {found.edge}{' DESC' * found.forward}")
    step, names, on = inner.export([number, found.edge], "sibling")
    inner.outer.join(step, names, f"{on} AND {found.beyond(names[1])}", "ASOF LEFT JOIN")
    return number, names[0]


def count_siblings(expr: t.Expr, frame: Frame) -> str | None:
    if not (found := candidates(expr, frame)):
        return None
    return f"coalesce({_numbered(found)[1]}, 0)" if found.inner.rows.item else "0"


def nearest_siblings(expr: t.Filter, frame: Frame) -> Rows | None:
    """`$v/following-sibling::a[2]`, `[position() < 4]` and `[last()]`."""
    match expr.predicate:
        case t.Compare(op, t.Var(name), bound) | t.CompareOne(op, t.Var(name), bound):
            pass
        case _:
            return None
    match op, bound:
        case "=", t.Var(last) if last == expr.last:
            low = high = 0
        case "=" | "<" | "<=", t.Literal(int(n), "integer") if 0 < n - (op == "<") <= 1000:
            low, high = n if op == "=" else 1, n - (op == "<")
        case _:
            return None
    if name != expr.position or not (found := candidates(expr.input, frame)):
        return None
    if not found.inner.rows.item or expr.among != ("all" if found.forward else "backwards"):
        return None
    # Numbering by their ends is the order of the axis only if the candidates never nest.
    step = spine(expr.input)[1][0]
    is_preceding = isinstance(step, t.Step) and step.axis == "preceding"
    if is_preceding and not frame.plan.summary.is_flat(found.inner.scanned.paths):
        return None
    number, nearest = _numbered(found)
    if low < high:
        wanted, _ = frame.unnest(f"range({nearest} - {high - 1}, {nearest} + 1)", "number")
    else:
        wanted = f"{nearest} - {low - 1}" if low else f"sign({nearest})"
    name, names, on, rows, (number,) = found.inner.export_rows([number])
    frame.join(name, names, items.all_of([on, f"{number} = {wanted}"]))
    return node_rows(frame.plan, rows.item[0], Reach.DOCUMENT if low < high else Reach.ONE)
