"""Constants, variables, sequences, conditionals, arithmetic and structs."""

from __future__ import annotations

from functools import partial

from ..algebra import tree as t
from ..algebra.properties import is_scalar
from .atoms import argument, settled
from .evaluate import held, one, one_of, rows, rows_of, single, truth, truth_of
from .frame import Frame, Reach, Rows
from .shortcuts import HasBelow
from .siblings import has_sibling
from .subquery import Subquery
from .unions import union
from .values import items
from .values.arithmetic import arithmetic
from .values.casts import literal
from .values.failures import fail
from .values.items import Item, Variant, atom
from .values.operators import compare_pair, effective_boolean
from .values.types import NUMERIC, primitive


@one_of(t.Literal)
def _literal(expr: t.Literal, frame: Frame) -> Item:
    return (atom(expr.type, literal(expr.value, expr.type), sure=True),)


@one_of(t.Var)
def _variable(expr: t.Var, frame: Frame) -> Item:
    return frame.variables[expr.name]


@rows_of(t.Var)
def _variable_rows(expr: t.Var, frame: Frame) -> Rows:
    return spread(frame.variables[expr.name], frame)


def spread(value: Item, frame: Frame) -> Rows:
    """The rows of a value that `held` gave."""
    if not items.is_sequence(value):
        return single(value, frame)
    element, number = frame.unnest(value[0].column("list"))
    item = items.unpacked(value[0].fields[0][1], element)
    return Rows(frame.pin(item, "item"), (number,), (number,), Reach.ANYWHERE)


@one_of(t.Concat)
def _nothing(expr: t.Concat, frame: Frame) -> Item:
    return ()


@rows_of(t.Concat)
def _concat(expr: t.Concat, frame: Frame) -> Rows:
    if len(expr.items) == 1:
        return rows(expr.items[0], frame)
    constants = [item for item in expr.items if isinstance(item, t.Literal)]
    if len(constants) == len(expr.items) and len({item.type for item in constants}) == 1:
        listed = ", ".join(literal(item.value, item.type) for item in constants)
        element, number = frame.unnest(f"[{listed}]")
        return Rows((atom(constants[0].type, element, True),), (number,), (number,), Reach.ANYWHERE)
    return union(frame, [partial(rows, item) for item in expr.items])


@rows_of(t.Range)
def _range(expr: t.Range, frame: Frame) -> Rows:
    low, high = range_ends(expr, frame)
    return integers(low, high, frame)


def range_ends(expr: t.Range, frame: Frame) -> list[str]:
    ends = [argument(one(end, frame), "integer?", frame) for end in (expr.low, expr.high)]
    return frame.bind(ends, "limit") if frame.source else ends


def integers(low: str, high: str, frame: Frame) -> Rows:
    number = frame.plan.name("number")
    frame.join(f"generate_series({low}, {high}) AS {number}s({number})", [number])
    frame.freeze()
    return Rows((atom("integer", number, sure=True),), (number,), (number,), Reach.ANYWHERE)


@rows_of(t.Shared)
def _shared(expr: t.Shared, frame: Frame) -> Rows:
    return Subquery(expr.input, frame).join()


@one_of(t.Shared)
def _shared_one(expr: t.Shared, frame: Frame) -> Item:
    return Subquery(expr.input, frame).only()


@one_of(t.If)
def _if(expr: t.If, frame: Frame) -> Item:
    condition = truth(expr.condition, frame)
    if condition in ("true", "false"):
        return one(expr.then if condition == "true" else expr.otherwise, frame)
    (chosen,) = frame.bind([f"coalesce({condition}, false)"], "condition")
    branches = []
    for test, branch in ((chosen, expr.then), (f"NOT {chosen}", expr.otherwise)):
        with frame.scope():
            frame.guard = items.all_of([frame.guard, test])
            branches.append({items.signature(variant): variant for variant in one(branch, frame)})
    yes, no = branches
    found: list[Variant] = []
    for key, variant in (yes | no).items():
        if key in yes and key in no:
            pairs = zip(items.columns((yes[key],)), items.columns((no[key],)), strict=True)
            either = (f"(CASE WHEN {chosen} THEN {a} ELSE {b} END)" for a, b in pairs)
            found += items.refilled((items.widened(yes[key], no[key]),), either)
        else:
            found += items.only_if(chosen if key in yes else f"NOT {chosen}", (variant,))
    return tuple(found)


