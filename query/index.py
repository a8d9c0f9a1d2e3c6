"""The Python face of an index."""

from __future__ import annotations

import os
from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager
from datetime import UTC, datetime
from itertools import chain, islice
from typing import TYPE_CHECKING, Any, Literal, NamedTuple, Self

from ..store.errors import UsageError
from ..store.location import Store
from ..store.snapshot import Snapshot, read_snapshot
from .algebra.tree import Expr
from .documents import Document, find_document
from .engine.meter import Meter
from .engine.run import Run
from .engine.session import Session
from .engine.tasks import Workers, require_by_document
from .errors import QueryError
from .find import in_queries as in_queries  # It provides find() to the query languages.
from .limits import Limits
from .model import arguments
from .results import Results
from .results.columns import Schema
from .results.decoding import Decoder
from .results.shapes import query_schema
from .sql.fulltext import phrases_sought
from .sql.program import Program
from .sql.sources import handed_over
from .syntax.languages import Parsed, parse_query, prepared

if TYPE_CHECKING:
    import pyarrow

    from .explore import Aggregate
    from .find.hits import Hits
    from .meet.meets import Meets
    from .model.results import PathCount, SearchAnswer

FilePath = str | os.PathLike[str]


class _Compiled(NamedTuple):
    """A query as algebra and as SQL. `tables` are the local tables as a run takes them,
    and `loaded` by the user's names."""

    parsed: Parsed
    expr: Expr
    program: Program
    tables: dict[str, Any]
    words: list[Any]
    schema: Schema
    loaded: dict[str, Any]


