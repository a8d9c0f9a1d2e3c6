"""Adds up the occurrences of words: a row for each word and record, with a count for each field."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
import numpy.typing as npt
import pyarrow as pa

from ...indexer import kernel
from ...indexer.arrays import Ints, ranges, run_starts, running_total, stable_order, to_arrow
from ...indexer.tables.vocabulary import sorted_order
from ...query.records.texts import TEXT
from ...store.positions import TERM_FIELDS
from .regions import FIELD_BITS, NOWHERE

_LARGEST_COUNT = (1 << 15) - 1
_SLOT_BITS = 31
_TALLY = kernel.Function(
    "tally_terms",
    *(np.int64, np.int64, np.int64, int, np.int32, int, int),
    *(np.int64, np.int32, np.int16, np.int32),
)


class Occurrences(NamedTuple):
    """`words[n]` occurs once in each of `slots[begin[n]:end[n]]`. It may be listed again."""

    words: pa.Array
    begin: Ints
    end: Ints
    slots: Ints

    @classmethod
    def of(cls, words: pa.Array, code: Ints, slots: Ints) -> Occurrences:
        """From each occurrence's place among `words`."""
        order = stable_order(code)
        bounds = running_total(np.bincount(code, minlength=len(words)))
        return cls(words, bounds[:-1], bounds[1:], slots[order])


class Terms(NamedTuple):
    """The word `n` of the sorted `vocabulary` has the rows from `bounds[n]` up to `bounds[n + 1]`,
    in order of `record`. `counts[row][field]` is how often it occurs there, and
    `lengths[record][field]` the sum of those."""

    vocabulary: pa.Array
    bounds: Ints
    record: Ints
    counts: npt.NDArray[np.int16]
    lengths: Ints


def tally(from_text: list[Occurrences], from_values: list[Occurrences], records: int) -> Terms:
    """The counts of the text add up. A value's words are often in the text too, so of those two
    counts the greater is taken. Empties both lists, since their slots take much memory."""
    parts = [*from_text, *from_values]
    words = pa.concat_arrays([part.words.cast(TEXT) for part in parts])
    order, is_new = sorted_order(words)
    starts = running_total(np.array([len(part.slots) for part in parts]))
    begin, end = (
        np.concatenate([part[n] + start for part, start in zip(parts, starts, strict=False)])[order]
        for n in (1, 2)
    )
    slots = np.concatenate([part.slots for part in parts], dtype=np.int32, casting="same_kind")
    runs = _Runs(np.cumsum(is_new) - 1, begin, end, slots, int(starts[len(from_text)]))
    del parts, from_text[:], from_values[:]
    rows, *rest = (_in_kernel if kernel.is_on() else _in_numpy)(runs, int(is_new.sum()), records)
    vocabulary = words.take(to_arrow(order[is_new][rows > 0]))
    return Terms(vocabulary, running_total(rows[rows > 0]), *rest)


class _Runs(NamedTuple):
    """As `Occurrences`, sorted by the number of the `word`. Values' slots come last."""

    word: Ints
    begin: Ints
    end: Ints
    slots: Ints
    first_value: int


def _in_kernel(runs: _Runs, words: int, records: int) -> tuple[np.ndarray, ...]:
    """Each word's number of rows, and `record`, `counts` and `lengths`."""
    # The pages that no row reaches take no memory.
    room = int(np.minimum(runs.end - runs.begin, records).sum())
    rows, record = np.zeros(words, np.int64), np.empty(room, np.int32)
    counts = np.empty((room, len(TERM_FIELDS)), np.int16)
    lengths = np.zeros((records, len(TERM_FIELDS)), np.int32)
    size = _TALLY(
        *(runs.word, runs.begin, runs.end, len(runs.word), runs.slots, runs.first_value),
        *(records, rows, record, counts, lengths),
    )
    return rows, record[:size], counts[:size], lengths


def _in_numpy(runs: _Runs, words: int, records: int) -> tuple[np.ndarray, ...]:
    # A key is the bits of a word, of a slot, and one that is set for a value.
    head = runs.word << _SLOT_BITS + 1 | (runs.begin >= runs.first_value)
    slots = runs.slots[ranges(runs.begin, runs.end)]
    keys = (np.repeat(head, runs.end - runs.begin) | slots.astype(np.int64) << 1)[slots != NOWHERE]
    keys.sort()
    starts = run_starts(keys)
    times, keys = np.minimum(np.diff(starts, append=len(keys)), _LARGEST_COUNT), keys[starts] >> 1
    twice = np.flatnonzero(keys[1:] == keys[:-1])
    times[twice] = times[twice + 1] = np.maximum(times[twice], times[twice + 1])

    starts = run_starts(keys >> FIELD_BITS)
    row = np.repeat(np.arange(len(starts)), np.diff(starts, append=len(keys)))
    counts = np.zeros((len(starts), len(TERM_FIELDS)), np.int16)
    counts[row, keys & (1 << FIELD_BITS) - 1] = times
    times[twice] = 0
    slots = keys & (1 << _SLOT_BITS) - 1
    lengths = np.bincount(slots, times, records << FIELD_BITS).astype(np.int32)
    rows = np.bincount(keys[starts] >> _SLOT_BITS, minlength=words)
    record = (slots[starts] >> FIELD_BITS).astype(np.int32)
    return rows, record, counts, lengths.reshape(records, len(TERM_FIELDS))
