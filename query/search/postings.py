"""DuckDB's part of a search: where each term occurs, and the elements around those places."""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ...store.positions import Kind
from ..engine.cache import WORDS
from ..engine.quoting import among, among_texts
from ..errors import LimitError
from ..model.nodes import LabelPath
from .arrays import Ints
from .cached_skeleton import Resident, resident
from .labels import is_named, named
from .skeleton import Skeleton, elements_sql
from .terms import Term
from .vocabulary import Forms, condition
from .workspace import Workspace

_SEED_BYTES = 250
"""What a seed costs at the most, with all that is made from it."""
_SCALES = (8, 11, 14, 17, 20, 24)


class Seeds(NamedTuple):
    """A row for each text node or attribute (`leaf`) in which a term's phrase begins, `uses`
    times, and ends in `last`. For a term without words, a row for each node of the right name.

    `holder` is the nearest element, and `code` the leaf's path. Sorted by term and leaf.
    """

    term: Ints
    leaf: Ints
    last: Ints
    uses: Ints
    holder: Ints
    code: Ints

    def of(self, term: int) -> Seeds:
        first, stop = np.searchsorted(self.term, [term, term + 1])
        return Seeds(*(column[first:stop] for column in self))


def find_seeds(work: Workspace) -> tuple[Seeds, Skeleton]:
    if kept := resident(work):
        parts, tree = _in_memory(work, kept), kept.tree
    else:
        _allow(work, work.run.all(_seeds_sql(work))[0][0])
        paths = [path for (path,) in work.run.all("SELECT DISTINCT path FROM seeds")]
        tree = Skeleton(work.labels.summary, work.run.arrays(_around_sql(work, paths)))
        *found, holder, path = work.run.arrays("FROM seeds")
        parts = [Seeds._make((*found, tree.at(holder), tree.codes(path)))]
    term, leaf, *others = map(np.concatenate, zip(*parts, strict=True))
    order = np.argsort(leaf)
    order = order[np.argsort(term[order].astype(np.int8), kind="stable")]
    return Seeds(*(column[order] for column in (term, leaf, *others))), tree


def explanation(work: Workspace) -> str:
    statement = _seeds_sql(work)
    work.run.all(statement)
    paths = [path for (path,) in work.run.all("SELECT DISTINCT path FROM seeds")]
    return f"{statement};\n\n{_around_sql(work, paths)}"


def _allow(work: Workspace, seeds: int) -> None:
    if seeds * _SEED_BYTES > (limit := work.session.limits.memory_mb) << 20:
        raise LimitError(
            f"the terms occur in {seeds:,} places, too many for the memory limit of {limit} MB. "
            "Leave out the commonest words, or put them in a phrase"
        )


def _in_memory(work: Workspace, kept: Resident) -> list[Seeds]:
    parts = []
    if hits := _all_hits(work):
        term, leaf, last, uses = work.run.arrays(hits)
        _allow(work, len(term))
        at = np.searchsorted(kept.leaf, leaf)
        # The words of hidden versions have no leaf.
        seen = np.flatnonzero(at < len(kept.leaf))
        seen = seen[kept.leaf[at[seen]] == leaf[seen]]
        found = [column[seen] for column in (term, leaf, last, uses)]
        parts.append(Seeds._make((*found, kept.holder[at[seen]], kept.code[at[seen]])))
    if bearers := _all_bearers(work):
        *found, holder, path = work.run.arrays("\nUNION ALL".join(bearers))
        _allow(work, len(path))
        parts.append(Seeds._make((*found, kept.tree.at(holder), kept.tree.codes(path))))
    return parts


def _seeds_sql(work: Workspace) -> str:
    create, before, selects = "CREATE OR REPLACE TEMP TABLE", "", _all_bearers(work)
    if hits := _all_hits(work):
        # As a table, their number is known, and DuckDB does not hash all leaves in their place.
        before = f"{create} hits AS{hits};\n\n"
        selects.append(f"""
SELECT term, leaf, last, uses, parent AS holder, path FROM tags JOIN hits ON begin = leaf
WHERE kind BETWEEN {Kind.ATTRIBUTE} AND {Kind.TEXT} AND {work.session.visible("doc")}""")
    return f"{before}{create} seeds AS" + "\nUNION ALL".join(selects)


