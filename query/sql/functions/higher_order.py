"""Functions as values, and the functions that take them.

Most calls are written out before they get here (`algebra/inline_functions.py`). A function that
the data chooses is an item with a variant for each candidate, and a call has a branch for each.
"""

from __future__ import annotations

from functools import partial

from ...algebra import build
from ...algebra import tree as t
from ...algebra.inline_functions import inlined_call, looked_up, recursion_refused
from ...algebra.rewrite import rewrite
from ...engine.quoting import quote
from ...errors import unsupported
from ..evaluate import one, one_of, rows, rows_of
from ..frame import Frame, Rows
from ..type_checks import check
from ..unions import union
from ..values import items
from ..values.items import CALLABLES, Item, Variant, atom
from ..values.types import sql_type
from .registry import call, function_of, required, rewritten, translated

_FUNCTION = t.SequenceType("function")
_MAX_CALLS = 12
"""Calls inside one another whose function the data chooses."""


@one_of(t.Function)
def _function(expr: t.Function, frame: Frame) -> Item:
    captured = tuple((name, frame.variables[name]) for name in sorted(expr.free))
    return (Variant("function", {"present": "true"}, True, fields=captured, code=expr),)


@rows_of(t.Apply)
def _apply(expr: t.Apply, frame: Frame) -> Rows:
    if frame.calls > _MAX_CALLS:
        raise recursion_refused("a function that is passed to itself")

    def branch(callee: Variant, frame: Frame) -> Rows:
        frame.filter(callee.present)
        frame.freeze()
        frame.conditional, frame.calls = True, frame.calls + 1
        if callee.type != "function":
            return rows(looked_up(frame.variable((callee,)), expr.args), frame)
        frame.variables = {**frame.variables, **dict(callee.fields)}
        return rows(rewrite(inlined_call(callee.code, expr.args)), frame)

    callees = frame.pin(one(t.Require(expr.function, _FUNCTION), frame))
    return union(frame, [partial(branch, callee) for callee in callees])


def _callables(arg: t.Expr, frame: Frame) -> Item:
    return tuple(v for v in frame.pin(one(t.Require(arg, _FUNCTION), frame)) if v.type in CALLABLES)


def _arity(function: Variant) -> int:
    return len(function.code.parameters) if function.code else 1


@translated("with-arity", "item", internal=True)
def _with_arity(frame: Frame, arg: t.Expr, arity: t.Literal) -> Item:
    found = _callables(arg, frame)
    fitting = tuple(function for function in found if _arity(function) == arity.value)
    message = f"a function of {arity.value} arguments is needed here"
    check(items.present(fitting), "XPTY0004", message, frame)
    return found


@translated("function-arity", "integer")
def _function_arity(frame: Frame, arg: t.Expr) -> Item:
    arities = (items.when(f.present, str(_arity(f))) for f in _callables(arg, frame))
    return (atom("integer", f"{items.first_of(arities)}::BIGINT", sure=True),)


@translated("function-name", "QName?")
def _function_name(frame: Frame, arg: t.Expr) -> Item:
    named = ((f.present, f.code.name) for f in _callables(arg, frame) if f.code and f.code.name)
    names = (items.when(there, f"qname({quote(n.written)}, {quote(n.uri)})") for there, n in named)
    return (atom("QName", f"{items.first_of(names)}::{sql_type('QName')}"),)


@rewritten("for-each")
def _for_each(arg: t.Expr, action: t.Expr) -> t.Expr:
    return build.let(
        function_of(action, 1), lambda f: build.each(arg, lambda item: t.Apply(f, (item,)))
    )


@rewritten("filter")
def _filter(arg: t.Expr, test: t.Expr) -> t.Expr:
    return build.let(
        function_of(test, 1),
        lambda f: build.such_that(arg, lambda item: required(t.Apply(f, (item,)), "boolean")),
    )


@rewritten("for-each-pair")
def _for_each_pair(firsts: t.Expr, seconds: t.Expr, action: t.Expr) -> t.Expr:
    function, first, second, at = (t.Var(t.fresh()) for _ in range(4))
    others = t.Var(t.fresh(), many=True)
    clauses = (
        t.Let(function.name, function_of(action, 2)),
        t.Let(others.name, seconds),
        t.For(first.name, firsts, at.name),
        t.For(second.name, build.item_at(others, at)),
    )
    return t.Flwor(clauses, t.Apply(function, (first, second)))


@rewritten("sort")
def _sort(arg: t.Expr, collation: t.Expr = t.EMPTY, key: t.Expr | None = None) -> t.Expr:
    item, function = t.Var(t.fresh()), t.Var(t.fresh())
    lets = () if key is None else (t.Let(function.name, function_of(key, 1)),)
    values = call("data", item if key is None else t.Apply(function, (item,)))
    if collation is not t.EMPTY:
        values = build.each(values, lambda value: call("collated", value, collation))
    order = t.OrderBy((t.SortKey(values, many=True),))
    return t.Flwor((*lets, t.For(item.name, arg), order), item)


@rewritten("apply")
def _apply_to_members(function: t.Expr, arguments: t.Expr) -> t.Expr:
    if not (isinstance(arguments, t.Call) and arguments.name == "array-of"):
        raise unsupported("`apply` with an array other than `[a, b, …]`")
    return t.Apply(function, arguments.args)
