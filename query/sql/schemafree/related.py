"""Whether two nodes are meaningfully related, as a condition and as a join."""

from __future__ import annotations

from functools import partial

from ...algebra import tree as t
from ...model.nodes import NodeTest
from ..containment import containing, inside
from ..evaluate import one, truth_of
from ..frame import Frame, Reach, Rows
from ..scans import DOWNWARD
from ..subquery import Subquery
from ..unions import union
from ..values import items
from ..values.items import Variant, atom
from .lca import Domain, lca_paths
from .nearest import View, join_inside, nearest, nearest_begin, with_table
from .operands import each_binding, named, stored


@t.node
class Related(t.Condition):
    """`a` is a variable that ranges over `a_domain`, and `b` over `b_domain`."""

    a: t.Expr
    a_domain: t.Expr
    b: t.Expr
    b_domain: t.Expr


def _views(test: Related, frame: Frame) -> tuple[View, View]:
    a, b, plan = _domain(test.a_domain, frame), _domain(test.b_domain, frame), frame.plan
    found = lca_paths(plan.summary, a, b)
    return (
        with_table(View(found.first, test.b_domain, found.overlap), a, b, plan),
        with_table(View(found.second, test.a_domain, found.overlap), b, a, plan),
    )


def _domain(expr: t.Expr, frame: Frame) -> Domain:
    # Only the paths are wanted. Steps that nothing reads are left out of the search query.
    node = stored(Subquery(expr, frame).rows.item, "mlcas")
    while isinstance(expr, t.Step) and expr.axis in DOWNWARD:
        expr = expr.input
    return Domain(node.paths if node else frozenset(), isinstance(expr, t.Documents))


def _node(expr: t.Expr, frame: Frame) -> Variant | None:
    return stored(frame.pin(one(expr, frame)), "mlcas")


def _contains(outer: Variant, inner: Variant) -> str:
    return f"({outer.sql} < {inner.sql} AND {inner.sql} < {outer.column('end')})"


def _around(region: Variant, source: t.Expr, frame: Frame) -> Rows:
    """Join the nodes of `source` that contain the region's node."""
    inner = Subquery(source, frame)
    inner.rows = inner.rows._replace(item=inner.frame.pin(inner.rows.item))
    bucket, shift = containing(inner.frame, inner.rows.item[0])
    step, names, on, found, (bucket,) = inner.export_rows([bucket])
    frame.join(step, names, items.all_of([on, inside(region.sql, found.item[0], (bucket, shift))]))
    return found


@truth_of(Related)
def _related(test: Related, frame: Frame) -> str:
    ours, theirs = _views(test, frame)
    a, b = _node(test.a, frame), _node(test.b, frame)
    if not (a and b and ours.side.stops):
        return "false"
    tests = [f"{nearest_begin(a, ours, frame)} = {nearest_begin(b, theirs, frame)}"]
    tests += [_contains(b, a)] * ours.side.inside_nested
    tests += [_contains(a, b)] * theirs.side.inside_nested
    return items.all_of([f"{a.sql} != {b.sql}" if ours.overlap else "true", items.any_of(tests)])


def partners(source: t.Expr, test: Related, frame: Frame, from_source: bool = False) -> Rows:
    """The nodes of `source`, which is a part of `b_domain`, that are related to the frame's `a`.

    `from_source` says that `source` is the side with fewer nodes, from which to start. Then
    `a_domain` must have each node once.
    """
    ours, theirs = _views(test, frame)
    a = _node(test.a, frame)
    if not (a and ours.side.stops and _domain(source, frame).paths):
        frame.filter("false")
        return Rows(())
    nested = ours.side.inside_nested or theirs.side.inside_nested
    if ours.is_known and theirs.is_known and not nested:
        inner = Subquery(source, frame)
        key = nearest_begin(inner.rows.item[0], theirs, inner.frame, "JOIN")
        found = _join(inner, key, nearest_begin(a, ours, frame, "JOIN"))
    elif from_source:
        inner = Subquery(source, frame)
        (b,) = inner.frame.pin(inner.rows.item)
        inner.frame.identity += inner.rows.key
        key = _in_nearest(b, test.a_domain, theirs, ours, inner.frame).item[0].sql
        found = _join(inner, key, a.sql)
    else:
        found = _in_nearest(a, source, ours, theirs, frame)
    if ours.overlap:
        frame.filter(f"{a.sql} != {found.item[0].sql}")
    return found


def _join(inner: Subquery, key: str, outer_key: str) -> Rows:
    step, names, on, found, (key,) = inner.export_rows([key])
    inner.outer.join(step, names, items.all_of([on, f"{key} = {outer_key}"]))
    return found


def _in_nearest(a: Variant, source: t.Expr, ours: View, theirs: View, frame: Frame) -> Rows:
    """For each distinct nearest of an `a`, the nodes in it that have no nearer A."""
    (region,) = frame.pin((nearest(a, ours, frame),), "nearest")
    frame.filter(region.present)
    region = region._replace(sure=True)
    with frame.scope():
        top = named(region, frame)
        needed, waived = source.free | theirs.others.free | {top}, "false"
        if theirs.side.inside_nested:
            # All that an `a` contains is related to it, whatever lies between.
            itself = named(atom("boolean", f"{region.sql} = {a.sql}", sure=True), frame)
            needed, waived = needed | {itself}, frame.variables[itself][0].sql
        tops = each_binding(needed, frame)

    def unclaimed(inner: Frame) -> Rows:
        found = join_inside(region, source, inner)
        lower = inner.plan.summary.step(region.paths, "descendant", NodeTest())
        if lower & theirs.side.stops:
            with inner.scope():
                inner.identity += found.key
                nearer = nearest(found.item[0], theirs, inner, below=top)
            inner.filter(items.any_of([waived, f"{nearer.sql} IS NULL"]))
        return found

    if ours.side.inside_nested:
        both = union(tops.frame, [unclaimed, partial(_around, region, source)])
        tops.rows = Rows(both.item, both.order[1:], both.key[1:], Reach.ANYWHERE)
    else:
        tops.rows = unclaimed(tops.frame)
    return tops.join()
