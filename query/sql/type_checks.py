"""Casts, and tests of an item's type."""

from __future__ import annotations

from ...store.positions import Kind
from ..algebra import build
from ..algebra import tree as t
from ..algebra.properties import is_scalar
from ..engine.quoting import among
from ..errors import unsupported
from ..model.nodes import NodeTest
from .atoms import settled
from .built_steps import passes
from .evaluate import one, one_of, rows, rows_of, single, truth, truth_of
from .frame import Frame, Rows
from .subquery import Subquery
from .unions import failing_node
from .values import items
from .values.casts import cast, castable, promotes
from .values.failures import fail, fail_on
from .values.items import CALLABLES, Item, Variant, atom
from .values.types import ATOMIC_TYPES, is_subtype, named, sql_type


def check(condition: str, code: str, message: str, frame: Frame) -> None:
    """Fail in any row in use where the condition does not hold."""
    if condition != "true":
        unused = items.negated(frame.guard)
        holds = items.any_of([unused, condition])
        frame.filter(f"CASE WHEN {holds} THEN true ELSE {fail(code, message)} END")


def failure(error: str, frame: Frame) -> Item:
    """Fail in any row in use. Unlike no item at all, the result cannot be optimised away."""
    (column,) = frame.bind([f"{error}::BIGINT"], "error")
    frame.filter(f"CASE WHEN {frame.guard} THEN {error} ELSE true END")
    return (atom("integer", column),)


def _not_missing(item: Item, code: str, frame: Frame) -> Item:
    message = "an item is needed here, but there is none"
    if not item:
        return failure(fail(code, message), frame)
    check(items.present(item), code, message, frame)
    if len(item) == 1:
        return (item[0]._replace(sure=True),)
    # Else DuckDB may drop the rows without an item before it has checked them.
    missing = items.when(items.negated(items.present(item)), fail(code, message))
    return items.merged((*item, atom("integer", f"({missing})::BIGINT")))


@one_of(t.Cast)
def _cast(expr: t.Cast, frame: Frame) -> Item:
    item = settled(one(expr.input, frame), frame)
    if not expr.optional:
        item = _not_missing(item, "XPTY0004", frame)
    return items.merged(atom(_target(expr, v), cast(v, _target(expr, v)), v.sure) for v in item)


def _target(expr: t.Cast | t.Castable, value: Variant) -> str:
    if expr.type != "numeric":
        return expr.type
    return value.type if is_subtype(value.type, "numeric") else "double"


@truth_of(t.Castable)
def _castable(expr: t.Castable, frame: Frame) -> str:
    if is_scalar(expr.input):
        item, alone = one(expr.input, frame), "true"
    else:
        item, count = Subquery(expr.input, frame).first()
        alone = f"{count} < 2"
    item = settled(item, frame)
    tests = [items.all_of([v.present, castable(v, _target(expr, v))]) for v in item]
    if expr.optional:
        tests.append(items.negated(items.present(item)))
    return items.all_of([alone, items.any_of(tests)])


def _is_a(item: Item, wanted: t.SequenceType, frame: Frame) -> str:
    """Whether the item is present and of the type, whatever its occurrence."""
    tests = []
    for variant in item:
        if wanted.item == "item" or (variant.is_atomic and is_subtype(variant.type, wanted.item)):
            tests.append(variant.present)
        elif variant.type in CALLABLES and wanted.item in (variant.type, "function"):
            tests.append(items.all_of([variant.present, _has_contents(variant, wanted, frame)]))
        elif wanted.item == "node" and variant.type == "built":
            tests.append(passes(variant, wanted.test))
        elif wanted.item == "node" and variant.type == "node":
            fit = [p.id for p in frame.plan.summary.each(variant.paths) if wanted.test.accepts(p)]
            every = len(fit) == len(variant.paths)
            tests.append(variant.present if every else among(variant.column("path"), fit))
    found = items.any_of(tests)
    return items.all_of([found, _has_root(item, wanted.root, frame)]) if wanted.root else found


