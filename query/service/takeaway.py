"""Routes for other programs: citations, the Atom feed of a search, and OpenSearch."""

from __future__ import annotations

import re
from collections.abc import Iterable, Iterator
from functools import partial
from typing import Annotated, Literal
from urllib.parse import urlencode
from uuid import NAMESPACE_URL, uuid5

from fastapi import APIRouter, Query, Request, Response

from ..browsing import BrowsingIndex, checked
from ..errors import LimitError
from ..model.markup import escape, escape_value
from ..results.citations import Reference, bibtex, ris
from . import schemas
from .api import Sought
from .paging import AsOf, Configured, on_index
from .responses import SANDBOX, file_response

router = APIRouter(responses=schemas.FAILURES)

Style = Annotated[Literal["ris", "bibtex"], Query(alias="format")]

_STYLES = {"ris": (ris, "ris"), "bibtex": (bibtex, "bib")}
_FEED_ENTRIES = 50
_DECLARATION = '<?xml version="1.0" encoding="UTF-8"?>\n'
_NOT_IN_XML = re.compile("[\0-\x08\x0b\x0c\x0e-\x1f\ud800-\udfff\ufffe\uffff]")


def _home(request: Request) -> str:
    """The page's address, as the client knows it."""
    return f"{request.url.scheme}://{request.url.netloc}{request.scope['root_path']}/"


def _reading_address(home: str, work: Reference) -> str:
    place = {"url": work["url"], "version": work["fetched_at"], "begin": work["begin"]}
    return f"{home}read?{urlencode(place)}"


def _cited(request: Request, works: Iterable[Reference], style: str) -> Response:
    write, ending = _STYLES[style]
    pieces = write(works, partial(_reading_address, _home(request)))
    return file_response((piece.encode(errors="replace") for piece in pieces), ending, save=True)


@router.get("/api/citations", response_class=Response)
@on_index
def citations(
    index: BrowsingIndex,
    request: Request,
    settings: Configured,
    sought: Sought,
    style: Style = "ris",
    limit: Annotated[int, Query(ge=0, description="Only the first so many; 0 for all.")] = 0,
    as_of: AsOf = None,
) -> Response:
    """The hits of `/api/find`, for a reference manager."""
    hits, most = sought.hits(index, 0, limit), settings.max_rows
    if min(hits.total, limit or hits.total) > most:
        raise LimitError(f"there are more than the {most:,} results that a file may hold")
    return _cited(request, checked(hits.references()), style)


@router.get("/api/page/citation", include_in_schema=False)
@on_index
def citation(
    index: BrowsingIndex, request: Request, url: str, version: str, begin: int, style: Style
) -> Response:
    return _cited(request, [index.reading(url, version, begin).reference], style)


@router.get("/api/feed", response_class=Response)
@on_index
def feed(index: BrowsingIndex, request: Request, sought: Sought) -> Response:
    """An Atom feed of the 50 hits that came into the index last."""
    works = list(checked(sought.hits(index).newest_references(_FEED_ENTRIES)))
    updated = max((work["fetched_at"] for work in works), default=index.committed_at)
    return _xml(_feed(request, sought.q, updated, works), "application/atom+xml")


def _feed(request: Request, text: str, updated: str, works: list[Reference]) -> Iterator[str]:
    home = _home(request)
    own = f"{home}api/feed?{request.url.query}"
    yield '<feed xmlns="http://www.w3.org/2005/Atom">'
    yield _element("title", f"xmlseek: {text}")
    yield _element("id", uuid5(NAMESPACE_URL, own).urn)
    yield _element("updated", updated)
    yield "<author><name>xmlseek</name></author>"
    yield _element("link", rel="self", href=own)
    yield _element("link", rel="alternate", href=f"{home}?{urlencode({'q': text, 'mode': 'find'})}")
    seen = set()
    for work in works:
        # An entry keeps its id when its document is fetched again and the record has moved.
        name = f"{work['url']}#{work['identifier'] or work['title']}"
        name += f"#{work['begin']}" if name in seen else ""
        seen.add(name)
        appeared = ", ".join(str(part) for part in (work["source"], work["year"]) if part)
        yield "<entry>"
        yield _element("id", uuid5(NAMESPACE_URL, name).urn)
        yield _element("title", work["title"] or "Untitled", type="text")
        yield _element("link", href=_reading_address(home, work))
        yield _element("updated", work["fetched_at"])
        yield from (f"<author>{_element('name', author)}</author>" for author in work["authors"])
        yield from (_element("category", term=subject) for subject in work["subjects"])
        yield _element(
            "summary", ". ".join(filter(None, [appeared, work["abstract"]])), type="text"
        )
        yield "</entry>"
    yield "</feed>"


@router.get("/opensearch.xml", response_class=Response)
async def opensearch(request: Request) -> Response:
    """Lets a browser or a portal search here."""
    home = _home(request)
    lines = [
        '<OpenSearchDescription xmlns="http://a9.com/-/spec/opensearch/1.1/">',
        _element("ShortName", "xmlseek"),
        _element("Description", f"Find records at {request.url.netloc}"),
        _element("InputEncoding", "UTF-8"),
        _element("Image", f"{home}page/icon.svg", type="image/svg+xml"),
        _element("Url", type="text/html", template=f"{home}?q={{searchTerms}}"),
        _element("Url", type="application/atom+xml", template=f"{home}api/feed?q={{searchTerms}}"),
        _element("Url", type="application/json", template=f"{home}api/find?q={{searchTerms}}"),
        "</OpenSearchDescription>",
    ]
    return _xml(lines, "application/opensearchdescription+xml")


def _element(name: str, text: str = "", /, **attributes: str) -> str:
    written = "".join(f' {key}="{escape_value(value)}"' for key, value in attributes.items())
    return f"<{name}{written}>{escape(text)}</{name}>"


def _xml(lines: Iterable[str], media_type: str) -> Response:
    text = _NOT_IN_XML.sub("\ufffd", _DECLARATION + "\n".join(lines) + "\n")
    return Response(text, headers=SANDBOX, media_type=media_type)
