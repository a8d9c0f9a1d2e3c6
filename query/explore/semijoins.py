"""Finds candidates and links in DuckDB, with one join for each edge of the query.

On the way down, a slot's path is followed from its parent's nodes. On the way up, semi-joins drop
the nodes that lack a child. A last pass down drops the links that have lost their parent.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from ..algebra import tree as t
from ..algebra.rewrite import rewrite
from ..errors import QueryError
from ..model.nodes import Paths
from ..sql.evaluate import rows
from ..sql.frame import Frame
from ..sql.plan import Select
from ..sql.values.items import NODE_COLUMNS, Variant
from .arrays import Ranges
from .facts import Candidates
from .parsing import Tree, Variable
from .workspace import NODE, Workspace, bind

_NO_NODE = {c: "NULL::VARCHAR" if c == "value" else "NULL::BIGINT" for c in NODE_COLUMNS}


class Reduced(NamedTuple):
    """A slot after the semi-joins.

    `table` has a row for each link. It holds the node's columns, the node's index as `place`, its
    parent's `begin` as `above`, and its parent's index as `family`.
    """

    table: str
    paths: Paths
    candidates: Candidates

    @property
    def nodes(self) -> str:
        return f"(SELECT DISTINCT ON (place) {NODE}, place FROM {self.table})"


def reduce_tree(tree: Tree, workspace: Workspace) -> dict[str, Reduced]:
    reducer = _Reducer(tree, workspace)
    reducer.descend(tree.variables[tree.root], None)
    for variable in tree.variables.values():
        reducer.number(variable)
    return reducer.reduced


class _Reducer:
    def __init__(self, tree: Tree, workspace: Workspace) -> None:
        self._variables, self._workspace = tree.variables, workspace
        self._text = tree.text
        self._paths: dict[str, Paths] = {}
        self._links: dict[str, str] = {}
        self.reduced: dict[str, Reduced] = {}

    def descend(self, variable: Variable, parents: str | None) -> None:
        links = self._workspace.table("links", lambda frame: self._follow(variable, parents, frame))
        children = [self._variables[name] for name in variable.children]
        # Branches with conditions go first, so that the others start from fewer nodes.
        narrow = [child for child in children if self._has_conditions(child)]
        for wave in filter(None, (narrow, [child for child in children if child not in narrow])):
            nodes = f"(SELECT DISTINCT ON (begin) {NODE} FROM {links})" if parents else links
            for child in wave:
                self.descend(child, nodes)
            below = dict.fromkeys(self._links[child.name] for child in wave)
            found = " AND ".join(f"begin IN (SELECT above FROM {table})" for table in below)
            links = self._workspace.table("reduced", f"SELECT * FROM {links} WHERE {found}")
        self._links[variable.name] = links

    def _has_conditions(self, variable: Variable) -> bool:
        below = (self._variables[name] for name in variable.children)
        filtered = any(isinstance(part, t.Filter) for part in variable.source.walk())
        return filtered or any(map(self._has_conditions, below))

    def _follow(self, variable: Variable, parents: str | None, frame: Frame) -> Select:
        above = "0::BIGINT"
        if (parent := variable.parent) and parents:
            (above,) = bind(frame, self._variables[parent].var, parents, self._paths[parent])
        found = rows(t.DocumentOrder(rewrite(variable.source)), frame).item
        if any(variant.type != "node" for variant in found):
            raise QueryError(
                f"not a tree query: ${variable.name} must range over nodes of the documents, "
                f"which `{variable.written}` does not"
            ).at(self._text, variable.at)
        if not found:
            frame.filter("false")
        node = found[0] if found else Variant("node", _NO_NODE)
        self._paths[variable.name] = node.paths
        return frame.select({"above": above, **{f'"{c}"': node.column(c) for c in NODE_COLUMNS}})

    def number(self, variable: Variable) -> None:
        """Numbers a slot's nodes and links, and fetches them from DuckDB as arrays."""
        name, parent = variable.name, self.reduced.get(variable.parent or "")
        parents = parent.nodes if parent else "(SELECT 0 AS begin, 0::BIGINT AS place)"
        order = ", ".join((*self._workspace.session.url_order("l.doc"), "l.begin"))
        table = self._workspace.table(
            "slot",
            f"SELECT l.*, p.place AS family, dense_rank() OVER (ORDER BY {order}) - 1 AS place\n"
            f"  FROM {self._links[name]} l JOIN {parents} p ON l.above = p.begin",
        )
        if twin := next((each for each in self.reduced.values() if each.table == table), None):
            self.reduced[name] = twin
            return
        columns = 'family, place, begin, "end", doc, path'
        above, own, *regions = self._workspace.fetch(table, columns, "family, place")
        link_to = np.zeros(own.max(initial=-1) + 1, np.int64)
        link_to[own] = np.arange(len(own))
        begin, end, doc, path = (column[link_to] for column in regions)
        families = Ranges.equal(np.arange(len(parent.candidates) if parent else 1), above)
        candidates = Candidates(begin, end, doc, path, above, own, families)
        self.reduced[name] = Reduced(table, self._paths[name], candidates)
