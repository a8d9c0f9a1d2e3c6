"""Lists of texts, one for each of many records, as two flat arrays."""

from __future__ import annotations

from collections.abc import Iterable
from itertools import chain
from typing import Any, NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from ...indexer.arrays import NO_INTS, Ints, Mask, encode, ranges, running_total, to_arrow

TEXT = pa.large_string()


class Texts(NamedTuple):
    """`owner` is sorted: [0, 0, 2] and ["a", "b", "c"] are the lists ["a", "b"], [] and ["c"]."""

    owner: Ints
    text: pa.Array

    @classmethod
    def of(cls, lists: list[list[str]]) -> Texts:
        owner = np.repeat(np.arange(len(lists)), np.array(list(map(len, lists)), np.int64))
        return cls(owner, pa.array(list(chain.from_iterable(lists)), TEXT))

    @classmethod
    def merged(cls, parts: Iterable[Texts]) -> Texts:
        """Each owner's lists, one after the other."""
        filled = [part for part in parts if len(part.owner)] or [cls(NO_INTS, pa.nulls(0, TEXT))]
        if len(filled) == 1:
            return filled[0]
        owner = np.concatenate([part.owner for part in filled])
        joined = cls(owner, pa.concat_arrays([part.text for part in filled]))
        return joined.take(np.argsort(owner, kind="stable"))

    def take(self, chosen: Ints | Mask) -> Texts:
        if chosen.dtype != bool:
            return Texts(self.owner[chosen], self.text.take(to_arrow(chosen)))
        return self if chosen.all() else self.take(np.flatnonzero(chosen))

    def owned_by(self, owners: Ints) -> Texts:
        """The list of each of these owners, who are numbered anew."""
        bounds = self._bounds(int(owners.max(initial=-1)) + 1)
        first, last = bounds[owners], bounds[owners + 1]
        owner = np.repeat(np.arange(len(owners)), last - first)
        return Texts(owner, self.text.take(to_arrow(ranges(first, last))))

    def without_repeats(self) -> Texts:
        if np.all(self.owner[1:] != self.owner[:-1]):
            return self
        code, different = encode(self.text)
        _, first = np.unique(self.owner * len(different) + code, return_index=True)
        return self.take(np.sort(first))

    def firsts(self, owners: int) -> pa.Array:
        """Null for an empty list."""
        bounds = self._bounds(owners)
        return self.text.take(to_arrow(bounds[:-1], bounds[:-1] < bounds[1:]))

    def lists(self, owners: int) -> pa.Array:
        return pa.LargeListArray.from_arrays(to_arrow(self._bounds(owners)), self.text)

    def joined(self, owners: int, between: str) -> pa.Array:
        return pc.binary_join(self.lists(owners), pa.scalar(between, TEXT))

    def _bounds(self, owners: int) -> Ints:
        return running_total(np.bincount(self.owner, minlength=owners))


def mask(flags: pa.Array) -> Mask:
    found: Mask = flags.to_numpy(zero_copy_only=False)
    return found


def picked(texts: pa.Array, chosen: Mask) -> list[Any]:
    """Those few that are left to Python."""
    found: list[Any] = texts.filter(to_arrow(chosen)).to_pylist()
    return found


def replaced(texts: pa.Array, chosen: Mask, new: Iterable[str]) -> pa.Array:
    if not chosen.any():
        return texts
    return pc.replace_with_mask(texts, to_arrow(chosen), pa.array(list(new), TEXT))
