"""The row groups of a run of `tags` that the kernel has gathered."""

from __future__ import annotations

from collections.abc import Iterator
from itertools import groupby

import numpy as np
import pyarrow as pa

from ..arrays import Ints, to_arrow
from ..kernel import Function
from ..tables.tags import Columns, tag_groups
from .handles import Handle, parts_of
from .paths import Paths

_SHOW = Function("tags_shelves", int, np.int64)
_NUMBERS = {"path": "i4", "ordinal": "i4", "doc": "i8", "parent": "i8", "begin": "i8", "end": "i8"}
_ROWS = Function(
    "tags_rows", int, np.int64, int, int, *_NUMBERS.values(), np.bool_, np.int64, np.uint8
)
_SHELF = np.dtype(
    {
        "names": ["rows", "count", "value_bytes", "is_out_of_order", "cursors"],
        "formats": ["3i8", "i8", "i8", "i8", "5i8"],
    }
)


def groups_of_tags(run: Handle, paths: Paths) -> Iterator[pa.Table]:
    shelves = np.frombuffer(parts_of(_SHOW, run, count=1)[1][0], _SHELF)
    label = np.empty(paths.shelf.max() + 1, np.intp)
    label[paths.shelf] = paths.label
    filled = np.flatnonzero(shelves["count"])
    named = zip(label[filled].tolist(), filled.tolist(), strict=True)
    ordered = sorted((*paths.labels.all[one][:2], shelf) for one, shelf in named)
    for kind, members in groupby(ordered, key=lambda member: member[0]):
        _, names, numbers = zip(*members, strict=True)
        chosen = np.array(numbers)

        def columns(some: slice, count: int, chosen: Ints = chosen) -> Columns:
            return _columns(run, chosen[some], count, shelves["value_bytes"][chosen[some]], paths)

        sizes, in_order = shelves["count"][chosen], shelves["is_out_of_order"][chosen] == 0
        yield from tag_groups(kind, names, sizes, in_order, columns, paths.labels)


def _columns(run: Handle, chosen: Ints, count: int, value_bytes: Ints, paths: Paths) -> Columns:
    numbers = {name: np.empty(count, kind) for name, kind in _NUMBERS.items()}
    is_stored, offsets = np.empty(count, bool), np.empty(count + 1, np.int64)
    data = np.empty(value_bytes.sum(), np.uint8)
    _ROWS(run, chosen, len(chosen), count, *numbers.values(), is_stored, offsets, data)
    path = numbers["path"].astype(np.intp)
    numbers |= {"path": paths.ids[path], "level": paths.level[path], "label": paths.label[path]}
    buffers = [to_arrow(is_stored).buffers()[1], pa.py_buffer(offsets), pa.py_buffer(data)]
    return numbers, pa.Array.from_buffers(pa.large_string(), count, buffers)
