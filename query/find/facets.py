"""The values of a field in every record: for counting them among the hits, and for filters."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from ...indexer.arrays import Ints, Mask, encode
from ...store.errors import UsageError
from ..engine.session import Session
from ..model.results import FacetValue
from .collection import Collection

_HOST = r"lower(regexp_extract(url, '^\w+://(?:[^/@]*@)?(\[[^\]]*\]|[^/:?#]*)', 1))"
_FACETS = {
    "year": "year",
    "author": "unnest(authors)",
    "source": "source",
    "subject": "unnest(subjects)",
    "profile": "profile",
    "language": "language",
    "collection": "collection",
    "host": f"nullif({_HOST}, '')",
}
FACETS = tuple(_FACETS)
CASE_BLIND = ("author", "subject")


class Column(NamedTuple):
    """A row for each record and value: its place, and the value's index in the sorted `values`."""

    place: Ints
    code: Ints
    values: pa.Array

    def records_with(self, is_wanted: pa.Array) -> Ints:
        """`is_wanted` has a boolean for each of the values."""
        wanted: Mask = is_wanted.to_numpy(zero_copy_only=False)
        return self.place[wanted[self.code]]


def column_of(session: Session, collection: Collection, name: str) -> Column:
    if name not in _FACETS:
        raise UsageError(f"there is no facet {name!r}. There are: {', '.join(FACETS)}.")

    def load() -> Column:
        source = (
            "records JOIN versions USING (doc)" if name in ("collection", "host") else "records"
        )
        with session.run() as run:
            select = f"SELECT record, {_FACETS[name]} AS value FROM {source}"
            if name in CASE_BLIND:  # `HUMAN` and `Human` are one, under the commoner spelling.
                spelt = "first(value) OVER (PARTITION BY lower(value) ORDER BY uses DESC, value)"
                counted = f"SELECT *, count(*) OVER (PARTITION BY value) AS uses FROM ({select})"
                select = f"SELECT DISTINCT record, {spelt} AS value FROM ({counted})"
            rows = run.arrow(f"FROM ({select}) WHERE value IS NOT NULL")
        code, values = encode(rows["value"].combine_chunks())
        order = pc.sort_indices(values).to_numpy()
        places = collection.places(rows["record"].to_numpy())
        return Column(
            places.astype(np.int32), np.argsort(order).astype(np.int32)[code], values.take(order)
        )

    return session.cache.value(("facet", name), load, lambda c: 2 * c.code.nbytes + c.values.nbytes)


def count_values(column: Column, hits: Mask, limit: int | None) -> list[FacetValue]:
    """The most frequent first; with no `limit`, all in the order of the values."""
    counts = np.bincount(column.code[hits[column.place]], minlength=len(column.values))
    codes = np.flatnonzero(counts)
    if limit is not None:
        if len(codes) > limit:
            codes = codes[counts[codes] >= np.partition(counts[codes], -limit)[-limit]]
        codes = codes[np.argsort(-counts[codes], kind="stable")[:limit]]
    pairs = zip(column.values.take(codes).to_pylist(), counts[codes].tolist(), strict=True)
    return [{"value": value, "count": count} for value, count in pairs]
