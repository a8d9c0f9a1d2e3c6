"""A segment's nodes as arrays, read from `tags` one stretch of positions after another."""

from __future__ import annotations

from bisect import bisect_left
from collections.abc import Callable, Iterable
from functools import lru_cache, partial
from typing import NamedTuple, cast

import numpy as np
import pyarrow as pa

from ...indexer.arrays import NEVER, NO_INTS, Ints, Mask, distinct, running_total
from ...store.positions import Kind
from ...store.snapshot import Segment
from ..engine.session import Session
from ..engine.summary import Summary
from ..model.nodes import LabelPath
from ..records.row_groups import RowGroup, row_groups
from ..results.values import are_blank


class PathCodes:
    """The label paths numbered from 0, so that arrays can be indexed by them."""

    def __init__(self, summary: Summary) -> None:
        self.summary = summary
        self.ids = np.array(sorted(summary.paths), np.int64)
        self.is_text = np.array([p.kind == Kind.TEXT for p in summary.each(self.ids.tolist())])

    def __len__(self) -> int:
        return len(self.ids)

    def of(self, paths: Iterable[LabelPath]) -> Ints:
        return self.of_ids(np.array([path.id for path in paths], np.int64))

    def of_ids(self, ids: Ints) -> Ints:
        return np.searchsorted(self.ids, ids).astype(np.int32)

    def path(self, code: int) -> LabelPath:
        return self.summary[int(self.ids[code])]

    def mask(self, codes: Iterable[Ints]) -> Mask:
        found = np.zeros(len(self), bool)
        found[np.concatenate([NO_INTS, *codes])] = True
        return found


class Nodes(NamedTuple):
    """`code` is that of the label path. The others are positions, counted from some origin."""

    code: Ints
    parent: Ints
    begin: Ints
    end: Ints

    def take(self, which: Ints | Mask | slice) -> Nodes:
        if isinstance(which, slice):
            return Nodes(self.code[which], self.parent[which], self.begin[which], self.end[which])
        places = np.flatnonzero(which) if which.dtype == bool else which
        return Nodes(*(column.take(places) for column in self))

    def shifted(self, by: int) -> Nodes:
        return Nodes(self.code, *(column + np.int64(by) for column in self[1:]))

    @property
    def size(self) -> int:
        return len(self.code)


NO_NODES = Nodes(*[np.empty(0, np.int32)] * 4)

_KEPT_SEGMENTS = 4
LARGEST_NODE = 1 << 29
"""Greater sizes and distances are cut to one more, so that a stretch's positions fit 32 bits."""


class _Packed:
    """A row group's nodes, in as few bytes as will do.

    Of a `begin` only the low 16 bits are kept, and `starts` tells which nodes lie in each block of
    65,536 positions from `first`. `nodes.code` is a place among the `codes`.
    """

    def __init__(self, nodes: Nodes, codes: Ints, first: int) -> None:
        self.codes, self._first = codes, first
        offset = nodes.begin - first
        self._starts = running_total(np.bincount(offset >> 16))
        self._low_bits = offset.astype(np.uint16)
        self._place = _narrowed(nodes.code)
        self._after_parent = _narrowed(nodes.begin - nodes.parent)
        self._size = _narrowed(nodes.end - nodes.begin)

    def between(self, low: int, high: int) -> Nodes:
        """Counted from `low`."""
        block, last = (max(bound - self._first, 0) >> 16 for bound in (low, high))
        starts = self._starts[block : last + 2]
        if len(starts) < 2 or high <= self._first:
            return NO_NODES
        bases = (np.arange(block, block + len(starts) - 1) << 16) + (self._first - low)
        begin = np.repeat(bases.astype(np.int32), np.diff(starts))
        begin += self._low_bits[starts[0] : starts[-1]]
        start, stop = np.searchsorted(begin, np.array([0, high - low], np.int32))
        begin, which = begin[start:stop], slice(starts[0] + start, starts[0] + stop)
        parent = np.subtract(begin, self._after_parent[which], dtype=np.int32, casting="unsafe")
        end = np.add(begin, self._size[which], dtype=np.int32, casting="unsafe")
        return Nodes(self.codes.take(self._place[which]), parent, begin, end)


def _narrowed(values: Ints) -> Ints:
    if (largest := int(values.max(initial=0))) > LARGEST_NODE:
        values = np.minimum(values, largest := LARGEST_NODE + 1)
    return values.astype(np.min_scalar_type(largest))


