"""Test each condition as early as its variables allow, as a filter on the source of a loop.

    for $p in P, $t in T where $t/@by = $p/@id and $p/age > 30 return …
    ->  for $p in P[age > 30], $t in T[@by = $p/@id] return …

The back end recognises value joins in such filters.
"""

from __future__ import annotations

from dataclasses import replace

from . import tree as t
from .build import conjuncts
from .inline_lets import P, substitute


def push_conditions(part: P) -> P:
    part = part.map(push_conditions)
    if not isinstance(part, t.Flwor):
        return part
    clauses: list[t.Clause] = []
    for clause in part.clauses:
        if isinstance(clause, t.Where):
            for condition in conjuncts(clause.condition):
                _place(condition, clauses)
        else:
            clauses.append(clause)
    return t.Flwor(tuple(clauses), part.result)  # type: ignore[return-value]


def _place(condition: t.Expr, clauses: list[t.Clause]) -> None:
    at = len(clauses)
    while at and not isinstance(clause := clauses[at - 1], t.GroupBy | t.Number):
        if not condition.free.isdisjoint(clause.binds):
            if isinstance(clause, t.Let) and _may_join(condition, clause):
                condition = substitute(condition, clause.var, clause.value)
            elif isinstance(clause, t.For) and _is_plain(clause):
                source = t.Filter(clause.source, clause.var, condition)
                clauses[at - 1] = replace(clause, source=source)
                return
            else:
                break
        at -= 1
    while at < len(clauses) and isinstance(clauses[at], t.Where):
        at += 1
    clauses.insert(at, t.Where(condition))


def _is_plain(clause: t.For) -> bool:
    return not (clause.at or clause.last or clause.allowing_empty)


def _may_join(condition: t.Expr, let: t.Let) -> bool:
    comparison = isinstance(condition, t.Compare | t.CompareOne) and len(condition.free) > 1
    return comparison and not let.value.constructs and let.value.size < 50
