"""Writes the `tags` table.

Each window's nodes are grouped by name while they are still in the processor's cache. Sorting a run
then only puts those groups in order, and copies long stretches.
"""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from itertools import pairwise

import numpy as np
import pyarrow as pa

from ...store.positions import Kind
from ...store.schema import SCHEMAS
from ...store.segments import SegmentFiles
from ..arrays import Ints, Mask, distinct, run_starts, running_total, stable_order, to_arrow
from ..scanning.findings import Nodes
from ..scanning.labels import Labels
from .groups import coded, group_bounds, with_dictionaries

_SCHEMA = with_dictionaries(SCHEMAS["tags"], "name", "namespace", large=("value",))
_PLAIN, _POSITIONS = ("path", "level", "ordinal"), ("doc", "parent", "begin", "end")
_SMALLEST_GROUP, _LARGEST_GROUP = 1 << 13, 122_880

Columns = tuple[dict[str, Ints], pa.Array]
"""Of some nodes: the label and the table's columns of numbers, and the values."""


@dataclass(frozen=True)
class _Batch:
    """A window's nodes of one kind. Those of a name are together, from `starts[i]`.

    Positions count from the segment's start, so that they mostly take half the memory.
    """

    numbers: dict[str, Ints]
    value: pa.Array
    starts: Ints


class TagsWriter:
    def __init__(self, files: SegmentFiles, labels: Labels, start: int, run: int) -> None:
        self._files, self._labels, self._start, self._run = files, labels, start, run
        self._batches: dict[Kind, list[_Batch]] = defaultdict(list)
        self._bytes = 0

    def add(self, nodes: Nodes) -> None:
        name = self._labels.names(nodes.label)
        order = stable_order(name)
        numbers = {column: getattr(nodes, column).take(order) for column in _PLAIN}
        for column in _POSITIONS:
            numbers[column] = _narrowed(getattr(nodes, column) - self._start).take(order)
        numbers["label"] = nodes.label.take(order).astype(np.int32)
        starts = np.append(run_starts(name.take(order)), len(order))
        batch = _Batch(numbers, nodes.values.stored(order).view(pa.large_string()), starts)
        self._batches[nodes.kind].append(batch)
        self._bytes += batch.value.nbytes + sum(column.nbytes for column in numbers.values())
        if self._bytes >= self._run:
            self.flush()

    def flush(self) -> None:
        kinds = sorted(self._batches)
        self._files.write("tags", (group for kind in kinds for group in self._groups(kind)))
        self._bytes = 0

    def _groups(self, kind: Kind) -> Iterator[pa.Table]:
        by_name: dict[str, list[tuple[_Batch, int, int]]] = defaultdict(list)
        for batch in self._batches.pop(kind):
            labels = batch.numbers["label"][batch.starts[:-1]].tolist()
            for label, (start, stop) in zip(labels, pairwise(batch.starts.tolist()), strict=True):
                by_name[self._labels.all[label].name].append((batch, start, stop))
        names = sorted(by_name)
        sizes = np.array([sum(stop - start for _, start, stop in by_name[n]) for n in names])

        def columns(some: slice, count: int) -> Columns:
            return self._columns([stretch for name in names[some] for stretch in by_name[name]])

        return tag_groups(kind, names, sizes, np.zeros(len(names), bool), columns, self._labels)

    def _columns(self, stretches: list[tuple[_Batch, int, int]]) -> Columns:
        numbers = {
            column: np.concatenate([batch.numbers[column][a:b] for batch, a, b in stretches])
            for column in ("label", *_PLAIN, *_POSITIONS)
        }
        numbers |= {column: numbers[column] + np.int64(self._start) for column in _POSITIONS}
        return numbers, pa.concat_arrays([batch.value.slice(a, b - a) for batch, a, b in stretches])


def tag_groups(
    kind: Kind,
    names: Sequence[str],
    sizes: Ints,
    in_order: Mask,
    columns: Callable[[slice, int], Columns],
    labels: Labels,
) -> Iterator[pa.Table]:
    """The row groups of one kind. `columns` gives the next nodes of some of the sorted names.

    It is asked for all of them at once, unless they have one name and are known to be `in_order`.
    """
    starts = running_total(sizes)
    bounds = group_bounds(starts[:-1], int(starts[-1]), _SMALLEST_GROUP, _LARGEST_GROUP)
    # Some names make up one row group, or one name makes up several.
    for first, after in pairwise(np.flatnonzero(np.isin(starts, bounds)).tolist()):
        some = slice(first, after)
        inner = [b - int(starts[first]) for b in bounds if starts[first] <= b <= starts[after]]
        if after == first + 1 and in_order[first]:
            for count in np.diff(inner).tolist():
                yield _rows(kind, names[some], np.array([count]), columns(some, count), labels)
        else:
            rows = _rows(kind, names[some], sizes[some], columns(some, inner[-1]), labels)
            yield from (rows.slice(start, stop - start) for start, stop in pairwise(inner))


def _rows(kind: Kind, names: Sequence[str], sizes: Ints, own: Columns, labels: Labels) -> pa.Table:
    numbers, value = own
    name = np.repeat(np.arange(len(names), dtype=np.int32), sizes)
    # An element is reported when it ends, which may be after its namesakes inside it.
    begin = numbers["begin"]
    if ((begin[1:] < begin[:-1]) & (name[1:] == name[:-1])).any():
        order = np.argsort(begin, kind="stable")
        order = order[stable_order(name[order])]
        numbers = {column: values[order] for column, values in numbers.items()}
        value = value.take(to_arrow(order))
    columns = [
        to_arrow(np.full(len(name), kind, np.int8)),
        coded(name, pa.array(names, pa.large_string())),
        _namespaces(numbers["label"], labels),
        *(to_arrow(numbers[column]) for column in (*_PLAIN, *_POSITIONS)),
        value,
    ]
    return pa.Table.from_arrays(columns, schema=_SCHEMA)


def _namespaces(label: Ints, labels: Labels) -> pa.Array:
    starts = run_starts(label)
    code, used = distinct(label[starts])
    places: dict[str, int] = {}
    uris = (labels.all[one].namespace for one in used.tolist())
    place = np.array([places.setdefault(uri, len(places)) for uri in uris], np.int32)
    codes = np.repeat(place[code], np.diff(starts, append=len(label)))
    return coded(codes, pa.array(list(places), pa.large_string()))


def _narrowed(numbers: Ints) -> Ints:
    fits = numbers.min() >= -(1 << 31) and numbers.max() < 1 << 31
    return numbers.astype(np.int32) if fits else numbers
