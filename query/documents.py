"""Stored documents, whole or in part."""

from __future__ import annotations

from dataclasses import dataclass, field

from ..store.errors import UsageError, XmlseekError
from .engine.quoting import quote
from .engine.session import Session
from .sql.sources import document_condition


class NoSuchDocument(XmlseekError):
    """No stored document has that URL, or that version."""


@dataclass(frozen=True)
class Document:
    """One version of a URL. `verbatim` says that the stored form is the bytes that were fetched."""

    url: str
    fetched_at: str
    version: str
    size: int
    verbatim: bool
    encoding: str
    collection: str | None
    _position: int = field(repr=False)
    _session: Session = field(repr=False, compare=False)

    def read(self, begin: int = 0, end: int | None = None) -> bytes:
        """Bytes of the stored form, at the offsets that results give."""
        end = self.size if end is None else end
        if not 0 <= begin <= end <= self.size:
            raise UsageError(f"bytes {begin}-{end} lie outside the {self.size} of {self.url}")
        start = self._position + 1
        return self._session.fragments.read([start + begin], [start + end])[0]


def find_document(session: Session, url: str, version: str | None) -> Document:
    """`url` is a URL or a pattern that fits just one. `version` is a digest or a fetch time."""
    source, chosen = "documents", "true"
    if version:
        source, chosen = "versions", f"{quote(version)} IN (digest, iso_time(fetched_at))"
    columns = "url, iso_time(fetched_at), digest, size, verbatim, encoding, collection, doc"
    for condition in (f"url = {quote(url)}", document_condition(url, "url") or "true"):
        rows = session.look_up(
            f"SELECT DISTINCT ON (url) {columns} FROM {source} WHERE {condition} AND {chosen} "
            "ORDER BY url, fetched_at DESC LIMIT 4"
        )
        if len(rows) > 1:
            raise UsageError(f"{url} fits several documents: {', '.join(r[0] for r in rows)} …")
        if rows:
            return Document(*rows[0], _session=session)  # type: ignore[misc]
    if not version and session.look_up(f"SELECT 1 FROM versions WHERE {condition} LIMIT 1"):
        raise NoSuchDocument(
            f"{url} is in the index only for another time. --as-of or --version shows it."
        )
    which = f"version {version} of " if version else ""
    raise NoSuchDocument(f"the index has no {which}{url}. See `xmlseek status` for what failed.")
