"""Finds the elements at which matches can join, without forming pairs.

It leaves the table `members`: a match (`node`) under a `hub`, an element that may be the root of
an answer with it. `reach` is the most terms that any answer with that match can have. The table
errs towards too much: it does not see a name that repeats on the two sides of a hub.
"""

from __future__ import annotations

from collections import defaultdict

from ..engine.quoting import among
from .workspace import Workspace, literal_table

_ITSELF = 0


def link_matches(work: Workspace) -> int:
    """Make the table. Returns the most terms that an answer can have."""
    found = [path for (path,) in work.all("SELECT DISTINCT path FROM matches")]
    paths = set(filter(work.may_be_root, found))
    alone = f"""
SELECT node AS hub, "end" AS hub_end, node, "end", path, doc, holder, terms, {{}} AS reach
FROM matches {{}}WHERE {"true" if len(paths) == len(found) else among("path", paths)}"""
    if len(work.question.terms) > 1 and (climbs := _climbs(work, paths)):
        own = alone.format("coalesce(reach, bit_count(terms))", "LEFT JOIN reaches USING (node) ")
        work.make("members", f"{_linked(climbs)}\nUNION ALL{own}")
    else:
        work.make("members", alone.format("bit_count(terms)", ""))
    return int(work.all("SELECT coalesce(max(reach), 0) FROM members")[0][0])


def _climbs(work: Workspace, paths: set[int]) -> list[tuple[int, int, int, bool]]:
    """A match's path, a hub's level, the path by which the match leaves the hub (its branch), and
    whether that is the match's own."""
    labels = work.labels
    by_hub = defaultdict(list)
    for path in sorted(paths):
        lineage = labels.lineage(path)
        by_hub[path].append((path, len(lineage), _ITSELF, False))
        for level in labels.hub_levels(path):
            by_hub[lineage[level - 1]].append((path, level, lineage[level], lineage[level] == path))
    return [
        climb
        for hub, climbs in by_hub.items()
        if len({branch for _, _, branch, _ in climbs}) > 1
        or any(direct and labels.summary[path].most > 1 for path, _, _, direct in climbs)
        if work.may_be_root(hub)
        for climb in climbs
    ]


def _linked(climbs: list[tuple[int, int, int, bool]]) -> str:
    """At a hub, a match's partners lie in other branches, or are its siblings of the same name."""
    return f"""
WITH climbs AS {literal_table("path level branch direct", climbs)},
below AS MATERIALIZED (
  SELECT a.begin AS hub, a."end" AS hub_end, m.*, branch, direct
  FROM matches m JOIN climbs c USING (path)
    JOIN around a ON a.holder = m.holder AND a.level = c.level),
branches AS MATERIALIZED (
  SELECT hub, branch, bit_or(terms) AS terms,
    if(sum(direct) > 1, bit_or(terms * direct), 0) AS siblings
  FROM below GROUP BY ALL),
forks AS (
  SELECT b.hub, b.branch, b.siblings,
    bit_or(if(other.branch = b.branch, 0, other.terms)) AS others
  FROM branches b JOIN branches other USING (hub)
  WHERE other.branch <> b.branch OR b.siblings <> 0 GROUP BY ALL),
linked AS MATERIALIZED (
  SELECT below.*, others | (siblings * direct) AS partners
  FROM below JOIN forks USING (hub, branch)
  WHERE partners <> 0 AND bit_count(terms | partners) > 1),
reaches AS MATERIALIZED (
  SELECT node, bit_count(bit_or(terms | partners)) AS reach FROM linked GROUP BY node)
SELECT hub, hub_end, node, "end", path, doc, holder, terms, reach
FROM linked JOIN reaches USING (node) WHERE hub <> node"""
