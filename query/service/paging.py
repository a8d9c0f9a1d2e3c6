"""Results a page at a time. A cursor names its snapshot, so later pages fit the first."""

import hashlib
import re
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from itertools import islice
from typing import Annotated, Any, Literal

from fastapi import Depends, Query, Request, Response

from ...store.errors import UsageError
from ..browsing import BrowsingIndex
from ..errors import LimitError
from ..index import Index
from ..model.results import Result
from ..results.formats import encode, to_json
from ..results.rows import schema_of
from .responses import file_response
from .settings import PAGE_BYTES, PAGE_ROWS
from .workers import Job, Workers

Fetch = Callable[[BrowsingIndex, int, int], Iterable[Any]]
"""From an index, an offset and a limit, to at most so many results."""

Describe = Callable[[Any], dict[str, Any]]
"""From what was fetched, to what a page says besides `items` and `next`."""

_FREE = ("cursor", "limit", "format", "sql")
"""The parameters that may change from page to page."""

AsOf = Annotated[str | None, Query(description="Answer as the documents stood at this ISO time.")]


async def _workers(request: Request) -> Workers:
    workers: Workers = request.app.state.workers
    return workers


Service = Annotated[Workers, Depends(_workers)]


@dataclass
class Paging:
    """The parameters of every route that gives a list of results."""

    request: Request
    service: Service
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
        snapshot, offset = self.place()

        def work(index: BrowsingIndex, job: Job) -> Response:
            most = job.settings.max_rows
            if self.format in (None, "json"):
                size = rows if self.limit is None else self.limit or most
                size = min(size, most)
                found = fetch(index, offset, size + 1)
                return self._page(index, job.each(found), offset, size, describe(found))
            records = fetch(index, offset, min(self.limit or most + 1, most + 1))
            checked = _at_most(most, job.each(records))
            pieces = encode(checked, str(self.format), schema_of(records))
            return file_response(pieces, str(self.format), save=True)

        return await self.service.ask(self.request, work, self.as_of, snapshot)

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

    def place(self) -> tuple[int | None, int]:
        """The cursor's snapshot and offset."""
        if not self.cursor:
            return None, 0
        match = re.fullmatch(r"([0-9]{1,10})-([0-9]{1,15})-(\w+)", self.cursor)
        if not match or match[3] != self._question():
            raise UsageError("the cursor is not one of this question. Keep the other parameters")
        return int(match[1]), int(match[2])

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
