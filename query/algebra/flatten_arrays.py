"""Replace arrays by their members wherever a sequence is read for its values.

    sum($a)   ->   sum(array:flatten($a))

Everywhere else one item has at most one value, which the back end relies on. Only queries that
make arrays get this rewrite.
"""

from __future__ import annotations

from dataclasses import replace
from typing import Any

from . import tree as t
from .properties import is_nodes

_READ_FIRST_ARGUMENT = ("data", "sum", "avg", "min", "max", "string-join", "index-of")
_NOT_VALUES = ("item", "node", "map", "array", "function", "empty")
_NEVER_ARRAYS = (t.Literal, t.Condition, t.CompareOne, t.Arithmetic, t.Cast, t.Range)


def flatten_arrays(expr: t.Expr) -> t.Expr:
    sources = {
        part.var: part.value if isinstance(part, t.Let) else part.parts[0]
        for part in expr.walk()
        if isinstance(part, t.Let | t.For | t.Filter)
    }

    def flat(value: t.Expr) -> t.Expr:
        if not _may_be_array(value, sources):
            return value
        return t.Call("array:flatten", (value,), "item*")

    def rewrite(part: Any) -> Any:
        part = part.map(rewrite)
        match part:
            case t.Compare() | t.Castable():
                return part.map(flat)
            case t.Construct():
                return replace(part, content=tuple(map(flat, part.content)))
            case t.Call(name, (first, *others)) if name in _READ_FIRST_ARGUMENT:
                return replace(part, args=(flat(first), *others))
            case t.Call("map:remove", (whole, keys)):
                return replace(part, args=(whole, flat(keys)))
            case t.Require(value, wanted, convert=True) if wanted.item not in _NOT_VALUES:
                return replace(part, input=flat(value))
        return part

    return rewrite(expr)  # type: ignore[no-any-return]


def _may_be_array(expr: t.Part, sources: dict[str, t.Part]) -> bool:
    """`sources` has the expression from which each variable takes its items."""
    match expr:
        case t.Var(name):
            return name not in sources or _may_be_array(sources[name], sources)
        case t.Concat(items):
            return any(_may_be_array(item, sources) for item in items)
        case t.If(_, then, otherwise):
            return _may_be_array(then, sources) or _may_be_array(otherwise, sources)
        case t.Flwor(_, inner) | t.Filter(inner) | t.DocumentOrder(inner) | t.Require(inner):
            return _may_be_array(inner, sources)
        case t.Distinct():
            return False
        case t.Call(result=result):
            return result.startswith(("item", "array", "json"))
    return not (isinstance(expr, _NEVER_ARRAYS) or (isinstance(expr, t.Expr) and is_nodes(expr)))
