"""`select … from … where … group by … having … order by`, lowered to a FLWOR expression."""

from __future__ import annotations

from dataclasses import replace
from typing import TYPE_CHECKING

from ...algebra import build
from ...algebra import tree as t
from ...sql.functions import call
from .parser import Select, Syntax
from .scope import Scope, Typed, column_name, domain, struct_of

if TYPE_CHECKING:
    from .lowering import Lowering


def lower_select(lowering: Lowering, select: Select, scope: Scope) -> Typed:
    clauses: list[t.Clause] = []
    for name, syntax in select.ranges:
        source = domain(name, lowering.lower(syntax, scope), select)
        var, scope = lowering.bind(name, source, scope)
        clauses.append(t.For(var, source.expr))
    if select.where:
        clauses.append(t.Where(lowering.expr(select.where, scope)))
    if not select.group and [column.form for _, column in select.columns] == ["count-all"]:
        return Typed(call("count", t.Flwor(tuple(clauses), build.constant(1))))
    visible = [name for name, _ in select.ranges]
    if select.group:
        scope, visible = _group(lowering, select, scope, clauses)
    if select.having:
        clauses.append(
            t.Where(lowering.expr(select.having, _with_columns(lowering, select, scope)))
        )
    if select.order:
        _order(lowering, select, _with_columns(lowering, select, scope), clauses)

    columns = select.columns or tuple((None, Syntax("name", (name,), 0)) for name in visible)
    (label, first), *others = columns
    head = lowering.lower(Syntax("struct", columns, first.at) if label or others else first, scope)
    found: t.Expr = t.Flwor(tuple(clauses), head.expr)
    if select.distinct:
        found = t.Distinct(found, "markup" if first.form == "name" and not others else "value")
    return Typed(found, head.sort)


def _with_columns(lowering: Lowering, select: Select, scope: Scope) -> Scope:
    """The scope of `having` and `order by`, which also see the names of the columns."""
    named = {name: lowering.lower(syntax, scope) for name, syntax in select.columns if name}
    return replace(scope, names={**named, **scope.names})


def _group(
    lowering: Lowering, select: Select, scope: Scope, clauses: list[t.Clause]
) -> tuple[Scope, list[str]]:
    """Afterwards each range variable holds its items in the group, and `partition` all of them."""
    ranges = {name: scope.names[name] for name, _ in select.ranges}
    before = {**ranges, "partition": struct_of(ranges)}
    members = {name: t.Let(t.fresh(name), value.expr) for name, value in before.items()}
    after = {n: Typed(t.Var(let.var, many=True), before[n].sort) for n, let in members.items()}
    aliases = {name: syntax for name, syntax in select.columns if name and name not in scope.names}
    keys: list[t.Let] = []
    grouped, visible = {}, []
    for label, syntax in select.group:
        if syntax.form == "name" and syntax.args[0] in aliases:
            syntax = aliases[syntax.args[0]]
        key, name = t.fresh("key"), label or column_name(syntax) or f"key{len(keys) + 1}"
        value = lowering.lower(syntax, scope)
        if syntax.form == "name" and syntax.args[0] in ranges:
            # The variable stays a node, the first of those that are written alike.
            keys.append(t.Let(key, call("markup-key", value.expr)))
            result = Typed(call("head", after[syntax.args[0]].expr), value.sort)
        else:
            # An item with several values joins each of their groups; with none, a group of its own.
            values = t.Distinct(build.each(value.expr, lambda item: call("loose", item)))
            clauses.append(t.For(var := t.fresh(), values, allowing_empty=True))
            keys.append(t.Let(key, t.Var(var)))
            result = Typed(t.Var(key))
        grouped[syntax] = result
        if label or name not in after:
            after[name] = result
        visible.append(name)
    clauses.append(t.GroupBy(tuple(keys), tuple(members.values())))
    return Scope({**scope.names, **after}, grouped), [*visible, "partition"]


def _order(lowering: Lowering, select: Select, scope: Scope, clauses: list[t.Clause]) -> None:
    """Numbers sort as numbers, then comes other text, and last what has no value."""
    keys = []
    for syntax, descending in select.order:
        if syntax.form == "number" and syntax.args[0] in map(
            str, range(1, len(select.columns) + 1)
        ):
            syntax = select.columns[int(syntax.args[0]) - 1][1]
        var = t.fresh("key")
        clauses.append(t.Let(var, call("loose", call("head", lowering.expr(syntax, scope)))))
        for value in (call("loose-number", t.Var(var)), t.Var(var)):
            keys.append(t.SortKey(value, descending, empty_greatest=not descending))
    clauses.append(t.OrderBy(tuple(keys)))
