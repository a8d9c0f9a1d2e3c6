"""Reading nodes from `tags`."""

from __future__ import annotations

import re
from collections.abc import Iterable
from dataclasses import replace
from functools import partial

from ...store.positions import DOCUMENT_PATH, Kind
from ..algebra import tree as t
from ..engine.cache import SLICE_COLUMNS, Slice, listed
from ..engine.quoting import SHORT_LIST, among, among_texts
from ..engine.summary import Summary
from ..model.nodes import LabelPath, NodeTest, Paths
from .frame import Reach, Rows
from .plan import Cte, Plan, Select, Shortcut, union_of
from .values.items import NODE_COLUMNS, Variant

Slices = frozenset[tuple[int, str]]
"""Kinds and names."""

_MAX_SLICES = 8
_COLUMN = re.compile(rf"\b(?:{'|'.join(SLICE_COLUMNS)})\b")
DOWNWARD = (
    "child",
    "attribute",
    "self",
    "descendant",
    "descendant-or-self",
    "descendant-attribute",
)


class Scan:
    """A step that reads the nodes on some paths.

    Unless `exact`, it may also give nodes on other paths that pass the test, for a join to drop.
    """

    def __init__(self, plan: Plan, paths: Paths, test: NodeTest, exact: bool = True) -> None:
        self.plan = plan
        self.name = plan.name(test.name or (test.kind.name if test.kind else "nodes"))
        named = {column: f"{self.name}_{column}" for column in (*NODE_COLUMNS, "ordinal")}
        self.node = Variant("node", {c: named[c] for c in NODE_COLUMNS}, True, paths)
        self.columns = tuple(named.values())
        read = {alias: '"end"' if column == "end" else column for column, alias in named.items()}
        self.slices = slices_of(plan.summary, paths)
        self.is_looked_up = False
        """Whether its nodes are compared with a constant."""
        self._sorts, met = _sorts(plan.summary, self.slices)
        if 0 < len(self.slices) <= _MAX_SLICES and not plan.portable:
            self._sorts = _InSlices.of(self._sorts, self)
        filed = (path for each in met for path in plan.summary.filed.get(each, ()))
        self._others = [path for path in filed if path.id not in paths]
        self._conditions: list[str] = []
        self.documents: list[str] = []
        """The conditions on `doc`."""
        self.select = Select(read, plan.table("tags"))
        self._leave_out([path for path in self._others if exact or not test.accepts(path)])
        plan.append(Cte(self.name, [self.select]))
        plan.scans[self.node.sql] = self

    def _leave_out(self, others: list[LabelPath]) -> None:
        if len(others) >= len(self.node.paths) > 0:
            tests = [among("path", self.node.paths)]
        else:
            tests = [f"NOT {among('path', [path.id for path in others])}"] if others else []
        self.select.where[: len(self._conditions)] = self._conditions = [self._sorts, *tests]

    def make_exact(self) -> bool:
        """Returns False, and does nothing, if that would take a long list of paths."""
        if min(len(self._others), len(self.node.paths)) > SHORT_LIST:
            return False
        self._leave_out(self._others)
        return True

    def only_in(self, documents: Iterable[str]) -> None:
        """Adds conditions on `doc`."""
        new = [condition for condition in documents if condition not in self.documents]
        self.documents += new
        self.select.where += new

    @property
    def is_whole(self) -> bool:
        """Whether it gives all nodes on its paths, in its `documents`."""
        return len(self.select.where) == len(self._conditions) + len(self.documents)

    def rows(self, reach: Reach, step: t.Step | None = None) -> Rows:
        """The nodes as a sequence in document order. `step` is the one that reached them."""
        found = node_rows(self.plan, self.node, reach)
        if step and step.axis in ("child", "descendant"):
            kind, name, namespace, prefix = step.test
            if namespace is None and prefix is None and (name or kind == Kind.TEXT):
                return found._replace(ordinal=f"{self.name}_ordinal")
        return found


