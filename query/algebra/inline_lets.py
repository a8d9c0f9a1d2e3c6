"""Write out the variables that hold sequences, so that each use is planned for what it needs.

    let $a := //author return count($a[last = "Li"])   ->   count(//author[last = "Li"])

A `let` stays if it holds one item that is worth computing once, or new nodes that are used twice
and differ from one iteration to the next. It also stays outside a `try`, which must not catch its
errors.
"""

from __future__ import annotations

from dataclasses import replace
from functools import partial
from typing import TypeVar

from ..errors import QueryError
from ..limits import MAX_STEPS
from . import tree as t
from .properties import is_scalar, is_used_in_loop, is_used_in_try, makes_container, may_fail, uses

P = TypeVar("P", bound=t.Part)


def substitute(part: P, name: str, value: t.Expr) -> P:
    if name not in part.free:
        return part
    if isinstance(part, t.Var):
        return value  # type: ignore[return-value]
    return part.map(lambda each: substitute(each, name, value))


def inline_lets(part: P, looped: bool = False) -> P:
    if not isinstance(part, t.Flwor):
        looped |= isinstance(part, t.Filter | t.Function)
        return part.map(partial(inline_lets, looped=looped))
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
        elif _worth_keeping(clause, used, rest):
            done.append(clause)
            value = t.Var(clause.var, many=not is_scalar(value))
        rest = substitute(rest, clause.var, value)
        if rest.size > 25 * MAX_STEPS:
            raise QueryError("the query is too large once its variables are written out")
    result = inline_lets(rest.result, looped)
    return t.Flwor(tuple(done), result) if done else result  # type: ignore[return-value]


def _worth_keeping(let: t.Let, used: int, rest: t.Flwor) -> bool:
    value = let.value
    if not used or isinstance(value, t.Var | t.Literal):
        return False
    if is_used_in_try(rest, let.var) and may_fail(value):
        return True
    if value.constructs:
        return used > 1 or is_scalar(value)
    if makes_container(value) and is_used_in_loop(rest, let.var):
        # As a column it would be repeated in every row. Written out, a look-up in it is a join.
        return False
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
