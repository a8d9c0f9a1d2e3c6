"""Reads a successful response for its document and its links. It may run in a thread."""

from __future__ import annotations

import re
from collections.abc import Callable, Iterable, Iterator
from functools import partial
from typing import Literal, NamedTuple

from ...store.archive import open_record
from ...store.archive_writer import Body
from ...store.catalogue import Entry
from .. import limits
from ..advice import PAGE
from ..intake import NOT_WANTED, Intake, complaint, expects_xml
from ..ledger import Ledger
from ..limits import Unreadable
from ..recognition import Content, recognise
from ..unpacking import CHUNK, Payload
from ..urls import name_of
from . import links, paging
from .items import Document, Prepared
from .links import Link
from .paging import Paging
from .replies import Reply
from .visits import Task

_IN_ITEM = 8 * limits.MB
_LOGIN = re.compile(rb"type\s*=\s*[\"']?password", re.IGNORECASE)

Chunks = Callable[[], Iterable[bytes]]


class Found(NamedTuple):
    """`references` are the URLs to attach to `item`, which has no `dtds` yet."""

    kind: Literal["xml", "page", "sitemap", "listing", "other"]
    links: list[Link]
    paging: Paging = Paging()
    item: Document | None = None
    references: tuple[str, ...] = ()


def read_reply(intake: Intake, task: Task, reply: Reply, base: str) -> Found:
    """A document is filed under the task's URL. Links start from `base`, where it was read."""
    ledger, url = intake.ledger, task.url
    payload = intake.open(reply.raw)
    if payload.packing:
        entry = _entry(intake, task, reply)
        prepared = Prepared(entry, container=reply.raw, named=task.kind == "seed")
        return Found("xml", [], item=Document(url=url, body=None, prepared=prepared))
    content = recognise(payload.head, url, reply.media_type)
    if content.kind == "xml" and content.root not in (*links.SITEMAPS, paging.BUCKET):
        return _document(intake, task, reply, base, payload, content)
    if content.root == paging.BUCKET:
        if ledger.current(url):
            ledger.gone(url, "a listing, not a document")
        listing = paging.read_paging(payload.whole(limits.PAGE_SIZE, "a page"), base, content.root)
        ledger.advice.saw("bucket listing")
        found = Found("listing", list(listing.links), listing)
    elif ledger.current(url):
        raise Unreadable(complaint(content) if content.kind != "xml" else "now a sitemap")
    else:
        found = _links_only(intake, task, reply, base, payload, content)
    ledger.checked(intake.entry(url))
    return found


def read_archived(ledger: Ledger, entry: Entry, base: str) -> Found:
    """The links of a document that the server has said to be unchanged."""

    def chunks() -> Iterator[bytes]:
        with open_record(ledger.store, entry) as stream:
            yield from iter(partial(stream.read, CHUNK), b"")

    head = next(chunks(), b"")
    root = recognise(head, entry.url, "text/xml").root
    return _links_of_document(chunks, head, root, base, entry.charset, True)


def _links_only(
    intake: Intake, task: Task, reply: Reply, base: str, payload: Payload, content: Content
) -> Found:
    advice, url = intake.ledger.advice, task.url
    lists_urls = payload.head.lstrip(b"\xef\xbb\xbf \r\n").startswith(b"http")
    if content.kind == "xml":
        advice.saw("sitemap")
        return Found("sitemap", links.in_xml(payload.chunks(), base, content.root))
    if task.kind in ("seed", "sitemap") and lists_urls:
        advice.saw("sitemap")
        data = payload.whole(limits.PAGE_SIZE, "a sitemap")
        return Found("sitemap", links.in_text_sitemap(data, base))
    if content.kind == "html" and _LOGIN.search(payload.head):
        advice.hint("login", f"{url} asks for a login: give its cookie or token with --header.")
    if content.kind == "html" and not expects_xml(intake.ledger, url):
        data = payload.whole(limits.PAGE_SIZE, "a page")
        found = links.in_page(data, base, reply.charset)
        advice.saw(PAGE)
        if len(found) < 3 and b"<script" in data:
            advice.hint(
                "scripts",
                f"{url} seems to make its links with scripts, which the crawler does not run: "
                "name the site's sitemap, feed or API.",
            )
        return Found("page", found)
    if "json" in reply.media_type:
        advice.hint("json", f"{url} answers in JSON: see if it has an option such as format=xml.")
    if task.kind == "seed" and name_of(url) == "robots.txt":
        return Found("other", [])
    if task.kind == "seed" or expects_xml(intake.ledger, url):
        raise Unreadable(complaint(content))
    intake.skip_other(url, reply.media_type)
    return Found("other", [])


