"""`Index.meet`: its terms and options, its records, and advice when it finds nothing."""

from __future__ import annotations

from collections.abc import Iterable, Iterator
from typing import TYPE_CHECKING, Any

from ...store.positions import Kind
from ..engine.fragments import Record, Region
from ..engine.phrases import phrase_words
from ..engine.run import Row, Run
from ..engine.summary import Summary
from ..errors import QueryError
from ..model.nodes import NodeTest, Paths
from ..results import Results
from ..results.rows import NODE_ROW
from ..sql.fulltext import phrase_hits
from ..sql.plan import Plan, Select
from .terms import Question, answers_sql, types_sql

if TYPE_CHECKING:
    from ..engine.session import Session

MAX_TERMS = 100

_FORMS = 'A term is a word (glacier), the start of one (glac*) or a phrase ("sea ice").'
_BATCH_BYTES = 4 << 20
_LARGEST = (1 << 62) - 1


class Meets(Results):
    """Nearest concepts as `answer` records: by distance, then by URL and document order."""

    def __init__(
        self,
        session: Session,
        terms: Iterable[str],
        within: int | None,
        exclude: Iterable[str],
        any_: bool,
        limit: int | None,
        offset: int,
    ) -> None:
        for name, number in (("within", within), ("limit", limit), ("offset", offset)):
            if number is not None and not (isinstance(number, int) and 0 <= number <= _LARGEST):
                raise QueryError(f"`{name}` must be a whole number from 0, not {number!r}")
        self._terms = _phrases(_listed(terms))
        names = (name.strip() for names in _listed(exclude) for name in names.split(","))
        self._excluded = {name: _named(name, session.summary) for name in names if name}
        excluded: Paths = frozenset().union(*self._excluded.values())
        question = Question(list(self._terms), within, excluded, any_)
        self._question, self._statement = (
            question,
            answers_sql(Plan(session), question, limit, offset),
        )
        super().__init__(
            session,
            self._answers,
            specimen={"score": 0.0, "distance": 0} | NODE_ROW,
            sql=lambda: answers_sql(Plan(session, portable=True), question, limit, offset),
            hints=self._advice,
            words=question.terms,
        )

    def types(self) -> list[dict[str, Any]]:
        """The result types of all meets, whatever the limit, the commonest first. Each has its
        label `path`, the `count` of its meets and their least `distance`."""
        found: dict[str, dict[str, Any]] = {}
        sql = types_sql(Plan(self._session, portable=True), self._question)
        for path, count, distance in self._session.look_up(sql):
            # Paths that differ only in a namespace read alike.
            label = self._session.summary.label(path)
            entry = found.setdefault(label, {"path": label, "count": 0, "distance": distance})
            entry.update(count=entry["count"] + count, distance=min(entry["distance"], distance))
        return sorted(found.values(), key=lambda e: (-e["count"], e["distance"], e["path"]))

    def _answers(self, run: Run) -> Iterator[Record]:
        for rows in run.batches(self._statement):
            start = size = 0
            for count, (_, begin, end, *_) in enumerate(rows, 1):
                size += end - begin
                if size > _BATCH_BYTES or count == len(rows):
                    yield from self._records(rows[start:count])
                    start, size = count, 0

    def _records(self, rows: list[Row]) -> Iterator[Record]:
        answers: list[tuple[int, Region, dict[int, Region]]] = [
            (distance, (begin, end, doc, path), {n: (b, e, doc, p) for n, b, e, p in matches})
            for distance, begin, end, doc, path, matches in rows
        ]
        regions = list({r: None for _, root, held in answers for r in (root, *held.values())})
        nodes = dict(zip(regions, self._session.fragments.records(regions), strict=True))
        for distance, root, held in answers:
            yield {
                "type": "answer",
                "score": 1 / (1 + distance),
                "distance": distance,
                "root": nodes[root],
                "matches": [
                    dict(nodes[held[n]]) if n in held else None for n in range(len(self._terms))
                ],
            }

    def _advice(self) -> list[str]:
        from ..results.hints import name_hint

        found = [
            name_hint(NodeTest(Kind.ELEMENT, name), self._session.summary)
            if "/" not in name
            else f"No element has the path `{name}`. See `xmlseek paths`."
            for name, paths in self._excluded.items()
            if not paths
        ]
        plan = Plan(self._session, portable=True)
        tests = {
            f"found{number}": " OR ".join(
                f"EXISTS (FROM {phrase_hits(plan, phrase, attribute).step})"
                for attribute in (False, True)
            )
            for number, phrase in enumerate(self._terms)
        }
        (occurs,) = self._session.look_up(plan.write(Select(tests)))
        for (phrase, term), there in zip(self._terms.items(), occurs, strict=True):
            if not there:
                apart = " Its words may be given as terms of their own." * (len(phrase) > 1)
                found.append(f"`{term}` occurs nowhere.{apart}")
        return [hint for hint in found if hint]


def _listed(texts: Iterable[str]) -> list[str]:
    listed = [texts] if isinstance(texts, str) else list(texts or ())
    if not all(isinstance(text, str) for text in listed):
        raise QueryError("terms and names must be strings")
    return listed


def _phrases(terms: list[str]) -> dict[tuple[str, ...], str]:
    """The folded words of each distinct term, with the term as it was given."""
    if not terms:
        raise QueryError(f"`meet` needs terms. {_FORMS}")
    if len(terms) > MAX_TERMS:
        raise QueryError(f"`meet` takes at most {MAX_TERMS} terms")
    found: dict[tuple[str, ...], str] = {}
    for term in terms:
        if not (words := tuple(phrase_words(term))):
            raise QueryError(f"the term {term!r} has no letter or digit. {_FORMS}")
        found.setdefault(words, term)
    return found


def _named(name: str, summary: Summary) -> Paths:
    """The paths of the elements that have a name, with or without its prefix, or a label path."""
    return frozenset(
        path.id
        for path in summary.matching(NodeTest(Kind.ELEMENT))
        if name in (path.name, path.written) or ("/" in name and name == summary.label(path.id))
    )
