"""Finds the smallest subtrees that satisfy each term. It leaves these tables:

hits     a text node or attribute (`leaf`) in which a term's phrase begins, `uses` times, and the
         one in which it ends (`last`).
seeds    the hits with their nearest element (`holder`); for a term without words, the nodes that
         have the right name.
around   each holder with itself and every element above it.
matches  an element (`node`), and the terms for which it is a smallest subtree.
"""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from itertools import islice

from ...store.positions import Kind
from ..engine.hot import DERIVED, WORDS
from ..engine.quoting import among, among_texts
from ..engine.summary import LabelPath
from .labels import is_named, named
from .terms import Term
from .vocabulary import Forms, condition
from .workspace import Workspace, literal_table

_LEAF_BYTES = 42
_SLICES = 8
"""Beyond so many names, one scan of Parquet is as quick as their slices in memory."""

Route = tuple[int, int, bool, int, int]
"""A term, a seed's path, whether tags cut the phrase, and a pair of `Labels.satisfying`."""


def find_seeds(work: Workspace) -> None:
    keywords = enumerate(work.question.keywords)
    if hits := [_hits(work, number, phrase) for number, phrase in keywords if phrase]:
        # As a table, their number is known, and DuckDB does not hash all leaves in their place.
        work.make("hits", "\nUNION ALL".join(hits))
    work.make("seeds", _seeds(work))


def find_matches(work: Workspace) -> bool:
    """From the seeds. Returns whether there can be any answer."""
    sown = work.all("SELECT DISTINCT term, path, last <> leaf FROM seeds")
    routes: list[Route] = []
    paths: set[int] = set()
    for number, path, cut in sown:
        term = work.question.terms[number]
        levels = islice(work.labels.satisfying(term, path), None if cut else 1)
        found = [(number, path, cut, *pair) for pair in levels]
        routes += found
        if found or _is_counted(work, term, path):
            paths.add(path)
    reached = sum({1 << route[0] for route in routes})
    if not routes or work.question.required & ~reached:
        return False
    work.make("around", _around(work, paths, len(paths) < len({row[1] for row in sown})))
    work.make("matches", _matches(routes))
    return True


def _is_counted(work: Workspace, term: Term, path: int) -> bool:
    """Whether a hit that satisfies nothing may still count in the term's tf or idf."""
    summary, field = work.labels.summary, term.field or term.label
    return any(
        is_named(step, term.context)
        or (field and any(is_named(child, field) for child in summary.children[step.id]))
        for step in summary.each(work.labels.lineage(path))
    )


def _seeds(work: Workspace) -> str:
    question, visible = work.question, work.session.visible("doc")
    selects = []
    if any(question.keywords):
        selects.append(f"""
SELECT term, parent AS holder, level - 1 AS depth, path, doc, bytes, leaf, last, uses
FROM {_leaves(work)} JOIN hits ON begin = leaf WHERE {visible}""")
    for number, term in enumerate(question.terms):
        if not term.phrase:
            selects.append(f"""
SELECT {number} AS term, if(kind = {Kind.ELEMENT}, begin, parent) AS holder,
  level - (kind <> {Kind.ELEMENT})::INT AS depth, path, doc, "end" - begin AS bytes,
  begin AS leaf, begin AS last, 1 AS uses
FROM tags WHERE {_on_paths(_bearers(work, term))} AND {visible}""")
    return "\nUNION ALL".join(selects)


def _leaves(work: Workspace) -> str:
    """The text nodes and attributes. In memory, those that are not white space."""
    kinds = Kind.ATTRIBUTE, Kind.TEXT
    select = 'SELECT begin, parent, level, path, doc, "end" - begin AS bytes FROM tags'
    select += f" WHERE kind BETWEEN {kinds[0]} AND {kinds[1]}"

    def define() -> tuple[str, int]:
        nodes = sum(p.nodes for p in work.labels.summary.paths.values() if p.kind in kinds)
        return rf"{select} AND (value IS NULL OR regexp_matches(value, '\S'))", _LEAF_BYTES * nodes

    return work.hot((DERIVED, "leaves"), define) or f"({select})"


def _occurrences(work: Workspace, forms: Forms) -> str:
    first, *others = {form.removesuffix("*")[:2] for form in forms}
    is_sliced = not others and (len(first) == 2 or not forms[0].endswith("*"))
    table = (is_sliced and work.hot((WORDS, first))) or "words"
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


def elements_on(work: Workspace, paths: set[int]) -> str:
    """A subquery for the elements on some paths, and perhaps others of the same names."""
    found = list(work.labels.summary.each(paths))
    names = sorted({path.name for path in found})
    tables = [work.hot((Kind.ELEMENT, name)) for name in names] if len(names) <= _SLICES else [None]
    columns = 'begin, "end", path, parent, doc'
    if all(tables):
        return f"({' UNION ALL '.join(f'SELECT {columns} FROM {table}' for table in tables)})"
    return f"(SELECT {columns} FROM tags WHERE {_on_paths(found)})"


def _around(work: Workspace, seed_paths: set[int], only_those: bool) -> str:
    above = {step for path in seed_paths for step in work.labels.lineage(path)}
    wanted = among("path", seed_paths) if only_those else "true"
    # Elements of one level never nest, so the last to begin before a position holds it. Most
    # elements are short and far from any seed, and need not be sorted to find that out.
    return f"""
WITH holders AS MATERIALIZED (SELECT DISTINCT holder, depth FROM seeds WHERE {wanted}),
elements AS (
  SELECT begin, "end", path, level, parent, doc FROM tags
  WHERE {_on_paths(list(work.labels.summary.each(above)))}
    AND ("end" - begin > 256
      OR begin >> 8 IN (SELECT unnest([holder >> 8, (holder >> 8) - 1]) FROM holders)))
SELECT holder, e.*
FROM (SELECT holder, unnest(range(1, depth + 1))::SMALLINT AS level FROM holders) h
  ASOF JOIN elements e ON h.level = e.level AND holder >= begin"""


def _matches(routes: list[Route]) -> str:
    return f"""
WITH routes AS {literal_table("term path cut level whole", sorted(routes))},
satisfied AS (
  SELECT s.term, a.begin AS node, a."end", a.path, a.doc, min(s.holder) AS holder
  FROM seeds s
    JOIN routes r ON r.term = s.term AND r.path = s.path AND r.cut = (last <> leaf)::BIGINT
    JOIN around a ON a.holder = s.holder AND a.level = r.level
  WHERE {" AND ".join(_holds_whole_phrase(routes))}
  GROUP BY ALL),
smallest AS (
  SELECT * FROM satisfied
  QUALIFY coalesce(lead(node) OVER (PARTITION BY term ORDER BY node) >= "end", true))
SELECT node, "end", path, doc, min(holder) AS holder, bit_or(1::BIGINT << term) AS terms
FROM smallest GROUP BY ALL"""


def _holds_whole_phrase(routes: list[Route]) -> Iterator[str]:
    yield 'last < a."end"'
    if any(cut and whole != level for _, _, cut, level, whole in routes):
        field = 'SELECT "end" FROM around f WHERE f.holder = s.holder AND f.level = r.whole'
        yield f"(last = leaf OR last < ({field}))"
