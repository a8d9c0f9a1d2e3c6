"""A segment's nodes as arrays, read from `tags` one stretch of positions after another."""

from __future__ import annotations

import os
from bisect import bisect_left
from collections import defaultdict
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from functools import partial
from typing import Any, NamedTuple, cast

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq

from ...indexer.arrays import NEVER, NO_INTS, Ints, Mask, distinct, running_total
from ...store.damage import read_failure
from ...store.location import Store
from ...store.snapshot import DataFile, Segment
from ..engine.session import Session
from ..engine.summary import Summary
from ..model.nodes import LabelPath


class PathCodes:
    """The label paths numbered from 0, so that arrays can be indexed by them."""

    def __init__(self, summary: Summary) -> None:
        self.summary = summary
        self.ids = np.array(sorted(summary.paths), np.int64)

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
        return Nodes(self.code[which], self.parent[which], self.begin[which], self.end[which])

    def shifted(self, by: int) -> Nodes:
        return Nodes(self.code, *(column + np.int64(by) for column in self[1:]))

    @property
    def size(self) -> int:
        return len(self.code)


NO_NODES = Nodes(*[np.empty(0, np.int32)] * 4)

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


class _RowGroup:
    """What the footer says of one, and its nodes while the reading passes through it."""

    def __init__(self, file: DataFile, footer: pq.FileMetaData, number: int) -> None:
        self.file, self.footer, self.number = file, footer, number
        statistics = partial(_statistics, footer, number)
        self.kinds, self.names = statistics("kind"), statistics("name")
        begins: tuple[int, int] = statistics("begin") or (0, NEVER)
        self.first, self.last = begins
        self.nodes: _Packed | None = None

    def may_hold(self, names_by_kind: dict[int, list[str]]) -> bool:
        if not (self.kinds and self.names):
            return True
        return any(
            names[at] <= self.names[1]
            for kind, names in names_by_kind.items()
            if self.kinds[0] <= kind <= self.kinds[1]
            and (at := bisect_left(names, self.names[0])) < len(names)
        )


def _statistics(footer: pq.FileMetaData, group: int, column: str) -> tuple[Any, Any] | None:
    found = footer.row_group(group).column(footer.schema.names.index(column)).statistics
    return (found.min, found.max) if found and found.has_min_max else None


class NodeReader:
    """Reads the nodes that have one of the `wanted` paths. A caller may want fewer as it goes on.

    `tags` is sorted by name, so a stretch of positions has a few rows in each of many row groups.
    These are decoded once and kept, in about 6 bytes a node, until the stretches have passed them.
    """

    def __init__(self, session: Session, segment: Segment, codes: PathCodes, wanted: Mask) -> None:
        self._session, self._codes, self._wanted = session, codes, wanted
        names: dict[int, set[str]] = defaultdict(set)
        for path in map(codes.path, np.flatnonzero(wanted).tolist()):
            names[path.kind].add(path.name)
        names_by_kind = {kind: sorted(found) for kind, found in names.items()}
        self._groups: list[_RowGroup] = []
        for file in (file for file in segment.files if file.table == "tags"):
            with self._opened(file) as table:
                footer = table.metadata
            groups = (_RowGroup(file, footer, number) for number in range(footer.num_row_groups))
            self._groups += [group for group in groups if group.may_hold(names_by_kind)]

    def between(self, low: int, high: int) -> Nodes:
        """The nodes that begin there, counted from `low`. Those of one name are mostly in order.

        `low` must not be less than in the call before.
        """
        self._groups = [group for group in self._groups if group.last >= low]
        parts = [NO_NODES]
        for group in (group for group in self._groups if group.first < high):
            packed = group.nodes = group.nodes or self._load(group)
            if self._wanted[packed.codes].any():
                parts.append(packed.between(low, high))
        return Nodes(*map(np.concatenate, zip(*parts, strict=True)))

    def _load(self, group: _RowGroup) -> _Packed:
        with self._opened(group.file, group.footer) as file:
            columns = ["path", "parent", "begin", "end"]
            table = file.read_row_group(group.number, columns, use_threads=False)
        path, *positions = (numbers(table[name].combine_chunks()) for name in columns)
        place, ids = distinct(path)
        nodes, codes = Nodes(place, *positions), self._codes.of_ids(ids)
        if not (is_wanted := self._wanted[codes]).all():
            nodes = nodes.take(is_wanted[place])
        nodes = in_order(nodes)
        return _Packed(nodes, codes, int(nodes.begin[0]) if nodes.size else group.first)

    @contextmanager
    def _opened(
        self, file: DataFile, footer: pq.FileMetaData | None = None
    ) -> Iterator[pq.ParquetFile]:
        store = self._session.store
        path = store.path(file.path)
        try:
            with store.reaching(), _source(store, path, file.size) as source:
                yield pq.ParquetFile(source, metadata=footer, pre_buffer=not store.is_local)
        except (OSError, pa.ArrowException) as error:
            raise read_failure(store, self._session.snapshot, path, error) from error


def _source(store: Store, path: str, size: int) -> Any:
    if store.is_local:
        return pa.OSFile(os.fsencode(path))
    return store.fs.open(path, cache_type="none", size=size)


def in_order(nodes: Nodes) -> Nodes:
    return nodes if is_sorted(nodes.begin) else nodes.take(np.argsort(nodes.begin, kind="stable"))


def is_sorted(values: Ints) -> bool:
    return not (values[1:] < values[:-1]).any()


def numbers(array: pa.Array) -> Ints:
    """A view of integers without nulls."""
    return cast(Ints, np.from_dlpack(array)) if len(array) else NO_INTS
