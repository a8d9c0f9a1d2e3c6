"""Short ways to write common expressions."""

from __future__ import annotations

from collections.abc import Callable
from decimal import Decimal

from ..errors import QueryError
from . import tree as t
from .properties import is_scalar


def constant(value: object) -> t.Expr:
    """A Python value as an expression. A list or tuple is a sequence, None the empty one."""
    match value:
        case t.Expr():
            return value
        case None:
            return t.EMPTY
        case bool():
            return t.Literal(value, "boolean")
        case int() if abs(value) < 1 << 63:
            return t.Literal(value, "integer")
        case int() | Decimal():
            return t.Literal(Decimal(value), "decimal")
        case float():
            return t.Literal(value, "double")
        case str():
            return t.Literal(value)
        case list() | tuple():
            return t.Concat(tuple(map(constant, value)))
    raise QueryError(f"a variable cannot hold a {type(value).__name__}")


def number(text: str) -> t.Expr:
    if "e" in text.lower():
        return constant(float(text))
    return constant(Decimal(text) if "." in text or len(text) > 40 else int(text))


def error(code: str, message: str) -> t.Expr:
    """An expression that fails in the rows that reach it."""
    return t.Call("raise", (t.Literal(f"{code}: {message}"),), "item?")


def each(source: t.Expr, body: Callable[[t.Var], t.Expr]) -> t.Expr:
    var = t.fresh()
    return t.Flwor((t.For(var, source),), body(t.Var(var)))


def let(value: t.Expr, body: Callable[[t.Var], t.Expr]) -> t.Expr:
    var = t.Var(t.fresh(), many=not is_scalar(value))
    return t.Flwor((t.Let(var.name, value),), body(var))


def such_that(source: t.Expr, predicate: Callable[[t.Var], t.Expr]) -> t.Expr:
    var = t.fresh()
    return t.Filter(source, var, predicate(t.Var(var)))


def some(source: t.Expr, predicate: Callable[[t.Var], t.Expr]) -> t.Expr:
    return t.Exists(such_that(source, predicate))


def at_positions(source: t.Expr, predicate: Callable[[t.Var], t.Expr]) -> t.Expr:
    position = t.fresh("position")
    return t.Filter(source, t.fresh(), predicate(t.Var(position)), position)


def item_at(source: t.Expr, index: t.Expr) -> t.Expr:
    return at_positions(source, lambda position: t.CompareOne("=", position, index))


def quantified(every: bool, ranges: list[t.For], condition: t.Expr) -> t.Expr:
    found = t.Not(condition) if every else condition
    for clause in reversed(ranges):
        found = t.Exists(t.Filter(clause.source, clause.var, found))
    return t.Not(found) if every else found


def conjuncts(condition: t.Expr) -> list[t.Expr]:
    if isinstance(condition, t.And):
        return [found for term in condition.terms for found in conjuncts(term)]
    return [condition]
