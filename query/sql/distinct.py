"""Equal items: `distinct`, and the set operations."""

from __future__ import annotations

from collections.abc import Sequence
from functools import partial

from ...store.positions import Kind
from ..algebra import tree as t
from .atoms import as_string, kinds_of, settled
from .comparisons import loosened
from .constructors import xml_of
from .evaluate import rows, rows_of
from .frame import Entry, Frame, Reach, Rows
from .subquery import Subquery, sort_value
from .unions import in_document_order, only_nodes, union
from .values import items
from .values.items import Item, Variant
from .values.operators import equality_keys


def equality_columns(item: Item, frame: Frame, by: str = "value") -> list[str]:
    """Columns that are the same, NULLs too, for equal items and only for them."""
    return frame.bind(_equality(item, frame, by), "key")


def _equality(item: Item, frame: Frame, by: str) -> list[str]:
    found: list[str] = []
    values: list[Variant] = []
    for variant in item:
        if variant.type == "struct":
            found += [sql for _, field in variant.fields for sql in _equality(field, frame, by)]
        elif variant.type == "list":
            found.append(_list_key(variant, frame, by))
        elif variant.type == "built" or (variant.type == "node" and by == "markup"):
            found.append(markup_key(variant, frame))
        else:
            values += loosened((variant,), frame) if variant.is_node else settled((variant,), frame)
    return found + equality_keys(items.merged(values))


def markup_key(node: Variant, frame: Frame) -> str:
    if kinds_of(node, frame) == {Kind.DOCUMENT} and node.type == "node":
        return f"{node.sql}::VARCHAR"
    if kinds_of(node, frame) <= {Kind.ATTRIBUTE, Kind.TEXT}:
        return as_string((node,), frame)
    return xml_of(node, frame)


def _list_key(listed: Variant, frame: Frame, by: str) -> str:
    """The keys of a list's items, as one list."""
    var = t.fresh()
    with frame.scope():
        frame.assign(var, (listed,))
        inner = Subquery(t.Var(var, many=True), frame)
    keys = ", ".join(_equality(inner.rows.item, inner.frame, by)) or "0"
    return inner.aggregate(f"list(row({keys}) {inner.rows.order_by})", hint="key")[0]


def first_in_group(
    item: Item, by: Sequence[str], place: str, aggregates: dict[str, str], frame: Frame
) -> Item:
    """The item of each group's first row. Adds what it needs to `aggregates`."""

    def column(sql: str) -> str:
        if sql in by:
            return sql
        name = frame.plan.name("first")
        aggregates[name] = f"arg_min_null({sql}, {place})"
        return name

    return items.mapped(item, column)


def _distinct(
    source: Rows, frame: Frame, entry: Entry, by: str, more: dict[str, str] | None = None
) -> Rows:
    item = frame.pin(source.item)
    keys, place = equality_columns(item, frame, by), sort_value(source, frame)
    first = frame.plan.name("first")
    aggregates = {first: f"min({place})", **(more or {})}
    item = first_in_group(item, keys, place, aggregates, frame)
    frame.group(entry, keys, aggregates)
    return Rows(item, (first,), (first,), Reach.ANYWHERE)


@rows_of(t.Distinct)
def _distinct_rows(expr: t.Distinct, frame: Frame) -> Rows:
    entry = frame.entry()
    source = rows(expr.input, frame)
    if source.reach == Reach.ONE or not source.item:
        return source
    return _distinct(source, frame, entry, expr.by)


@rows_of(t.SetOperation)
def _set_operation(expr: t.SetOperation, frame: Frame) -> Rows:
    entry = frame.entry()
    message = f"`{expr.op}` works on nodes, not on values"
    if expr.op == "union" or expr.values:
        both = union(frame, [partial(rows, expr.left), partial(rows, expr.right)])
        if expr.values and not all(variant.type == "node" for variant in both.item):
            return _by_value(expr.op, both, frame, entry)
        both = only_nodes(both, frame, "XPTY0004", message)
        if expr.op != "union" and both.item:
            branch, node = both.order[0], [both.item[0].sql]
            last = frame.window(f"max({branch})", "", node)
            frame.filter(f"{branch} = 0 AND {last} = {int(expr.op == 'intersect')}")
        return in_document_order(both, frame, entry)
    left = only_nodes(rows(expr.left, frame), frame, "XPTY0004", message)
    left = in_document_order(left, frame, entry)
    item = frame.pin(left.item)
    with frame.scope():
        frame.identity += left.key
        inner = Subquery(expr.right, frame)
    right = only_nodes(inner.rows, inner.frame, "XPTY0004", message).item
    pairs = [(a, b) for a in item for b in right if a.type == b.type]
    tests = []
    for ours, theirs in pairs:
        step, names, on = inner.export([column for column, _ in items.keys((theirs,))], "other")
        same = (f"{a} = {b}" for (a, _), b in zip(items.keys((ours,)), names, strict=True))
        tests.append(f"EXISTS (SELECT 1 FROM {step} WHERE {items.all_of([on, *same])})")
    member = items.any_of(tests)
    frame.filter(member if expr.op == "intersect" else items.negated(member))
    return left._replace(item=item, ordinal=None)


def _by_value(op: str, both: Rows, frame: Frame, entry: Entry) -> Rows:
    low, high = frame.plan.name("branch"), frame.plan.name("branch")
    branches = {low: f"min({both.order[0]})", high: f"max({both.order[0]})"}
    found = _distinct(both, frame, entry, "value", branches)
    if op != "union":
        frame.filter(f"{low} = 0 AND {high} = {int(op == 'intersect')}")
    return found
