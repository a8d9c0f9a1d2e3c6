"""Whether two nodes are meaningfully related, as a condition and as a join.

Both rest on `_nearest`: a node's lowest ancestor that holds a member of the other set. Only the
ancestors of the nodes at hand are examined, so a selective `where` makes the rest cheap.
"""

from __future__ import annotations

from functools import partial
from typing import NamedTuple

from ..algebra import tree as t
from ..engine.quoting import among
from ..engine.summary import NodeTest, Paths
from ..sql import items
from ..sql.evaluate import one, truth_of
from ..sql.frame import Frame, Reach, Rows
from ..sql.items import Variant, atom
from ..sql.scans import DOWNWARD, Scan, containing, inside
from ..sql.subquery import Subquery
from ..sql.unions import union
from .forks import Domain, Side, forks
from .meet_sets import each_binding, stored


@t.node
class Related(t.Condition):
    """`a` is a variable that ranges over `a_domain`, and `b` over `b_domain`."""

    a: t.Expr
    a_domain: t.Expr
    b: t.Expr
    b_domain: t.Expr


class _View(NamedTuple):
    """The relation as the nodes of one set see it."""

    side: Side
    others: t.Expr
    overlap: bool


def _views(test: Related, frame: Frame) -> tuple[_View, _View]:
    found = forks(frame.plan.summary, _domain(test.a_domain, frame), _domain(test.b_domain, frame))
    return (
        _View(found.first, test.b_domain, found.overlap),
        _View(found.second, test.a_domain, found.overlap),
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


def _is_on(node: Variant, paths: Paths) -> str:
    if node.paths <= paths or node.paths.isdisjoint(paths):
        return str(node.paths <= paths).lower()
    return among(node.column("path"), node.paths & paths)


def _start(node: Variant, side: Side) -> str:
    """Where the search for the nearest begins. Siblings mostly share it."""
    own, parent = _is_on(node, side.stops), node.column("parent")
    choice = f"CASE WHEN {own} THEN {node.sql} ELSE {parent} END"
    return {"true": node.sql, "false": parent}.get(own, choice)


def _key(node: Variant, view: _View, frame: Frame) -> str:
    """The `begin` of the node's nearest, or NULL."""
    if view.side.direct is None:
        return _nearest(node, view, frame).sql
    return items.when(_is_on(node, view.side.direct), _start(node, view.side))


def _named(variant: Variant, frame: Frame) -> str:
    name = t.fresh("node")
    frame.assign(name, (variant,))
    return name


def _nearest(node: Variant, view: _View, frame: Frame, below: str | None = None) -> Variant:
    """The region of the lowest stop that holds another node of the other set, if there is one.

    `below` names a variable, inside whose node the search ends.
    """
    plan, side = frame.plan, view.side
    with frame.scope():
        start = _named(atom("integer", _start(node, side), node.sure), frame)
        starts = each_binding(view.others.free | {start, below or start}, frame)
    inner = starts.frame
    (position,) = inner.variables[start]
    paths = side.stops
    if below:
        paths = plan.summary.step(inner.variables[below][0].paths, "descendant", NodeTest()) & paths
    scan = Scan(plan, paths, NodeTest())
    stop, above = scan.node, Frame(plan, scan.name, scan.columns)
    on = inside(position.sql, stop, containing(above, stop), or_self=True)
    inner.join(above.source, above.columns, on)
    inner.identity += (stop.sql,)
    if below:
        inner.filter(f"{stop.sql} > {inner.variables[below][0].sql}")
    only = "NULL"
    if paths & side.tested:
        first, last = _members(stop, view, inner)
        untested = items.negated(_is_on(stop, side.tested))
        inner.filter(items.any_of([untested, f"{first} IS NOT NULL"]))
        only = f"CASE WHEN {first} = {last} THEN {first} END"
    region = [f"max({stop.sql})", f"arg_max({stop.column('end')}, {stop.sql})"]
    if view.overlap and only != "NULL":
        # A stop whose only member is the node itself does not count for that node.
        several = [f"{sql} FILTER (WHERE {only} IS NULL)" for sql in region]
        lone = f"arg_max_null({only}, {stop.sql})"
        lone, *found = starts.aggregate(lone, *region, *several, hint="nearest")
        region = [
            f"CASE WHEN {lone} = {node.sql} THEN {higher} ELSE {lowest} END"
            for lowest, higher in zip(found[:2], found[2:], strict=True)
        ]
    else:
        region = starts.aggregate(*region, hint="nearest")
    return Variant("node", dict(zip(("begin", "end"), region, strict=True)), paths=paths)


def _members(stop: Variant, view: _View, frame: Frame) -> list[str]:
    """The first and the last node of the other set in each tested stop."""
    with frame.scope():
        stops = each_binding(view.others.free | {_named(stop, frame)}, frame)
    inner = stops.frame
    inner.filter(_is_on(stop, view.side.tested))
    region = stop._replace(paths=stop.paths & view.side.tested)
    member = _inside(region, view.others, inner).item[0].sql
    return stops.aggregate(f"min({member})", f"max({member})", hint="member")


def _inside(region: Variant, source: t.Expr, frame: Frame) -> Rows:
    """Join the nodes of `source` that lie in the region, or are its node."""
    step, names, on, found, _ = Subquery(source, frame).export_rows([])
    within = inside(found.item[0].sql, region, containing(frame, region), or_self=True)
    frame.join(step, names, items.all_of([on, within]))
    return found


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
    tests = [f"{_key(a, ours, frame)} = {_key(b, theirs, frame)}"]
    tests += [_contains(b, a)] * ours.side.inside_nested
    tests += [_contains(a, b)] * theirs.side.inside_nested
    return items.all_of([f"{a.sql} != {b.sql}" if ours.overlap else "true", items.any_of(tests)])


def partners(source: t.Expr, test: Related, frame: Frame) -> Rows:
    """The nodes of `source`, which is a part of `b_domain`, that are related to the frame's `a`."""
    ours, theirs = _views(test, frame)
    a = _node(test.a, frame)
    if not (a and ours.side.stops and _domain(source, frame).paths):
        frame.filter("false")
        return Rows(())
    nested = ours.side.inside_nested or theirs.side.inside_nested
    if nested or ours.side.direct is None or theirs.side.direct is None:
        found = _in_nearest(a, source, ours, theirs, frame)
    else:
        inner = Subquery(source, frame)
        key = _key(inner.rows.item[0], theirs, inner.frame)
        step, names, on, found, (key,) = inner.export_rows([key])
        frame.join(step, names, items.all_of([on, f"{key} = {_key(a, ours, frame)}"]))
    if ours.overlap:
        frame.filter(f"{a.sql} != {found.item[0].sql}")
    return found


def _in_nearest(a: Variant, source: t.Expr, ours: _View, theirs: _View, frame: Frame) -> Rows:
    """For each distinct nearest of an `a`, the nodes in it that have no nearer A."""
    (nearest,) = frame.pin((_nearest(a, ours, frame),), "nearest")
    frame.filter(nearest.present)
    nearest = nearest._replace(sure=True)
    with frame.scope():
        top = _named(nearest, frame)
        needed, waived = source.free | theirs.others.free | {top}, "false"
        if theirs.side.inside_nested:
            # All that an `a` contains is related to it, whatever lies between.
            itself = _named(atom("boolean", f"{nearest.sql} = {a.sql}", sure=True), frame)
            needed, waived = needed | {itself}, frame.variables[itself][0].sql
        tops = each_binding(needed, frame)

    def unclaimed(inner: Frame) -> Rows:
        found = _inside(nearest, source, inner)
        lower = inner.plan.summary.step(nearest.paths, "descendant", NodeTest())
        if lower & theirs.side.stops:
            with inner.scope():
                inner.identity += found.key
                nearer = _nearest(found.item[0], theirs, inner, below=top)
            inner.filter(items.any_of([waived, f"{nearer.sql} IS NULL"]))
        return found

    if ours.side.inside_nested:
        both = union(tops.frame, [unclaimed, partial(_around, nearest, source)])
        tops.rows = Rows(both.item, both.order[1:], both.key[1:], Reach.ANYWHERE)
    else:
        tops.rows = unclaimed(tops.frame)
    return tops.join()
