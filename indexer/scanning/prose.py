"""Tells the elements that hold prose, such as lines of verse, from those that hold data.

Sentences are found by their words and seldom compared whole, and a second copy of them would be the
largest column of `tags`. Long names that recur, as of journals, are worth their place.
"""

from __future__ import annotations

from collections import defaultdict

import numpy as np

from ..arrays import Bytes, Ints, cut, encode

SENTENCE_BYTES, SENTENCE_GAPS = 25, 4
"""A value with this many bytes, and single spaces between words, is a sentence."""
QUOTA = 2048
"""Different sentences that the elements of one label store in a segment."""


class Prose:
    def __init__(self) -> None:
        self._seen: dict[int, set[bytes]] = defaultdict(set)
        self._full: list[int] = []

    def surplus(self, label: Ints, data: Bytes, begin: Ints, end: Ints) -> Ints:
        """Which of these sentences, given in document order, come after their label's quota."""
        is_surplus = np.isin(label, self._full)
        rest = np.flatnonzero(~is_surplus)
        code, sentences = encode(cut(data, begin[rest], end[rest]))
        texts = sentences.to_pylist()
        _, firsts = np.unique(label[rest] << 32 | code, return_index=True)
        firsts.sort()
        rows = rest[firsts]
        for row, one, text in zip(rows.tolist(), label[rows].tolist(), code[firsts], strict=True):
            seen = self._seen[one]
            if len(seen) <= QUOTA:
                seen.add(texts[text])
                if len(seen) > QUOTA:
                    self._full.append(one)
                    is_surplus[row:] |= label[row:] == one
        return np.flatnonzero(is_surplus)