class Names:
    """The kinds and names of some label paths."""

    def __init__(self, paths: Iterable[LabelPath]) -> None:
        self._sorted = sorted({(path.kind, path.name) for path in paths})

    def may_be_in(self, group: RowGroup) -> bool:
        """For a row group of `tags`."""
        if not {"kind", "name"} <= group.bounds.keys():
            return True
        least, greatest = zip(group.bounds["kind"], group.bounds["name"], strict=True)
        at = bisect_left(self._sorted, least)
        return at < len(self._sorted) and self._sorted[at] <= greatest


def groups_of_tags(session: Session, segment: Segment) -> list[RowGroup]:
    """Each pass needs them. Only the last few segments' are kept, as an export streams."""

    def read(number: int) -> list[RowGroup]:
        return list(row_groups(session.store, session.snapshot, session.segments[number], "tags"))

    kept = session.cache.value(
        "row groups", lambda: lru_cache(_KEPT_SEGMENTS)(read), lambda _: 1 << 20
    )
    return kept(segment.number)


class NodeReader:
    """Reads the nodes that have one of the `wanted` paths. A caller may want fewer as it goes on.

    `tags` is sorted by name, so a stretch of positions has a few rows in each of many row groups.
    These are decoded once and kept, in about 6 bytes a node, until the stretches have passed them.
    On the paths `unless_blank`, nodes are left out whose stored value is only white space.
    """

    def __init__(
        self,
        session: Session,
        segment: Segment,
        codes: PathCodes,
        wanted: Mask,
        unless_blank: Mask | None = None,
    ) -> None:
        self._codes, self._wanted, self._unless_blank = codes, wanted, unless_blank
        names = Names(map(codes.path, np.flatnonzero(wanted).tolist()))
        groups = filter(names.may_be_in, groups_of_tags(session, segment))
        self._groups: dict[RowGroup, _Packed | None] = dict.fromkeys(groups)

    def between(self, low: int, high: int) -> Nodes:
        """The nodes that begin there, counted from `low`. Those of one name are mostly in order.

        `low` must not be less than in the call before.
        """
        return self.promise(low, high)()

    def promise(self, low: int, high: int) -> Callable[[], Nodes]:
        """As `between`, but it leaves the unpacking to whichever thread calls the result."""
        self._groups = {
            g: kept for g, kept in self._groups.items() if g.may_hold("begin", low, NEVER)
        }
        parts = []
        for group in (group for group in self._groups if group.may_hold("begin", low, high - 1)):
            packed = self._groups[group] = self._groups[group] or self._load(group)
            if self._wanted[packed.codes].any():
                parts.append(packed)
        return partial(_unpacked, parts, low, high)

    def _load(self, group: RowGroup) -> _Packed:
        path, *positions = map(numbers, group.read(["path", "parent", "begin", "end"]).columns)
        place, ids = distinct(path)
        nodes, codes = Nodes(place, *positions), self._codes.of_ids(ids)
        is_kept = self._wanted[codes][place]
        if self._unless_blank is not None and self._unless_blank[codes].any():
            is_kept &= ~(self._unless_blank[codes][place] & _is_blank(group))
        nodes = in_order(nodes if is_kept.all() else nodes.take(is_kept))
        return _Packed(nodes, codes, int(nodes.begin[0]) if nodes.size else 0)


def _unpacked(groups: list[_Packed], low: int, high: int) -> Nodes:
    parts = (packed.between(low, high) for packed in groups)
    return Nodes(*map(np.concatenate, zip(NO_NODES, *parts, strict=True)))


def _is_blank(group: RowGroup) -> Mask:
    values = group.read(["value"], ["value"])[0].combine_chunks()
    blank = are_blank(values.dictionary).take(values.indices).fill_null(False)
    return cast(Mask, blank.to_numpy(zero_copy_only=False))


def in_order(nodes: Nodes) -> Nodes:
    return nodes if is_sorted(nodes.begin) else nodes.take(np.argsort(nodes.begin, kind="stable"))


def is_sorted(values: Ints) -> bool:
    return not (values[1:] < values[:-1]).any()


def numbers(array: pa.Array | pa.ChunkedArray) -> Ints:
    """A view of integers without nulls."""
    array = array.combine_chunks() if isinstance(array, pa.ChunkedArray) else array
    return cast(Ints, np.from_dlpack(array)) if len(array) else NO_INTS
