"""Conditions that look something up by a constant, and so are likely to keep few items."""

from __future__ import annotations

from . import tree as t
from .build import conjuncts


def is_look_up(condition: t.Expr) -> bool:
    match condition:
        case t.And(terms):
            return any(map(is_look_up, terms))
        case t.Or(terms):
            return all(map(is_look_up, terms))
        case t.Exists(inner) | t.Step(inner):
            return is_look_up(inner)
        case t.Filter(inner, _, predicate):
            return is_look_up(predicate) or is_look_up(inner)
        case t.ContainsText(_, selection):
            if isinstance(selection, t.Occurs):
                return bool(selection.least)
            return not (isinstance(selection, t.Combination) and selection.op == "not")
    return _equated(condition) is not None


def looks_up_own_value(expr: t.Filter) -> bool:
    """Whether the items themselves must equal a constant string."""
    sides = map(_equated, conjuncts(expr.predicate))
    return any(isinstance(side, t.Var) and side.name == expr.var for side in sides)


def _equated(condition: t.Expr) -> t.Expr | None:
    match condition:
        case t.Compare("=", side, t.Literal(str())) | t.CompareOne("=", side, t.Literal(str())):
            return side
        case t.Compare("=", t.Literal(str()), side) | t.CompareOne("=", t.Literal(str()), side):
            return side
    return None