@rows_of(t.If)
def _if_rows(expr: t.If, frame: Frame) -> Rows:
    (chosen,) = frame.bind([f"coalesce({truth(expr.condition, frame)}, false)"], "condition")

    def branch(test: str, value: t.Expr, frame: Frame) -> Rows:
        frame.filter(test)
        frame.freeze()
        frame.conditional = True
        return rows(value, frame)

    yes, no = partial(branch, chosen, expr.then), partial(branch, f"NOT {chosen}", expr.otherwise)
    return union(frame, [yes, no])


@truth_of(t.Not)
def _not(expr: t.Not, frame: Frame) -> str:
    condition = truth(expr.input, frame)
    return condition.negated() if isinstance(condition, HasBelow) else items.negated(condition)


@truth_of(t.Exists)
def _exists(expr: t.Exists, frame: Frame) -> str:
    if is_scalar(expr.input) or isinstance(expr.input, t.Var):
        value = held(expr.input, frame)
        return (
            f"{value[0].column('count')} > 0" if items.is_sequence(value) else items.present(value)
        )
    return has_sibling(expr.input, frame) or Subquery(expr.input, frame).exists()


@one_of(t.Selects)
def _selects(expr: t.Selects, frame: Frame) -> Item:
    (position,) = one(expr.position, frame)
    if is_scalar(expr.predicate):
        first, count = one(expr.predicate, frame), "1"
    else:
        first, count = Subquery(expr.predicate, frame).first()
    numbers = tuple(v for v in first if primitive(v.type) in NUMERIC)
    others = tuple(v for v in first if primitive(v.type) not in NUMERIC)
    tests = [compare_pair("=", position, number).sql for number in settled(numbers, frame)]
    found = items.any_of([*tests, effective_boolean(others)])
    values = items.present(tuple(variant for variant in first if variant.is_atomic))
    if count != "1" and values != "false":
        error = fail("FORG0006", "several values cannot be a condition")
        found = f"CASE WHEN {count} > 1 AND {values} THEN {error} ELSE {found} END"
    return items.boolean(found)


@one_of(t.Arithmetic)
def _arithmetic(expr: t.Arithmetic, frame: Frame) -> Item:
    left, right = (settled(one(side, frame), frame) for side in (expr.left, expr.right))
    return items.merged(arithmetic(expr.op, a, b) for a in left for b in right)


@one_of(t.Struct)
def _struct(expr: t.Struct, frame: Frame) -> Item:
    fields = tuple((n, held(v, frame)) for n, v in zip(expr.names, expr.values, strict=True))
    return (Variant("struct", {"present": "true"}, True, fields=fields),)


@rows_of(t.Field)
def _field(expr: t.Field, frame: Frame) -> Rows:
    source = rows(expr.input, frame)
    values = [dict(v.fields).get(expr.name, ()) for v in source.item if v.type == "struct"]
    if not values or len(values) < len(source.item):
        error = fail("XPTY0004", f"only a struct has a field such as `{expr.name}`")
        structs = items.present(tuple(v for v in source.item if v.type == "struct"))
        frame.filter(f"CASE WHEN {structs} THEN true ELSE {error} END")
    if len(values) > 1:
        found = union(frame, [partial(spread, value) for value in values])
    else:
        found = spread(values[0] if values else (), frame)
    reach = Reach.ANYWHERE if max(source.reach, found.reach) else Reach.ONE
    return Rows(found.item, source.order + found.order, source.key + found.key, reach)
