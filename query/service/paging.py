"""Results a page at a time. A cursor names its snapshot, so later pages fit the first."""

import hashlib
import inspect
import re
from collections.abc import Awaitable, Callable, Iterable, Iterator
from dataclasses import dataclass
from itertools import islice
from typing import Annotated, Any, Literal

from fastapi import Depends, Query, Request, Response

from ...store.errors import UsageError
from ..browsing import BrowsingIndex, checked
from ..errors import LimitError
from ..index import Index
from ..model.results import Result
from ..results.formats import encode, to_json
from ..results.rows import schema_of
from .responses import file_response, json_response
from .settings import PAGE_BYTES, PAGE_ROWS, Settings
from .workers import Workers, without_index

Fetch = Callable[[BrowsingIndex, int, int], Iterable[Any]]
"""From an index, an offset and a limit, to at most so many results."""

Describe = Callable[[Any], dict[str, Any]]
"""From what was fetched, to what a page says besides `items` and `next`."""

_FREE = ("cursor", "limit", "format", "sql")
"""The parameters that may change from page to page."""

AsOf = Annotated[str | None, Query(description="Answer as the documents stood at this ISO time.")]


async def _settings(request: Request) -> Settings:
    settings: Settings = request.app.state.workers.settings
    return settings


Configured = Annotated[Settings, Depends(_settings)]


def on_index(route: Callable[..., Any]) -> Callable[..., Awaitable[Response]]:
    """For a route whose first parameter is an index, as of its parameter `as_of` if it has one.
    A worker runs it. What it gives is sent as JSON, unless that is a response."""

    async def call(**given: Any) -> Response:
        request = given["request"] if has_request else given.pop("request")

        def work(index: BrowsingIndex) -> Response:
            found = route(index, **given)
            return found if isinstance(found, Response) else json_response(found)

        workers: Workers = request.app.state.workers
        return await workers.run(work, request, given.get("as_of"))

    has_request = "request" in inspect.signature(route).parameters
    request = inspect.Parameter("request", inspect.Parameter.KEYWORD_ONLY, annotation=Request)
    return without_index(route, call, [] if has_request else [request])


@dataclass
class Paging:
    """The parameters of every route that gives a list of results."""

    request: Request
    settings: Configured
    limit: Annotated[
        int | None, Query(ge=0, description="Results on a page; 0 for as many as are allowed.")
    ] = None
    cursor: Annotated[str | None, Query(description="The `next` of the page before.")] = None
    as_of: AsOf = None
    format: Annotated[
        Literal["json", "jsonl", "xml", "csv", "parquet"] | None,
        Query(description="Give the results as a file instead of a page. `json` is the page."),
    ] = None

    async def answer(
        self, fetch: Fetch, rows: int = PAGE_ROWS, describe: Describe = lambda _: {}
    ) -> Response:
        most = self.settings.max_rows

        def work(index: BrowsingIndex, offset: int) -> Response:
            if self.format in (None, "json"):
                size = rows if self.limit is None else self.limit or most
                size = min(size, most)
                found = fetch(index, offset, size + 1)
                return self._page(index, checked(found), offset, size, describe(found))
            records = fetch(index, offset, min(self.limit or most + 1, most + 1))
            pieces = encode(_at_most(most, checked(records)), str(self.format), schema_of(records))
            return file_response(pieces, str(self.format), save=True)

        return await self.at_cursor(work, self.as_of)

    async def at_cursor(
        self, work: Callable[[BrowsingIndex, int], Response], as_of: str | None = None
    ) -> Response:
        """Has a worker run `work` with the cursor's snapshot and offset."""
        snapshot, offset = None, 0
        if self.cursor:
            match = re.fullmatch(r"([0-9]{1,10})-([0-9]{1,15})-(\w+)", self.cursor)
            if not match or match[3] != self._question():
                raise UsageError(
                    "the cursor is not one of this question. Keep the other parameters"
                )
            snapshot, offset = int(match[1]), int(match[2])
        workers: Workers = self.request.app.state.workers
        return await workers.run(lambda index: work(index, offset), self.request, as_of, snapshot)

    def _page(
        self, index: Index, results: Iterable[Result], offset: int, size: int, about: dict[str, Any]
    ) -> Response:
        items: list[str] = []
        room, following = PAGE_BYTES, None
        for result in results:
            if len(items) == size or room <= 0:
                following = self.cursor_at(index, offset + len(items))
                break
            items.append(to_json(result))
            room -= len(items[-1])
        rest = to_json({"next": following, **about}).removeprefix("{")
        body = f'{{"items": [{", ".join(items)}], {rest}'
        return Response(body.encode(errors="replace"), media_type="application/json")

    def cursor_at(self, index: Index, offset: int) -> str:
        return f"{index.snapshot}-{offset}-{self._question()}"

    def _question(self) -> str:
        given = self.request.query_params.multi_items()
        asked = [pair for pair in given if pair[0] not in _FREE]
        text = repr((self.request.scope["path"], sorted(asked, key=lambda pair: pair[0])))
        return hashlib.sha256(text.encode()).hexdigest()[:12]


Paged = Annotated[Paging, Depends()]


def window(records: Iterable[Result], offset: int, limit: int) -> Iterator[Result]:
    return islice(records, offset, offset + limit)


def _at_most(most: int, records: Iterable[Result]) -> Iterator[Any]:
    for number, record in enumerate(records):
        if number == most:
            raise LimitError(f"there are more than the {most:,} results that a file may hold")
        yield record
