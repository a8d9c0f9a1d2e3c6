"""The record at a place in a document, those beside it, and the same one in other versions."""

from __future__ import annotations

from typing import Any

from ...store.errors import UsageError
from ...store.positions import TERM_FIELDS
from ..documents import Document, NoSuchDocument
from ..engine.quoting import quote
from ..engine.records import Record
from ..engine.session import Session

_MOST_VERSIONS = 100
_WORDS = " + ".join(f"{field}_words" for field in TERM_FIELDS)


def record_at(session: Session, document: Document, offset: int) -> Record:
    """The record that holds a byte. Between records, that is the document's own text, or if it
    has none, the next record."""
    if not 0 <= offset <= document.size:
        raise UsageError(f"{document.url} has no byte {offset}")
    doc = position_of(session, document.url, document.fetched_at)
    at = doc + 1 + offset
    found = session.records.where(
        f'doc = {doc} ORDER BY is_record OR {_WORDS} > 0 DESC, "end" <= {at}, '
        f'greatest(begin - {at}, {at} - "end", 0), is_record DESC LIMIT 1'
    )
    if not found:
        raise NoSuchDocument(f"{document.url} has no record and no text to read")
    return found[0]


def position_of(session: Session, url: str, fetched_at: str) -> int:
    """Of one version of a document."""
    select = (
        f"SELECT max(doc) FROM versions WHERE url = {quote(url)} "
        f"AND iso_time(fetched_at) = {quote(fetched_at)}"
    )
    key = "position", url, fetched_at
    return session.cache.value(key, lambda: int(session.look_up(select)[0][0]), lambda _: 500)


def neighbours(session: Session, record: Record) -> dict[str, dict[str, Any]]:
    """The `previous` and the `next` record of its document, each with its title and offset."""
    select = f"title, begin - doc - 1 FROM records WHERE doc = {record.doc} AND is_record AND begin"
    rows = session.look_up(
        f"(SELECT 'previous', {select} < {record.begin} ORDER BY begin DESC LIMIT 1) UNION ALL "
        f"(SELECT 'next', {select} > {record.begin} ORDER BY begin LIMIT 1)"
    )
    return {side: {"title": title, "begin": begin} for side, title, begin in rows}


def fetch_times(session: Session, url: str) -> list[str]:
    """Of a URL's versions, the newest first."""
    rows = session.look_up(
        f"SELECT iso_time(fetched_at) FROM versions WHERE url = {quote(url)} "
        f"ORDER BY fetched_at DESC LIMIT {_MOST_VERSIONS}"
    )
    return [time for (time,) in rows]


def counterpart(session: Session, record: Record, other: Document) -> Record | None:
    """The same record in another version of its document: the one with its identifier, or else
    with its title, or else the only one of its kind in both versions."""
    doc = position_of(session, other.url, other.fetched_at)
    kind = f"is_record = {record.is_record}"
    tests = [
        f"{name} = {quote(value)}"
        for name, value in (("identifier", record.identifier), ("title", record.title))
        if value
    ]
    if record.identifier and record.title:
        tests[1] += " AND identifier IS NULL"
    for test in tests:
        # Among several of one name, such as a law's "Definitions", the order decides.
        alike = f"{kind} AND {test}"
        before = _count(session, f"doc = {record.doc} AND {alike} AND begin < {record.begin}")
        condition = f"doc = {doc} AND {alike} ORDER BY begin LIMIT 1 OFFSET {before}"
        if found := session.records.where(condition):
            return found[0]
    is_alone = all(_count(session, f"doc = {d} AND {kind}") == 1 for d in (doc, record.doc))
    return session.records.where(f"doc = {doc} AND {kind}")[0] if is_alone else None


def _count(session: Session, condition: str) -> int:
    return int(session.look_up(f"SELECT count(*) FROM records WHERE {condition}")[0][0])
