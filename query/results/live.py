"""Fetches the nodes among some results from their servers, and says whether they still hold.

A fragment is never cut from bytes other than those that were indexed: where the server has
something else, the indexed version is given with a warning.
"""

from __future__ import annotations

import bz2
import gzip
import hashlib
import io
import logging
import lzma
import os
import time
import zlib
from collections import defaultdict
from collections.abc import Iterable, Iterator
from http.client import HTTPException
from importlib.metadata import version
from itertools import islice
from typing import TYPE_CHECKING, Any
from urllib.error import HTTPError
from urllib.parse import unquote_to_bytes, urlsplit
from urllib.request import HTTPRedirectHandler, Request, build_opener

from ...store.catalogue import Entry, read_table, table_entries
from ...store.content_pages import zstd
from ..engine import meter
from ..engine.quoting import quote
from ..model.results import Result

if TYPE_CHECKING:
    from ..engine.session import Session

log = logging.getLogger(__name__)

_BATCH = 200
_SILENCE_SECONDS, _DOCUMENT_SECONDS = 30, 600
_INFLATERS: dict[bytes, Any] = {
    b"\x1f\x8b": gzip.open,
    b"BZh": bz2.open,
    b"\xfd7zXZ": lzma.open,
    b"(\xb5/\xfd": zstd.open,
}
_DAMAGE = (ValueError, EOFError, zlib.error, lzma.LZMAError, zstd.ZstdError)
_WARNINGS = {"changed": "has changed since it was indexed", "gone": "is gone"}


def refresh(session: Session, results: Iterable[Result]) -> Iterator[Result]:
    """The results, each node with `live`: `current`, `changed`, `gone` or `unchecked`."""
    checker, results, has_results, fetched = _Checker(session), iter(results), False, False
    while batch := list(islice(results, _BATCH)):
        documents = defaultdict(list)
        for node in _nodes(batch):
            documents[node["url"], node["version"]].append(node)
        for (url, digest), nodes in meter.checked(documents.items()):
            begin, end = min(n["begin"] for n in nodes), max(n["end"] for n in nodes)
            state = checker.state(url, digest, begin, end)
            for node in nodes:
                node["live"] = state
        has_results, fetched = True, fetched or bool(documents)
        yield from batch
    if has_results and not fetched:
        log.warning("nothing was fetched: the results are computed, and only fragments can be live")


def _nodes(results: Iterable[Result | None]) -> Iterator[Any]:
    for result in filter(None, results):
        if result["type"] == "node":
            yield result
        elif result["type"] == "answer":
            yield from _nodes([result["root"], *result["matches"]])
        elif result["type"] == "struct":
            yield from _nodes(item for items in result["fields"].values() for item in items)


class _SameHost(HTTPRedirectHandler):
    """The crawler judged this host fit to visit, and no other."""

    def redirect_request(self, *arguments: Any, **keywords: Any) -> Request | None:
        request, target = arguments[0], urlsplit(arguments[-1])
        source = urlsplit(request.full_url)
        if target.netloc != source.netloc or target.scheme not in (source.scheme, "https"):
            raise OSError(f"it has moved to {target.geturl()}")
        return super().redirect_request(*arguments, **keywords)


class _Checker:
    def __init__(self, session: Session) -> None:
        self._session = session
        self._catalogue = read_table(session.store)
        self._opener = build_opener(_SameHost)
        self._opener.addheaders = [("User-Agent", f"xmlseek/{version('xmlseek')}")]
        # What holds for a whole document is asked, and said, once.
        self._settled: dict[tuple[str, str], str] = {}

    def state(self, url: str, digest: str, begin: int, end: int) -> str:
        if known := self._settled.get((url, digest)):
            return known
        try:
            state = self._fetch(self._entry(url, digest), begin, end)
            warning = _WARNINGS.get(state or "")
        except (OSError, HTTPException, *_DAMAGE) as error:
            status = error.code if isinstance(error, HTTPError) else None
            if status in (404, 410) or isinstance(error, FileNotFoundError):
                state, warning = "gone", _WARNINGS["gone"]
            else:
                cause = error if status else getattr(error, "reason", error)
                state, warning = "unchecked", f"could not be fetched ({cause})"
        if warning:
            log.warning("%s %s; giving the indexed version", url, warning)
        if state:
            self._settled[url, digest] = state
        return state or "current"

    def _entry(self, url: str, digest: str) -> Entry:
        """The newest that the catalogue knows of this version, with its validators."""
        import pyarrow.compute as pc

        rows = self._catalogue.filter((pc.field("url") == url) & (pc.field("digest") == digest))
        if not (entries := table_entries(rows)):
            raise ValueError("the archive no longer lists it")
        if entries[-1].container:
            raise ValueError(f"it is a part of {entries[-1].container}")
        return entries[-1]

    def _fetch(self, entry: Entry, begin: int, end: int) -> str | None:
        """The state of the whole document, or None if just this region is known to be current."""
        address = urlsplit(entry.url)
        if address.scheme == "file":
            with open(os.fsdecode(unquote_to_bytes(address.path)), "rb") as file:
                return _compare(file, entry)
        doc, verbatim = self._session.look_up(
            f"SELECT doc, verbatim FROM versions WHERE url = {quote(entry.url)} "
            f"AND digest = {quote(entry.digest or '')}"
        )[0]
        strong = entry.etag if entry.etag and not entry.etag.startswith("W/") else None
        if verbatim and (validator := strong or entry.last_modified):
            asked = {"Range": f"bytes={begin}-{end - 1}", "If-Range": validator}
            try:
                with self._open(entry.url, asked) as response:
                    if response.status != 206:
                        return _compare(response, entry)
                    # Some servers honour `Range` and overlook `If-Range`.
                    served = response.headers.get("ETag" if strong else "Last-Modified", validator)
                    region = f"bytes {begin}-{end - 1}/{entry.size}"
                    if served == validator and response.headers["Content-Range"] == region:
                        content = self._session.fragments.content
                        if [response.read(end - begin)] == content.read(
                            [doc + 1 + begin], [doc + 1 + end]
                        ):
                            return None
            except HTTPError as error:
                if error.code != 416:
                    raise
        with self._open(entry.url, {}) as response:
            return _compare(response, entry)

    def _open(self, url: str, headers: dict[str, str]) -> Any:
        return self._opener.open(Request(url, headers=headers), timeout=_SILENCE_SECONDS)


def _compare(stream: Any, entry: Entry) -> str:
    """Reads no more than the indexed version's size, and a little."""
    for _ in range(2):  # A compressed file may be compressed again for transport.
        stream = io.BufferedReader(stream)
        start = stream.peek(8)
        stream = next(
            (f(stream) for mark, f in _INFLATERS.items() if start.startswith(mark)), stream
        )
    digest, left = hashlib.sha256(), entry.size or 0
    deadline = time.monotonic() + _DOCUMENT_SECONDS
    while left >= 0 and (chunk := stream.read1(1 << 16)):
        meter.check()
        digest.update(chunk)
        left -= len(chunk)
        if time.monotonic() > deadline:
            raise TimeoutError(f"it took more than {_DOCUMENT_SECONDS} s")
    return "current" if f"sha256:{digest.hexdigest()}" == entry.digest else "changed"
