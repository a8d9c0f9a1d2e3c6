"""What can be told about an expression without looking at the index."""

from __future__ import annotations

from . import tree as t

_SCALARS = (
    t.Literal,
    t.Condition,
    t.CompareOne,
    t.Arithmetic,
    t.Cast,
    t.Construct,
    t.Struct,
    t.Selects,
    t.Function,
)
_FALLIBLE = (t.Cast, t.Require, t.Arithmetic, t.Range, t.CompareOne, t.Call, t.Lookup, t.Apply)
_NOT_NUMBERS = ("boolean", "string", "node", "anyURI")


def is_scalar(expr: t.Expr) -> bool:
    """Whether the form of the expression allows at most one item, computed in place."""
    match expr:
        case t.Var():
            return not expr.many
        case t.Call():
            return not expr.result.endswith("*")
        case t.Concat():
            return not expr.items
        case t.If():
            return is_scalar(expr.then) and is_scalar(expr.otherwise)
        case t.Shared(inner) | t.Uncaught(inner):
            return is_scalar(inner)
        case t.Try():
            return is_scalar(expr.body) and is_scalar(expr.handler)
        case t.Require():
            return expr.type.occurrence in ("", "?")
        case t.Flwor():
            return all(isinstance(c, t.Let) for c in expr.clauses) and is_scalar(expr.result)
    return isinstance(expr, _SCALARS)


def is_nodes(expr: t.Expr) -> bool:
    """Whether every item is sure to be a node."""
    match expr:
        case t.Step() | t.Documents() | t.Construct():
            return True
        case t.SetOperation():
            return not expr.values or (is_nodes(expr.left) and is_nodes(expr.right))
        case t.Filter() | t.DocumentOrder() | t.Dereference() | t.Distinct() | t.Shared():
            return is_nodes(expr.input)
        case t.Flwor():
            return is_nodes(expr.result)
        case t.If():
            return is_nodes(expr.then) and is_nodes(expr.otherwise)
        case t.Concat():
            return all(map(is_nodes, expr.items))
        case t.Call():
            return expr.result.startswith("node")
    return False


def may_be_number(expr: t.Expr) -> bool:
    if isinstance(expr, t.Condition | t.CompareOne) or is_nodes(expr):
        return False
    if isinstance(expr, t.Literal | t.Cast):
        return expr.type not in _NOT_NUMBERS
    if isinstance(expr, t.Filter | t.DocumentOrder):
        return may_be_number(expr.input)
    if isinstance(expr, t.Flwor):
        return may_be_number(expr.result)
    return not (isinstance(expr, t.Call) and expr.result.startswith(_NOT_NUMBERS))


def may_fail(expr: t.Expr) -> bool:
    """Whether it converts values or needs single items, which the data may not allow."""
    return any(isinstance(part, _FALLIBLE) for part in expr.walk())


def makes_container(expr: t.Expr) -> bool:
    """Whether it is a map or an array that a function puts together, or a part of one."""
    match expr:
        case t.Require(inner) | t.Flwor(_, inner) | t.Shared(inner) | t.Uncaught(inner):
            return makes_container(inner)
        case t.Lookup(inner):
            return makes_container(inner)
    return isinstance(expr, t.Call) and expr.result in ("map", "array", "json?")


def is_used_in_loop(part: t.Part, name: str) -> bool:
    """Whether the variable occurs where it is read once for each item of something."""
    if name not in part.free:
        return False
    looped = isinstance(part, t.Function)
    for each in part.parts:
        if (looped and name in each.free) or is_used_in_loop(each, name):
            return True
        looped |= isinstance(each, t.For) or isinstance(part, t.Filter)
    return False


def is_used_in_try(part: t.Part, name: str) -> bool:
    if name not in part.free:
        return False
    if isinstance(part, t.Try) and name in part.body.free:
        return True
    return any(is_used_in_try(each, name) for each in part.parts)


def uses(part: t.Part, name: str) -> int:
    """How often the variable occurs."""
    if name not in part.free:
        return 0
    return 1 if isinstance(part, t.Var) else sum(uses(each, name) for each in part.parts)
