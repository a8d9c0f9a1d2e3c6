"""A URL to visit, and what happens to it on the way through Scrapy."""

from __future__ import annotations

from dataclasses import dataclass, field
from typing import Any, NamedTuple

from scrapy import Request

from ...store.catalogue import Entry

PERMANENT = (301, 308)


class Task(NamedTuple):
    """An entry of the frontier, in a request's `meta["task"]`.

    `kind` is a link's, or `seed`, `oai`, or `known` for a URL that only the catalogue led to.
    """

    url: str
    plan: str
    kind: str
    depth: int = 0
    restricted: bool = False
    """Whether a public host has led here."""
    listed: str | None = None
    page: int = 0
    """How many pages of a feed, or sitemap indexes, came before."""


@dataclass(eq=False)
class Visit:
    """A task under way, in `meta["visit"]`. Its redirects and retries share it."""

    task: Task
    url: str
    """Under which the answer is filed: the task's URL, moved on by permanent redirects only."""
    moves: list[tuple[str, int]] = field(default_factory=list)
    """The URLs that it has moved from, each with the status that said so."""
    detour: bool = False
    """Whether a temporary redirect has been followed."""
    validators: Entry | None = None
    """What the request was made conditional on."""
    state: dict[str, Any] = field(default_factory=dict)
    """State files to write once the visit's items are archived."""
    requests: int = 0
    """How many of its requests are waiting or in flight."""

    def is_moved_by(self, status: int) -> bool:
        return status in PERMANENT and not self.detour

    def redirect(self, target: str, status: int) -> None:
        if self.is_moved_by(status):
            self.moves.append((self.url, status))
            self.url = target
        else:
            self.detour = True


def visit_of(request: Request) -> Visit | None:
    """None for robots.txt, DTDs and requests of the user's, which bypass the frontier."""
    return request.meta.get("visit")