def _all_hits(work: Workspace) -> str:
    keywords = enumerate(work.question.keywords)
    return "\nUNION ALL".join(_hits(work, number, phrase) for number, phrase in keywords if phrase)


def _all_bearers(work: Workspace) -> list[str]:
    return [
        f"""
SELECT {number} AS term, begin AS leaf, begin AS last, 1 AS uses,
  if(kind = {Kind.ELEMENT}, begin, parent) AS holder, path
FROM tags WHERE {_on_paths(_bearers(work, term))} AND {work.session.visible("doc")}"""
        for number, term in enumerate(work.question.terms)
        if not term.phrase
    ]


def _occurrences(work: Workspace, forms: Forms) -> str:
    first, *others = {form.removesuffix("*")[:2] for form in forms}
    is_sliced = not others and (len(first) == 2 or not forms[0].endswith("*"))
    table = (is_sliced and work.cache((WORDS, first))) or "words"
    columns = "attribute, number, number + coalesce(span, 1) AS next, node"
    return f"(SELECT {columns}, coalesce(last, node) AS last FROM {table} WHERE {condition(forms)})"


def _hits(work: Workspace, number: int, phrase: Sequence[Forms]) -> str:
    source = f"{_occurrences(work, phrase[0])} w0"
    for at, forms in enumerate(phrase[1:], 1):
        source += (
            f"\n  JOIN {_occurrences(work, forms)} w{at}"
            f" ON w{at}.number = w{at - 1}.next AND w{at}.attribute = w{at - 1}.attribute"
        )
    last = f"w{len(phrase) - 1}.last"
    if len(phrase) > 1:
        # Word numbers run on from one attribute to the next, and from one document to the next.
        source += (
            "\n  ASOF JOIN versions ON w0.node > doc"
            f"\n  WHERE {last} <= if(w0.attribute, w0.node, doc + size)"
        )
    found = f"SELECT w0.node AS leaf, {last} AS last FROM {source}"
    if any(len(forms) > 1 or forms[0].endswith("*") for forms in phrase):
        # `h*` finds H<sub>2</sub>O both as `h` and as `h2o`.
        found = f"SELECT w0.node AS leaf, min({last}) AS last FROM {source} GROUP BY 1, w0.number"
    return f"\nSELECT {number} AS term, leaf, last, count(*) AS uses FROM ({found}) GROUP BY ALL"


def _bearers(work: Workspace, term: Term) -> list[LabelPath]:
    """The paths of the nodes that a term without words asks for."""
    summary = work.labels.summary
    if not (field := term.field or term.label):
        return named(summary, term.element, Kind.ELEMENT)
    found = named(summary, field, Kind.ELEMENT, Kind.ATTRIBUTE)
    return [p for p in found if not term.element or is_named(summary[p.parent], term.element)]


def _on_paths(paths: Sequence[LabelPath]) -> str:
    tests = [among("kind", {p.kind for p in paths}), among("path", [p.id for p in paths])]
    # The table is sorted by name, so names let DuckDB skip most of it.
    if len(names := {p.name for p in paths}) <= 50:
        tests.insert(1, among_texts("name", names))
    return " AND ".join(tests)


def _around_sql(work: Workspace, seed_paths: Sequence[int]) -> str:
    """The seeds' holders, all elements above them, and few others.

    An element lies within one aligned block of positions, of the smallest scale that is enough.
    It can contain a holder only if that block does.
    """
    above = {step for path in seed_paths for step in work.labels.lineage(path)}
    blocks = ", ".join(f"(holder >> {scale}) * 32 + {scale}" for scale in _SCALES)
    cases = "".join(
        f'\n    WHEN xor(begin, "end") < {1 << scale} THEN (begin >> {scale}) * 32 + {scale}'
        for scale in _SCALES
    )
    # As a plain semi-join, DuckDB might hash all the elements instead of the few blocks.
    is_near = f"coalesce(CASE{cases}\n    ELSE 0 END IN (FROM blocks), false)"
    on_paths = _on_paths(list(work.labels.summary.each(above)))
    select = elements_sql(work.session, f"{on_paths}\n  AND {is_near}")
    return f"WITH blocks AS (SELECT DISTINCT unnest([{blocks}, 0]) FROM seeds)\n{select}"
