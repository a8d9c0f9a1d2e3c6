"""`Index.meet`: its terms and options, its answers, and advice when it finds nothing."""

from __future__ import annotations

from collections.abc import Iterator
from typing import TYPE_CHECKING, Any

from ...store.positions import Kind
from ..engine.fragments import Region, batches_by_size
from ..engine.run import Row, Run
from ..engine.summary import Summary
from ..errors import QueryError
from ..model.arguments import Window
from ..model.nodes import NodeTest, Paths
from ..model.results import MeetAnswer
from ..results import Results
from ..results.columns import NODE_COLUMNS, columns
from ..results.record_places import RecordPlaces
from ..sql.phrases import phrase_words
from ..sql.plan import Plan, Select
from ..sql.postings import phrase_hits, typed
from .terms import Question, answers_sql, types_sql

if TYPE_CHECKING:
    from ..engine.session import Session

MAX_TERMS = 100

_FORMS = 'A term is a word (glacier), the start of one (glac*) or a phrase ("sea ice").'


def question(
    session: Session, terms: list[str], within: int | None, exclude: list[str], any_two: bool
) -> Question:
    if not terms:
        raise QueryError(f"`meet` needs terms. {_FORMS}")
    if len(terms) > MAX_TERMS:
        raise QueryError(f"`meet` takes at most {MAX_TERMS} terms")
    distinct: dict[tuple[str, ...], str] = {}
    for term in terms:
        if not (words := tuple(phrase_words(term))):
            raise QueryError(f"the term {term!r} has no letter or digit. {_FORMS}")
        distinct.setdefault(words, term)
    names = (name.strip() for names in exclude for name in names.split(","))
    excluded = {name: _named(name, session.summary) for name in names if name}
    return Question(list(distinct.values()), within, excluded, any_two)


class Meets(Results[MeetAnswer]):
    """Nearest concepts as answers: by distance, then by URL and document order."""

    def __init__(self, session: Session, asked: Question, window: Window) -> None:
        self._question, self._statement = asked, answers_sql(Plan(session), asked, window)
        super().__init__(
            session,
            self._answers,
            schema=columns(score="double", distance="integer") + NODE_COLUMNS,
            sql=lambda: answers_sql(Plan(session, portable=True), asked, window),
            hints=self._advice,
            words=[tuple(phrase_words(term)) for term in asked.terms],
        )

    def types(self) -> list[dict[str, Any]]:
        """The result types of all meets, whatever the limit, the commonest first. Each has its
        label `path`, the `count` of its meets and their least `distance`."""
        found: dict[str, dict[str, Any]] = {}
        sql = types_sql(Plan(self._session, portable=True), self._question)
        with self._session.run() as run:
            for path, count, distance in run.all(sql):
                # Paths that differ only in a namespace read alike.
                label = self._session.summary.label(path)
                entry = found.setdefault(label, {"path": label, "count": 0, "distance": distance})
                entry["count"] += count
                entry["distance"] = min(entry["distance"], distance)
        return sorted(found.values(), key=lambda e: (-e["count"], e["distance"], e["path"]))

    def _answers(self, run: Run) -> Iterator[MeetAnswer]:
        for rows in run.batches(self._statement):
            for part in batches_by_size([end - begin for _, begin, end, *_ in rows]):
                yield from self._decoded(rows[part])

    def _decoded(self, rows: list[Row]) -> Iterator[MeetAnswer]:
        answers: list[tuple[int, Region, dict[int, Region]]] = [
            (distance, (begin, end, doc, path), {n: (b, e, doc, p) for n, b, e, p in matches})
            for distance, begin, end, doc, path, matches in rows
        ]
        regions = list({r: None for _, root, held in answers for r in (root, *held.values())})
        nodes = dict(zip(regions, self._session.fragments.records(regions), strict=True))
        places = RecordPlaces(self._session)
        records = places.around([root for _, root, _ in answers])
        for (distance, root, held), record in zip(answers, records, strict=True):
            yield {
                "type": "answer",
                "score": 1 / (1 + distance),
                "distance": distance,
                "root": nodes[root],
                "matches": [
                    nodes[held[n]].copy() if n in held else None for n in range(len(self.words))
                ],
                "record": places.described(record),
            }

    def _advice(self) -> list[str]:
        from ..results.hints import name_hint

        found = [
            name_hint(NodeTest(Kind.ELEMENT, name), self._session.summary)
            if "/" not in name
            else f"No element has the path `{name}`. See `xmlseek paths`."
            for name, paths in self._question.excluded.items()
            if not paths
        ]
        plan = Plan(self._session, portable=True)
        tests = {
            f"found{number}": f"EXISTS (FROM {phrase_hits(plan, typed(term), None).step})"
            for number, term in enumerate(self._question.terms)
        }
        (occurs,) = self._session.look_up(plan.write(Select(tests)))
        for phrase, term, there in zip(self.words, self._question.terms, occurs, strict=True):
            if not there:
                apart = " Its words may be given as terms of their own." * (len(phrase) > 1)
                found.append(f"`{term}` occurs nowhere.{apart}")
        return [hint for hint in found if hint]


def _named(name: str, summary: Summary) -> Paths:
    """The paths of the elements that have a name, with or without its prefix, or a label path."""
    return frozenset(
        path.id
        for path in summary.matching(NodeTest(Kind.ELEMENT))
        if name in (path.name, path.written)
        or (name.endswith(f"/{path.written}") and name == summary.label(path.id))
    )
