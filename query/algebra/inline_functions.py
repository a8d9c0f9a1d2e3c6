"""Write out the calls of function values, where the text shows which function is meant.

    let $f := function($n) {$n + 1} return $f(2)   ->   let $n := 2 return $n + 1

A function that the data chooses stays a value, and the back end calls it. If no such function is
left, whatever is still called must be a map or an array.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

from ..errors import QueryError
from ..limits import MAX_NESTING, MAX_STEPS
from . import build
from . import tree as t
from .inline_lets import P, substitute

_ONE_KEY = t.SequenceType("anyAtomicType")


def recursion_refused(culprit: str) -> QueryError:
    return QueryError(
        f"recursive functions are not supported: {culprit}. Select the fragments here, and "
        "hand them to a recursive query or a stylesheet with --transform FILE"
    )


def inline_functions(expr: t.Expr) -> t.Expr:
    expr = _inline(expr, 0)
    return expr if any(isinstance(part, t.Function) for part in expr.walk()) else _as_lookups(expr)


def inlined_call(function: t.Function, args: Sequence[t.Expr]) -> t.Expr:
    """One branch of a call that the data chooses. Its variables may hold further functions."""
    return _inline(_called(function, args), 0)  # type: ignore[no-any-return]


def renamed(part: P) -> P:
    """A copy whose variables and constructors are its own, so that it can nest in the original."""
    names = {
        name: t.fresh(name.partition("#")[0]) for each in part.walk() for name in each.binds if name
    }

    def copied(value: Any) -> Any:
        if isinstance(value, t.Literal | t.Shared):
            return value
        if isinstance(value, t.Construct):
            value = replace(value, serial=next(t.serials))
        if isinstance(value, t.Part):
            return type(value)(*(copied(getattr(value, name)) for name in value.__match_args__))
        if type(value) is tuple:
            return tuple(map(copied, value))
        return names.get(value, value) if isinstance(value, str) else value

    return copied(part)  # type: ignore[no-any-return]


def _called(function: t.Function, args: Sequence[t.Expr]) -> t.Expr:
    """The function's body for these arguments."""
    if (wanted := len(function.parameters)) != len(args):
        return build.error("XPTY0004", f"a function of {wanted} arguments is given {len(args)}")
    function = renamed(function)
    lets = tuple(map(t.Let, function.parameters, args))
    return t.Flwor(lets, function.body) if lets else function.body


def looked_up(container: t.Expr, args: Sequence[t.Expr]) -> t.Expr:
    """The call of a map or an array."""
    if len(args) != 1:
        return build.error("XPTY0004", "only a function can be called with these arguments")
    one = t.Require(container, t.SequenceType("item"))
    return t.Lookup(one, t.Require(args[0], _ONE_KEY, convert=True))


def _inline(part: Any, depth: int) -> Any:
    """`depth` counts the calls that are being written out around this part."""
    if depth > MAX_NESTING:
        raise recursion_refused("a function that is passed to itself")
    if isinstance(part, t.Flwor):
        return _inline_clauses(part, depth)
    part = part.map(lambda each: _inline(each, depth))
    match part:
        case t.Apply(callee, args):
            lets, function = _unwrapped(callee)
            if function:
                return _inline(t.Flwor(lets, _called(function, args)), depth + 1)
        case t.Require(_, t.SequenceType("function", inner=(_, *_)), convert=True):
            return _inline(_coerced(part), depth)
        case t.Require(value, t.SequenceType("function" | "item", inner=())):
            return value if _unwrapped(value)[1] else part
        case t.Call("with-arity", (value, t.Literal(arity))):
            function = _unwrapped(value)[1]
            return value if function and len(function.parameters) == arity else part
    return part


def _inline_clauses(rest: t.Flwor, depth: int) -> t.Expr:
    done: list[t.Clause] = []
    while rest.clauses:
        clause, rest = _inline(rest.clauses[0], depth), t.Flwor(rest.clauses[1:], rest.result)
        lets, function = _unwrapped(clause.value) if isinstance(clause, t.Let) else ((), None)
        if function:
            done += lets
            rest = substitute(rest, clause.var, function)
        else:
            done.append(clause)
    result: t.Expr = _inline(rest.result, depth)
    if result.size > 25 * MAX_STEPS:
        raise QueryError("the query is too large once its functions are written out")
    return t.Flwor(tuple(done), result) if done else result


def _unwrapped(expr: t.Expr) -> tuple[tuple[t.Clause, ...], t.Function | None]:
    """The function that the expression gives, and the `let` clauses around it."""
    if isinstance(expr, t.Flwor) and all(isinstance(c, t.Let) for c in expr.clauses):
        lets, function = _unwrapped(expr.result)
        return expr.clauses + lets, function
    return (), expr if isinstance(expr, t.Function) else None


def _coerced(expr: t.Require) -> t.Expr:
    """A function that is passed for `function(A) as R` is wrapped in one that checks A and R."""
    *parameters, result = expr.type.inner
    names = tuple(t.fresh() for _ in parameters)
    args = tuple(
        t.Require(t.Var(name, many=True), type_, convert=True)
        for name, type_ in zip(names, parameters, strict=True)
    )

    def wrapped(function: t.Expr) -> t.Expr:
        checked = t.Call("with-arity", (function, build.constant(len(names))), "item")
        return build.let(
            checked, lambda f: t.Function(names, t.Require(t.Apply(f, args), result, convert=True))
        )

    functions = t.Require(expr.input, expr.type._replace(inner=()))
    return build.each(functions, wrapped) if expr.type.occurrence else wrapped(functions)


def _as_lookups(part: Any) -> Any:
    part = part.map(_as_lookups)
    return looked_up(part.function, part.args) if isinstance(part, t.Apply) else part