def node_rows(plan: Plan, node: Variant, reach: Reach) -> Rows:
    if not node.paths:
        return Rows(())
    if reach == Reach.ONE:
        return Rows((node,), in_document_order=True)
    by_url = plan.url_order(node.column("doc")) if reach == Reach.ANYWHERE else ()
    return Rows((node,), (*by_url, node.sql), (node.sql,), reach, in_document_order=True)


class _InSlices(Shortcut):
    """That a row of `tags` has one of some kinds and names. The cache may have just those rows,
    but which of their columns are needed shows only when the statement is written."""

    _scan: Scan

    @classmethod
    def of(cls, condition: str, scan: Scan) -> _InSlices:
        found = cls(condition)
        found._scan = scan
        return found

    def taken(self, rest: Select, columns: list[str]) -> Select | None:
        scan, plan = self._scan, self._scan.plan
        sqls = " ".join((*(rest.columns[name] for name in columns), *rest.where))
        read = frozenset(_COLUMN.findall(sqls)) or frozenset(["doc"])
        by_value = scan.is_looked_up and len(scan.slices) == 1
        tables = [
            plan.ask(partial(plan.session.cache.nodes, each, read, by_value))
            for each in _pieces(plan, scan.slices)
        ]
        source = union_of(tables, listed(read))
        return replace(rest, source=source) if source else None


def _sorts(summary: Summary, slices: Slices) -> tuple[str, Slices]:
    """A condition on the kind and name that the slices meet, and all slices that meet it."""
    kinds, names = {kind for kind, _ in slices}, {name for _, name in slices}
    if not slices:
        return "false", slices
    if len(names) <= 50 and any(k in kinds and n not in names for k, n in summary.filed):
        met = frozenset((kind, name) for kind in kinds for name in names)
        return f"{among('kind', kinds)} AND {among_texts('name', names)}", met
    return among("kind", kinds), frozenset(each for each in summary.filed if each[0] in kinds)


def slices_of(summary: Summary, paths: Paths) -> Slices:
    return frozenset((path.kind, path.name) for path in summary.each(paths))


def _pieces(plan: Plan, slices: Slices) -> list[Slice]:
    return [Slice(*each, piece) for each in sorted(slices) for piece in plan.pieces]


def has_cached_values(plan: Plan, slices: Slices) -> bool:
    asks = (partial(plan.session.cache.has_values, each) for each in _pieces(plan, slices))
    return not plan.portable and all(map(plan.ask, asks))


def are_roots(summary: Summary, paths: Paths) -> bool:
    """Whether a document holds just one such node, so that `doc` can stand for it."""
    roots = (path.level == 1 and path.kind == Kind.ELEMENT for path in summary.each(paths))
    return paths == {DOCUMENT_PATH} or all(roots)


def reach_of(
    summary: Summary, paths: Paths, reach: Reach, steps: Iterable[t.Step]
) -> tuple[Reach, Paths]:
    """How far apart, and on which paths, the nodes lie after the steps."""
    for step in steps:
        paths = summary.step(paths, step.axis, step.test)
        if step.axis in ("child", "attribute") and reach == Reach.ONE:
            found = list(summary.each(paths))
            sorts = {(path.parent, path.kind, path.name) for path in found}
            alone = len(sorts) == len({path.parent for path in found})
            reach = Reach.ONE if alone and all(p.most == 1 for p in found) else Reach.SIBLINGS
        elif step.axis == "parent" and reach <= Reach.SIBLINGS:
            reach = Reach.ONE
        elif step.axis.startswith("ancestor") and reach == Reach.ONE and summary.is_flat(paths):
            pass
        elif step.axis.endswith("sibling") and reach <= Reach.SIBLINGS:
            reach = Reach.SIBLINGS
        elif step.axis != "self":
            reach = max(reach, Reach.DOCUMENT)
    return reach, paths
