"""The array operations that scanning and sorting are made of. None holds the GIL for long."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np
import numpy.typing as npt
import pyarrow as pa

Bytes = npt.NDArray[np.uint8]
Mask = npt.NDArray[np.bool_]
Ints = npt.NDArray[np.signedinteger[Any]]

NO_INTS: Ints = np.empty(0, np.int64)
NEVER = 1 << 62
"""Later than every position."""
BLOCK = 1 << 23
"""Bytes that are worked on at a time, where a whole window's temporary arrays could be huge."""


def blocks(size: int) -> list[slice]:
    return [slice(start, start + BLOCK) for start in range(0, max(size, 1), BLOCK)]


def to_arrow(numbers: npt.NDArray[Any], valid: Mask | None = None) -> pa.Array:
    """Numbers or booleans as an Arrow array, null where not `valid`."""
    data = _bits(numbers) if numbers.dtype == bool else pa.py_buffer(np.ascontiguousarray(numbers))
    buffers = [None if valid is None else _bits(valid), data]
    return pa.Array.from_buffers(pa.from_numpy_dtype(numbers.dtype), len(numbers), buffers)


def _bits(mask: Mask) -> pa.Buffer:
    return pa.py_buffer(np.packbits(mask, bitorder="little"))


def running_total(counts: npt.NDArray[Any]) -> Ints:
    """[2, 0, 3] gives [0, 2, 2, 5]."""
    totals = np.zeros(len(counts) + 1, np.int64)
    np.cumsum(counts, out=totals[1:])
    return totals


def run_starts(values: npt.NDArray[Any]) -> Ints:
    """Where each run of equal values begins: [7, 7, 4, 7] gives [0, 2, 3]."""
    changed = np.ones(len(values), bool)
    np.not_equal(values[1:], values[:-1], out=changed[1:])
    return np.flatnonzero(changed)


def ranges(starts: Ints, stops: Ints) -> Ints:
    """The numbers from each start up to its stop: [5, 1] and [7, 4] give [5, 6, 1, 2, 3]."""
    totals = running_total(stops - starts)
    return np.arange(totals[-1]) + np.repeat(starts - totals[:-1], stops - starts)


def stable_order(keys: Ints) -> Ints:
    """A stable argsort of small non-negative keys, by whichever of NumPy's fast sorts fits."""
    largest = int(keys.max(initial=0))
    if largest < 1 << 16:
        return np.argsort(keys.astype(np.min_scalar_type(largest)), kind="stable")
    shift = len(keys).bit_length()
    if largest.bit_length() + shift > 63:
        return np.argsort(keys, kind="stable")
    packed = keys.astype(np.int64) << shift
    packed |= np.arange(len(keys))
    packed.sort()
    packed &= (1 << shift) - 1
    return packed


def encode(values: pa.Array) -> tuple[Ints, pa.Array]:
    """Each value's place among the distinct values, and those, in order of first appearance."""
    encoded = values.dictionary_encode()
    return encoded.indices.to_numpy().astype(np.intp), encoded.dictionary


def distinct(numbers: Ints) -> tuple[Ints, Ints]:
    """`encode` for integers."""
    if len(numbers) and (numbers == numbers[0]).all():
        return np.zeros(len(numbers), np.intp), numbers[:1].copy()
    codes, values = encode(to_arrow(numbers))
    return codes, values.to_numpy()


@dataclass(frozen=True)
class Strings:
    """Byte strings end to end: string `i` is `data[offsets[i]:offsets[i + 1]]`."""

    data: Bytes
    offsets: Ints

    @classmethod
    def of(cls, array: pa.Array) -> Strings:
        """Views an array of `large_binary`."""
        _, offsets, data = array.buffers()
        bounds = np.frombuffer(offsets, np.int64, len(array) + 1, array.offset * 8)
        view = np.frombuffer(data or b"", np.uint8)[bounds[0] : bounds[-1]]
        return cls(view, bounds - bounds[0] if bounds[0] else bounds)

    def to_arrow(self) -> pa.Array:
        buffers = [None, pa.py_buffer(self.offsets), pa.py_buffer(self.data)]
        return pa.Array.from_buffers(pa.large_binary(), len(self.offsets) - 1, buffers)


def cut(data: Bytes, begins: Ints, ends: Ints, valid: Mask | None = None) -> pa.Array:
    """The slices `data[begin:end]`, copied into an Arrow array; null where not `valid`."""
    # Every other "string" of this array is a slice. Those between may run backwards, which does no
    # harm as `take` never looks at them. It sizes its buffer by the first and last offsets.
    offsets = np.empty(2 * len(begins) + 2, np.int64)
    offsets[0], offsets[1:-1:2], offsets[2:-1:2], offsets[-1] = 0, begins, ends, len(data)
    wanted = to_arrow(np.arange(1, 2 * len(begins), 2), valid)
    return Strings(data, offsets).to_arrow().take(wanted)


def count_before(mask: Mask, places: Ints) -> Ints:
    """`mask[:place].sum()` for each place, counted 64 bits at a time."""
    packed = np.zeros(len(mask) // 64 + 1, "<u8")
    packed.view(np.uint8)[: (len(mask) + 7) // 8] = np.packbits(mask, bitorder="little")
    whole = places >> 6
    below = (np.uint64(1) << (places & 63).astype(np.uint64)) - np.uint64(1)
    counts: Ints = running_total(np.bitwise_count(packed))[whole]
    counts += np.bitwise_count(packed[whole] & below)
    return counts
