"""The meet operator: matches climb the tree a level at a time, until they are enough.

Siblings that climb together become one row, so the work is at most the matches' number times
their depth. A row says, for a set of terms, which matches below it are the closest together. Such
a *choice* is one integer: the edges in its high bits, and the matches' numbers in fields below. So
`min` picks the better of two choices, and `+` puts together those for different terms.
"""

from __future__ import annotations

from collections.abc import Iterable
from itertools import combinations
from typing import NamedTuple

from ....store.positions import Kind
from ...engine.cache import DERIVED
from ...model.nodes import NodeTest, Paths
from ..plan import Plan, Select
from ..scans import Scan

CLOSEST_TERMS = 4
"""Up to so many terms, all their subsets are followed. Beyond, each term's own nearest match."""

_ELEMENT_BYTES = 50
_FIELD = 28
_EDGES = _FIELD * CLOSEST_TERMS
_SCALES = (8, 11, 14, 17, 20, 24)


def step(plan: Plan, hint: str, columns: str, source: str, *where: str, rest: str = "") -> str:
    """A step with plain column names, given as `name` or `name=SQL` between semicolons."""
    return united(plan, hint, select(columns, source, *where, rest=rest))


def select(columns: str, source: str, *where: str, rest: str = "") -> Select:
    pairs = (column.strip().partition("=") for column in columns.split(";"))
    named = {name: sql or name for name, _, sql in pairs}
    return Select(named, source, [test for test in where if test != "true"], rest)


def united(plan: Plan, hint: str, *selects: Select, distinct: bool = False) -> str:
    return plan.add(hint, *selects, keep=frozenset(selects[0].columns), distinct=distinct)


def skeleton(plan: Plan, matches: str, paths: Paths, is_everything: bool = False) -> str:
    """The nodes on `paths` around the `holder`s of `matches`, and few others.

    A node lies within one aligned block of positions, of the smallest scale that is enough. It
    can contain a holder only if that block does, which one semi-join tells. With
    `is_everything` the paths are those of all elements, which an open index keeps in memory.
    """
    places = f"(SELECT DISTINCT holder >> {_SCALES[0]} << {_SCALES[0]} AS place FROM {matches})"
    listed = ", ".join(f"(place >> {scale}) * 32 + {scale}" for scale in _SCALES)
    blocks = step(plan, "blocks", f"block=unnest([{listed}, 0])", places)
    columns = "node; stop; parent; doc; path; level"
    if is_everything and (table := plan.cache((DERIVED, "elements"), lambda: _elements(plan))):
        return step(plan, "skeleton", columns, table, _is_among("block", blocks))
    scan = Scan(plan, paths, NodeTest())
    begin, end, parent, doc, path = map(scan.node.column, ("begin", "end", "parent", "doc", "path"))
    read = f"node={begin}; stop={end}; parent={parent}; doc={doc}; path={path}"
    near = step(plan, "near", read, scan.name, _is_among(_block(begin, end), blocks))
    levels = f"{near} JOIN (SELECT DISTINCT path, level FROM paths) USING (path)"
    return step(plan, "skeleton", columns, levels)


def _block(begin: str, end: str) -> str:
    cases = " ".join(
        f"WHEN xor({begin}, {end}) < {1 << scale} THEN ({begin} >> {scale}) * 32 + {scale}"
        for scale in _SCALES
    )
    return f"CASE {cases} ELSE 0 END"


def _is_among(block: str, blocks: str) -> str:
    """As a plain semi-join, DuckDB might hash all the nodes instead of the few blocks."""
    return f"coalesce({block} IN (SELECT block FROM {blocks}), false)"


def _elements(plan: Plan) -> tuple[str, int]:
    block = _block("begin", '"end"')
    columns = f'begin AS node, "end" AS stop, parent, doc, path, level, {block} AS block'
    nodes = sum(path.nodes for path in plan.summary.matching(NodeTest(Kind.ELEMENT)))
    return f"SELECT {columns} FROM tags WHERE kind = {Kind.ELEMENT}", _ELEMENT_BYTES * nodes


def in_complete_documents(plan: Plan, matches: str, columns: str, terms: int) -> str:
    """Only the matches of the documents that have every term."""
    rest = f"GROUP BY ALL HAVING count(DISTINCT term) = {terms}"
    complete = step(plan, "complete", "turn; doc", matches, rest=rest)
    return step(plan, "matches", columns, f"{matches} SEMI JOIN {complete} USING (turn, doc)")


