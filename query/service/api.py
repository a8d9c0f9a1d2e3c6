"""The public routes. Each asks the index one question."""

from dataclasses import dataclass
from typing import Annotated, Any, Literal

from fastapi import APIRouter, Depends, Query, Response

from ...store.errors import UsageError
from ...store.status import read_status
from ..browsing import BrowsingHits, BrowsingIndex, checked
from ..index import Index
from ..results import Results
from ..results.formats import read_in_pieces
from . import schemas
from .paging import AsOf, Configured, Paged, on_index, window
from .responses import file_response
from .settings import RANKED_ROWS, Settings

router = APIRouter(prefix="/api", responses=schemas.FAILURES)

_SWITCHES = {"true": True, "1": True, "false": None, "0": None, "": None}


def ask(index: Index, settings: Settings, text: str, **options: Any) -> Results[Any]:
    """A query, with the tables and the thesaurus that the service was started with."""
    return index.query(text, tables=settings.tables, thesaurus=settings.thesaurus, **options)


@dataclass
class Finding:
    """The parameters of every route that finds records."""

    q: Annotated[str, Query(description="Words, phrases and filters. `*` is every record.")]
    sort: Literal["score", "year", "-year"] = "score"
    exact: Annotated[bool, Query(description="No other forms, and no corrections.")] = False
    language: Annotated[str | None, Query(description="Of the word forms, such as `de`.")] = None

    def hits(self, index: BrowsingIndex, offset: int = 0, limit: int = 0) -> BrowsingHits:
        return index.hits(self.q, self.sort, self.exact, self.language, offset, limit)


Sought = Annotated[Finding, Depends()]


@router.get("/find", response_model=schemas.HitPage)
async def find(sought: Sought, paging: Paged) -> Response:
    """The records that have some words, the most relevant first, with counts of all hits."""
    return await paging.answer(
        sought.hits, RANKED_ROWS, lambda hits: {"total": hits.total, "facets": hits.facets()}
    )


async def _query(
    q: Annotated[str, Query(description="XML-OQL, XPath or XQuery.")],
    language: Literal["oql", "xquery"] | None = None,
    var: Annotated[list[str] | None, Query(description="`NAME=VALUE` for `$NAME`.")] = None,
) -> dict[str, Any]:
    if wrong := [pair for pair in var or () if "=" not in pair]:
        raise UsageError(f"var: {wrong[0]!r} is not of the form NAME=VALUE")
    variables = dict(pair.removeprefix("$").split("=", 1) for pair in var or ())
    return {"text": q, "language": language, "variables": variables}


Asked = Annotated[dict[str, Any], Depends(_query)]


@router.get("/query", response_model=schemas.Page)
async def query(asked: Asked, paging: Paged) -> Response:
    """The results of a query."""
    return await paging.answer(
        lambda index, offset, n: ask(index, paging.settings, offset=offset, limit=n, **asked)
    )


@router.get("/explain", response_model=schemas.Explanation)
@on_index
def explain(index: Index, settings: Configured, asked: Asked, as_of: AsOf = None) -> dict[str, Any]:
    """The SQL of a query, and advice on it."""
    results = ask(index, settings, **asked)
    return {"sql": results.sql, "hints": results.hints}


@router.get("/search", response_model=schemas.Page)
async def search(
    q: Annotated[str, Query(description="Keywords.")],
    paging: Paged,
    as_: Annotated[str | None, Query(alias="as", description="The kind of answer.")] = None,
    stem: Annotated[str | None, Query(description="A language; `true` is English.")] = None,
    group: Annotated[bool, Query(description="Only the best answer of each record.")] = False,
) -> Response:
    """Answers to keywords, the best first."""
    options: dict[str, Any] = {"as_": as_, "stem": _SWITCHES.get(stem or "", stem), "group": group}
    return await paging.answer(
        lambda index, offset, n: index.search(q, offset=offset, limit=n, **options), RANKED_ROWS
    )


@router.get("/meet", response_model=schemas.Page)
async def meet(
    term: Annotated[list[str], Query()],
    paging: Paged,
    within: Annotated[int | None, Query(ge=0, description="The greatest distance.")] = None,
    exclude: Annotated[list[str] | None, Query(description="Kinds to leave out.")] = None,
    any_: Annotated[bool, Query(alias="any", description="Two matches are enough.")] = False,
) -> Response:
    """The nearest concepts that join some terms."""
    options: dict[str, Any] = {"within": within, "exclude": exclude or (), "any_": any_}
    return await paging.answer(
        lambda index, offset, n: index.meet(term, offset=offset, limit=n, **options)
    )


@router.get("/paths", response_model=schemas.Page)
async def paths(paging: Paged, pattern: str | None = None) -> Response:
    """The label paths, with counts and sample values."""
    return await paging.answer(lambda index, offset, n: window(index.paths(pattern), offset, n))


@router.get("/document", response_class=Response, responses={200: {"content": {"text/plain": {}}}})
@on_index
def document(
    index: Index,
    url: str,
    version: Annotated[str | None, Query(description="A `version` or `fetched_at`.")] = None,
    begin: Annotated[int, Query(ge=0)] = 0,
    end: Annotated[int | None, Query(ge=0)] = None,
    as_of: AsOf = None,
) -> Response:
    """A stored document, or the fragment between two offsets. Always plain text."""
    pieces = read_in_pieces(index.document(url, version), begin, end)
    return file_response(checked(pieces), "xml")


@router.get("/status", response_model=schemas.Status)
@on_index
def status(index: Index, settings: Configured) -> dict[str, Any]:
    """What the store holds, and the URLs that were repaired, rejected or not to be had."""
    return read_status(settings.store)
