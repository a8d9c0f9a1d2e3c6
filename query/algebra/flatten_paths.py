"""Turn paths written one context node at a time into steps on whole sets.

order(for $c in E return $c/a[b][1])      ->   E/a[b][first among its siblings]
E/descendant-or-self::node()/child::a     ->   E/descendant::a
for $x in E return $x                     ->   E
"""

from __future__ import annotations

from dataclasses import replace

from ..model.nodes import NodeTest
from . import tree as t
from .build import conjuncts
from .inline_lets import P
from .properties import may_be_number

_DEEPER = {"child": "descendant", "attribute": "descendant-attribute", "descendant": "descendant"}


def flatten_paths(part: P) -> P:
    return _simplify(part.map(flatten_paths))  # type: ignore[return-value]


def _simplify(part: t.Part) -> t.Part:
    match part:
        case t.Step(t.Step(source, "descendant-or-self", any_node), axis, test):
            if any_node == NodeTest() and axis in _DEEPER:
                return t.Step(source, _DEEPER[axis], test)
        case t.Step(t.DocumentOrder(source)):
            return replace(part, input=source)
        case t.DocumentOrder(t.Flwor((t.For(var, source, None, None, False),), body)):
            return _on_whole_set(body, var, source) or part
        case t.DocumentOrder(t.Step() as step):
            return step
        case t.Flwor((t.For(var, source, None, None, False),), t.Var(name)) if name == var:
            return source
        case t.Selects(predicate) if not may_be_number(predicate):
            return predicate
        case t.Selects(t.Literal() | t.Arithmetic() as number, position):
            return t.CompareOne("=", position, number)
        case t.Filter(_, _, t.Selects(t.Var(name) as last, position)) if name == part.last:
            return replace(part, predicate=t.CompareOne("=", position, last))
        case t.Not(t.Not(t.Condition() as condition)):
            return condition
        case t.Filter(source, var, t.And() as predicate) if not part.positional:
            for term in conjuncts(predicate):
                source = t.Filter(source, var, term)
            return source
    return part


def _on_whole_set(body: t.Expr, var: str, source: t.Expr) -> t.Expr | None:
    """`body`, with all of `source` in place of its one context node, if that means the same."""
    match body:
        case t.Step(t.Var(name), axis, test) if name == var:
            return _simplify(t.Step(source, axis, test))  # type: ignore[return-value]
        case t.Step(inner, axis, test):
            whole = _on_whole_set(inner, var, source)
            return whole and t.Step(whole, axis, test)
        case t.Filter(inner) if var not in body.predicate.free:
            among = "all"
            if body.positional:
                if body.among != "siblings" and not _are_children_of(inner, var):
                    return None
                among = "siblings"
            whole = _on_whole_set(inner, var, source)
            return whole and replace(body, input=whole, among=among)
        case t.SetOperation("union", left, right, False) if (
            source.size < 40 and not source.constructs
        ):
            first, second = _on_whole_set(left, var, source), _on_whole_set(right, var, source)
            return first and second and t.SetOperation("union", first, second)
    return None


def _are_children_of(expr: t.Expr, var: str) -> bool:
    while isinstance(expr, t.Filter):
        expr = expr.input
    match expr:
        case t.Step(t.Var(name), "child"):
            return name == var
    return False
