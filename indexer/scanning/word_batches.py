"""Finds the words of a window a batch at a time.

Finding and numbering words takes some twenty times their text's size. A window is as large as its
largest node, so one long text is cut between two words.
"""

from __future__ import annotations

from collections.abc import Iterator
from itertools import pairwise

import numpy as np
import pyarrow as pa

from .. import tokenizer
from ..arrays import NO_INTS, Bytes, Ints, Strings, blocks, cut, running_total, to_arrow
from ..binary import SHORTEST, binary_stretches, may_hold_binary
from .words import Words, find_words

_REACH = 4096
"""Bytes in which a place to cut is looked for. Without one, two batches become one."""


def word_batches(strings: Strings, size: int) -> Iterator[tuple[slice, Words]]:
    """The strings that each batch of about `size` bytes has a part of, and its words."""
    data, offsets = _without_binary(strings), strings.offsets
    if len(data) <= size:
        yield slice(0, len(offsets) - 1), find_words(Strings(data, offsets))
        return
    cuts = {_cut_after(data, place) for place in range(size, len(data), size)}
    for begin, end in pairwise(sorted({0, *cuts, len(data)})):
        first = int(np.searchsorted(offsets, begin, side="right")) - 1
        stop = int(np.searchsorted(offsets, end))
        inside = offsets[first : stop + 1].clip(begin, end) - begin
        yield slice(first, stop), find_words(Strings(data[begin:end], inside))


def _cut_after(data: Bytes, place: int) -> int:
    """A place that is inside no word, or else the end."""
    while place < len(data) and data[place] & 0xC0 == 0x80:  # the middle of a character
        place += 1
    for character in data[place : place + _REACH].tobytes().decode(errors="ignore"):
        if tokenizer.role(ord(character)) in (tokenizer.GAP, tokenizer.SINGLE):
            return place
        place += len(character.encode())
    return len(data)


def _without_binary(strings: Strings) -> Bytes:
    """The strings' bytes, with zeros in place of long stretches of base64 or hex."""
    long = np.flatnonzero(np.diff(strings.offsets) >= SHORTEST)
    begins, ends = strings.offsets[long], strings.offsets[long + 1]
    texts = Strings.of(cut(strings.data, begins, ends)).data
    overlapping = (texts[block.start : block.stop + SHORTEST] for block in blocks(len(texts)))
    if not any(may_hold_binary(part.tobytes()) for part in overlapping):
        return strings.data
    del texts
    data = strings.data.copy()
    for begin, end in zip(begins.tolist(), ends.tolist(), strict=True):
        text = data[begin:end]
        for start, stop in binary_stretches(text.tobytes()):
            text[start:stop] = 0
    return data


class Edges:
    """What the joiner asks of `Words`, gathered from several batches.

    Of the words themselves it keeps only the first and the last of each string.
    """

    def __init__(self, strings: int) -> None:
        self._counts = np.zeros(strings, np.int64)
        self.loose_start, self.loose_end = np.zeros((2, strings), bool)
        self._numbers, self._forms = [NO_INTS], [pa.array([], pa.large_binary())]
        self._words = self._begun = 0

    def add(self, strings: slice, words: Words) -> None:
        self._counts[strings] += np.diff(words.bounds)
        new = max(strings.start, self._begun)
        self.loose_start[new : strings.stop] = words.loose_start[new - strings.start :]
        self.loose_end[strings] = words.loose_end
        firsts, lasts = words.bounds[:-1][words.loose_start], words.bounds[1:][words.loose_end] - 1
        kept = np.union1d(firsts, lasts)
        self._numbers.append(self._words + kept)
        self._forms.append(words.forms(kept))
        self._words, self._begun = self._words + len(words), strings.stop

    def __len__(self) -> int:
        return self._words

    @property
    def bounds(self) -> Ints:
        return running_total(self._counts)

    def forms(self, chosen: Ints) -> pa.Array:
        places = np.searchsorted(np.concatenate(self._numbers), chosen)
        return pa.concat_arrays(self._forms).take(to_arrow(places))
