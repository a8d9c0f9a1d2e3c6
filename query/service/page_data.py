"""What the page draws of fragments and paths. These routes are no part of the API."""

from __future__ import annotations

import re
import time
from collections.abc import Iterable
from itertools import islice
from typing import Annotated, Any, Literal

from fastapi import APIRouter, Query, Response

from ...store.errors import UsageError
from ..browsing import BrowsingIndex, checked
from ..model.arguments import Window
from ..model.results import Result
from ..results import Results, facets, highlights, snippets
from ..results.highlights import Marked
from ..results.rows import lexical
from .api import ask
from .paging import Configured, Paged, on_index
from .responses import json_response
from .settings import Settings

router = APIRouter(prefix="/api/page", include_in_schema=False)

Mode = Literal["search", "query", "meet"]

_ROWS = 20
_TERM = re.compile(r'(?:"[^"]*"|\S)+')


def _results(
    index: BrowsingIndex, settings: Settings, mode: Mode, text: str, stem: str | None, **window: Any
) -> Results[Result]:
    if mode == "search":
        return index.search(text, group=True, stem=stem, **window)
    if mode == "meet":
        return index.meet(_TERM.findall(text), **window)
    return ask(index, settings, text, **window)


def shown(result: Result, words: Iterable[Any], room: int = 280) -> dict[str, Any]:
    """A result with marked excerpts in place of its whole text."""
    if result["type"] == "value":
        return {"value": lexical(result["value"])[:5000]}
    if result["type"] == "struct":
        fields = result["fields"].items()
        return {"fields": [[name, _cells(items, words, room)] for name, items in fields]}
    if result["type"] == "element":
        xml = result["xml"]
        return {"source": snippets.snippet(xml, highlights.find_in_xml(xml, words), 3000).pieces()}
    node = result.get("root", result)
    item = {key: node[key] for key in ("url", "fetched_at", "path", "begin", "end")}
    item |= {"kind": facets.kind_of(node["path"]), "distance": result.get("distance")}
    if "snippet" not in result:
        item["snippet"] = snippets.of_result(result, words, room).pieces()
    return item


def _cells(items: list[Result], words: Iterable[Any], room: int) -> list[dict[str, Any]]:
    more = [{"value": f"… and {len(items) - _ROWS:,} more"}] * (len(items) > _ROWS)
    return [shown(item, words, room) for item in items[:_ROWS]] + more


def _headed(index: BrowsingIndex, result: Result, words: Iterable[Any]) -> dict[str, Any]:
    """A stored node shows the title of its record above its own text."""
    item, node = shown(result, words), result.get("root", result)
    if node["type"] != "node":
        return item
    around = result.get("record") or index.record_around(node)
    is_inside = around["begin"] != node["begin"]
    item["within"] = around["name"] if is_inside and "record" in result else None
    heading = around["title"] or ""
    text, marks = (
        (result["snippet"], result["marks"]) if "snippet" in result else Marked.of(item["snippet"])
    )
    if heading and f"{text} ·".startswith(f"{heading} ·"):
        item["title"] = Marked(heading, marks).pieces()
        rest = text[len(heading) :].lstrip(" ·")
        shift = len(text) - len(rest)
        text, marks = rest, [(start - shift, end - shift) for start, end in marks]
    elif heading and ("record" in result or not is_inside):
        item["title"] = snippets.snippet(heading, highlights.find(heading, words), 200).pieces()
    return item | {"snippet": Marked(text, marks).pieces()}


@router.get("/results")
async def results(
    paging: Paged,
    q: str,
    mode: Mode,
    host: str | None = None,
    kind: str | None = None,
    stem: str | None = None,
    sql: bool = False,
) -> Response:
    def chosen(result: Result) -> bool:
        found = facets.facets_of(result) or ("", "")
        return host in (None, found[0]) and kind in (None, found[1])

    def work(index: BrowsingIndex, offset: int) -> Response:
        started = time.monotonic()
        found: Results[Result]
        if mode == "search":
            found = index.search_among(q, stem, host, kind, Window(_ROWS + 1, offset))
        else:
            limit = 0 if host or kind else _ROWS + 1
            found = _results(index, paging.settings, mode, q, stem, offset=offset, limit=limit)
        numbered = (pair for pair in enumerate(checked(found), offset) if chosen(pair[1]))
        page = [
            (at, _headed(index, result, found.words)) for at, result in islice(numbered, _ROWS + 1)
        ]
        parameters: dict[str, Any] = {"term": _TERM.findall(q)} if mode == "meet" else {"q": q}
        body = {
            "milliseconds": max(round((time.monotonic() - started) * 1000), 1),
            "items": [item for _, item in page[:_ROWS]],
            "next": paging.cursor_at(index, page[-1][0]) if len(page) > _ROWS else None,
            "words": [" ".join(phrase) for phrase in found.words][:20],
            "hints": found.hints,
            "sql": _results(index, paging.settings, mode, q, stem, limit=0).sql if sql else None,
            "parameters": parameters | ({"group": True, "stem": stem} if mode == "search" else {}),
        }
        return json_response(body)

    return await paging.at_cursor(work)


@router.get("/facets")
@on_index
def counts(
    index: BrowsingIndex, settings: Configured, q: str, mode: Mode, stem: str | None = None
) -> dict[str, Any]:
    if mode == "search":
        return index.count_answers(q, stem)
    if mode == "meet":
        return index.count_meets(_TERM.findall(q))
    exact = index.count_nodes(q, tables=settings.tables, thesaurus=settings.thesaurus)
    first = ask(index, settings, q, limit=facets.SAMPLE + 1)
    return exact or facets.count_first(checked(first))


@router.get("/fragment")
@on_index
def fragment(
    index: BrowsingIndex,
    url: str,
    context: Annotated[int, Query(ge=0, le=1 << 20)],
    version: str | None = None,
    begin: int = 0,
    end: int | None = None,
    mark: Annotated[list[str] | None, Query()] = None,
) -> dict[str, Any]:
    """A fragment, and `context` bytes on either side. Of a very long one, only the start."""
    document = index.document(url, version)
    last = document.size if end is None else end
    if not 0 <= begin <= last <= document.size:
        raise UsageError(f"the document has no bytes {begin}-{last}")
    start = max(begin - context, 0)
    stop = min(last + context, begin + context + max(context, 250_000), document.size)
    # The outer edges may cut a character.
    before, inside, after = (
        document.read(a, b).decode(errors="ignore")
        for a, b in ((start, begin), (begin, min(last, stop)), (min(last, stop), stop))
    )
    pieces = Marked(inside, highlights.find_in_xml(inside, mark or ())).pieces()
    about = {"url": document.url, "fetched_at": document.fetched_at, "size": document.size}
    offsets = {"start": start, "begin": begin, "end": last, "stop": stop}
    return about | offsets | {"before": before, "pieces": pieces, "after": after}


@router.get("/names")
@on_index
def names(index: BrowsingIndex, prefix: str = "") -> dict[str, Any]:
    return {"items": index.names(prefix)}


@router.get("/branches")
@on_index
def branches(index: BrowsingIndex, parent: str = "", name: str = "") -> dict[str, Any]:
    return index.branches(parent, name)


@router.get("/examples")
@on_index
def examples(index: BrowsingIndex) -> dict[str, Any]:
    return {"items": index.examples()}