class Rule(NamedTuple):
    """What makes a meet. Each of `groups` is a set of terms that has a column for its choice."""

    groups: tuple[tuple[int, ...], ...]
    any_two: bool = False

    @classmethod
    def of(cls, terms: int, *, closest: bool = False, any_two: bool = False) -> Rule:
        sizes = range(1, terms + 1) if closest and terms <= CLOSEST_TERMS and not any_two else [1]
        return cls(tuple(g for size in sizes for g in combinations(range(terms), size)), any_two)

    @property
    def singles(self) -> list[str]:
        return [_column(group) for group in self.groups if len(group) == 1]

    @property
    def knows_distance(self) -> bool:
        return self.any_two or len(self.groups[-1]) == len(self.singles)

    def shift(self, term: int) -> int:
        return _FIELD * term if len(self.groups[-1]) > 1 else 0

    def picks(self) -> str:
        """For a row of the climb: the list of each term's match, by its number."""
        whole = _column(self.groups[-1]) if len(self.groups[-1]) > 1 else None
        fields = (
            f"(({whole or single} >> {self.shift(term)}) & {(1 << _FIELD) - 1})::BIGINT"
            for term, single in enumerate(self.singles)
        )
        return f"[{', '.join(fields)}]"

    def verdict(self) -> str:
        """The columns `met` and `distance` of the rows that arrive at one node."""
        if self.any_two:
            edges = f"coalesce({', '.join(f'arrived.{c}' for c in self.singles)}) >> {_EDGES}"
            return f"count({edges}) > 1 AS met, list_sum(min({edges}, 2))::INTEGER AS distance"
        met = " AND ".join(f"{single} IS NOT NULL" for single in map(_best, self.singles))
        return f"{met} AS met, ({_best(_column(self.groups[-1]))} >> {_EDGES})::INTEGER AS distance"


def _column(group: Iterable[int]) -> str:
    return "t" + "t".join(map(str, group))


def _best(column: str) -> str:
    return f"best{column}"


def _choice(group: tuple[int, ...]) -> str:
    """The best for these terms: from one child, or put together from two parts."""
    first, *others = group
    options = [f"min(arrived.{_column(group)})"]
    for size in range(len(others)):
        for taken in combinations(others, size):
            rest = [term for term in others if term not in taken]
            options.append(f"{_best(_column((first, *taken)))} + {_best(_column(rest))}")
    return f"least({', '.join(options)})" if others else options[0]


def climb(plan: Plan, seeds: str, tree: str, rule: Rule) -> str:
    """A row for each node that unused matches reach: `turn`, `node`, `met`, `distance`, `picks`.

    `seeds` has a row for each match: `turn`, `term`, `holder`, `level` and `number`. Matches meet
    only those of their own `turn`, which is the iteration of an enclosing loop.
    """
    names = [_column(group) for group in rule.groups]
    own = ", ".join(
        f"CASE WHEN term = {g[0]} THEN number::HUGEINT << {rule.shift(g[0])} END"
        if len(g) == 1
        else "NULL"
        for g in rule.groups
    )
    lifted = ", ".join(f"{name} + (1::HUGEINT << {_EDGES}) AS {name}" for name in names)
    choices = ", ".join(f"{_choice(group)} AS {_best(_column(group))}" for group in rule.groups)
    nothing = ", ".join(["NULL::HUGEINT"] * len(names))
    # The row without a node keeps the climb going through levels at which nothing arrives.
    source = f"""(WITH RECURSIVE climb(turn, node, level, {", ".join(names)}, met, distance) AS (
    SELECT NULL::BIGINT, NULL::BIGINT, max(level)::INTEGER + 1, {nothing}, false, NULL::INTEGER
    FROM {seeds}
    UNION ALL
    SELECT turn, node, level, {choices},
      {rule.verdict()}
    FROM (
      SELECT turn, above.parent AS node, climb.level - 1 AS level, {lifted}
      FROM climb JOIN {tree} above USING (node) WHERE NOT met AND climb.level > 0
      UNION ALL
      SELECT turn, holder, level, {own}
      FROM {seeds} WHERE level = (SELECT level - 1 FROM climb WHERE node IS NULL)
      UNION ALL
      SELECT NULL, NULL, level - 1, {nothing} FROM climb WHERE node IS NULL AND level > 0
    ) arrived GROUP BY turn, node, level)
  SELECT * FROM climb)"""
    columns = f"turn; node; met; distance; picks={rule.picks()}"
    return step(plan, "climbed", columns, source, "node IS NOT NULL")


def measured(plan: Plan, climbed: str, rule: Rule) -> str:
    """The meets of a climb, with `node`, `distance` and `picks`."""
    if rule.knows_distance:
        return step(plan, "meets", "node; distance; picks", climbed, "met")
    # Each node that a chosen match passed on its way up stands for one edge.
    passed = step(plan, "passed", "node; met; picks; pick=unnest(picks)", climbed)
    return step(
        plan,
        "meets",
        "node=top.node; distance=count(DISTINCT way.node) - 1; picks=any_value(top.picks)",
        f"{passed} top JOIN {passed} way USING (pick)",
        "top.met",
        rest="GROUP BY top.node",
    )
