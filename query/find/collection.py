"""What ranking needs of every record, as arrays. A record's *place* is its index in them."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
import numpy.typing as npt
import pyarrow as pa

from ...indexer.arrays import Ints, Mask, encode, running_total, stable_order
from ...store.positions import SEGMENT_SHIFT, TERM_FIELDS
from ..engine import meter
from ..engine.session import Session
from .parameters import FIELD_WEIGHTS, LENGTH_EFFECT

Floats = npt.NDArray[np.float32]

_BYTES_WHILE_LOADING = 160
"""For each record."""


@dataclass(frozen=True)
class Collection:
    """`visible` leaves out hidden versions, and `size` counts the visible records with any word.

    `lengths` has each field's words in each record, and `usual_lengths` their usual number.
    `order` ranks the records by URL and then by position. `year` is 0 where there is none.
    """

    segments: Ints
    first_places: Ints
    documents: Ints
    begin: Ints
    end: Ints
    order: Ints
    is_record: Mask
    by_text: Mask
    visible: Mask
    year: Ints
    language: Ints
    languages: list[str]
    lengths: dict[str, Ints]
    usual_lengths: dict[str, float]
    size: int

    def __len__(self) -> int:
        return len(self.begin)

    @property
    def nbytes(self) -> int:
        arrays = [*vars(self).values(), *self.lengths.values()]
        return sum(array.nbytes for array in arrays if isinstance(array, np.ndarray))

    def docs(self, places: Ints) -> Ints:
        """The column `doc`."""
        return self.documents[np.searchsorted(self.documents, self.begin[places], "right") - 1]

    def scale(self, field: str, places: Ints) -> Floats:
        """What one occurrence counts for: BM25F's weight and normalisation of length."""
        effect, scale = LENGTH_EFFECT[field], self.lengths[field].take(places).astype(np.float32)
        scale *= effect / self.usual_lengths[field]
        scale += 1 - effect
        return np.divide(FIELD_WEIGHTS[field], scale, out=scale)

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
    return session.cache.value("collection", lambda: _load(session), lambda c: c.nbytes)


def _load(session: Session) -> Collection:
    session.records.require_terms()
    segments = sorted(session.snapshot.segments, key=lambda segment: segment.number)
    counts = [sum(f.rows for f in segment.files_of("records")) for segment in segments]
    meter.allow(
        _BYTES_WHILE_LOADING * sum(counts), f"ranking {sum(counts):,} records", "Raise --memory"
    )
    with session.run() as run:
        rows = run.arrow(
            'SELECT record, begin, "end", is_record, by_text, coalesce(year, 0)::SMALLINT AS year, '
            f"language, {', '.join(f'{field}_words' for field in TERM_FIELDS)} FROM records"
        )
        versions = run.arrow(
            f"SELECT doc, {session.visible('doc')} AS visible FROM versions ORDER BY url, doc"
        )
    if np.any(np.diff(rows["record"].to_numpy()) < 0):  # They seldom need it.
        rows = rows.sort_by("record")
    begin, is_record = rows["begin"].to_numpy(), rows["is_record"].to_numpy()
    by_url = versions["doc"].to_numpy()
    url_rank = np.argsort(by_url)
    documents = by_url[url_rank]
    url_rank = url_rank[np.searchsorted(documents, begin, "right") - 1]
    visible = versions["visible"].to_numpy()[url_rank]
    # A document's records are in order already, and its own row comes before them.
    order = np.empty(len(begin), np.int32)
    order[stable_order(2 * url_rank + is_record)] = np.arange(len(begin))
    lengths = {field: _narrowed(rows[f"{field}_words"].to_numpy()) for field in TERM_FIELDS}
    counted = visible & np.any([each > 0 for each in lengths.values()], axis=0)
    language, names = encode(rows["language"].cast(pa.string()).combine_chunks())
    # The most common language comes first.
    common = np.argsort(-np.bincount(language[counted], minlength=len(names)), kind="stable")
    return Collection(
        segments=np.array([segment.number for segment in segments], np.int64),
        first_places=running_total(np.array(counts, np.int64))[:-1],
        documents=documents,
        begin=begin,
        order=order,
        is_record=is_record,
        visible=visible,
        language=np.argsort(common).astype(np.int8)[language],
        languages=names.take(common).to_pylist(),
        lengths=lengths,
        usual_lengths={f: _usual(each[counted & is_record]) for f, each in lengths.items()},
        size=int(counted.sum()),
        **{name: rows[name].to_numpy() for name in ("end", "by_text", "year")},
    )


def _narrowed(lengths: Ints) -> Ints:
    return lengths.astype(np.min_scalar_type(lengths.max(initial=0)))


def _usual(lengths: Ints) -> float:
    """The geometric mean among the records that have the field, which a few books among many
    abstracts do not move."""
    present = lengths[lengths > 0]
    return round(float(np.exp(np.log(present, dtype=np.float64).mean())), 3) if len(present) else 10
