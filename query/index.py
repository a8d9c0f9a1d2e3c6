"""The Python face of an index."""

from __future__ import annotations

import os
from collections.abc import Iterable, Iterator, Mapping
from datetime import UTC, datetime
from itertools import chain
from typing import TYPE_CHECKING, Any, Literal, Self

from ..store.errors import UsageError
from ..store.location import Store
from ..store.snapshot import read_snapshot
from .documents import Document, find_document
from .engine.fragments import Record
from .engine.run import Run
from .engine.session import Session
from .errors import QueryError
from .limits import Limits
from .results import Results
from .results.decoding import Decoder, specimen
from .sql.fulltext import phrases_sought
from .sql.plan import Plan
from .sql.sources import handed_over
from .sql.statement import statement
from .syntax.languages import parse

if TYPE_CHECKING:
    from .explore import Aggregate
    from .meet.meets import Meets


class Index:
    """One snapshot of a store, ready for queries from any number of threads."""

    def __init__(self, session: Session) -> None:
        self._session = session

    @classmethod
    def open(
        cls,
        store: str | os.PathLike[str] | None = None,
        *,
        as_of: datetime | str | None = None,
        snapshot: int | None = None,
        limits: Limits | None = None,
    ) -> Self:
        """Open the newest snapshot, or the one with the number `snapshot`.

        With `as_of`, queries see the documents as they stood then. A time without a zone is UTC.
        """
        place = Store.at(store)
        found = read_snapshot(place, snapshot)
        moment = _moment(as_of) if as_of else None
        if moment and found.horizon and moment < found.horizon:
            raise UsageError(
                f"versions from before {found.horizon.isoformat()} were dropped by `compact --keep`"
            )
        return cls(Session(place, found, moment, limits or Limits()))

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def close(self) -> None:
        self._session.close()

    @property
    def snapshot(self) -> int:
        """The number of the snapshot that this index reads."""
        return self._session.snapshot.number

    def query(
        self,
        text: str,
        *,
        language: Literal["oql", "xquery"] | None = None,
        variables: Mapping[str, object] | None = None,
        tables: Mapping[str, Any] | None = None,
        thesaurus: str | os.PathLike[str] | None = None,
        limit: int | None = None,
        offset: int = 0,
        live: bool = False,
    ) -> Results:
        """Ask in XML-OQL, XPath or XQuery. A wrong query raises QueryError here.

        `variables` hold strings, numbers, booleans or lists of them. `tables` hold Arrow tables,
        data frames, or paths of CSV, JSON Lines or Parquet files. `live` fetches the matching
        fragments from their servers.
        """
        if (limit or 0) < 0 or offset < 0:
            raise UsageError("a limit or an offset cannot be negative")
        session, loaded = self._session, _loaded(tables or {})
        columns = {name: table.column_names for name, table in loaded.items()}
        try:
            expr = parse(text, language, variables or {}, columns)
            if thesaurus is not None or any(word in text.lower() for word in ("mlcas", "similar")):
                from .sql.schemafree.resolving import resolve

                expr = resolve(expr, thesaurus)
            sql, shape = statement(expr, Plan(session, loaded), limit or None, offset)
        except RecursionError:
            raise QueryError("the query is nested too deeply, or is too long a chain") from None

        def produce(run: Run) -> Iterator[Record]:
            decoder = Decoder(shape, session.fragments)
            records = chain.from_iterable(map(decoder.records, run.batches(sql)))
            if not live:
                return records
            from .results.live import refresh

            return refresh(session, records)

        def explain() -> str:
            return statement(expr, Plan(session, loaded, portable=True), limit or None, offset).sql

        def advise() -> list[str]:
            from .results.hints import hints

            return hints(expr, session)

        words, given = phrases_sought(expr), handed_over(loaded)
        return Results(
            session,
            produce,
            sql=explain,
            hints=advise,
            words=words,
            tables=given,
            specimen=specimen(shape),
        )

    def search(
        self,
        text: str,
        *,
        as_: str | None = None,
        stem: str | bool | None = None,
        group: bool = False,
        limit: int | None = None,
        offset: int = 0,
    ) -> Results:
        """Ranked keyword search. A malformed term raises QueryError here.

        `as_` names the element to answer with. `stem` is a language, or True for English. With
        `group`, only the best answer of each record is given.
        """
        from .search.searching import search

        return search(self._session, text, as_, stem, group, limit, offset)

    def meet(
        self,
        terms: Iterable[str],
        *,
        within: int | None = None,
        exclude: Iterable[str] = (),
        any_: bool = False,
        limit: int | None = None,
        offset: int = 0,
    ) -> Meets:
        """The nearest concepts of some words, prefixes (`glac*`) or phrases, the nearest first.

        `within` is the greatest distance, and `exclude` has names or label paths of unwanted
        answers. With `any_`, two matches of any terms make a meet.
        """
        from .meet.meets import Meets

        return Meets(self._session, terms, within, exclude, any_, limit, offset)

    def explore(self, text: str, *, variables: Mapping[str, object] | None = None) -> Aggregate:
        """The complete answer aggregate of a tree query: `for … where …` with no `return`."""
        from .explore.aggregate import explore

        return explore(self._session, text, variables or {})

    def paths(self, pattern: str | None = None) -> Results:
        """The label paths of elements and attributes, with counts and sample values."""
        from .browse.paths import label_paths

        row = {"path": "", "count": 0, "samples": [""]}
        return Results(
            self._session, lambda run: label_paths(self._session, run, pattern), specimen=row
        )

    def document(self, url: str, version: str | None = None) -> Document:
        """A stored document. `version` is the `version` or the `fetched_at` of a result."""
        return find_document(self._session, url, version)


def _loaded(tables: Mapping[str, Any]) -> dict[str, Any]:
    if not tables:
        return {}
    from .tables import load_table

    return {name: load_table(name, source) for name, source in tables.items()}


def _moment(given: datetime | str) -> datetime:
    try:
        moment = datetime.fromisoformat(given) if isinstance(given, str) else given
    except ValueError:
        raise UsageError(f"{given!r} is not a time such as 2026-03-01T12:00:00Z") from None
    return moment if moment.tzinfo else moment.replace(tzinfo=UTC)
