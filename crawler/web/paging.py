"""Pages of results that name no next page by a link: bucket listings, SRU and OpenSearch."""

from __future__ import annotations

import re
from typing import Any, NamedTuple
from urllib.parse import quote, unquote_plus

from lxml import etree

from ..urls import query_of, with_query
from .links import FEEDS, Link, make_link

BUCKET = "ListBucketResult"
SRU = "searchRetrieveResponse"
EDGE = 2048
"""How much of a document's beginning and end is searched for a sign of more."""

_OPENSEARCH = re.compile(rb"a9\.com/-/spec/opensearch", re.IGNORECASE)
_OFFSETS = ("startindex", "start-index", "start_index", "startrecord", "start", "offset")
_PAGES = ("startpage", "start_page", "page", "pw")
_PLACEHOLDER = re.compile(r"[?&]([^=&]+)=\{(?:\w+:)?(startIndex|startPage)\??\}")
_SAYS_MORE = re.compile(
    rb"<(?:\w+:)?(?:(resumptionToken|next_?(?:Cursor|CursorMark|Marker|Token|PageToken|PageUrl)"
    rb"|next-cursor)(?:\s[^<>]*)?(?<!/)>\s*[^<\s]|(has_?More|IsTruncated)>\s*true)",
    re.IGNORECASE,
)
_IGNORED = "the server gave an earlier page when asked for it"


class Position(NamedTuple):
    """Where a page of OpenSearch results lies. `first` is the number of its first result."""

    first: int
    length: int
    per_page: int

    @property
    def end(self) -> int:
        """How many results lie on this page and before it. They count from 1, or from 0 as on
        arXiv. In doubt this is one too few, and one page more is asked for."""
        from_zero = self.first == 0 or (self.per_page > 1 and self.first % self.per_page == 0)
        return self.first + self.length - (0 if from_zero else 1)

    def next_url(self, url: str, parameter: str, counts_pages: bool) -> str:
        given = query_of(url).get(parameter, "")
        if counts_pages:
            value = int(given) + 1 if _is_number(given) else self.first // self.per_page + 2
        else:
            value = (int(given) if _is_number(given) else self.first) + self.length
        return with_query(url, {parameter: value})


class Paging(NamedTuple):
    """What a page of results says of the rest.

    stuck        why there is more that cannot be reached
    empty        the page has no results of its own, and so is no document
    error        what the server gave in place of results
    description  an OpenSearch description that may tell how to go on from `position`
    """

    links: tuple[Link, ...] = ()
    stuck: str | None = None
    empty: bool = False
    error: str | None = None
    description: str | None = None
    position: Position | None = None


def is_result_page(root: str, head: bytes) -> bool:
    return root == SRU or (root in FEEDS and bool(_OPENSEARCH.search(head)))


def read_paging(data: bytes, url: str, root: str) -> Paging:
    tree = _parse(data)
    if tree is None:
        return Paging()
    return {BUCKET: _bucket, SRU: _sru}.get(root, _opensearch)(tree, url)


def sign_of_more(head: bytes, tail: bytes) -> str | None:
    """Why a page of another kind seems to have a sequel that the crawler cannot ask for."""
    if not (match := _SAYS_MORE.search(head[:EDGE]) or _SAYS_MORE.search(tail)):
        return None
    if match[1] == b"resumptionToken":
        return "it is a page of OAI-PMH. Give --oai to harvest the whole list"
    name = (match[1] or match[2]).decode()
    return f"the crawler does not know how to use its <{name}>. Name the pages with --seeds"


def by_description(data: bytes, url: str, position: Position) -> list[Link]:
    """The next page, by the parameter that an OpenSearch description's templates use."""
    tree = _parse(data)
    templates = (
        [each.get("template", "") for each in tree.iter("{*}Url")] if tree is not None else []
    )
    # The template for this very endpoint goes first.
    templates.sort(key=lambda template: not template.startswith(url.partition("?")[0] + "?"))
    if match := next(filter(None, map(_PLACEHOLDER.search, templates)), None):
        return [Link(position.next_url(url, match[1], match[2] == "startPage"), "next")]
    return []


