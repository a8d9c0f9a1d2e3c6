"""Write out the variables that hold sequences, so that each use is planned for what it needs.

    let $a := //author return count($a[last = "Li"])   ->   count(//author[last = "Li"])

A `let` stays if it holds one item that is worth computing once, or new nodes that are used twice
and differ from one iteration to the next.
"""

from __future__ import annotations

from dataclasses import replace
from typing import TypeVar

from ..errors import QueryError
from ..limits import MAX_STEPS
from . import tree as t
from .properties import is_scalar, is_used_in_loop, uses

P = TypeVar("P", bound=t.Part)


def substitute(part: P, name: str, value: t.Expr) -> P:
    if name not in part.free:
        return part
    if isinstance(part, t.Var):
        return value  # type: ignore[return-value]
    return part.map(lambda each: substitute(each, name, value))


def inline_lets(part: P, looped: bool = False) -> P:
    if not isinstance(part, t.Flwor):
        return part.map(lambda each: inline_lets(each, looped or isinstance(part, t.Filter)))
    done: list[t.Clause] = []
    rest = t.Flwor(_without_unused_members(part), part.result)
    while rest.clauses:
        clause, rest = inline_lets(rest.clauses[0], looped), t.Flwor(rest.clauses[1:], rest.result)
        looped |= isinstance(clause, t.For)
        if not isinstance(clause, t.Let):
            done.append(clause)
            continue
        value = clause.value
        used = uses(rest, clause.var)
        used += value.constructs and is_used_in_loop(rest, clause.var)
        if used > 1 and value.constructs and not (looped or value.free or is_scalar(value)):
            value = t.Shared(value)
        elif _worth_keeping(value, used):
            done.append(clause)
            value = t.Var(clause.var, many=not is_scalar(value))
        rest = substitute(rest, clause.var, value)
        if rest.size > 25 * MAX_STEPS:
            raise QueryError("the query is too large once its variables are written out")
    result = inline_lets(rest.result, looped)
    return t.Flwor(tuple(done), result) if done else result  # type: ignore[return-value]


def _worth_keeping(value: t.Expr, used: int) -> bool:
    if not used or isinstance(value, t.Var | t.Literal):
        return False
    if value.constructs:
        return used > 1 or is_scalar(value)
    # A constant is better written out: what depends on no variable is computed once anyway.
    return is_scalar(value) and (bool(value.free) or value.size * (used - 1) > 100)


def _without_unused_members(flwor: t.Flwor) -> tuple[t.Clause, ...]:
    kept: list[t.Clause] = []
    needed = set(flwor.result.free)
    for clause in reversed(flwor.clauses):
        if isinstance(clause, t.GroupBy):
            clause = replace(clause, members=tuple(m for m in clause.members if m.var in needed))
        needed |= clause.free
        kept.append(clause)
    return tuple(reversed(kept))
