"""What the page draws of records: hits, a concordance, the reading view and the home page."""

from __future__ import annotations

from typing import Annotated, Any, Literal

from fastapi import APIRouter, Query, Response

from ..browsing import BrowsingHits, BrowsingIndex, checked
from ..model.results import Hit
from ..results.highlights import Marked
from .api import Sought
from .paging import Paged, on_index
from .settings import RANKED_ROWS

router = APIRouter(prefix="/api/page", include_in_schema=False)

Offset = Annotated[int, Query(ge=0, le=1 << 50)]

_FACETS = ("year", "author", "source", "subject", "profile", "collection")
_FACET_VALUES, _LINES, _AUTHORS = 30, 50, 6
_PLACE = ("url", "fetched_at", "begin", "name")


def _hit(hit: Hit, hits: BrowsingHits) -> dict[str, Any]:
    fields: dict[str, Any] = dict(hit)
    title, snippet = hit["title"] or "", Marked(hit["snippet"], [(a, b) for a, b in hit["marks"]])
    # What stands in the lines above the snippet need not be said again.
    start = 0
    for part in snippet.text.split(" · "):
        if part not in (title, hit["source"], *hit["authors"][:_AUTHORS]):
            break
        start += len(part) + len(" · ")
    return {key: fields[key] for key in (*_PLACE, "year", "profile")} | {
        "title": hits.marked(title, "title"),
        "authors": [hits.marked(name, "author") for name in hit["authors"][:_AUTHORS]],
        "more_authors": len(hit["authors"][_AUTHORS:]),
        "source": hits.marked(hit["source"] or "", "source"),
        "snippet": snippet.pieces(start),
    }


@router.get("/hits")
@on_index
def page_of_hits(
    index: BrowsingIndex,
    sought: Sought,
    page: Annotated[int, Query(ge=1, le=1 << 40)] = 1,
    view: Literal["list", "lines"] = "list",
) -> dict[str, Any]:
    """A page of hits or of concordance lines, with the counts of all hits."""
    if not index.can_find:
        return {"can_find": False}
    size = _LINES if view == "lines" else RANKED_ROWS
    offset = (page - 1) * size
    if view == "lines":
        hits = sought.hits(index, offset, size + 1)
        items: list[Any] = list(checked(hits.concordance()))
        has_next = len(items) > size
    else:
        hits = sought.hits(index, offset, size)
        items = [_hit(hit, hits) for hit in checked(hits)]
        has_next = offset + size < hits.total
    return {
        "can_find": True,
        "items": items[:size],
        "size": size,
        "has_next": has_next,
        "total": hits.total,
        "with_all_words": hits.total_with_all_words,
        "facets": hits.facets(_FACETS, _FACET_VALUES),
        "corrections": hits.corrections,
        "hints": hits.hints[len(hits.corrections) :],
        "has_words": bool(hits.words),
    }


@router.get("/lines")
async def concordance(sought: Sought, paging: Paged) -> Response:
    return await paging.answer(lambda *window: sought.hits(*window).concordance())


@router.get("/record")
@on_index
def record(
    index: BrowsingIndex,
    url: str,
    version: str | None = None,
    begin: Offset = 0,
    q: str = "",
    exact: bool = False,
    part: Offset | None = None,
    seek: Literal["next", "previous"] | None = None,
    compare: str | None = None,
) -> dict[str, Any]:
    """The record that holds the byte `begin`. With `seek`, its nearest part from `part` on that
    has a sought word. With `compare`, only what differs in that version."""
    reading = index.reading(url, version, begin, q, exact)
    count = len(reading.parts)
    body = reading.about() | {"parts": count, "part": 0, "words": reading.words}
    if compare:
        return body | reading.compared_with(index.document(body["url"], compare))
    chosen = reading.part_at(begin) if part is None else min(part, count - 1)
    if seek:
        order = [*range(chosen, count), *range(chosen)]
        order = order if seek == "next" else [chosen, *order[:0:-1]]
        chosen = next(reading.parts_with_marks(order), chosen)
    return body | {"part": chosen} | reading.marked_blocks(chosen)


@router.get("/counterpart")
@on_index
def counterpart(
    index: BrowsingIndex, url: str, version: str, begin: Offset, wanted: str
) -> dict[str, Any] | None:
    """Where a record is in the version `wanted`; null if that does not have it."""
    other = index.reading(url, version, begin).in_version(index.document(url, wanted))
    return other.place if other else None


@router.get("/holdings")
@on_index
def holdings(index: BrowsingIndex) -> dict[str, Any]:
    return index.holdings()
