"""The links in pages, listings, sitemaps, feeds and other XML."""

from __future__ import annotations

import re
from collections.abc import Iterable, Iterator
from contextlib import suppress
from typing import Any, Literal, NamedTuple

from lxml import etree

from ..recognition import promises_xml, text_of
from ..streaming import escape_ampersands, growing_tree
from ..urls import name_of, resolve

Kind = Literal["link", "feed", "next", "sitemap", "xlink", "more", "other"]
"""`next` is the next page of a list, and `more` that of an HTML page. `other` is not fetched."""

SITEMAPS = ("urlset", "sitemapindex")
FEEDS = ("feed", "rss", "RDF")

_NOT_XML = re.compile(
    r"\.(?:aac|ai|apk|avi|avif|bib|bmp|css|csv|deb|dll|dmg|doc|dtd|ent|eot|eps|exe|flac|gif|ico"
    r"|iso|jar|jp2|jpe?g|js|json|m4[av]|md5|mkv|mod|mov|mp[34g]|mpeg|msi|od[spg]|og[gv]|otf|parquet"
    r"|pdf|png|pptx?|ps|psd|rar|rpm|rtf|sha\d*|sig|tiff?|tsv|ttf|wav|web[mp]|whl|wmv|woff2?|xlsx?)$"
)
_SORTING = re.compile(
    r"C=[NMSD]|O=[AD]|[NMSD]=[AD]|F=[012]|V=[01]"
    r"|(?i:sort(?:_?by)?=(?:name\w*|size|time|date|m?time|modified|type)|order=(?:asc|desc))"
)
_REFRESH = re.compile(r"url\s*=\s*['\"]?([^'\"]+)", re.IGNORECASE)
_NAMESPACES = {
    "xlink": "http://www.w3.org/1999/xlink",
    "xi": "http://www.w3.org/2001/XInclude",
    "xi3": "http://www.w3.org/2003/XInclude",
}
_REFERENCES: Any = etree.XPath(
    "//@xlink:href | //xi:include[not(@parse='text')]/@href"
    " | //xi3:include[not(@parse='text')]/@href",
    namespaces=_NAMESPACES,
)
# JATS and its kin put DOIs and bare names of figures where XLink wants a URL.
_DOI = re.compile(r"\s*10\.\d{4,}/")
_FIGURE = re.compile(r"(?:graphic|media|image|img|audio|video)$")
_MARKS = [
    mark.encode(encoding)
    for mark in ("/1999/xlink", "/XInclude")
    for encoding in ("ascii", "utf-16-le")
]


class Link(NamedTuple):
    url: str
    kind: Kind = "link"
    listed: str | None = None
    """The date that a sitemap gives."""


def make_link(
    base: str, reference: str | None, kind: Kind, listed: str | None = None
) -> list[Link]:
    """The link that a reference makes, or none."""
    if not reference or reference.startswith("#") or not (url := resolve(base, reference)):
        return []
    path, _, query = url.partition("?")
    if not query and _NOT_XML.search(name_of(url)):
        return [Link(url, "other")]
    if query and kind in ("link", "more") and path == base.partition("?")[0]:
        # A listing in another order is the same listing.
        fields = re.split("[;&]", query)
        if len(kept := [f for f in fields if not _SORTING.fullmatch(f)]) < len(fields):
            url = path + ("?" + "&".join(kept) if kept else "")
    return [Link(url, kind, listed)]


def in_page(data: bytes, url: str, charset: str | None) -> list[Link]:
    links: list[Link] = []
    page: Any = _parse_page(data, charset)
    if page is None:
        return links
    base = next((resolve(url, b.get("href")) for b in page.iter("base") if b.get("href")), None)
    base = base or url
    for element in page.iter("a", "area", "link", "frame", "iframe", "meta"):
        reference, relations = element.get("href"), element.get("rel", "").lower().split()
        if element.tag == "meta":
            found = _REFRESH.search(element.get("content", ""))
            if found and element.get("http-equiv", "").lower() == "refresh":
                links += make_link(base, found[1], "link")
        elif "sitemap" in relations:
            links += make_link(base, reference, "sitemap")
        elif {"alternate", "feed"} & set(relations) and _typed_xml(element):
            links += make_link(base, reference, "feed")
        elif element.tag != "link" or {"next", "alternate"} & set(relations):
            kind: Kind = "more" if "next" in relations else "link"
            links += make_link(base, reference or element.get("src"), kind)
    return links


def _parse_page(data: bytes, charset: str | None) -> object:
    encoding = None  # Left to the page's own <meta>.
    for candidate in filter(None, (charset, "utf-8")):
        with suppress(LookupError, ValueError):
            data, encoding = data.decode(candidate).encode(), "utf-8"
            break
    try:
        return etree.fromstring(data, etree.HTMLParser(encoding=encoding, huge_tree=True))
    except etree.LxmlError:
        return None


def _typed_xml(element: Any) -> bool:
    return promises_xml("", element.get("type", "").partition(";")[0].strip().lower())


def in_text_sitemap(data: bytes, url: str) -> list[Link]:
    lines = text_of(data).removeprefix("\ufeff").split()
    return [link for line in lines if "://" in line for link in make_link(url, line, "link")]


class ReferenceWatch:
    """Sees a document go by, and notes whether it names XLink or XInclude."""

    def __init__(self) -> None:
        self.marked, self._tail = False, b""

    def __call__(self, chunk: bytes) -> None:
        if not self.marked:
            seam = self._tail + chunk[:32]
            marks = _MARKS if b"\0" in chunk[:64] else _MARKS[::2]
            self.marked = any(mark in chunk or mark in seam for mark in marks)
            self._tail = chunk[-32:]


def in_xml(chunks: Iterable[bytes], url: str, root: str) -> list[Link]:
    """Holds only a chunk's worth of the document at a time."""
    links: dict[str, Link] = {}
    is_list = root in SITEMAPS + FEEDS
    chunks = escape_ampersands(chunks) if is_list else chunks
    for tree, whole in growing_tree(chunks, url, root, entries=is_list):
        for link in _in_tree(tree, whole, root):
            if link.kind != "other" or root in SITEMAPS:
                links.setdefault(link.url, link)
    return list(links.values())


def _in_tree(tree: Any, whole: bool, root: str) -> Iterator[Link]:
    if root in SITEMAPS:
        kind: Kind = "link" if root == "urlset" else "sitemap"
        for entry in tree[:] if whole else tree[:-1]:
            date = (entry.findtext("{*}lastmod") or "").strip()[:40] or None
            yield from make_link(tree.base, (entry.findtext("{*}loc") or "").strip(), kind, date)
        return
    if root in FEEDS:
        for element in tree.iter("{*}link", "enclosure"):
            # Text may be cut at the end of a chunk. Its element comes again with the next.
            text = element.text if whole or not _may_be_open(element) else None
            reference = element.get("href") or element.get("url") or text or ""
            relation = element.get("rel")
            if relation in ("next", "prev-archive"):
                yield from make_link(element.base, reference, "next")
            elif relation not in ("self", "search") and (
                _typed_xml(element) or promises_xml(reference.strip())
            ):
                yield from make_link(element.base, reference, "xlink")
    for value in _REFERENCES(tree):
        owner = value.getparent()
        if value.attrname == "href":
            yield from make_link(owner.base, str(value), "link")
        elif promises_xml(value) or not (_DOI.match(value) or _FIGURE.search(owner.tag)):
            yield from make_link(owner.base, str(value), "xlink")


def _may_be_open(element: Any) -> bool:
    return all(node.getnext() is None for node in (element, *element.iterancestors()))