def _bucket(tree: Any, url: str) -> Paging:
    """A page of S3's ListObjects or ListObjectsV2."""

    def text(element: Any, name: str) -> str:
        value: str = element.findtext(f"{{*}}{name}") or ""
        return unquote_plus(value) if tree.findtext("{*}EncodingType") == "url" else value

    bucket = url.partition("?")[0].removesuffix("/") + "/"
    links: list[Link] = []
    keys = []
    for entry in tree.iterchildren("{*}Contents"):
        keys.append(key := text(entry, "Key"))
        if not key.endswith("/"):
            links += make_link(url, bucket + quote(key), "link", entry.findtext("{*}LastModified"))
    start = dict.fromkeys(("marker", "continuation-token", "start-after"))
    for entry in tree.iterchildren("{*}CommonPrefixes"):
        keys.append(prefix := text(entry, "Prefix"))
        links.append(Link(with_query(url, start | {"prefix": prefix})))
    if (tree.findtext("{*}IsTruncated") or "").strip().lower() != "true":
        return Paging(tuple(links))
    if token := tree.findtext("{*}NextContinuationToken"):
        following = with_query(url, {"list-type": 2, "continuation-token": token})
    else:
        name = "start-after" if query_of(url).get("list-type") == "2" else "marker"
        marker = text(tree, "NextMarker") or max(keys, default=None)
        following = with_query(url, start | {name: marker}) if marker else url
    if query_of(following) == query_of(url):
        return Paging(tuple(links), "it gives no new marker to go on from")
    return Paging((*links, Link(following, "next")))


def _sru(tree: Any, url: str) -> Paging:
    records = tree.findall("{*}records/{*}record")
    asked = query_of(url).get("startRecord", "")
    first = int(asked) if _is_number(asked) else 1
    total = _number(tree, "{*}numberOfRecords") or 0
    if not records:
        said = [e.text for e in tree.iterfind("{*}diagnostics/*/*") if e.text and e.text.strip()]
        if said and not any(text.strip().endswith("/1/61") for text in said):  # Past the last.
            return Paging(error=f"the SRU server answered: {'; '.join(said)[:300]}")
        stuck = "it has no records. Add maximumRecords=100 to the URL" if first <= total else None
        return Paging(stuck=stuck, empty=True)
    # On the last page, servers leave `nextRecordPosition` out, or give 0, 1 or one past the end.
    announced = _number(tree, "{*}nextRecordPosition") or 0
    if 1 < announced <= first and first + len(records) <= total:
        return Paging(stuck=_IGNORED, empty=True)
    following = announced if announced > first else first + len(records)
    has_more = following <= total if total else announced > first
    return Paging((Link(with_query(url, {"startRecord": following}), "next"),) if has_more else ())


def _opensearch(tree: Any, url: str) -> Paging:
    feed = next(tree.iterchildren("{*}channel"), tree)
    relations = {link.get("rel"): link for link in feed.iterchildren("{*}link")}
    total = _number(feed, "{*}totalResults")
    if total is None or "next" in relations:
        return Paging()
    length = sum(1 for _ in tree.iter("{*}entry", "{*}item"))
    per_page = _number(feed, "{*}itemsPerPage") or length or 1
    parameter, counts_pages, value = _paging_parameter(url)
    asked = max(value - 1, 0) * per_page + 1 if counts_pages else value
    first = _number(feed, "{*}startIndex")
    first = asked if first is None else first
    if asked > first + 1:
        return Paging(stuck=_IGNORED if length else None, empty=True)
    position = Position(first, length, per_page)
    if position.end >= total:
        return Paging(empty=not length and first > 1)
    if not length:
        return Paging(stuck="it has no results to go on from", empty=first > 1)
    if parameter:
        return Paging((Link(position.next_url(url, parameter, counts_pages), "next"),))
    stuck = (
        f"it names no next page for its {total:,} results. Add its paging parameter to the URL, "
        f"such as start={first} or startIndex={first}"
    )
    found = make_link(url, relations["search"].get("href"), "feed") if "search" in relations else []
    return Paging((), stuck, description=found[0].url if found else None, position=position)


def _paging_parameter(url: str) -> tuple[str | None, bool, int]:
    """The parameter that chooses the page, whether it counts pages or results, and its value."""
    for names in (_OFFSETS, _PAGES):
        for name, value in query_of(url).items():
            if name.lower() in names and _is_number(value):
                return name, names is _PAGES, int(value)
    return None, False, 1


def _parse(data: bytes) -> Any:
    parser = etree.XMLParser(recover=True, resolve_entities=False, no_network=True, huge_tree=True)
    try:
        return etree.fromstring(data[max(data.find(b"<?xml ", 0, 1 << 16), 0) :], parser)
    except etree.LxmlError:
        return None


def _is_number(text: str) -> bool:
    return text.isascii() and text.isdecimal() and len(text) < 19


def _number(element: Any, path: str) -> int | None:
    text = (element.findtext(path) or "").strip()
    return int(text) if _is_number(text) else None
