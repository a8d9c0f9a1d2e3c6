"""Records as works to cite, and the newest among some hits."""

from __future__ import annotations

import re
from collections.abc import Iterable, Iterator
from itertools import islice

import numpy as np

from ...indexer.arrays import Ints
from ..engine import meter
from ..engine.quoting import among
from ..engine.records import Record
from ..engine.session import Session
from ..results.citations import Reference
from ..results.snippets import shortened

_BATCH = 500
_ABSTRACT_BYTES, _ABSTRACT_CHARACTERS = 50_000, 5_000
_DOI = re.compile(r"(?:https?://(?:dx\.)?doi\.org/|doi:\s*|info:doi/)?(10\.\d{4,9}/\S+)", re.I)
_DAY = 86_400_000_000


def references(session: Session, records: Iterable[Record]) -> Iterator[Reference]:
    records = iter(records)
    while batch := list(islice(records, _BATCH)):
        wanted = among("record", [record.record for record in batch])
        rows = session.look_up(f"SELECT record, identifiers FROM records WHERE {wanted}")
        known = {row[0]: row[1] for row in rows}
        for record in meter.checked(batch):
            dois = (_DOI.fullmatch(identifier) for identifier in known[record.record] or ())
            yield {
                "title": record.title,
                "authors": record.authors,
                "year": record.year,
                "identifier": record.identifier,
                "doi": next((doi[1] for doi in dois if doi), None),
                "source": record.source,
                "subjects": record.subjects,
                "abstract": _abstract(session, record),
                "profile": record.profile,
                **session.records.place(record),  # type: ignore[typeddict-item]
            }


def _abstract(session: Session, record: Record) -> str | None:
    spans = [(begin, end) for field, begin, end in record.spans if field == "abstract"]
    if spans and session.records.read(record, spans[0][0], spans[0][0] + 1) != b"<":
        spans = [(0, record.end - record.begin)]  # An attribute is read with its element.
    short = [(begin, end) for begin, end in spans[:20] if end - begin <= _ABSTRACT_BYTES]
    blocks = session.records.blocks(record, short)
    text = " ".join(block.text for block in blocks if block.field == "abstract")
    return shortened(text, _ABSTRACT_CHARACTERS) or None


def newest(session: Session, docs: Ints, years: Ints, count: int) -> Ints:
    """Of some records, given by their documents and years, the indexes of the newest.

    The day of the fetch counts first, so that a feed shows what has just come in. Among the
    records of one day, the year of publication tells more than the minute of the fetch.
    """
    with session.run() as run:
        known, times = run.arrays("SELECT doc, epoch_us(fetched_at) FROM versions ORDER BY doc")
    fetched = times[np.searchsorted(known, docs)]
    return np.lexsort((-fetched, -years.astype(np.int64), -(fetched // _DAY)))[:count]
