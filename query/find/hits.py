"""The results of `Index.find`."""

from __future__ import annotations

from collections.abc import Iterable
from functools import cached_property

from ...store.errors import UsageError
from ..engine.meter import Meter
from ..engine.records import Record
from ..engine.session import Session
from ..model import arguments
from ..model.arguments import Window
from ..model.results import ConcordanceLine, FacetValue, Hit, Passage
from ..records.language import NAMES, language_code
from ..results import Results, snippets
from ..results.columns import PLACE_COLUMNS, columns
from .concordance import LINE_COLUMNS, concordance_lines
from .excerpts import Sought
from .facets import FACETS, column_of, count_values
from .ranking import Ranking, Search
from .snippets import snippet_of
from .syntax import Word

_HIT_COLUMNS = columns(
    score="double",
    title="text",
    authors="list of text",
    year="integer",
    identifier="text",
    source="text",
    snippet="text",
    profile="text",
)
_TITLE_BYTES, _VALUE_BYTES = 600, 250


def checked_search(text: str, sort: str, exact: bool, language: str | None) -> Search:
    if sort not in ("score", "year", "-year"):
        raise UsageError(f"cannot sort by {sort!r}. The choices are score, year and -year.")
    code = None if language is None else language_code(arguments.text("language", language))
    if language is not None and code is None:
        raise UsageError(
            f"{language!r} is none of the languages: {', '.join(sorted(NAMES.values()))}."
        )
    return Search(arguments.text("search", text), sort, bool(exact), code)  # type: ignore[arg-type]


class Hits(Results[Hit]):
    """The records that a search finds, the best first. Snippets are made as they are read."""

    def __init__(self, session: Session, search: Search, window: Window) -> None:
        super().__init__(
            session,
            lambda run: (self._hit(*found) for found in self._ranking.records(window)),
            sql=lambda: self._ranking.lexicon.sql,
            hints=self._advice,
            schema=_HIT_COLUMNS + PLACE_COLUMNS,
        )
        self._window, self._ranking = window, Ranking(session, search)
        singles = (
            [form] for term in self._ranking.terms if not term.forms[1:] for form in term.forms[0]
        )
        phrases = (
            [forms[0] for forms in term.forms] for term in self._ranking.terms if term.forms[1:]
        )
        self.words = [*singles, *phrases]

    @cached_property
    def total(self) -> int:
        """How many records match, whatever the limit."""
        return int(self._ranking.matching.match.hits.sum())

    @cached_property
    def total_with_all_words(self) -> int:
        return int(self._ranking.matching.match.complete.sum())

    @cached_property
    def corrections(self) -> dict[str, str]:
        """For each typed word that occurs nowhere, the one that was sought in its place."""
        with Meter(self._session.limits):
            corrected = self._ranking.lexicon.corrections
            return {word.typed: self._as_spelt(text) for word, text in corrected.items()}

    def facets(
        self, fields: Iterable[str] = FACETS, limit: int = 10
    ) -> dict[str, list[FacetValue]]:
        """The most frequent values of each field among all hits. Of `year`, all in their order."""
        most, ranking, found = arguments.count("limit", limit) or 1 << 62, self._ranking, {}
        with Meter(self._session.limits):
            for name in arguments.texts("facet", fields):
                column = column_of(self._session, ranking.collection, name)
                found[name] = count_values(
                    column, ranking.matching.match.hits, None if name == "year" else most
                )
        return found

    def shares(self) -> list[dict[str, float]]:
        """For each hit, what each typed word and each bonus adds to its score."""
        with Meter(self._session.limits):
            return list(map(self._ranking.shares, self._ranking.places(self._window).tolist()))

    def concordance(self) -> Results[ConcordanceLine]:
        """Each occurrence of the words with the text around it. The limit and the offset of the
        search count lines here."""
        return Results(
            self._session,
            lambda _: concordance_lines(self._session, self._ranking, self._window),
            sql=self._sql,
            hints=self._advice,
            words=self.words,
            schema=LINE_COLUMNS,
        )

    def passages(self, max_chars: int = 2000, references: bool = False) -> Results[Passage]:
        """The passages of Markdown that best answer the search. The limit and the offset of the
        search count passages here."""
        from ..results.passages import Passages
        from .passages import SCORED_COLUMNS, ranked_passages

        passages = Passages(self._session, arguments.count("max_chars", max_chars), references)
        return Results(
            self._session,
            lambda _: ranked_passages(self._ranking, passages, self._window),
            sql=self._sql,
            hints=self._advice,
            words=self.words,
            schema=SCORED_COLUMNS,
        )

    def _hit(self, place: int, record: Record) -> Hit:
        ranking = self._ranking
        rows = ((number, term, term.row(place)) for number, term in enumerate(ranking.terms))
        in_prose = {number for number, term, row in rows if row is not None and term.in_prose[row]}
        snippet = snippet_of(
            self._session.records, record, ranking.opening(record), ranking.sought(record), in_prose
        )
        return {
            "type": "record",
            "score": round(float(ranking.scores[place]), 4),
            "title": _cut(record.title, _TITLE_BYTES),
            "authors": list(record.authors),
            "year": record.year,
            "identifier": _cut(record.identifier, _VALUE_BYTES),
            "source": _cut(record.source, _VALUE_BYTES),
            "snippet": snippet.text,
            "marks": [list(mark) for mark in snippet.marks],
            "profile": record.profile,
            **self._session.records.place(record),  # type: ignore[typeddict-item]
        }

    def _as_spelt(self, word: str) -> str:
        """A folded word as a record has it: `Löhningen` for `lohningen`."""
        ranking, sought = self._ranking, Sought([(((word,),), 1.0)])
        places = ranking.lexicon.fetch([word])[word].places
        first = places[ranking.collection.order[places].argsort()[:1]]
        for record in self._session.records.numbered(ranking.collection.numbers(first)):
            snippet = snippet_of(
                self._session.records, record, ranking.opening(record), sought, set()
            )
            for start, end in snippet.marks:
                spelt = snippet.text[start:end]
                return word if spelt.isascii() else spelt
        return word

    def _advice(self) -> list[str]:
        advice = [
            f"{typed!r} occurs nowhere, so {word!r} was sought instead."
            for typed, word in self.corrections.items()
        ]
        for term in self._ranking.terms if len(self._ranking.terms) < 6 else ():
            if isinstance(word := term.clause, Word) and (
                other := self._ranking.lexicon.commoner_spelling(word, len(term.places))
            ):
                advice.append(
                    f"Few records have {word.typed!r}. Did you mean {self._as_spelt(other)!r}?"
                )
        if absent := self._ranking.matching.absent:
            named = (
                ":".join(filter(None, [clause.field, repr(clause.typed)])) for clause in absent[:8]
            )
            advice.append(f"No record has {', '.join(named)}.")
        return advice + self._ranking.matching.notes


def _cut(value: str | None, most_bytes: int) -> str | None:
    """JSON may spell a character outside ASCII in six bytes."""
    return value and snippets.shortened(value, most_bytes if value.isascii() else most_bytes // 3)
