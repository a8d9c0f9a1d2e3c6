"""The row groups of a run of `words` that the kernel has gathered."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np
import pyarrow as pa

from ..kernel import Function
from ..tables.vocabulary import ranked
from ..tables.words import word_group, word_group_bounds
from .handles import Handle, parts_of, strings

_SHOW = Function("words_vocabulary", int, np.int64)
_SORT = Function("words_sort", int, np.int32, int, np.int64)
_ROWS = Function("words_rows", int, int, int, np.bool_, np.int64, np.int64, np.int32, np.int64)


def groups_of_words(run: Handle) -> Iterator[pa.Table]:
    _, (text, ends) = parts_of(_SHOW, run, count=2)
    vocabulary, rank = ranked(strings(text, np.frombuffer(ends, np.int64)))
    starts = np.zeros(len(vocabulary) + 1, np.int64)
    rows = _SORT(run, rank.astype(np.int32), len(vocabulary), starts[1:])
    for start, stop in word_group_bounds(starts[:-1], rows):
        first, after = np.searchsorted(starts, [start + 1, stop]) - [1, 0]
        counts = np.diff(starts[first : after + 1].clip(start, stop))
        code = np.repeat(np.arange(first, after, dtype=np.int32), counts)
        attribute, number, node = (np.empty(len(code), kind) for kind in ("?", "i8", "i8"))
        span, last = np.zeros(len(code), np.int32), np.zeros(len(code), np.int64)
        _ROWS(run, start, len(code), attribute, number, node, span, last)
        yield word_group(vocabulary, code, attribute, number, node, span, last)
