"""A segment's nodes as arrays, read from `tags` one stretch of positions after another."""

from __future__ import annotations

from bisect import bisect_left
from collections import defaultdict
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from functools import partial
from typing import Any, NamedTuple, cast

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq

from ...indexer.arrays import NEVER, NO_INTS, Ints, Mask, distinct
from ...store.errors import StoreError
from ...store.location import Store
from ...store.positions import SEGMENT_SHIFT
from ...store.snapshot import DataFile, Segment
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
        return Nodes(*(column[which] for column in self))

    def shifted(self, by: int) -> Nodes:
        return Nodes(self.code, *(column + np.int64(by) for column in self[1:]))

    @property
    def size(self) -> int:
        return len(self.code)


NO_NODES = Nodes(np.empty(0, np.int32), NO_INTS, NO_INTS, NO_INTS)


def concatenated(parts: Iterable[Nodes]) -> Nodes:
    return Nodes(*map(np.concatenate, zip(NO_NODES, *parts, strict=True)))


class _RowGroup:
    """What the footer says of one, and its nodes while the reading passes through it."""

    def __init__(self, file: DataFile, footer: pq.FileMetaData, number: int) -> None:
        self.file, self.footer, self.number = file, footer, number
        statistics = partial(_statistics, footer, number)
        self.kinds, self.names = statistics("kind"), statistics("name")
        begins: tuple[int, int] = statistics("begin") or (0, NEVER)
        self.first, self.last = begins
        self.nodes: Nodes | None = None
        self.codes = NO_INTS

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
    These are decoded once and kept, in 16 bytes a node, until the stretches have passed them.
    """

    def __init__(self, store: Store, segment: Segment, codes: PathCodes, wanted: Mask) -> None:
        self._store, self._codes, self._wanted = store, codes, wanted
        self._start = segment.number << SEGMENT_SHIFT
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
        parts = []
        for group in (group for group in self._groups if group.first < high):
            nodes = group.nodes = group.nodes or self._load(group)
            if self._wanted[group.codes].any():
                bounds = np.clip([low, high], group.first, group.last + 1) - self._start
                start, stop = np.searchsorted(nodes.begin, bounds.astype(nodes.begin.dtype))
                parts.append(nodes.take(slice(start, stop)))
        found = concatenated(parts)
        for column in found[1:]:
            column += self._start - low
        return found

    def _load(self, group: _RowGroup) -> Nodes:
        with self._opened(group.file, group.footer) as file:
            columns = ["path", "parent", "begin", "end"]
            table = file.read_row_group(group.number, columns, use_threads=False)
        path, *positions = (numbers(table[name].combine_chunks()) for name in columns)
        place, ids = distinct(path)
        group.codes = self._codes.of_ids(ids)
        kind: Any = np.int32 if positions[-1].max() - self._start < 1 << 31 else np.int64
        nodes = Nodes(group.codes[place], *((p - self._start).astype(kind) for p in positions))
        if not self._wanted[group.codes].all():
            nodes = nodes.take(self._wanted[nodes.code])
        return in_order(nodes)

    @contextmanager
    def _opened(
        self, file: DataFile, footer: pq.FileMetaData | None = None
    ) -> Iterator[pq.ParquetFile]:
        store, path = self._store, self._store.path(file.path)
        try:
            with (
                pa.OSFile(path)
                if store.is_local
                else store.fs.open(path, cache_type="none", size=file.size)
            ) as source:
                yield pq.ParquetFile(source, metadata=footer, pre_buffer=not store.is_local)
        except (OSError, pa.ArrowException) as error:
            raise StoreError(f"cannot read {path}: {error}. Run `xmlseek verify`.") from error


def in_order(nodes: Nodes) -> Nodes:
    return nodes if is_sorted(nodes.begin) else nodes.take(np.argsort(nodes.begin, kind="stable"))


def is_sorted(values: Ints) -> bool:
    return not (values[1:] < values[:-1]).any()


def numbers(array: pa.Array) -> Ints:
    """A view of integers without nulls."""
    return cast(Ints, np.from_dlpack(array)) if len(array) else NO_INTS
