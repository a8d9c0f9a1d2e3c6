"""A sequence computed beside a frame, and brought back as a count, a condition or a list.

It is computed once for each distinct binding of the variables that it depends on. A path that
starts at a stored node needs no bindings at all: `$p/author[last = "Li"]` is computed from the
`author` rows alone, and their `parent` links it to `$p`.
"""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from copy import copy
from dataclasses import replace

from ...store.positions import Kind
from ..algebra import tree as t
from . import evaluate
from .anchors import anchored, stored_node
from .frame import Attempt, Frame, Reach, Rows
from .plan import is_guarded
from .scans import DOWNWARD, Scan, are_roots, reach_of
from .shortcuts import HasBelow
from .values import items
from .values.failures import fail
from .values.items import Item, Variant

WORTH_NARROWING = 100_000
"""Fewer nodes than this are read sooner than a list of the wanted ones is made."""


@t.node
class Scanned(t.Expr):
    """Stands for the first steps of a path, whose scan the frame already has."""

    start: t.Var
    rows: Rows
    columns: tuple[str, ...]


def spine(expr: t.Expr) -> tuple[t.Expr, list[t.Step | t.Filter]]:
    """Where a path starts, and its steps and self-contained filters from there."""
    chain: list[t.Step | t.Filter] = []
    while isinstance(expr, t.Step) or (
        isinstance(expr, t.Filter) and expr.predicate.free <= set(expr.binds)
    ):
        chain.insert(0, expr)
        expr = expr.input
    return expr, chain


