"""DuckDB's part of a search: where each term occurs, and the elements around those places."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from ...store.positions import Kind
from ..engine import meter
from ..engine.run import TemporaryTable
from ..model.nodes import LabelPath, NodeTest
from ..sql import containment
from ..sql.plan import Plan, Select, select
from ..sql.postings import occurrences
from ..sql.scans import Scan
from .arrays import Ints
from .cached_skeleton import CachedSkeleton, cached_skeleton
from .labels import is_named, named
from .skeleton import Skeleton, in_order
from .terms import Term
from .workspace import Workspace

_POSTING_BYTES = 250
"""What a posting costs at the most, with all that is made from it."""
_COLUMNS = "term; leaf; last; tf"


class Postings(NamedTuple):
    """A row for each text node or attribute (`leaf`) in which a term's phrase begins, `tf` times,
    and ends in `last`. For a term without words, a row for each node of the right name.

    `holder` is the nearest element, and `code` the leaf's path. Sorted by term and leaf.
    """

    term: Ints
    leaf: Ints
    last: Ints
    tf: Ints
    holder: Ints
    code: Ints

    def of(self, term: int) -> Postings:
        first, stop = np.searchsorted(self.term, [term, term + 1])
        return Postings(*(column[first:stop] for column in self))


def find_postings(work: Workspace) -> tuple[Postings, Skeleton]:
    if cached := cached_skeleton(work.session):
        parts, tree = _in_memory(work, cached), cached.tree
    else:
        table = _postings_table(work)
        _allow(table.rows)
        tree = Skeleton(work.labels.summary, work.run.arrays(_skeleton_sql(work, table.name)))
        parts = [_fetched(work, f"FROM {table.name}", tree)]
    term, leaf, *others = map(np.concatenate, zip(*parts, strict=True))
    order = np.argsort(leaf)
    order = order[np.argsort(term[order].astype(np.int8), kind="stable")]
    return Postings(*(column[order] for column in (term, leaf, *others))), tree


def explanation(work: Workspace) -> str:
    last = _skeleton_sql(work, _postings_table(work).name)
    return ";\n\n".join([*work.run.temporary_tables_sql(), last])


def _allow(places: int) -> None:
    advice = "Leave out the commonest words, or put them in a phrase"
    meter.allow(places * _POSTING_BYTES, f"the {places:,} places of the terms", advice)


def _fetched(work: Workspace, sql: str, tree: Skeleton) -> Postings:
    *found, holder, path = work.run.arrays(sql)
    _allow(len(path))
    return Postings._make((*found, tree.at(holder), tree.codes(path)))


def _in_memory(work: Workspace, cached: CachedSkeleton) -> list[Postings]:
    parts = []
    if sql := _words_sql(work):
        term, leaf, last, tf = work.run.arrays(sql)
        _allow(len(term))
        at = np.searchsorted(cached.leaf, leaf)
        # The words of hidden versions have no leaf.
        seen = np.flatnonzero(at < len(cached.leaf))
        seen = seen[cached.leaf[at[seen]] == leaf[seen]]
        found = [column[seen] for column in (term, leaf, last, tf)]
        parts.append(Postings._make((*found, cached.holder[at[seen]], cached.code[at[seen]])))
    if selects := _named_nodes(work, plan := work.plan()):
        parts.append(_fetched(work, _union(plan, selects), cached.tree))
    return parts


def _postings_table(work: Workspace) -> TemporaryTable:
    selects = _named_nodes(work, plan := work.plan())
    if sql := _words_sql(work):
        # As a table, their number is known, and DuckDB does not hash all leaves in their place.
        source = f"tags JOIN {work.run.temporary_table('hits', sql).name} ON begin = leaf"
        tests = f"kind BETWEEN {Kind.ATTRIBUTE} AND {Kind.TEXT}", work.session.visible("doc")
        selects.append(select(f"{_COLUMNS}; holder=parent; path", source, *tests))
    return work.run.temporary_table("seeds", _union(plan, selects))


def _union(plan: Plan, selects: list[Select]) -> str:
    return plan.write(select("; ".join(selects[0].columns), plan.add_whole("terms", *selects)))


def _words_sql(work: Workspace) -> str:
    """The postings of the terms that have words, if any has."""
    plan, question = work.plan(), work.question
    selects = [
        select(f"term={number}; leaf; last; tf", occurrences(plan, question.keywords[number]))
        for number, term in enumerate(question.terms)
        if term.phrase
    ]
    return _union(plan, selects) if selects else ""


def _named_nodes(work: Workspace, plan: Plan) -> list[Select]:
    """The postings of the terms without words."""
    selects = []
    for number, term in enumerate(work.question.terms):
        for kind in () if term.phrase else (Kind.ELEMENT, Kind.ATTRIBUTE):
            paths = frozenset(path.id for path in _paths(work, term) if path.kind == kind)
            scan = Scan(plan, paths, NodeTest())
            begin, parent, doc, path = map(scan.node.column, ("begin", "parent", "doc", "path"))
            holder = begin if kind == Kind.ELEMENT else parent
            columns = f"term={number}; leaf={begin}; last={begin}; tf=1; holder={holder}"
            selects.append(select(f"{columns}; path={path}", scan.name, work.session.visible(doc)))
    return selects


def _paths(work: Workspace, term: Term) -> list[LabelPath]:
    """The paths of the nodes that a term without words asks for."""
    summary = work.labels.summary
    if not (field := term.field or term.label):
        return named(summary, term.element, Kind.ELEMENT)
    found = named(summary, field, Kind.ELEMENT, Kind.ATTRIBUTE)
    return [p for p in found if not term.element or is_named(summary[p.parent], term.element)]


def _skeleton_sql(work: Workspace, postings: str) -> str:
    """The holders of the postings, all elements above them, and few others."""
    plan, leaves = work.plan(), work.run.all(f"SELECT DISTINCT path FROM {postings}")
    above = work.labels.summary.with_ancestors(path for (path,) in leaves)
    elements = frozenset(p.id for p in work.labels.summary.each(above) if p.kind == Kind.ELEMENT)
    return plan.write(in_order(work.session, containment.skeleton(plan, postings, elements)))
