"""Window clauses, written out as a loop over the windows' bounds.

for tumbling window $w in S start $s when C
->  for $bounds in window-bounds(the positions in S at which C holds, …)
    let $s := S[$bounds.start], $w := the items of S from $bounds.start to $bounds.stop
"""

from __future__ import annotations

from typing import TYPE_CHECKING, NamedTuple

from ...algebra import build
from ...algebra import tree as t
from ...algebra.inline_functions import renamed
from ...sql.functions import call

if TYPE_CHECKING:
    from .expressions import Expressions


class _Edge(NamedTuple):
    """The start or the end of a window: the variables for its position, its item and the
    neighbours of that, and its condition."""

    position: t.Var
    item: t.Let
    neighbours: tuple[t.Let, ...]
    condition: t.Expr

    @property
    def names(self) -> set[str]:
        return {self.position.name, *(let.var for let in (self.item, *self.neighbours))}

    def where_it_holds(self, items: t.Expr, result: t.Expr) -> t.Expr:
        each = t.Var(t.fresh())
        loop = t.For(each.name, items, self.position.name), t.Let(self.item.var, each)
        return renamed(t.Flwor((*loop, *self.neighbours, t.Where(self.condition)), result))


def window(p: Expressions) -> list[t.Clause]:
    """What follows `for`."""
    tumbling = p.one_of("tumbling", "sliding") == "tumbling"
    p.expect("window")
    name, declared = p.variable(), p.declared_type()
    p.expect("in")
    items, bounds = t.Var(t.fresh("items"), many=True), t.Var(t.fresh("window"))
    source, taken = p.single(), {name}
    p.expect("start")
    start, only_end = _edge(p, items, taken), p.take("only")
    end = None
    if only_end or not tumbling or p.peek("end"):
        p.expect("end")
        end = _edge(p, items, taken)
    ending, stops = _stops(start, end, items)
    facts = map(build.constant, (ending, tumbling, only_end))
    starts = start.where_it_holds(items, start.position)
    stop = end.position if end else t.Var(t.fresh("stop"))
    clauses: list[t.Clause] = [
        t.Let(items.name, source),
        t.For(bounds.name, call("window-bounds", starts, stops, call("count", items), *facts)),
        t.For(start.position.name, t.Field(bounds, "start")),
        t.For(stop.name, t.Field(bounds, "stop")),
    ]
    for edge in filter(None, (start, end)):
        clauses += (edge.item, *edge.neighbours)
    members = build.each(t.Range(start.position, stop), lambda at: build.item_at(items, at))
    members = t.Require(members, declared) if declared else members
    return [*clauses, t.Let(p.bind(name, many=True), members)]


def _edge(p: Expressions, items: t.Expr, taken: set[str]) -> _Edge:
    def variable(present: bool, many: bool = True) -> str:
        if not present:
            return t.fresh()
        if (name := p.variable()) in taken:
            raise p.error(f"${name} occurs twice in this window clause", code="XQST0103")
        taken.add(name)
        return p.bind(name, many)

    item, position = variable(p.peek("$")), t.Var(variable(p.take("at"), many=False))
    neighbours = tuple(
        t.Let(variable(True), build.item_at(items, t.Arithmetic(op, position, build.constant(1))))
        for word, op in (("previous", "-"), ("next", "+"))
        if p.take(word)
    )
    p.expect("when")
    return _Edge(position, t.Let(item, build.item_at(items, position)), neighbours, p.single())


def _stops(start: _Edge, end: _Edge | None, items: t.Expr) -> tuple[str, t.Expr]:
    """The `ending` and the `stops` for `window_bounds`."""
    if end is None:
        return "none", t.EMPTY
    if end.condition.free.isdisjoint(start.names):
        return "shared", end.where_it_holds(items, end.position)
    if (length := _fixed_distance(end.condition, start.position, end.position)) is not None:
        return "own", start.where_it_holds(items, t.Arithmetic("+", start.position, length))
    later = t.For(end.position.name, t.Range(start.position, call("count", items)))
    ends = t.Flwor((later, end.item, *end.neighbours, t.Where(end.condition)), end.position)
    return "own", start.where_it_holds(items, call("sum", call("min", ends)))


def _fixed_distance(condition: t.Expr, start: t.Var, end: t.Var) -> t.Expr | None:
    """The 2 in `$e - $s = 2` or `$e = $s + 2`, for which no later position need be tried."""
    if not (isinstance(condition, t.Compare | t.CompareOne) and condition.op == "="):
        return None
    match condition.left, condition.right:
        case (t.Arithmetic("-", t.Var(last), t.Var(first)), t.Literal(_, "integer") as length) | (
            t.Var(last),
            t.Arithmetic("+", t.Var(first), t.Literal(_, "integer") as length),
        ) if (first, last) == (start.name, end.name):
            return length
    return None
