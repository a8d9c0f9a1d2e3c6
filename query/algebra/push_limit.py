"""Build only the results that a limit lets through.

    for $p in P order by K return <t>{…}</t>, of which 10 are wanted
    ->  for $p in P order by K, the first 10, return <t>{…}</t>

This is right only where each tuple gives exactly one item.
"""

from __future__ import annotations

from ...store.positions import Kind
from . import build
from . import tree as t
from .properties import is_scalar

_NEVER_EMPTY = ("string", "integer", "double", "boolean", "map", "array")


def push_limit(expr: t.Expr, count: int) -> t.Expr:
    match expr:
        case t.Range():
            return build.at_positions(
                expr, lambda at: t.CompareOne("<=", at, build.constant(count))
            )
        case t.DocumentOrder(t.Flwor(_, t.Call() as value) as inner) if _is_one(value):
            return t.DocumentOrder(push_limit(inner, count))
        case t.Flwor(clauses, result) if all(isinstance(clause, t.Let) for clause in clauses):
            return t.Flwor(clauses, push_limit(result, count))
        case t.Flwor(clauses, result) if _is_one(result):
            # The values of trailing `let` clauses can wait too.
            at = max(n for n, clause in enumerate(clauses, 1) if not isinstance(clause, t.Let))
            return t.Flwor((*clauses[:at], t.Take(count), *clauses[at:]), result)
    return expr


def _is_one(expr: t.Expr) -> bool:
    if isinstance(expr, t.If):
        return _is_one(expr.then) and _is_one(expr.otherwise)
    if isinstance(expr, t.Call):
        return is_scalar(expr) and expr.result in _NEVER_EMPTY
    return isinstance(expr, t.Struct) or (isinstance(expr, t.Construct) and expr.kind != Kind.TEXT)
