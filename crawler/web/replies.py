"""Reads the body of a successful reply. It may run in a thread, so it queues nothing itself."""

from __future__ import annotations

from functools import partial
from typing import Literal, NamedTuple

from ...store.catalogue import Entry
from .. import limits
from ..intake import NOT_WANTED, NOT_XML, Draft, Intake, complaint, expects_xml
from ..limits import Unreadable
from ..recognition import HEAD, Content, recognise
from ..unpacking import Payload, is_packed
from ..urls import name_of
from . import links
from .download import Reply
from .frontier import Task

# No cookie or token that a server hands out reaches the archive.
_ARCHIVED = ("Date", "Content-Type", "Content-Language", "ETag", "Last-Modified")


class Found(NamedTuple):
    kind: Literal["xml", "page", "sitemap", "other"]
    links: list[links.Link]
    draft: Draft | None = None


def enough(reply: Reply) -> int | None:
    """Where to stop reading a body that is of no use, or of use only for its links."""
    if is_packed(reply.head):
        return None
    kind = recognise(reply.head, reply.url, reply.content_type[0]).kind
    if kind == "xml":
        return None
    return limits.PAGE_SIZE if kind == "html" or reply.head.startswith(b"http") else HEAD


def read_reply(intake: Intake, task: Task, reply: Reply) -> Found:
    ledger, url = intake.ledger, task.url
    payload = intake.open(reply.raw)
    if payload.packing:
        intake.container(reply.raw, payload, _entry(intake, task, reply), task.kind == "seed")
        return Found("xml", [])
    content = recognise(payload.head, url, reply.content_type[0])
    if content.kind == "xml" and content.root not in links.SITEMAPS:
        return _document(intake, task, reply, payload, content)
    if url in ledger.current:
        raise Unreadable(complaint(content) if content.kind != "xml" else "now a sitemap")
    if content.kind == "xml":
        found = Found("sitemap", links.in_xml(payload.chunks(), url, content.root))
    elif task.kind in ("seed", "sitemap") and payload.head.lstrip(b"\xef\xbb\xbf \r\n").startswith(
        b"http"
    ):
        data = payload.whole(limits.PAGE_SIZE, "a sitemap")
        found = Found("sitemap", links.in_text_sitemap(data, url))
    elif content.kind == "html" and not expects_xml(ledger, url):
        data = payload.whole(limits.PAGE_SIZE, "a page")
        found = Found("page", links.in_page(data, url, reply.content_type[1]))
    elif task.kind == "seed" and name_of(url) == "robots.txt":
        found = Found("other", [])
    elif task.kind == "seed" or expects_xml(ledger, url):
        raise Unreadable(complaint(content))
    else:
        ledger.skipped(NOT_XML)
        found = Found("other", [])
    ledger.checked(intake.entry(url))
    return found


def _document(
    intake: Intake, task: Task, reply: Reply, payload: Payload, content: Content
) -> Found:
    watch, draft = links.Watch(), None
    if task.kind == "seed" or intake.scope.keeps(task.url):
        entry = _entry(intake, task, reply)
        draft = intake.document(payload, entry, partial(_http_head, reply), watch)
    else:
        intake.ledger.skipped(NOT_WANTED)
    found = []
    if watch.marked or content.root in (*links.FEEDS, "html"):
        found = links.in_xml(intake.open(reply.raw).chunks(), task.url, content.root)
    if draft and found:
        draft = draft._replace(entry=draft.entry._replace(has_links=True))
    return Found("xml", found, draft)


def _entry(intake: Intake, task: Task, reply: Reply) -> Entry:
    read = intake.ledger.read.get(task.url)
    modified = reply.header("Last-Modified")
    return intake.entry(task.url)._replace(
        status=reply.status,
        charset=reply.content_type[1],
        etag=reply.header("ETag"),
        # A change later in the same second would have the same date (RFC 9110, 8.8.2.2).
        last_modified=modified if modified != reply.header("Date") else None,
        listed=task.listed or (read.listed if read and not read.container else None),
    )


def _http_head(reply: Reply, size: int) -> bytes:
    """The head of the response as it is archived: inflated and not chunked."""
    lines = [f"{name}: {value}" for name in _ARCHIVED if (value := reply.header(name))]
    return "\r\n".join(["HTTP/1.1 200 OK", *lines, f"Content-Length: {size}", "", ""]).encode()
