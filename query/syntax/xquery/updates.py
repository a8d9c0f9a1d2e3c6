"""`copy … modify … return`, and the changes that may stand in it."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace
from typing import TYPE_CHECKING

from ....store.positions import Kind
from ...algebra import build
from ...algebra import tree as t
from ...sql.functions import call

if TYPE_CHECKING:
    from .expressions import Expressions

_PLACES = {
    ("as", "first", "into"): "first",
    ("as", "last", "into"): "last",
    ("into",): "last",
    ("before",): "before",
    ("after",): "after",
}


def copy_modify(p: Expressions) -> t.Expr:
    """What follows `copy`."""

    def copy() -> tuple[str, t.Let]:
        name = p.variable()
        p.expect(":=")
        value = _copy_of(p.single())
        return name, t.Let(p.bind(name), value)

    copies = p.listed(copy)
    p.expect("modify")
    changes = _changes(p, [t.Var(let.var) for _, let in copies], p.single)
    p.expect("return")
    listed = t.Let(t.fresh("changes"), changes)
    changed = [
        t.Let(p.bind(name), call("changed", t.Var(let.var), t.Var(listed.var)))
        for name, let in copies
    ]
    return t.Flwor((*(let for _, let in copies), listed, *changed), p.single())


def transform_with(p: Expressions, nodes: t.Expr) -> t.Expr:
    """The changes in braces after `transform with`, made to a copy of each node."""

    def changed(copy: t.Var) -> t.Expr:
        outer = p.scope
        p.scope = replace(outer, focus=copy, position=build.constant(1), last=build.constant(1))
        changes = _changes(p, [copy], p.enclosed)
        p.scope = outer
        return call("changed", copy, changes)

    return build.each(nodes, lambda node: build.let(_copy_of(node), changed))


def _copy_of(node: t.Expr) -> t.Expr:
    return call("copy-of", node, t.Construct(Kind.DOCUMENT, None, (), next(t.serials)))


def _changes(p: Expressions, copies: list[t.Var], parse: Callable[[], t.Expr]) -> t.Expr:
    outer = p.scope
    p.scope = replace(outer, copies=tuple(copies))
    start, changes = p.skip(), parse()
    p.scope = outer
    if _count_changes(changes) != _count_anywhere(changes):
        message = "only changes can stand here: insert, delete, replace or rename"
        raise p.error(message, start, "XUST0002")
    return call("changes", changes)


def _count_changes(expr: t.Expr) -> float:
    """The changes that are items of the value; infinite if other things may be."""
    match expr:
        case t.Call("change" | "error" | "raise" as name):
            return name == "change"
        case t.Concat(parts):
            return sum(map(_count_changes, parts))
        case t.If(_, then, otherwise):
            return _count_changes(then) + _count_changes(otherwise)
        case t.Flwor(_, result):
            return _count_changes(result)
    return float("inf")


def _count_anywhere(part: t.Part) -> int:
    """The changes in any place, apart from those of another `modify` inside."""
    name = part.name if isinstance(part, t.Call) else None
    return 0 if name == "changes" else (name == "change") + sum(map(_count_anywhere, part.parts))


def change(p: Expressions, word: str, start: int) -> t.Expr:
    """What follows `insert`, `delete`, `replace` or `rename`."""
    if not p.scope.copies:
        message = f"`{word}` is not supported on the index. It can change a copy: `copy … modify`"
        raise p.error(message, start)

    def noted(what: str, target: t.Expr, *content: t.Expr, name: t.Expr | None = None) -> t.Expr:
        scope = tuple(p.scope.namespaces.items())
        new = t.Construct(Kind.ELEMENT, name or t.QName("new"), content, next(t.serials), (), scope)
        return call("change", t.Literal(what), target, new, t.Concat(p.scope.copies))

    of_value = word == "replace" and p.take("value", "of")
    if not p.one_of("nodes", "node"):
        raise p.expected("`node`")
    first = p.single()
    if word == "delete":
        return build.each(first, lambda target: noted("delete", target))
    if word == "rename":
        p.expect("as")
        return noted("rename", first, name=p.single())
    if word == "replace":
        p.expect("with")
        new = p.single()
        return noted("value", first, call("data", new)) if of_value else noted(word, first, new)
    for words, place in _PLACES.items():
        if p.take(*words):
            return noted(place, p.single(), first)
    raise p.expected("`into`, `before` or `after`")
