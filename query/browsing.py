"""The index as the web page and the assistant's tools ask it. None of this is public."""

from __future__ import annotations

from collections.abc import Iterator
from typing import Any

import numpy as np

from .browse import guidance, references
from .browse.examples import ANY_STORE, Example, examples
from .browse.locating import position_of, record_at
from .browse.reading import Reading, Sought
from .engine.meter import Meter, checked
from .find.hits import Hits, checked_search
from .index import Index
from .meet.meets import question
from .meet.terms import places_sql
from .model.arguments import Window, window
from .model.results import RecordPlace, Result, SearchAnswer
from .results import Results, facets, highlights
from .results.citations import Reference
from .results.highlights import Marked, Piece
from .results.record_places import RecordPlaces
from .search.searching import places, search
from .sql.plan import Plan

__all__ = ["BrowsingHits", "BrowsingIndex", "Meter", "Reading", "checked"]

_TOP_SOURCES = 8


class BrowsingHits(Hits):
    @property
    def sought(self) -> Sought:
        return [(term.clause.field, term.forms) for term in self._ranking.terms]

    def marked(self, text: str, field: str) -> list[Piece]:
        """A value of a hit's field, with the words that were sought there."""
        phrases = (phrase for only, phrase in self.sought if only in (None, field))
        return Marked(text, highlights.find(text, phrases)).pieces()

    def references(self) -> Iterator[Reference]:
        """The hits in their order, without the cost of their snippets."""
        found = self._ranking.records(self._window)
        return references.references(self._session, (record for _, record in found))

    def newest_references(self, count: int) -> Iterator[Reference]:
        session, collection = self._session, self._ranking.collection
        places = np.flatnonzero(self._ranking.matching.match.hits)
        newest = references.newest(session, collection.docs(places), collection.year[places], count)
        records = session.records.numbered(collection.numbers(places[newest]))
        return references.references(session, records)


class BrowsingIndex(Index):
    """Adds the reading view, citations, counts by host and kind, and help in asking."""

    @property
    def committed_at(self) -> str:
        return self._session.snapshot.created_at

    @property
    def can_find(self) -> bool:
        """A store of format 1 cannot, until it has been indexed once more."""
        return all(segment.derived for segment in self._session.snapshot.segments)

    def hits(
        self,
        text: str,
        sort: str = "score",
        exact: bool = False,
        language: str | None = None,
        offset: int = 0,
        limit: int = 0,
    ) -> BrowsingHits:
        """As `find`."""
        search = checked_search(text, sort, exact, language)
        with self._preparing() as session:
            return BrowsingHits(session, search, window(limit, offset))

    def holdings(self) -> dict[str, Any]:
        """What the store holds: how many records, of which kinds, years and sources."""
        documents = self._session.snapshot.documents
        if not self.can_find:
            return {"documents": documents, "records": None}
        every = self.find("*")
        return {
            "documents": documents,
            "records": every.total,
            "kinds": guidance.kinds(self._session),
            **every.facets(["year", "source"], _TOP_SOURCES),
        }

    def reading(
        self, url: str, version: str | None, offset: int, search: str = "", exact: bool = False
    ) -> Reading:
        """The record that holds a byte of a document, with the words of a search to mark."""
        record = record_at(self._session, self.document(url, version), offset)
        is_search = search.strip() and self.can_find
        sought = self.hits(search, exact=exact).sought if is_search else []
        return Reading(self._session, record, sought)

    def record_around(self, node: Result) -> RecordPlace:
        """As the answers of `search` and `meet` tell it."""
        session = self._session
        doc = position_of(session, node["url"], node["fetched_at"])
        places = RecordPlaces(session)
        [found] = places.around([(doc + 1 + node["begin"], doc + 1 + node["end"], doc, 0)])
        return places.described(found)

    def search_among(
        self, text: str, stem: str | None, host: str | None, kind: str | None, window: Window
    ) -> Results[SearchAnswer]:
        """The best answer of each record, among the roots of one host or kind."""
        wanted = facets.choosing(self._session, host, kind)
        return search(self._session, text, None, stem, True, window, wanted)

    def count_answers(self, text: str, stem: str | None) -> dict[str, Any]:
        found = places(self._session, text, stem, facets.SAMPLE + 1)
        return facets.count_places(self._session, found)

    def count_meets(self, terms: list[str]) -> dict[str, Any]:
        asked = question(self._session, terms, None, [], any_two=False)
        with self._session.run() as run:
            return facets.count(self._session, run, places_sql(Plan(self._session), asked))

    def count_nodes(self, text: str, **options: Any) -> dict[str, Any] | None:
        """Exact counts, without cutting a fragment, if the query gives stored nodes alone."""
        compiled = self._compile(text, Window(None, 0), **options)
        if [variant.type for variant in compiled.program.shape] != ["node"]:
            return None
        with self._session.run(compiled.tables) as run:
            nodes = f"FROM ({compiled.program.sql}) WHERE begin IS NOT NULL"
            return facets.count(self._session, run, nodes)

    def names(self, prefix: str) -> list[dict[str, Any]]:
        return guidance.names(self._session, prefix)

    def branches(self, parent: str, containing: str) -> dict[str, Any]:
        return guidance.branches(self._session, parent, containing)

    def examples(self) -> list[Example]:
        session = self._session
        if not self.can_find:
            return ANY_STORE
        return session.cache.value("examples", lambda: examples(session), lambda _: 4096)