class Subquery:
    """`frame` and `rows` hold the sequence. `links` pairs its keys with those of `outer`.

    `also` names further variables that the caller will use in `frame`. With `siblings`, the
    expression's first step leads sideways, and all candidates on either side are meant.
    With `anew`, the nodes that it constructs have an identity of their own in each iteration.
    With `catching`, it is the body of a `try`.
    """

    def __init__(
        self,
        expr: t.Expr,
        outer: Frame,
        also: Iterable[str] = (),
        siblings: bool = False,
        anew: bool = False,
        catching: bool = False,
    ) -> None:
        self.outer, self.plan = outer, outer.plan
        expr = anchored(expr, outer)
        around = outer.fork() if outer.attempt and not catching else None
        self._scan: Scan | None = None
        self._owner: Scan | None = None
        """The scan of the nodes at which the path starts, if it leads down from all of them."""
        self._first_step = len(self.plan.steps)
        self._at_start = copy(outer)
        also = frozenset(also)
        detached = None if also else self._detach(expr, siblings)
        if detached is None and anew and expr.constructs and outer.identity:
            self.frame = outer.fork()
            self.frame.filter(outer.guard)
            self.frame.guard, self.frame.conditional = "true", True
            self.links = [(column, column, False) for column in outer.identity]
        elif detached is None:
            self.frame = outer.domain(expr.free | also)
            held = {c: v.sure for i in self.frame.variables.values() for c, v in items.keys(i)}
            self.links = [(column, column, sure) for column, sure in held.items()]
        if catching or around:
            self.frame.attempt = Attempt(tuple(inner for inner, _, _ in self.links), [], [])
            if around and around.attempt:
                theirs = tuple(column for _, column, _ in self.links)
                around.attempt.subqueries.append((self.frame.attempt, around, theirs))
        self.rows = evaluate.rows(detached or expr, self.frame)

    def _detach(self, expr: t.Expr, siblings: bool) -> t.Expr | None:
        start, chain = spine(expr)
        node = stored_node(start, self.outer)
        if not (node and chain and isinstance(start, t.Var) and isinstance(chain[0], t.Step)):
            return None
        summary, first = self.plan.summary, chain[0]
        if siblings:
            steps, link = [first], "parent" if first.axis.endswith("sibling") else "doc"
        elif first.axis in ("child", "attribute"):
            steps, link = [first], "parent"
        elif first.axis in DOWNWARD and are_roots(summary, node.paths):
            steps, link = [], "doc"
            for step in chain:
                if not (isinstance(step, t.Step) and step.axis in DOWNWARD):
                    break
                steps.append(step)
        else:
            return None
        reach, paths = reach_of(summary, node.paths, Reach.ONE, steps)
        self._scan = scan = Scan(self.plan, paths, steps[-1].test, exact=link == "doc")
        self.frame = Frame(self.plan, scan.name, [scan.node.column(link)])
        self.frame.identity = self.frame.columns
        nodes = sum(path.nodes for path in summary.each(paths))
        self._look_up = self.frame.selective = self.outer.selective and nodes >= WORTH_NARROWING
        self.scanned = scan.node
        if not siblings and (owner := self.plan.scans.get(node.sql)):
            self._owner = owner if owner.node.paths == node.paths else None
        ours = "doc" if link == "doc" else "parent" if siblings else "begin"
        self.links = [(scan.node.column(link), node.column(ours), True)]
        found: t.Expr = Scanned(start, scan.rows(reach, steps[-1]), scan.columns)
        for step in chain[len(steps) :]:
            found = replace(step, input=found)
        return found

    def _narrow(self, sqls: Iterable[str]) -> None:
        """Keep slow or fallible work away from the nodes that the outer frame does not have.

        After a look-up it also spares the scan: DuckDB skips the row groups that lack the keys.
        """
        steps = self.plan.steps
        if self._scan is None or not (
            self._look_up
            or is_guarded(" ".join((*sqls, *self.frame.where)))
            or any(step.is_guarded() for step in steps[self._first_step :])
        ):
            return
        known = len(steps)
        # Steps that the outer frame has gained since cannot be read by an earlier one.
        unchanged = self.outer.source == self._at_start.source
        source = (self.outer if unchanged else self._at_start).freeze()
        if len(steps) > known:
            steps.insert(self._first_step, steps.pop())
        guard = "" if self.outer.guard == "true" else f" WHERE {self.outer.guard}"
        link = self._scan.select.columns[self.links[0][0]]
        self._scan.select.where.append(
            f"{link} IN (SELECT {self.links[0][1]} FROM {source}{guard})"
        )
        self._scan = None

    def export(
        self, sqls: Sequence[str], hint: str, grouped: bool = False
    ) -> tuple[str, list[str], str]:
        """A step with these columns under new names: its name, theirs, and how it links."""
        self._narrow(sqls)
        names = [self.plan.name(hint) for _ in sqls]
        self._keys = {self.plan.name("key"): inner for inner, _, _ in self.links}
        rest = f"GROUP BY {', '.join(self._keys.values())}" if grouped and self.links else ""
        select = self.frame.select({**self._keys, **dict(zip(names, sqls, strict=True))}, rest)
        # Without GROUP BY it is the aggregate itself that makes one row of many.
        keep = frozenset(names[:1] if grouped and not self.links else ())
        on = items.all_of(
            f"{key} {'=' if sure else 'IS NOT DISTINCT FROM'} {outer}"
            for key, (_, outer, sure) in zip(self._keys, self.links, strict=True)
        )
        return self.plan.add(hint, select, keep=keep), names, on

    def aggregate(self, *sqls: str, hint: str = "total") -> list[str]:
        """Columns of the outer frame. They may be NULL where the sequence is empty."""
        step, names, on = self.export(sqls, hint, grouped=True)
        self.outer.join(step, names, on, "LEFT JOIN" if self.links else "JOIN")
        return names

    def attach(self, sqls: Sequence[str]) -> list[str]:
        """The same without aggregating, for a sequence that has at most one item."""
        step, names, on = self.export(sqls, "value")
        self.outer.join(step, names, on, "LEFT JOIN")
        return names

    def count(self) -> str:
        return f"coalesce({self.aggregate('count(*)', hint='count')[0]}, 0)"

    def exists(self) -> str:
        if not self.rows.item:
            return "false"
        step, _, on = self.export([], "found")
        if len(self.links) == 1 and self.links[0][2]:
            column, key = self.links[0][1], next(iter(self._keys))
            if self._scan and self._owner:
                is_unique = self.rows.reach == Reach.ONE
                return HasBelow.of(self._owner, column, self._scan, step, key, is_unique)
            return f"{column} IN (SELECT {key} FROM {step})"
        return f"EXISTS (SELECT 1 FROM {step} WHERE {on})"

    def first(self) -> tuple[Item, str]:
        """The first item, and how many there are."""
        item, place = self.rows.item, sort_value(self.rows, self.frame)
        firsts = (f"arg_min_null({sql}, {place})" for sql in items.columns(item))
        count, *names = self.aggregate("count(*)", *firsts, hint="first")
        return items.refilled(item, names, sure=False), f"coalesce({count}, 0)"

    def only(self, code: str = "XPTY0004") -> Item:
        item = self.rows.item
        if not item:
            return ()
        if self.rows.reach == Reach.ONE:
            return items.refilled(item, self.attach(list(items.columns(item))), sure=False)
        count, *names = self.aggregate(
            "count(*)", *(f"first({sql})" for sql in items.columns(item)), hint="only"
        )
        error = fail(code, "one item is needed here, but there are several")
        checked = f"CASE WHEN {count} > 1 THEN {error} ELSE true END"
        self.outer.filter(f"coalesce({items.when(self.outer.guard, checked)}, true)")
        return items.refilled(item, names, sure=False)

    def listed(self) -> Item:
        if self.rows.item and self.rows.reach == Reach.ONE:
            # Lists that are gathered by an aggregate cost ten times the memory.
            item = self.only()
            there = items.present(item)
            sqls = items.when(there, f"[{items.packed(item)}]"), f"({there})::BIGINT"
            return items.sequence(self.rows.item, *self.outer.bind(sqls, "items"))
        found = f"list({items.packed(self.rows.item)} {self.rows.order_by})"
        count, held = self.aggregate("count(*)", found, hint="items")
        return items.sequence(self.rows.item, held, f"coalesce({count}, 0)")

    def join(self) -> Rows:
        """Multiply the outer frame's rows by the sequence."""
        step, names, on, found, _ = self.export_rows([])
        self.outer.join(step, names, on)
        return found

    def export_rows(self, more: Sequence[str]) -> tuple[str, list[str], str, Rows, list[str]]:
        """As `export`, with the sequence and the columns `more` as the outer frame sees them."""
        rows = self.rows
        sqls = list(dict.fromkeys((*items.columns(rows.item), *rows.order, *rows.key, *more)))
        step, names, on = self.export(sqls, "item")
        renamed = dict(zip(sqls, names, strict=True)).__getitem__
        found = rows._replace(
            item=items.mapped(rows.item, renamed),
            order=tuple(map(renamed, rows.order)),
            key=tuple(map(renamed, rows.key)),
            ordinal=None,
            sort=(),
        )
        return step, names, on, found, list(map(renamed, more))


def sort_value(rows: Rows, frame: Frame) -> str:
    """One integer that sorts the items of an iteration."""
    if len(rows.order) < 2:
        return rows.order[0] if rows.order else "0"
    if rows.order[0].startswith("url_rank(") and len(rows.order) == 2:
        return frame.bind([f"({rows.order[0]}::HUGEINT << 64) + {rows.order[1]}"], "place")[0]
    return frame.window("row_number()", rows.order_by)


def has_attributes(node: Variant, frame: Frame) -> bool:
    return any(path.kind == Kind.ATTRIBUTE for path in frame.plan.summary.each(node.paths))
