"""One search, from its text to the hits in their order."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace
from functools import cached_property, partial, reduce
from typing import Literal, NamedTuple

import numpy as np

from ...indexer.arrays import Ints
from ..engine import meter
from ..engine.records import Record
from ..engine.session import Session
from ..model.arguments import Window
from ..records.reader import Block
from . import parameters
from .collection import collection_of
from .excerpts import Sought, opening
from .forms import Lexicon
from .matching import Matching
from .reranking import Bonuses, bonuses
from .stop_words import without_stop_words
from .syntax import LAST_YEAR, Word, leaves, parse

Sort = Literal["score", "year", "-year"]
_BATCH = 500


class Search(NamedTuple):
    text: str
    sort: Sort = "score"
    exact: bool = False
    language: str | None = None
    corrects: bool = True


class Ranking:
    def __init__(self, session: Session, search: Search) -> None:
        self._session, self.sort = session, search.sort
        self.collection = collection = collection_of(session)
        self.lexicon = Lexicon(session, collection, search.language, search.exact)
        query = parse(search.text)
        wanted = (
            leaf
            for leaf, is_wanted in leaves(replace(query, extra=()))
            if is_wanted and not leaf.field
        )
        self._typed = [
            w for leaf in wanted for w in ((leaf.text,) if isinstance(leaf, Word) else leaf.words)
        ]
        query = without_stop_words(query, self.lexicon, collection, search.language)
        self.matching = Matching(session, collection, self.lexicon, query, search.corrects)
        self.terms = self.matching.terms
        self._sought: dict[str | None, Sought] = {}
        self._hits = np.flatnonzero(self.matching.match.hits)
        self._openings: dict[int, list[Block]] = {}

    @cached_property
    def bonuses(self) -> dict[int, Bonuses]:
        """By place, for the records that got a second look."""
        if not self.terms:
            return {}
        scores = self.matching.scores
        best = self._first(-scores[self._hits], parameters.RERANKED)
        if len(self.terms) > 1:  # Long titles that have every word may lie further down.
            in_titles = (term.places[term.in_title] for term in self.terms)
            titled = reduce(partial(np.intersect1d, assume_unique=True), in_titles)
            titled = np.setdiff1d(
                titled[self.matching.match.hits[titled]], best, assume_unique=True
            )
            order = np.lexsort((self.collection.order[titled], -scores[titled]))
            best = np.append(best, titled[order[: parameters.RERANKED // 4]])
        records = self._session.records.numbered(self.collection.numbers(best))
        self._openings = {record.record: self.opening(record) for record in meter.checked(records)}
        found = bonuses(
            self._typed, self.terms, records, list(self._openings.values()), scores[best].tolist()
        )
        return dict(zip(best.tolist(), found, strict=True))

    @cached_property
    def scores(self) -> np.ndarray:
        scores = self.matching.scores.copy()
        for place, found in self.bonuses.items():
            scores[place] += sum(found.values())
        return scores

    def sought(self, record: Record) -> Sought:
        """The terms, with the word forms that count in the record's language."""
        if (language := record.language) not in self._sought:
            forms = self.lexicon.forms_in
            self._sought[language] = Sought(
                [
                    (
                        (forms(term.clause, language),)
                        if isinstance(term.clause, Word)
                        else term.forms,
                        term.idf,
                    )
                    for term in self.terms
                ]
            )
        return self._sought[language]

    def opening(self, record: Record) -> list[Block]:
        known = self._openings.get(record.record)
        return opening(self._session.records, record) if known is None else known

    def places(self, window: Window) -> Ints:
        keys = -self.scores[self._hits].astype(np.float64)
        if self.sort != "score":
            year = self.collection.year[self._hits].astype(np.int64)
            rank = np.where(year == 0, LAST_YEAR + 1, year if self.sort == "year" else -year)
            keys += rank * (1 - keys.min(initial=0))
        return self._first(keys, window.stop)[window.offset :]

    def records(self, window: Window) -> Iterator[tuple[int, Record]]:
        """Each hit's place and row."""
        places = self.places(window)
        for start in range(0, len(places), _BATCH):
            batch = places[start : start + _BATCH]
            records = self._session.records.numbered(self.collection.numbers(batch))
            self._session.fragments.versions_of({record.doc for record in records})  # All at once.
            yield from zip(batch.tolist(), records, strict=True)

    def _first(self, keys: np.ndarray, count: int | None) -> Ints:
        """The hits with the least keys, in order. Equal ones go by URL and position."""
        hits = self._hits
        if count is not None and count < len(hits):
            is_near = keys <= np.partition(keys, count - 1)[count - 1]
            hits, keys = hits[is_near], keys[is_near]
        return hits[np.lexsort((self.collection.order[hits], keys))[:count]]

    def shares(self, place: int) -> dict[str, float]:
        """What each term and each bonus adds to a hit's score."""
        shares: dict[str, float] = {}
        for term in self.terms:
            if (row := term.row(place)) is not None:
                name = ":".join(filter(None, [term.clause.field, term.clause.typed]))
                shares[name] = shares.get(name, 0) + float(term.scores[row])
        if self.matching.has_all_bonus and self.matching.match.own[place]:
            shares["(all the words)"] = parameters.ALL_WORDS * sum(shares.values())
        return shares | {
            f"({reason})": bonus for reason, bonus in self.bonuses.get(place, {}).items()
        }
