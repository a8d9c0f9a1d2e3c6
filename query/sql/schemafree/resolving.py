"""Give `mlcas` its sets, and turn the conditions into joins.

    for $a in mlcas A, $t in mlcas T where $a = "Mary" return $t
    ->  for $a in A, $t in T where exists mlcas($a, $t) and $a = "Mary" return $t
    ->  for $a in A, $t in T where Related($a, A, $t, T) and $a = "Mary" return $t
    ->  for $a in A[. = "Mary"], $t in Joined(T, Related($a, A, $t, T)) return $t

The sets are noted before any condition is pushed into them.
"""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from functools import partial
from itertools import combinations
from typing import Any

from ...algebra import build
from ...algebra import tree as t
from ...algebra.flatten_paths import flatten_paths
from ...algebra.inline_lets import inline_lets
from ...algebra.push_conditions import push_conditions
from .joins import make_joins
from .related import Related

Domains = Mapping[str, t.Expr]


def resolve(expr: t.Expr) -> t.Expr:
    if not any(_calls(part, "mlcas", "mlcas-range", "similar") for part in expr.walk()):
        return expr
    related = _relate(flatten_paths(inline_lets(_spell_out_keyword(expr))), {})
    joined: t.Expr = make_joins(flatten_paths(push_conditions(related)))
    return joined


def _call(name: str, *args: t.Expr) -> t.Expr:
    return t.Call(name, args, "node*")


def _calls(part: t.Part, *names: str) -> tuple[t.Expr, ...]:
    """The arguments, if this is a call of one of the functions."""
    return part.args if isinstance(part, t.Call) and part.name in names else ()


def _spell_out_keyword(part: Any) -> Any:
    """Each marked variable is related to the earlier marked ones of its own block."""
    part = part.map(_spell_out_keyword)
    if not isinstance(part, t.Flwor):
        return part
    clauses: list[t.Clause] = []
    marked: list[t.Var] = []
    for clause in part.clauses:
        if isinstance(clause, t.For) and (source := _calls(clause.source, "mlcas-range")):
            var = t.Var(clause.var)
            clauses.append(replace(clause, source=source[0]))
            clauses += [t.Where(t.Exists(_call("mlcas", other, var))) for other in marked]
            marked.append(var)
        else:
            clauses.append(clause)
            marked = [] if isinstance(clause, t.GroupBy) else marked
    return t.Flwor(tuple(clauses), part.result)


def _relate(part: Any, domains: Domains) -> Any:
    def as_condition(expr: t.Expr, known: Domains) -> t.Expr:
        if isinstance(expr, t.And):
            return t.And(tuple(as_condition(term, known) for term in expr.terms))
        found: t.Expr = _relate(t.Exists(expr) if _calls(expr, "mlcas") else expr, known)
        return found

    match part:
        case t.Exists(t.Call("mlcas", args)):
            loops, tests, _ = _structure(args, domains)
            return build.quantified(False, loops, tests)
        case t.Call("mlcas", args):
            loops, tests, root = _structure(args, domains)
            roots = t.Flwor((*loops, t.Where(tests)), root)
            return t.DocumentOrder(roots) if loops else roots
        case t.Filter(source, var, predicate):
            source = domain = _relate(source, domains)
            # The parts of one `and` have become filters of their own.
            while isinstance(domain, t.Filter) and domain.var == var:
                domain = domain.input
            inner = {**domains, var: domain}
            return replace(part, input=source, predicate=as_condition(predicate, inner))
        case t.Flwor():
            known = dict(domains)
            clauses: list[t.Clause] = []
            for clause in _with_implied_conditions(part):
                if isinstance(clause, t.Where):
                    clauses.append(t.Where(as_condition(clause.condition, known)))
                else:
                    clauses.append(done := _relate(clause, known))
                    known |= {done.var: done.source} if isinstance(done, t.For) else {}
            return t.Flwor(tuple(clauses), _relate(part.result, known))
    return part.map(partial(_relate, domains=domains))


def _with_implied_conditions(flwor: t.Flwor) -> Iterator[t.Clause]:
    """A loop or a result that starts from `mlcas($a, $b)` is empty unless the two are related.
    Saying so beforehand makes that a join too."""
    for part in (*flwor.clauses, flwor.result):
        start = _start_of(part)
        if (args := _calls(start, "mlcas")) and all(isinstance(arg, t.Var) for arg in args):
            yield t.Where(_call("mlcas", *args))
        if isinstance(part, t.Clause):
            yield part


def _start_of(part: t.Part) -> t.Part:
    """The innermost expression without whose items the part has none."""
    match part:
        case t.Step(inner) | t.Filter(inner) | t.DocumentOrder(inner):
            return _start_of(inner)
        case t.For(source=source, allowing_empty=False):
            return _start_of(source)
        case t.Flwor((first, *_)):
            return _start_of(first)
    return part


def _structure(args: Sequence[t.Expr], domains: Domains) -> tuple[list[t.For], t.Expr, t.Expr]:
    """Loops over the arguments that are not variables of loops already, the condition that all
    are related, and their root."""
    loops, members = [], []
    for arg in args:
        if isinstance(arg, t.Var) and arg.name in domains:
            members.append((arg, domains[arg.name]))
        else:
            loops.append(loop := t.For(t.fresh(), _relate(arg, domains)))
            members.append((t.Var(loop.var), loop.source))
    tests = tuple(Related(*first, *second) for first, second in combinations(members, 2))
    return loops, t.And(tests), _call("meet", *(var for var, _ in members))
