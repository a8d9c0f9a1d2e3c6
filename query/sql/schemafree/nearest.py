"""The primitive under `mlcas`: a node's lowest ancestor that holds another node of a given set.

There are three ways to get it. The path summary may show that it is the parent. A long-lived index
keeps it in memory for the sets that are asked again. Otherwise it is computed, and only for the
nodes at hand, so a selective `where` makes it cheap.
"""

from __future__ import annotations

from typing import NamedTuple

from ...algebra import tree as t
from ...engine.quoting import among
from ...model.nodes import NodeTest, Paths
from ..containment import containing, inside
from ..evaluate import rows_of
from ..frame import Frame, Reach, Rows
from ..plan import Plan, Select
from ..scans import Scan
from ..subquery import Subquery
from ..values import items
from ..values.items import Variant, atom
from .lca import Domain, Side
from .operands import each_binding, named

_ROW_BYTES = 16


class View(NamedTuple):
    """The relation as the nodes of one set see it. `table` has their nearest, if it is kept."""

    side: Side
    others: t.Expr
    overlap: bool
    table: str | None = None

    @property
    def is_known(self) -> bool:
        return self.side.direct is not None or self.table is not None


@t.node
class _OnPaths(t.Expr):
    """All nodes on some paths, in every version of every document."""

    paths: Paths


@rows_of(_OnPaths)
def _on_paths(expr: _OnPaths, frame: Frame) -> Rows:
    scan = Scan(frame.plan, expr.paths, NodeTest())
    frame.join(scan.name, scan.columns)
    return scan.rows(Reach.ANYWHERE)


def with_table(view: View, own: Domain, other: Domain, plan: Plan) -> View:
    """For whole sets the nearest depends on nothing but the index, so it can be kept."""

    def define() -> tuple[str, int]:
        frame = Frame(Plan(plan.session, portable=True))
        (node,) = _on_paths(_OnPaths(own.paths), frame).item
        frame.identity = (node.sql,)
        found = nearest(node, view._replace(others=_OnPaths(other.paths)), frame).sql
        frame.filter(f"{found} IS NOT NULL")
        select = frame.select({"node": node.sql, "nearest": found}, f"ORDER BY {node.sql}")
        count = sum(path.nodes for path in plan.summary.each(own.paths))
        return frame.plan.write(select), _ROW_BYTES * count

    if view.is_known or not (own.whole and other.whole):
        return view
    return view._replace(table=plan.cache(("nearest", own.paths, other.paths), define))


def nearest_begin(node: Variant, view: View, frame: Frame, how: str = "LEFT JOIN") -> str:
    """NULL where there is none. With `how="JOIN"`, such rows may be dropped instead."""
    if view.side.direct is not None:
        return _by_hops(node, view.side.direct, frame)
    if view.table is None:
        return nearest(node, view, frame).sql
    whose, found = frame.plan.name("node"), frame.plan.name("nearest")
    kept = frame.plan.add("nearest", Select({whose: "node", found: "nearest"}, view.table))
    frame.join(kept, [found], f"{whose} = {node.sql}", how)
    return found


def _by_hops(node: Variant, direct: list[Paths], frame: Frame) -> str:
    summary, ancestors = frame.plan.summary, [node.sql, node.column("parent")]
    for hops in range(2, len(direct)):
        climbing = (list(summary.ancestors(path)) for paths in direct[hops:] for path in paths)
        scan = Scan(frame.plan, frozenset(above[hops - 2] for above in climbing), NodeTest())
        frame.join(scan.name, scan.columns, f"{scan.node.sql} = {ancestors[-1]}", "LEFT JOIN")
        ancestors.append(scan.node.column("parent"))
    cases = zip(direct, ancestors, strict=False)
    return items.first_of(items.when(_is_on(node, paths), sql) for paths, sql in cases if paths)


def _is_on(node: Variant, paths: Paths) -> str:
    if node.paths <= paths or node.paths.isdisjoint(paths):
        return str(node.paths <= paths).lower()
    return among(node.column("path"), node.paths & paths)


def _start(node: Variant, side: Side) -> str:
    """Where the search for the nearest begins. Siblings mostly share it."""
    own, parent = _is_on(node, side.stops), node.column("parent")
    choice = f"CASE WHEN {own} THEN {node.sql} ELSE {parent} END"
    return {"true": node.sql, "false": parent}.get(own, choice)


def nearest(node: Variant, view: View, frame: Frame, below: str | None = None) -> Variant:
    """The region of the lowest stop that holds another node of the other set, if there is one.

    `below` names a variable, inside whose node the search ends.
    """
    plan, side = frame.plan, view.side
    with frame.scope():
        start = named(atom("integer", _start(node, side), node.sure), frame)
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


def _members(stop: Variant, view: View, frame: Frame) -> list[str]:
    """The first and the last node of the other set in each tested stop."""
    with frame.scope():
        stops = each_binding(view.others.free | {named(stop, frame)}, frame)
    inner = stops.frame
    inner.filter(_is_on(stop, view.side.tested))
    region = stop._replace(paths=stop.paths & view.side.tested)
    member = join_inside(region, view.others, inner).item[0].sql
    return stops.aggregate(f"min({member})", f"max({member})", hint="member")


def join_inside(region: Variant, source: t.Expr, frame: Frame) -> Rows:
    """Join the nodes of `source` that lie in the region, or are its node."""
    step, names, on, found, _ = Subquery(source, frame).export_rows([])
    within = inside(found.item[0].sql, region, containing(frame, region), or_self=True)
    frame.join(step, names, items.all_of([on, within]))
    return found
