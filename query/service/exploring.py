"""The routes for aggregates. A request carries the tree query and all operations on it so far."""

import json
from dataclasses import dataclass
from typing import Annotated, Any

from fastapi import APIRouter, Depends, Query, Response

from ...store.errors import UsageError
from .. import Aggregate, Index, LimitError, QueryError, Results
from ..browsing import checked
from ..model.results import Struct
from . import schemas
from .page_data import shown
from .paging import AsOf, Configured, Paged, on_index
from .responses import file_response
from .settings import Settings

router = APIRouter(prefix="/api", responses=schemas.FAILURES)

_MOST_OPERATIONS = 50
_SLOT_ROWS, _STACKED_ROWS, _ANSWER_ROWS = 12, 6, 20


@dataclass
class Exploration:
    q: Annotated[str, Query(description="A tree query.")]
    op: Annotated[
        list[str] | None,
        Query(
            max_length=_MOST_OPERATIONS,
            description='Operations as JSON, in order, such as `{"op": "group", "slot": "g"}`.',
        ),
    ] = None
    through: Annotated[
        list[str] | None, Query(description="`SLOT=ID`: only the answers with this candidate.")
    ] = None

    def aggregate(self, index: Index, settings: Settings) -> Aggregate:
        aggregate = index.explore(self.q, thesaurus=settings.thesaurus)
        for text in self.op or ():
            try:
                operation = json.loads(text)
            except (ValueError, RecursionError):
                operation = None
            if not isinstance(operation, dict):
                raise UsageError(f"op: {text[:80]!r} is not a JSON object")
            try:
                aggregate = aggregate.apply(operation)
            except QueryError as error:
                # Its line and column would be taken for a place in `q`.
                said = operation.get("where") or operation.get("by") or operation["op"]
                raise QueryError(f"in `{said}`: {error.message}", code=error.code) from error
        return aggregate

    def answers(self, aggregate: Aggregate, offset: int, limit: int) -> Results[Struct]:
        through: dict[str, list[str]] = {}
        for pair in self.through or ():
            slot, _, chosen = pair.partition("=")
            through.setdefault(slot, []).append(chosen)
        return aggregate.enumerate(through=through, offset=offset, limit=limit)


Explored = Annotated[Exploration, Depends()]


@router.get("/explore", response_model=schemas.Aggregate)
@on_index
def explore(
    index: Index,
    settings: Configured,
    asked: Explored,
    limit: Annotated[int | None, Query(ge=0, description="Candidates in each slot.")] = None,
    as_of: AsOf = None,
) -> Response:
    """The complete answer aggregate of a tree query."""
    aggregate, most = asked.aggregate(index, settings), settings.max_rows
    counts = [slot.count for slot in aggregate.slots.values()]
    if sum(min(count, limit or count) for count in counts) > most:
        raise LimitError(f"there are more than {most:,} candidates. Ask for fewer with `limit`")
    return file_response(checked(aggregate.to_json(limit)), "json")


@router.get("/answers", response_model=schemas.Page)
async def answers(asked: Explored, paging: Paged) -> Response:
    """The answers of a tree query, one by one."""
    settings = paging.settings
    return await paging.answer(
        lambda index, offset, limit: asked.answers(asked.aggregate(index, settings), offset, limit)
    )


@router.get("/page/explore", include_in_schema=False)
@on_index
def drawing(
    index: Index,
    settings: Configured,
    asked: Explored,
    offset: Annotated[list[str] | None, Query()] = None,
    listed: Annotated[int | None, Query(ge=0, le=1 << 50)] = None,
    sql: bool = False,
) -> dict[str, Any]:
    """A page of each slot, from `SLOT=OFFSET`, and the answers from the offset `listed`."""
    pairs = (pair.partition("=") for pair in offset or ())
    offsets = {slot: int(at[:15]) for slot, _, at in pairs if at.isdecimal()}
    aggregate = asked.aggregate(index, settings)
    # From the fourth on, slots stand below one another.
    size = _SLOT_ROWS if len(aggregate.slots) <= 3 else _STACKED_ROWS
    body = aggregate.page(size=size, offsets=offsets)
    words = [" ".join(phrase) for phrase in aggregate.words]
    body |= {"size": size, "hints": aggregate.hints, "words": words}
    body["sql"] = aggregate.sql if sql else None
    if listed is not None:
        found = asked.answers(aggregate, listed, _ANSWER_ROWS + 1)
        items = [shown(record, words, room=90) for record in checked(found)]
        body["items"] = items[:_ANSWER_ROWS]
        body["next"] = listed + _ANSWER_ROWS if len(items) > _ANSWER_ROWS else None
    return body
