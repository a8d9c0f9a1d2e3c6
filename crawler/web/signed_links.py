"""Ends the copies that were stored under the targets of temporary redirects.

Release 0.1.0 filed a document under the URL that its redirects ended at, and so stored a signed
link anew on every refresh. Nothing in the catalogue ties those copies to the URL that redirected.
They are known by this: no link leads to them, and they match a target that was seen in this run.
"""

from __future__ import annotations

import re
from collections.abc import Iterator

from ..scratch import DiskMap
from ..urls import MEMBER, host_of, name_of, origin_of
from .job import Job

_SIGNING = re.compile(
    r"(?:x-(?:amz|goog|oss)-.*|.*(?:sig|signature|token|hmac|nonce|expires?|expiry)|policy|auth"
    r"|key-pair-id|.*accessid|.*accesskeyid|jwt|exp|ts|s[epvrt]|sk[a-z]+|spr)=.*",
    re.IGNORECASE,
)
_EXPIRED = (400, 401, 403)


class SignedLinks:
    def __init__(self, job: Job) -> None:
        self._job, self._ledger = job, job.ledger
        self._targets: DiskMap[str] = DiskMap()

    def add(self, url: str, target: str) -> None:
        """Note that the document or container at `url` was read from `target`."""
        if self._ledger.refresh:
            self._targets.add(url, target)

    def end_copies(self) -> None:
        ledger, origins = self._ledger, set()
        owners: DiskMap[str] = DiskMap()
        for url, target in self._targets.items():
            if content := self._content(url):
                origins.add(origin_of(target))
                for mark in _marks(target, content, expired=True):
                    owners.add(mark, url)
        for origin in origins:
            for known in ledger.known.urls(f"{origin}/"):
                url = known.partition(MEMBER)[0]
                if url in self._targets or not self._job.frontier.is_unlinked(url):
                    continue
                last, content = ledger.state(url).last, self._content(url)
                expired = bool(last and last.outcome == "failed" and last.status in _EXPIRED)
                marks = _marks(url, content, expired) if content else ()
                if owner := next(filter(None, map(owners.get, marks)), None):
                    ledger.gone(url, f"a temporary address of {owner}")

    def _content(self, url: str) -> str | None:
        """A document's digest, or the name and digest of a container's first member."""
        ledger = self._ledger
        members = filter(None, map(ledger.current, ledger.known.members(url)))
        entry = ledger.current(url) or next(members, None)
        return f"{entry.url.removeprefix(url)} {entry.digest}" if entry else None


def _marks(url: str, content: str, expired: bool) -> Iterator[str]:
    """What a copy shares with today's target: the URL but for its signature, or the host and the
    content, or, once the copy's link has expired, the host and the file's name."""
    path, _, query = url.partition("?")
    unsigned = [field for field in query.split("&") if field and not _SIGNING.fullmatch(field)]
    yield f"{path}?{'&'.join(unsigned)}"
    yield f"content {host_of(url)} {content}"
    if expired:
        yield f"name {host_of(url)} {name_of(url)}"
