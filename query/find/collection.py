"""What ranking needs of every record, as arrays. A record's *place* is its index in them."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
import numpy.typing as npt
import pyarrow as pa

from ...indexer.arrays import Ints, Mask, encode, running_total
from ...store.positions import SEGMENT_SHIFT, TERM_FIELDS
from ..engine import meter
from ..engine.session import Session
from .parameters import FIELD_WEIGHTS, LENGTH_EFFECT

Floats = npt.NDArray[np.float32]

_BYTES_A_RECORD = 80


@dataclass(frozen=True)
class Collection:
    """`visible` leaves out hidden versions, and `size` counts the visible records with any word.

    `scale[field][place]` is what one occurrence counts for, by the field's weight and length.
    `order` ranks the records by URL and then by position. `year` is 0 where there is none.
    """

    segments: Ints
    first_places: Ints
    doc: Ints
    begin: Ints
    end: Ints
    order: Ints
    is_record: Mask
    by_text: Mask
    visible: Mask
    year: Ints
    language: Ints
    languages: list[str]
    scale: Floats
    size: int

    def __len__(self) -> int:
        return len(self.doc)

    def places(self, records: Ints) -> Ints:
        """From values of the column `record`."""
        segment = np.searchsorted(self.segments, records >> SEGMENT_SHIFT)
        return self.first_places[segment] + (records & (1 << SEGMENT_SHIFT) - 1)

    def numbers(self, places: Ints) -> list[int]:
        segment = np.searchsorted(self.first_places, places, "right") - 1
        numbers: list[int] = (
            self.segments[segment] << SEGMENT_SHIFT | places - self.first_places[segment]
        ).tolist()
        return numbers

    def mask(self, places: Ints) -> Mask:
        mask = np.zeros(len(self), bool)
        mask[places] = True
        return mask


def collection_of(session: Session) -> Collection:
    return session.cache.value(
        "collection", lambda: _load(session), lambda c: _BYTES_A_RECORD * len(c)
    )


def _load(session: Session) -> Collection:
    session.records.require_terms()
    segments = sorted(session.snapshot.segments, key=lambda segment: segment.number)
    counts = [sum(f.rows for f in segment.files if f.table == "records") for segment in segments]
    meter.allow(
        2 * _BYTES_A_RECORD * sum(counts), f"ranking {sum(counts):,} records", "Raise --memory"
    )
    lengths = [f"{field}_words" for field in TERM_FIELDS]
    with session.run() as run:
        rows = run.arrow(
            f'SELECT doc, begin, "end", is_record, by_text, {session.visible("doc")} AS visible, '
            f"coalesce(year, 0)::SMALLINT AS year, language, {', '.join(lengths)}, "
            f"{(*session.url_order('doc'), 'doc')[0]} AS url_rank FROM records ORDER BY record"
        )
    column = {name: rows[name].to_numpy() for name in rows.column_names if name != "language"}
    words = np.array([column[name] for name in lengths], np.float32)
    counted = column["visible"] & words.any(axis=0)
    order = np.empty(rows.num_rows, np.int32)
    order[np.lexsort((column["begin"], column["url_rank"]))] = np.arange(rows.num_rows)
    language, names = encode(rows["language"].cast(pa.string()).combine_chunks())
    # The most common language comes first.
    common = np.argsort(-np.bincount(language[counted], minlength=len(names)), kind="stable")
    return Collection(
        segments=np.array([segment.number for segment in segments], np.int64),
        first_places=running_total(np.array(counts, np.int64))[:-1],
        order=order,
        language=np.argsort(common).astype(np.int8)[language],
        languages=names.take(common).to_pylist(),
        scale=_scales(words, counted & column["is_record"]),
        size=int(counted.sum()),
        **{
            n: column[n] for n in ("doc", "begin", "end", "is_record", "by_text", "visible", "year")
        },
    )


def _scales(words: Floats, counted: Mask) -> Floats:
    """BM25F's normalisation of length, in place. A field's usual length is the geometric mean
    among the records that have it, which a few books among many abstracts do not move."""
    for name, lengths in zip(TERM_FIELDS, words, strict=True):
        present = lengths[counted & (lengths > 0)]
        usual = np.exp(np.log(present, dtype=np.float64).mean()) if len(present) else 10.0
        effect = LENGTH_EFFECT[name]
        lengths[:] = FIELD_WEIGHTS[name] / (1 - effect + effect * lengths / round(usual, 3))
    return words
