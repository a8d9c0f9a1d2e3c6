"""The index as the web page asks it. None of this is public."""

from __future__ import annotations

from typing import Any

from .browse import guidance
from .index import Index
from .meet.meets import question
from .meet.terms import places_sql
from .model.arguments import Window
from .model.results import SearchAnswer
from .results import Results, facets
from .search.searching import places, search
from .sql.plan import Plan


class BrowsingIndex(Index):
    """Adds counts by host and kind, and help in asking."""

    @property
    def documents(self) -> int:
        return self._session.snapshot.documents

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
        if [variant.type for variant in compiled.shape] != ["node"]:
            return None
        with self._session.run(compiled.tables) as run:
            nodes = f"FROM ({compiled.sql}) WHERE begin IS NOT NULL"
            return facets.count(self._session, run, nodes)

    def names(self, prefix: str) -> list[dict[str, Any]]:
        return guidance.names(self._session, prefix)

    def branches(self, parent: str, containing: str) -> dict[str, Any]:
        return guidance.branches(self._session, parent, containing)

    def examples(self) -> list[dict[str, str]]:
        return guidance.examples(self._session)
