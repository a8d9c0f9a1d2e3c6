"""Splits a formula into cases that exclude one another, so that their counts add up.

a or b   ->   {a},  {not a, b}
"""

from __future__ import annotations

from ..algebra import tree as t
from ..errors import QueryError
from .facts import Fact

Case = dict[Fact, bool]

MAX_CASES = 256

_TRUE, _FALSE = t.And(()), t.Or(())


def cases(formula: t.Expr) -> list[Case]:
    found: list[Case] = []
    pending: list[tuple[t.Expr, Case]] = [(_given(formula, {}), {})]
    while pending:
        rest, case = pending.pop()
        if rest is _TRUE:
            found.append(case)
        elif rest is not _FALSE:
            fact = next(part for part in rest.walk() if isinstance(part, Fact))
            for value in (False, True):
                pending.append((_given(rest, {fact: value}), {**case, fact: value}))
        if len(found) > MAX_CASES:
            raise QueryError(
                f"the `or`s between different variables make more than {MAX_CASES} cases"
            )
    return found


def _given(formula: t.Expr, known: Case) -> t.Expr:
    """The formula that is left once the `known` facts are replaced by their truth values."""
    if isinstance(formula, Fact):
        return formula if formula not in known else _TRUE if known[formula] else _FALSE
    if isinstance(formula, t.Not):
        inner = _given(formula.input, known)
        return _FALSE if inner is _TRUE else _TRUE if inner is _FALSE else t.Not(inner)
    assert isinstance(formula, t.And | t.Or)
    neutral, decisive = (_TRUE, _FALSE) if isinstance(formula, t.And) else (_FALSE, _TRUE)
    terms = [rest for term in formula.terms if (rest := _given(term, known)) is not neutral]
    return decisive if decisive in terms else type(formula)(tuple(terms)) if terms else neutral
