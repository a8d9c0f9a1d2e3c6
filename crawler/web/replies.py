"""A response with its whole body, which for a large download is a file and not `response.body`."""

from __future__ import annotations

from http.client import responses
from io import BytesIO
from typing import IO

from scrapy.exceptions import IgnoreRequest
from scrapy.http import Response

from ..limits import Unreadable
from ..recognition import HEAD
from ..unpacking import content_type

# No cookie or token that a server hands out reaches the archive.
_ARCHIVED = ("Date", "Content-Type", "Content-Language", "ETag", "Last-Modified")


class Transient(Unreadable):
    """Another attempt may go better."""


class Silent(Transient):
    """The server let the time run out."""


class Reply:
    """`raw` is the body as it was sent, and `head` its first bytes. The caller closes `raw`."""

    def __init__(self, response: Response) -> None:
        self._response, self.status, self.head = response, response.status, response.body[:HEAD]
        meta = response.request.meta if response.request else {}
        head, file = meta.pop("download_file", (None, None))
        # A middleware that has replaced the body has replaced all of it.
        self.on_disk = head is response.body
        self.raw: IO[bytes] = file if self.on_disk else BytesIO(response.body)
        sent_type = response.headers.get("Content-Type") or b""
        self.media_type, self.charset = content_type(sent_type.decode("latin-1"))

    def header(self, name: str) -> str | None:
        return header(self._response, name)

    @property
    def last_modified(self) -> str | None:
        """None if a later change in the same second would have this date (RFC 9110, 8.8.2.2)."""
        modified = self.header("Last-Modified")
        return modified if modified != self.header("Date") else None

    def archived_headers(self) -> list[str]:
        return [f"{name}: {value}" for name in _ARCHIVED if (value := self.header(name))]


def header(response: Response, name: str) -> str | None:
    """A header's value, if it can be stored and sent back as it is."""
    value = (response.headers.get(name) or b"").decode("latin-1")
    return value if value and value.isascii() and value.isprintable() else None


def status_line(status: int) -> str:
    return f"HTTP {status} {responses.get(status, '')}".strip()


def reason_for(error: BaseException) -> str:
    """Why a request got no response, also where a component of the user's has raised the error."""
    if isinstance(error, Unreadable):
        return str(error)
    if isinstance(error, IgnoreRequest):
        return "ignored by a middleware"
    return f"{type(error).__name__}: {error}"
