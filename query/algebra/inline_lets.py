"""Write out the variables that hold sequences, so that each use is planned for what it needs.

    let $a := //author return count($a[last = "Li"])   ->   count(//author[last = "Li"])

A `let` stays if it holds one item that is worth computing once, or new nodes that are used twice
and differ from one iteration to the next.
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
        if (value := _written_out(clause, rest, looped)) is None:
            done.append(clause)
            value = t.Var(clause.var, many=not is_scalar(clause.value))
        rest = substitute(rest, clause.var, value)
        if rest.size > 25 * MAX_STEPS:
            raise QueryError("the query is too large once its variables are written out")
    result = inline_lets(rest.result, looped)
    return t.Flwor(tuple(done), result) if done else result  # type: ignore[return-value]


def _written_out(let: t.Let, rest: t.Flwor, looped: bool) -> t.Expr | None:
    """What takes the place of the variable in the `rest`; None if the `let` is to stay."""
    value, used = let.value, uses(rest, let.var)
    if not used or isinstance(value, t.Var | t.Literal):
        return value
    # As a column, a map would be repeated in every row. Written out, a look-up in it is a join.
    is_small = is_scalar(value) and not (makes_container(value) and is_used_in_loop(rest, let.var))
    if is_used_in_try(rest, let.var) and may_fail(value):
        return None if is_small or value.constructs else t.Uncaught(value)
    if value.constructs:
        repeated = used > 1 or is_used_in_loop(rest, let.var)
        if repeated and not (looped or value.free or is_small):
            return t.Shared(value)
        return None if repeated or is_scalar(value) else value
    if isinstance(value, t.Lookup) and makes_container(value) and used > 1:
        return value if is_used_in_loop(rest, let.var) else None
    # A constant is better written out: what depends on no variable is computed once anyway.
    return None if is_small and (value.free or value.size * (used - 1) > 100) else value


def _without_unused_members(flwor: t.Flwor) -> tuple[t.Clause, ...]:
    kept: list[t.Clause] = []
    needed = set(flwor.result.free)
    for clause in reversed(flwor.clauses):
        if isinstance(clause, t.GroupBy):
            clause = replace(clause, members=tuple(m for m in clause.members if m.var in needed))
        needed |= clause.free
        kept.append(clause)
    return tuple(reversed(kept))
