"""Filters that `mlcas` or `similar` link to an outer variable become joins: no pairs are tried."""

from __future__ import annotations

from dataclasses import replace
from typing import Any

from ...algebra import tree as t
from ...algebra.properties import is_scalar
from ..evaluate import rows_of
from ..frame import Frame, Rows
from .related import Related, partners
from .similarity import alike


@t.node
class Joined(t.Expr):
    """A filter whose predicate is a `Related` with `var` as its `b`, or a `similar` with `var` in
    its first argument alone. `from_input` says that only this side has conditions of its own."""

    input: t.Expr
    var: str
    predicate: t.Expr
    from_input: bool = False

    @property
    def binds(self) -> tuple[str | None, ...]:
        return (self.var,)


def make_joins(part: Any) -> Any:
    chain: list[t.Filter] = []
    while isinstance(part, t.Filter) and not part.positional:
        chain.insert(0, replace(part, predicate=make_joins(part.predicate)))
        part = part.input
    found = source = part.map(make_joins)
    if isinstance(source, t.Flwor):
        found = source = _turn_around(source)
    links = [(link, each) for each in chain if (link := _link(each, source))]
    if links and not is_scalar(source) and not source.constructs:
        link, chosen = min(links, key=lambda pair: not isinstance(pair[0], Related))
        # Filters that need no more than the source does go first: they run once.
        early = [each for each in chain if each.predicate.free - {each.var} <= source.free]
        for each in early:
            found = replace(each, input=found) if each is not chosen else found
        found = Joined(found, chosen.var, link)
        chain = [each for each in chain if each not in (*early, chosen)]
    for each in chain:
        found = replace(each, input=found)
    return found


def _turn_around(flwor: t.Flwor) -> t.Flwor:
    """If the first loop has no condition and the second has, the join starts from the second."""
    match flwor.clauses:
        case (t.For(var, t.Step()) as first, t.For(_, Joined(t.Filter()) as join) as second, *rest):
            test = join.predicate
            if (
                isinstance(test, Related)
                and test.a.free == {var}
                and not any(e.free for e in (join.input, test.a_domain, test.b_domain))
            ):
                turned = replace(second, source=replace(join, from_input=True))
                return t.Flwor((first, turned, *rest), flwor.result)
    return flwor


def _link(each: t.Filter, source: t.Expr) -> t.Expr | None:
    """The filter's predicate in the form that `Joined` takes, if it has one."""
    match each.predicate:
        case Related(t.Var(a) as first, a_domain, t.Var(b) as second, b_domain):
            if a != b and each.var not in a_domain.free | b_domain.free:
                swapped = Related(second, b_domain, first, a_domain)
                return {a: swapped, b: each.predicate}.get(each.var)
        case t.Call("similar", (left, right, *share)) as test:
            for near, far in ((left, right), (right, left)):
                if near.free - source.free == {each.var} and each.var not in far.free:
                    return replace(test, args=(near, far, *share))
    return None


@rows_of(Joined)
def _joined(expr: Joined, frame: Frame) -> Rows:
    test = expr.predicate
    if isinstance(test, Related):
        return partners(expr.input, test, frame, expr.from_input)
    assert isinstance(test, t.Call)
    near, far, *share = test.args
    return alike(expr.input, expr.var, near, far, share[0] if share else None, frame)
