"""Cuts nodes out of the stored documents, many at a time."""

from __future__ import annotations

from bisect import bisect_right
from collections.abc import Callable, Iterable, Iterator, Sequence
from functools import cached_property
from itertools import accumulate
from operator import sub
from typing import TYPE_CHECKING, Any

from ...store.directory import FEW_SEGMENTS
from ...store.positions import SEGMENT_SHIFT, Kind
from ..errors import LimitError
from ..model import markup
from . import meter
from .namespaces import NO_SCOPE, Namespaces
from .quoting import among

if TYPE_CHECKING:
    from ...store.content import ContentReader
    from ..model.results import Node
    from .session import Session

Region = tuple[int, int, int, int]
"""A stored node: `begin`, `end`, `doc` and `path`."""

_REMEMBERED_DOCUMENTS = 100_000
_JOINED, _MANY_PREFIXES = 1 << 20, 20
BATCH_BYTES = 4 << 20


def batches_by_size(sizes: Sequence[int]) -> Iterator[slice]:
    """Cuts a list of nodes into stretches of a few megabytes, or of one node."""
    totals, start = list(accumulate(sizes, initial=0)), 0
    while start < len(sizes):
        stop = max(bisect_right(totals, totals[start] + BATCH_BYTES) - 1, start + 1)
        yield slice(start, stop)
        start = stop


def _texts(pieces: list[bytes], kinds: list[int]) -> Iterable[str]:
    if pieces and set(kinds) <= {Kind.ELEMENT, Kind.TEXT} and sum(map(len, pieces)) < _JOINED:
        # One pass for all of them. XML has no NUL.
        return markup.string_value(b"\0".join(pieces).decode(), Kind.ELEMENT).split("\0")
    return map(markup.string_value, map(bytes.decode, pieces), kinds)


class Fragments:
    """Text, XML and results for stored nodes."""

    def __init__(self, session: Session) -> None:
        self._session = session
        self._cache_bytes = 8 << 20
        self._namespaces = Namespaces(session)
        self._versions: dict[int, tuple[str, str, str]] = {}

    @cached_property
    def content(self) -> ContentReader:
        from ...store.content import ContentReader

        return ContentReader(self._session.store, self._session.snapshot, self._cache_bytes)

    def keep_more(self) -> None:
        """One query reads its blocks in order, but later ones may come back to them."""
        self._cache_bytes = max(self._cache_bytes, (self._session.limits.memory_mb << 20) // 8)
        vars(self).pop("content", None)

    def read(self, begins: Iterable[int], ends: Iterable[int]) -> list[bytes]:
        """The stored bytes between positions."""
        meter.check()
        return self.content.read(begins, ends)

    def _bytes(self, begins: Sequence[int], ends: Sequence[int], kinds: list[int]) -> list[bytes]:
        most = self._session.limits.memory_mb << 18
        if max(map(sub, ends, begins), default=0) > most:
            raise LimitError(
                f"a node is larger than {most >> 20} MB, a quarter of the memory limit. "
                "Ask for its parts, or read it with `xmlseek show --bytes`."
            )
        meter.allow(sum(ends) - sum(begins), "the nodes that are read at once")
        if Kind.DOCUMENT in kinds:  # It stands one position before its first byte.
            begins = [b + (kind == Kind.DOCUMENT) for b, kind in zip(begins, kinds, strict=True)]
        return self.read(begins, ends)

    def _kinds(self, paths: Sequence[int]) -> list[int]:
        return [path.kind for path in self._session.summary.each(paths)]

    def _scope(self) -> Callable[[int], dict[str, str]]:
        if self._session.summary.has_namespaces:
            return self._namespaces.around
        return lambda begin: NO_SCOPE

    def texts(self, begins: Sequence[int], ends: Sequence[int], paths: Sequence[int]) -> list[str]:
        kinds = self._kinds(paths)
        return list(_texts(self._bytes(begins, ends, kinds), kinds))

    def xmls(self, begins: Sequence[int], ends: Sequence[int], paths: Sequence[int]) -> list[str]:
        kinds = self._kinds(paths)
        raws = map(bytes.decode, self._bytes(begins, ends, kinds))
        return list(meter.checked(map(markup.standalone, raws, kinds, map(self._scope(), begins))))

    def contents(
        self, begins: Sequence[int], ends: Sequence[int], paths: Sequence[int]
    ) -> list[str]:
        """An element's children, or the text of any other node."""
        found = []
        for xml, kind in zip(self.xmls(begins, ends, paths), self._kinds(paths), strict=True):
            if kind == Kind.ATTRIBUTE:
                xml = markup.escape(markup.string_value(xml, kind))
            found.append(markup.content(xml) if kind == Kind.ELEMENT else xml)
        return found

    def records(self, regions: Sequence[Region]) -> list[Node]:
        """The nodes as results, in the order given."""
        if not regions:
            return []
        begins, ends, docs, paths = zip(*regions, strict=True)
        summary, scope, kinds = self._session.summary, self._scope(), self._kinds(paths)
        versions = self.versions_of(set(docs))
        names = {path: (summary.label(path), summary[path].written) for path in set(paths)}
        records: list[Node] = []
        pieces = self._bytes(begins, ends, kinds)
        for (begin, end, doc, path), raw, text, kind in zip(
            regions, map(bytes.decode, pieces), _texts(pieces, kinds), kinds, strict=True
        ):
            if len(namespaces := scope(begin)) > _MANY_PREFIXES or end - begin > _JOINED:
                meter.check()
            url, fetched_at, digest = versions[doc]
            label, name = names[path]
            records.append(
                {
                    "type": "node",
                    "url": url,
                    "fetched_at": fetched_at,
                    "version": digest,
                    "path": label,
                    "name": name,
                    "begin": max(begin - doc - 1, 0),
                    "end": end - doc - 1,
                    "text": text,
                    "xml": markup.standalone(raw, kind, namespaces),
                }
            )
        return records

    def places(self, regions: Sequence[Region]) -> list[dict[str, Any]]:
        """Where nodes are, as results tell it, without cutting them out."""
        summary, versions = self._session.summary, self.versions_of({r[2] for r in regions})
        return [
            {
                **dict(zip(("url", "fetched_at", "version"), versions[doc], strict=True)),
                "path": summary.label(path),
                "name": summary[path].written,
                "begin": max(begin - doc - 1, 0),
                "end": end - doc - 1,
            }
            for begin, end, doc, path in regions
        ]

    def versions_of(self, docs: set[int]) -> dict[int, tuple[str, str, str]]:
        """The URL, time and digest of these documents, and of others. They are remembered."""
        if len(self._versions) > _REMEMBERED_DOCUMENTS:
            self._versions = {}
        versions = self._versions
        if missing := {doc for doc in docs if doc not in versions}:
            # A small store's list costs no more whole than in part, and is then never read again.
            session, source = self._session, "versions"
            if len(session.segments) > FEW_SEGMENTS or session.snapshot.versions > 5_000:
                source = session.table(source, {doc >> SEGMENT_SHIFT for doc in missing})
                source += f" WHERE {among('doc', missing)}"
            rows = session.look_up(f"SELECT doc, url, iso_time(fetched_at), digest FROM {source}")
            versions.update((row[0], row[1:]) for row in rows)
        return versions
