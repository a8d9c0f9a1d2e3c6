"""The column `counts` of `terms`: a number for each of the `TERM_FIELDS`, in one value.

A search reads a few rows from many row groups, and each column costs a fixed time in each.
"""

from __future__ import annotations

import numpy as np
import numpy.typing as npt
import pyarrow as pa

from .positions import TERM_FIELDS

_ROW = np.dtype(("<i2", len(TERM_FIELDS)))


def pack_counts(counts: npt.NDArray[np.int16]) -> pa.Array:
    """From `counts[row][field]`."""
    offsets = np.arange(len(counts) + 1, dtype=np.int32) * _ROW.itemsize
    buffers = map(pa.py_buffer, (offsets, np.ascontiguousarray(counts, _ROW.base)))
    return pa.Array.from_buffers(pa.binary(), len(counts), [None, *buffers])


def unpack_counts(column: pa.ChunkedArray) -> npt.NDArray[np.int16]:
    rows = column.cast(pa.binary(_ROW.itemsize)).combine_chunks()
    start = rows.offset * _ROW.itemsize
    return np.frombuffer(rows.buffers()[1] or b"", _ROW, len(rows), start)
