"""Shapes row groups so that a reader looking for one key can skip nearly all of them."""

from __future__ import annotations

import numpy as np
import pyarrow as pa

from ..arrays import Ints, to_arrow

_CODED = pa.dictionary(pa.int32(), pa.large_string())


def group_bounds(key_starts: Ints, rows: int, smallest: int, largest: int) -> list[int]:
    """Where to cut sorted rows into row groups, given where each key's rows start.

    A key with `smallest` rows or more gets groups of its own. Rarer ones share groups of about that
    size, so that looking one up never decodes a frequent one.
    """
    starts = np.append(key_starts, rows)
    bounds, key = [0], 0
    while key < len(key_starts):
        after = min(int(np.searchsorted(starts, starts[key] + smallest)), len(key_starts))
        if after > key + 1 and starts[after] - starts[after - 1] >= smallest:
            after -= 1
        start, size = int(starts[key]), int(starts[after] - starts[key])
        parts = -(-size // largest)
        bounds += [start + size * part // parts for part in range(1, parts + 1)]
        key = after
    return bounds


def with_dictionaries(schema: pa.Schema, *columns: str, large: tuple[str, ...] = ()) -> pa.Schema:
    """The schema in the Arrow types that writers hold. In Parquet they are all plain strings."""
    types = dict.fromkeys(columns, _CODED) | dict.fromkeys(large, pa.large_string())
    return pa.schema(field.with_type(types.get(field.name, field.type)) for field in schema)


def coded(codes: Ints, texts: pa.Array) -> pa.Array:
    """A dictionary array with no more of `texts` than it needs, as Parquet writes all of them."""
    low, high = int(codes.min()), int(codes.max())
    indices = to_arrow((codes - low).astype(np.int32, copy=False))
    return pa.DictionaryArray.from_arrays(indices, texts[low : high + 1], safe=False)
