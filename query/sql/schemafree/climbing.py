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

from ..plan import Plan

CLOSEST_TERMS = 4
"""Up to so many terms, all their subsets are followed. Beyond, each term's own nearest match."""

_FIELD = 28
_EDGES = _FIELD * CLOSEST_TERMS


def in_complete_documents(plan: Plan, matches: str, columns: str, terms: int) -> str:
    """Only the matches of the documents that have every term."""
    rest = f"GROUP BY ALL HAVING count(DISTINCT term) = {terms}"
    complete = plan.cte("complete", "turn; doc", matches, rest=rest)
    return plan.cte("matches", columns, f"{matches} SEMI JOIN {complete} USING (turn, doc)")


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


def climb(plan: Plan, matches: str, tree: str, rule: Rule) -> str:
    """A row for each node that unused matches reach: `turn`, `node`, `met`, `distance`, `picks`.

    `matches` has a row for each match: `turn`, `term`, `holder`, `level` and `number`. Matches meet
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
    FROM {matches}
    UNION ALL
    SELECT turn, node, level, {choices},
      {rule.verdict()}
    FROM (
      SELECT turn, above.parent AS node, climb.level - 1 AS level, {lifted}
      FROM climb JOIN {tree} above USING (node) WHERE NOT met AND climb.level > 0
      UNION ALL
      SELECT turn, holder, level, {own}
      FROM {matches} WHERE level = (SELECT level - 1 FROM climb WHERE node IS NULL)
      UNION ALL
      SELECT NULL, NULL, level - 1, {nothing} FROM climb WHERE node IS NULL AND level > 0
    ) arrived GROUP BY turn, node, level)
  SELECT * FROM climb)"""
    columns = f"turn; node; met; distance; picks={rule.picks()}"
    return plan.cte("climbed", columns, source, "node IS NOT NULL")


def measured(plan: Plan, climbed: str, rule: Rule) -> str:
    """The meets of a climb, with `node`, `distance` and `picks`."""
    if rule.knows_distance:
        return plan.cte("meets", "node; distance; picks", climbed, "met")
    # Each node that a chosen match passed on its way up stands for one edge.
    passed = plan.cte("passed", "node; met; picks; pick=unnest(picks)", climbed)
    return plan.cte(
        "meets",
        "node=top.node; distance=count(DISTINCT way.node) - 1; picks=any_value(top.picks)",
        f"{passed} top JOIN {passed} way USING (pick)",
        "top.met",
        rest="GROUP BY top.node",
    )