def _document(
    intake: Intake, task: Task, reply: Reply, base: str, payload: Payload, content: Content
) -> Found:
    ledger, url = intake.ledger, task.url
    if content.root == "html" and _has_become_a_page(ledger, url):
        raise Unreadable(complaint(Content("html")))
    watch, body = links.ReferenceWatch(), _Collector()
    references: tuple[str, ...] = ()
    kept = task.kind == "seed" or intake.scope.keeps(url)
    if kept:
        references = intake.copy(payload, url, body.write, watch)
    else:
        ledger.skipped(NOT_WANTED)
    again = partial(_chunks, intake, reply)
    found = _links_of_document(again, payload.head, content.root, base, reply.charset, watch.marked)
    if found.paging.error:
        raise Unreadable(found.paging.error)
    if found.paging.empty:
        ledger.advice.saw("empty result page")
        ledger.gone(url, "the page has no results")
    if found.paging.empty or not kept:
        return found
    paged = found.paging.stuck or any(link.kind == "next" for link in found.links)
    if not paged and (task.kind == "seed" or "?" in url):
        found = found._replace(paging=Paging(stuck=paging.sign_of_more(payload.head, body.tail)))
    leads_on = bool(found.links or found.paging.description)
    entry = _entry(intake, task, reply)._replace(reason=payload.damage, has_links=leads_on)
    prepared = Prepared(entry, reply.archived_headers(), large=body.large)
    item = Document(url=url, body=None if body.large else b"".join(body.chunks), prepared=prepared)
    return found._replace(item=item, references=references)


def _links_of_document(
    chunks: Chunks, head: bytes, root: str, base: str, charset: str | None, has_references: bool
) -> Found:
    found: list[Link] = []
    pages = Paging()
    if has_references or root in links.FEEDS:
        found += links.in_xml(chunks(), base, root)
    if root == "html":
        found += links.in_page(_whole(chunks) or head, base, charset)
    elif paging.is_result_page(root, head):
        data, too_large = _whole(chunks), Paging(stuck="it is too large to be searched for it")
        pages = paging.read_paging(data, base, root) if data else too_large
    return Found("xml", [*found, *pages.links], pages)


def _chunks(intake: Intake, reply: Reply) -> Iterable[bytes]:
    return intake.open(reply.raw).chunks()


def _whole(chunks: Chunks) -> bytes | None:
    """None if it is larger than a page may be."""
    data = bytearray()
    for chunk in chunks():
        data += chunk
        if len(data) > limits.PAGE_SIZE:
            return None
    return bytes(data)


def _has_become_a_page(ledger: Ledger, url: str) -> bool:
    """Whether XHTML, such as an error page, stands where the store has XML of another kind."""
    current = ledger.current(url)
    if not current or current.fetched_at >= ledger.began:
        return False
    with open_record(ledger.store, current) as stream:
        return recognise(stream.read(CHUNK), url, "text/xml").root != "html"


def _entry(intake: Intake, task: Task, reply: Reply) -> Entry:
    read = intake.ledger.state(task.url).read
    return intake.entry(task.url)._replace(
        status=reply.status,
        charset=reply.charset,
        etag=reply.header("ETag"),
        last_modified=reply.last_modified,
        listed=task.listed or (read.listed if read and not read.container else None),
    )


class _Collector:
    """Holds a document's chunks, or deflates them for the archive once they are too many."""

    def __init__(self) -> None:
        self.chunks: list[bytes] = []
        self.large: Body | None = None
        self.tail = b""

    def write(self, chunk: bytes) -> None:
        self.tail = (self.tail + chunk[-paging.EDGE :])[-paging.EDGE :]
        self.chunks.append(chunk)
        if self.large or sum(map(len, self.chunks)) > _IN_ITEM:
            self.large = self.large or Body()
            for held in self.chunks:
                self.large.write(held)
            self.chunks.clear()