def _has_contents(variant: Variant, wanted: t.SequenceType, frame: Frame) -> str:
    """Whether a map or an array holds only the types that are named in the brackets."""
    if not wanted.inner:
        return "true"
    if wanted.item == "function":
        raise unsupported("a test of a function's signature, other than for a parameter,")
    whole, part = t.Var(t.fresh()), t.Var(t.fresh())
    read = ("map:keys", "contents") if variant.type == "map" else ("contents",)
    fits = (
        t.InstanceOf(t.Call(name, (part,), "item*"), type_)
        for name, type_ in zip(read, wanted.inner, strict=True)
    )
    parts = t.For(part.name, t.Call(f"{variant.type}:split", (whole,), "item*"))
    with frame.scope():
        frame.guard = items.all_of([frame.guard, variant.present])
        frame.assign(whole.name, (variant,))
        return truth(build.quantified(True, [parts], t.And(tuple(fits))), frame)


def _has_root(item: Item, test: NodeTest, frame: Frame) -> str:
    """Whether the node holds no text and just one element, which passes the test."""
    node = t.Var(t.fresh())
    fitting, elements, texts = (
        t.Step(node, "child", each) for each in (test, NodeTest(Kind.ELEMENT), NodeTest(Kind.TEXT))
    )
    second = build.at_positions(elements, lambda at: t.CompareOne(">", at, build.constant(1)))
    with frame.scope():
        frame.assign(node.name, tuple(variant for variant in item if variant.is_node))
        return truth(t.And((t.Exists(fitting), t.Not(second), t.Not(texts))), frame)


def _counts(occurrence: str, count: str) -> str:
    return {"": f"{count} = 1", "?": f"{count} < 2", "+": f"{count} > 0", "*": "true"}[occurrence]


@truth_of(t.InstanceOf)
def _instance_of(expr: t.InstanceOf, frame: Frame) -> str:
    if is_scalar(expr.input):
        item = one(expr.input, frame)
        absent = (
            items.negated(items.present(item)) if expr.type.occurrence in ("?", "*") else "false"
        )
        return items.any_of([_is_a(item, expr.type, frame), absent])
    inner = Subquery(expr.input, frame)
    fits = f"bool_and(coalesce({_is_a(inner.rows.item, expr.type, inner.frame)}, false))"
    count, every = inner.aggregate("count(*)", fits)
    counted = _counts(expr.type.occurrence, f"coalesce({count}, 0)")
    return items.all_of([counted, f"coalesce({every}, true)"])


def _required(expr: t.Require, item: Item, frame: Frame) -> Item:
    wanted = expr.type.item
    if expr.convert and wanted in ATOMIC_TYPES:
        found = []
        for variant in settled(item, frame):
            if promotes(variant.type, wanted):
                target = "double" if wanted == "numeric" else wanted
                variant = atom(target, cast(variant, target), variant.sure)
            found.append(variant)
        item = frame.pin(items.merged(found))
    fits = _is_a(item, expr.type, frame)
    if fits != items.present(item):
        message = f"a value is not of the type {named(wanted)}"
        absent = items.negated(items.present(item))
        check(items.any_of([fits, absent]), expr.code, message, frame)
        if wanted == "node" and not any(variant.is_node for variant in item):
            # With no node at all, the steps that follow would drop the frame and its error.
            return frame.pin(
                items.only_if(items.present(item), (failing_node(fail(expr.code, message)),))
            )
        # DuckDB may test a later condition first. So a value of a wrong type fails when it is read.
        item = tuple(
            atom(v.type, fail_on(v, expr.code, message, sql_type(v.type)), v.sure)
            if v.is_atomic and _is_a((v,), expr.type, frame) == "false"
            else v
            for v in item
        )
    return item


@one_of(t.Require)
def _require_one(expr: t.Require, frame: Frame) -> Item:
    scalar = is_scalar(expr.input)
    item = (
        one(expr.input, frame) if scalar else Subquery(expr.input, frame, anew=True).only(expr.code)
    )
    if not expr.type.occurrence:
        item = _not_missing(item, expr.code, frame)
    return _required(expr, item, frame)


@rows_of(t.Require)
def _require(expr: t.Require, frame: Frame) -> Rows:
    if expr.type.occurrence == "+":
        if not (inner := Subquery(expr.input, frame)).rows.item:
            return single(_not_missing((), expr.code, frame), frame)
        # DuckDB would test a bare EXISTS even where the frame has no rows.
        (count,) = frame.bind([inner.count()], "count")
        check(f"{count} > 0", expr.code, "an item is needed here, but there is none", frame)
    found = rows(expr.input, frame)
    item = _required(expr, found.item, frame)
    return found._replace(
        item=item, in_document_order=found.in_document_order and item == found.item
    )
