"""The search query for the nearest concepts of words and phrases."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import NamedTuple

from ...store.positions import Kind
from ..engine.quoting import among
from ..model.arguments import Window
from ..model.nodes import NodeTest, Paths
from ..sql.containment import skeleton
from ..sql.plan import Plan, select
from ..sql.postings import phrase_hits, typed
from ..sql.schemafree.climbing import Rule, climb, in_complete_documents, measured

_LEAF_BYTES = 24


class Question(NamedTuple):
    """`terms` are as they were typed, and `excluded` has the paths of each unwanted name."""

    terms: Sequence[str]
    within: int | None
    excluded: Mapping[str, Paths]
    any_two: bool


def answers_sql(plan: Plan, question: Question, window: Window) -> str:
    """A row for each meet, the nearest first: `distance`, its region, and the list of its
    matches, each as its term's number, `begin`, `end` and `path`."""
    meets, numbered = _meets(plan, question)
    order = f"ORDER BY {', '.join(('distance', *plan.session.url_order('doc'), 'node'))}"
    page = f"{order} LIMIT {window.limit or 'ALL'} OFFSET {window.offset}" if any(window) else ""
    shown = plan.cte("shown", "distance; node; stop; doc; path; picks", meets, rest=page)
    picked = plan.cte("picked", "node; number=unnest(picks)", shown)
    matches = plan.cte(
        "holders",
        "node; matches=list([term, holder, stop, path])",
        f"{picked} JOIN {numbered} USING (number)",
        rest="GROUP BY node",
    )
    source = f"{shown} JOIN {matches} USING (node)"
    return plan.write(select("distance; node; stop; doc; path; matches", source, rest=order))


def types_sql(plan: Plan, question: Question) -> str:
    """A row for each path on which meets lie: their number and their least distance."""
    meets, _ = _meets(plan, question)
    return plan.write(
        select("path; meets=count(*); nearest=min(distance)", meets, rest="GROUP BY path")
    )


def places_sql(plan: Plan, question: Question) -> str:
    """The `doc` and `path` of each meet."""
    meets, _ = _meets(plan, question)
    return plan.write(select("doc; path", meets))


def _meets(plan: Plan, question: Question) -> tuple[str, str]:
    """The steps of the meets that are wanted, and of the numbered matches."""
    count = len(question.terms)
    matches = _matches(plan, question.terms)
    if not question.any_two and count > 1:
        matches = in_complete_documents(plan, matches, "term; leaf; holder; last", count)
    tree = skeleton(plan, matches, _paths(plan, Kind.ELEMENT), is_everything=True)
    # One match of a term in an element is as good as many, unless matches are counted.
    columns = "term; holder; stop; path; level" + "; leaf" * question.any_two
    held = plan.add_whole("held", select(columns, _held(matches, tree)), distinct=True)
    number = "number=row_number() OVER (ORDER BY holder, term)"
    numbered = plan.cte("numbered", f"turn=0; term; holder; stop; path; level; {number}", held)
    rule = Rule.of(count, closest=True, any_two=question.any_two)
    meets = measured(plan, climb(plan, numbered, tree, rule), rule)
    excluded = frozenset[int]().union(*question.excluded.values())
    wanted = [f"NOT {among('path', excluded)}"] if excluded else []
    if question.within is not None:
        wanted.append(f"distance <= {question.within}")
    source = f"{meets} JOIN {tree} USING (node)"
    return plan.cte("wanted", "distance; node; stop; doc; path; picks", source, *wanted), numbered


def _paths(plan: Plan, kind: Kind) -> Paths:
    return frozenset(path.id for path in plan.summary.matching(NodeTest(kind)))


def _matches(plan: Plan, terms: Sequence[str]) -> str:
    """Each occurrence: the text node or attribute in which it begins (`leaf`), that one's element
    (`holder`), and the node in which it ends (`last`)."""
    selects = []
    for kind in (Kind.TEXT, Kind.ATTRIBUTE):
        found = []
        for number, term in enumerate(terms):
            hits = phrase_hits(plan, typed(term), kind == Kind.ATTRIBUTE)
            found.append(select(f"term={number}; leaf={hits.first}; last={hits.last}", hits.step))
        occurrences = plan.add_whole("occurrences", *found, distinct=True)
        source = f"{_leaves(plan, kind)} JOIN {occurrences} ON leaf = begin"
        columns = "turn=0; term; leaf; last; holder=parent; doc"
        selects.append(select(columns, source, plan.session.visible("doc")))
    return plan.add_whole("matches", *selects)


def _leaves(plan: Plan, kind: Kind) -> str:
    """The text nodes or the attributes. In memory, those that are not white space."""
    sql = f"SELECT begin, parent, doc FROM tags WHERE kind = {kind}"

    def define() -> tuple[str, int]:
        nodes = plan.summary.nodes[kind]
        return rf"{sql} AND (value IS NULL OR regexp_matches(value, '\S'))", _LEAF_BYTES * nodes

    return plan.cache(("leaves", kind), define) or f"({sql})"


def _held(matches: str, tree: str) -> str:
    """The matches with their holders' rows. One that runs across tags rises to the lowest element
    that holds all of it. One that runs into the next document finds none."""
    return f"""(WITH RECURSIVE rising(term, leaf, last, holder) AS (
    SELECT term, leaf, last, holder FROM {matches}
    UNION ALL
    SELECT term, leaf, last, parent FROM rising JOIN {tree} ON node = holder
    WHERE last != leaf AND last >= stop)
  SELECT * FROM rising JOIN {tree} ON node = holder WHERE last < stop)"""