class Index:
    """One snapshot of a store, ready for queries from any number of threads."""

    _workers: Workers | None = None

    def __init__(self, session: Session) -> None:
        self._opened = session

    @classmethod
    def open(
        cls,
        store: FilePath | None = None,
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
        moment = _past_moment(as_of, found) if as_of else None
        return cls(Session(place, found, moment, limits or Limits()))

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def close(self) -> None:
        self._opened.close()

    @property
    def snapshot(self) -> int:
        """The number of the snapshot that this index reads."""
        return self._opened.snapshot.number

    def find(
        self,
        text: str,
        *,
        sort: Literal["score", "year", "-year"] = "score",
        exact: bool = False,
        language: str | None = None,
        limit: int | None = None,
        offset: int = 0,
    ) -> Hits:
        """The records that have some words, the most relevant first. No text is a syntax error.

        `exact` finds no other forms of the words and corrects none. `language` takes the forms
        from that language instead of each record's own.
        """
        from .find.hits import Hits, checked_search

        search, window = (
            checked_search(text, sort, exact, language),
            arguments.window(limit, offset),
        )
        with self._preparing() as session:
            return Hits(session, search, window)

    def query(
        self,
        text: str,
        *,
        language: Literal["oql", "xquery"] | None = None,
        variables: Mapping[str, object] | None = None,
        tables: Mapping[str, Any] | None = None,
        thesaurus: FilePath | None = None,
        limit: int | None = None,
        offset: int = 0,
        live: bool = False,
        modules: Iterable[FilePath] = (),
        transform: FilePath | None = None,
    ) -> Results[Any]:
        """Ask in XML-OQL, XPath or XQuery. A wrong query raises QueryError here.

        `variables` hold strings, numbers, booleans or lists of them. `tables` hold Arrow tables,
        data frames, or paths of CSV, JSON Lines or Parquet files. `live` fetches the matching
        fragments from their servers. `modules` are the files and folders that `import module` may
        read. `transform` is a file of XSLT or XQuery that Saxon applies to each result.
        """
        window = arguments.window(limit, offset)
        # A transform may give any number of results for each fragment, so it is cut afterwards.
        before = window if transform is None else arguments.window(None, 0)
        compiled = self._compile(text, before, language, variables, tables, thesaurus, modules)
        session, stylesheet = self._session, None
        if self._workers:
            require_by_document(compiled.expr, "query")
        if transform is not None:
            from .results.transform import Transform

            stylesheet = Transform(transform, variables or {}, session.limits)

        def produce(run: Run) -> Iterator[Any]:
            items: Iterator[Any]
            if self._workers:
                from .results.by_partition import results_of

                items = results_of(self._workers, session, compiled.expr, compiled.loaded, before)
            else:
                decoder = Decoder(compiled.program.shape, session.fragments)
                items = chain.from_iterable(map(decoder.records, compiled.program.batches(run)))
            if live:
                from .results.live import refresh

                items = refresh(session, items)
            return islice(stylesheet.applied(items), offset, window.stop) if stylesheet else items

        def first(count: int) -> Results[Any]:
            return self.query(
                text,
                language=language,
                variables=variables,
                tables=tables,
                thesaurus=thesaurus,
                limit=min(count, window.limit or count),
                offset=offset,
                live=live,
                modules=modules,
                transform=transform,
            )

        def advise() -> list[str]:
            from .results.hints import hints

            return hints(compiled.expr, session)

        return Results(
            session,
            produce,
            sql=compiled.program.portable_sql,
            hints=advise,
            words=compiled.words,
            tables=compiled.tables,
            schema=() if stylesheet else compiled.schema,
            first=first,
            output=compiled.parsed.output,
            warnings=compiled.parsed.warnings,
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
    ) -> Results[SearchAnswer]:
        """Ranked keyword search. A malformed term raises QueryError here.

        `as_` names the element to answer with. `stem` is a language, or True for English. With
        `group`, only the best answer of each record is given.
        """
        from .search.searching import search

        text, window = arguments.text("search", text), arguments.window(limit, offset)
        with self._preparing() as session:
            return search(session, text, as_, stem, group, window)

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
        from .meet.meets import Meets, question

        terms, exclude = arguments.texts("term", terms), arguments.texts("name", exclude)
        within = None if within is None else arguments.count("within", within)
        window = arguments.window(limit, offset)
        with self._preparing() as session:
            return Meets(session, question(session, terms, within, exclude, any_), window)

    def explore(
        self,
        text: str,
        *,
        variables: Mapping[str, object] | None = None,
        thesaurus: FilePath | None = None,
    ) -> Aggregate:
        """The complete answer aggregate of a tree query: `for … where …` with no `return`."""
        from .explore.aggregate import explore
        from .explore.parsing import parse_tree
        from .sql.schemafree.thesaurus import Thesaurus

        synonyms = None if thesaurus is None else Thesaurus.read(thesaurus)
        with self._preparing() as session:
            text, given = prepared(arguments.text("query", text), variables or {})
            return explore(session, parse_tree(text, given, synonyms))

    def export(
        self,
        what: str | None = None,
        *,
        flat: bool = False,
        ids: bool = False,
        mixed: Literal["text", "xml", "columns"] = "text",
        passages: bool = False,
        max_chars: int = 2000,
        references: bool = False,
        schema: FilePath | None = None,
        write_schema: FilePath | None = None,
        since: datetime | str | None = None,
        key: str | Iterable[str] = (),
        limit: int | None = None,
    ) -> pyarrow.RecordBatchReader:
        """A typed table with a row for each element that `what`, a name or an XPath, selects;
        without it, for each record. With `passages`, a row is a passage of their text.

        `ids` gives the rows and all repeating elements an `_id`. `schema` and `write_schema` name
        files. `since` leaves only what changed after that time, and `key` tells rows apart.
        """
        from .export.exporting import Request, export

        request = Request(
            what=None if what is None else arguments.text("path", what),
            flat=flat,
            ids=ids,
            mixed=mixed,
            passages=passages,
            max_chars=arguments.count("max_chars", max_chars),
            references=references,
            schema=schema,
            write_schema=write_schema,
            key=arguments.texts("key", key),
            limit=arguments.window(limit).limit,
        )
        with self._preparing() as session:
            moment = None if since is None else _past_moment(since, session.snapshot)
            return export(session, request, moment, self._workers)

    def paths(self, pattern: str | None = None) -> Results[PathCount]:
        """The label paths of elements and attributes, with counts and sample values."""
        from .browse.paths import label_paths

        return label_paths(self._session, arguments.text("pattern", pattern or ""))

    def document(self, url: str, version: str | None = None) -> Document:
        """A stored document. `version` is the `version` or the `fetched_at` of a result."""
        return find_document(self._session, arguments.text("URL", url), version)

    @property
    def _session(self) -> Session:
        """After a fork, a new one on the same snapshot."""
        if (old := self._opened).is_open and old.is_inherited:
            self._opened = Session(old.store, old.snapshot, old.as_of, old.limits)
        self._opened.check_open()
        return self._opened

    @contextmanager
    def _preparing(self) -> Iterator[Session]:
        """Holds the work that comes before any result to the limits."""
        try:
            with Meter(self._session.limits):
                self._session.cache.next_query()
                yield self._session
        except RecursionError:
            raise QueryError("the query is nested too deeply, or is too long a chain") from None

    def _compile(
        self,
        text: str,
        window: arguments.Window,
        language: str | None = None,
        variables: Mapping[str, object] | None = None,
        tables: Mapping[str, Any] | None = None,
        thesaurus: FilePath | None = None,
        modules: Iterable[FilePath] = (),
    ) -> _Compiled:
        text, loaded = arguments.text("query", text), _loaded(tables or {})
        columns = {name: table.column_names for name, table in loaded.items()}
        places = [modules] if isinstance(modules, str | os.PathLike) else list(modules)

        def compiled() -> _Compiled:
            parsed = parse_query(text, language, variables or {}, columns, places)
            expr = _resolved(parsed.expr, text, thesaurus)
            program = Program(expr, session, loaded, window)
            words = phrases_sought(expr, session)
            schema = query_schema(expr, program.shape, session.summary)
            return _Compiled(parsed, expr, program, handed_over(loaded), words, schema, loaded)

        with self._preparing() as session:
            if loaded or places or thesaurus is not None:  # Their files may have changed.
                return compiled()
            key = "plan", text, language, repr(dict(variables or {})), window
            return session.cache.value(key, compiled, lambda found: found.program.size)


def _resolved(expr: Expr, text: str, thesaurus: FilePath | None) -> Expr:
    """With the schema-free operators made ready. Other queries do not wait for their import."""
    if thesaurus is None and not any(word in text.lower() for word in ("mlcas", "similar")):
        return expr
    from .sql.schemafree.resolving import resolve
    from .sql.schemafree.thesaurus import Thesaurus, with_thesaurus

    return resolve(with_thesaurus(expr, None if thesaurus is None else Thesaurus.read(thesaurus)))


def _loaded(tables: Mapping[str, Any]) -> dict[str, Any]:
    if not tables:
        return {}
    from .tables import load_table

    return {name: load_table(name, source) for name, source in tables.items()}


def _past_moment(given: datetime | str, snapshot: Snapshot) -> datetime:
    """A time for which the snapshot still has all versions."""
    try:
        moment = datetime.fromisoformat(given) if isinstance(given, str) else given
    except ValueError:
        raise UsageError(f"{given!r} is not a time such as 2026-03-01T12:00:00Z") from None
    moment = moment if moment.tzinfo else moment.replace(tzinfo=UTC)
    if snapshot.horizon and moment < snapshot.horizon:
        raise UsageError(
            f"versions from before {snapshot.horizon.isoformat()} were dropped by `compact --keep`"
        )
    return moment
