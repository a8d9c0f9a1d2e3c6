"""A segment's elements and attributes as arrays, and the paths of profiles evaluated on them."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from functools import cached_property
from typing import NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from ...indexer.arrays import NEVER, NO_INTS, Ints, Mask, distinct, ranges, to_arrow
from ...store.location import Store
from ...store.positions import DOCUMENT_PATH, Kind
from ...store.snapshot import Segment
from .paths import Path, Step, Test
from .segment_reader import SegmentReader

_COLUMNS = ["begin", "end", "parent", "doc", "path"]


class Nodes(NamedTuple):
    begin: Ints
    end: Ints
    parent: Ints
    doc: Ints
    path: Ints

    @property
    def size(self) -> int:
        return len(self.begin)

    def take(self, chosen: Ints | Mask | slice) -> Nodes:
        return Nodes(*(column[chosen] for column in self))

    @property
    def paths(self) -> set[int]:
        return set(distinct(self.path)[1].tolist())

    def outermost(self) -> Nodes:
        """Those that lie in no other, in document order."""
        ordered = self.take(np.argsort(self.begin, kind="stable"))
        reach = np.append(-1, np.maximum.accumulate(ordered.end)[:-1])
        return ordered.take(ordered.begin >= reach[: ordered.size])


NO_NODES = Nodes(NO_INTS, NO_INTS, NO_INTS, NO_INTS, NO_INTS)


def concatenated(parts: Iterable[Nodes]) -> Nodes:
    filled = [part for part in parts if part.size] or [NO_NODES]
    return Nodes(*map(np.concatenate, zip(*filled, strict=True))) if filled[1:] else filled[0]


def is_among(numbers: Ints, others: Ints) -> Mask:
    """As `np.isin`, several times as fast."""
    found: Mask = pc.is_in(to_arrow(numbers), to_arrow(others)).to_numpy(zero_copy_only=False)
    return found


class Matches(NamedTuple):
    """Nodes, each with the place of the context node that it was reached from. Sorted by both."""

    owner: Ints
    nodes: Nodes

    def take(self, chosen: Ints | Mask) -> Matches:
        return Matches(self.owner[chosen], self.nodes.take(chosen))


class _Label(NamedTuple):
    parent: int
    kind: int
    name: str
    namespace: str
    level: int


class LabelTree:
    """A segment's label paths. They tell which nodes a step can reach before any is read."""

    def __init__(self, reader: SegmentReader) -> None:
        rows = reader.table("paths", ["path", *_Label._fields])
        rows = rows.filter(pc.less_equal(rows["kind"], int(Kind.ATTRIBUTE)))
        ids, *columns = (column.to_pylist() for column in rows.columns)
        self.paths = dict(zip(ids, map(_Label, *columns), strict=True))
        self._named: dict[tuple[bool, str], list[int]] = defaultdict(list)
        for id_, path in self.paths.items():
            for name in (path.name, "*"):
                self._named[path.kind == Kind.ATTRIBUTE, name].append(id_)

    def ancestors(self, path: int) -> Iterator[int]:
        while path != DOCUMENT_PATH:
            yield (path := self.paths[path].parent)

    def names_above(self, path: int) -> list[str]:
        """The local names of the ancestors, the root's first."""
        return [self.paths[id_].name for id_ in self.ancestors(path) if id_ != DOCUMENT_PATH][::-1]

    def are_attributes(self, paths: Ints) -> Mask:
        return is_among(paths, np.array(self._named.get((True, "*"), ()), np.int64))

    def step(self, start: set[int], step: Step) -> set[int]:
        named = self._named.get((step.is_attribute, step.name), ())
        found = {id_ for id_ in named if step.namespace in (None, self.paths[id_].namespace)}
        if not step.deep:
            return {id_ for id_ in found if self.paths[id_].parent in start}
        if DOCUMENT_PATH in start:
            return found
        return {id_ for id_ in found if not start.isdisjoint(self.ancestors(id_))}

    def reaches(self, start: set[int], steps: Sequence[Step]) -> bool:
        for step in steps:
            start = self.step(start, step) if start and step.name != "." else start
        return bool(start)


class SegmentNodes:
    """Reads the nodes of a name when a path first needs them; only those that touch `window`."""

    def __init__(
        self, reader: SegmentReader, labels: LabelTree, window: tuple[int, int] = (0, NEVER)
    ) -> None:
        self.reader, self.labels, self.window = reader, labels, window
        self._named: dict[tuple[int, str], tuple[Nodes, pa.ChunkedArray | None]] = {}

    @classmethod
    def open(cls, store: Store, segment: Segment) -> SegmentNodes:
        reader = SegmentReader(store, segment)
        return cls(reader, LabelTree(reader))

    def within(self, begin: int, end: int) -> SegmentNodes:
        nodes = SegmentNodes(self.reader.with_own_content(), self.labels, (begin, end))
        nodes.documents = self.documents
        return nodes

    @cached_property
    def documents(self) -> Nodes:
        rows = self.reader.table("documents", ["doc", "size"])
        doc = rows["doc"].to_numpy()
        end, parent = doc + 1 + rows["size"].to_numpy(), np.full(len(doc), -1)
        return Nodes(doc, end, parent, doc, np.full(len(doc), DOCUMENT_PATH))

    @property
    def span(self) -> tuple[int, int]:
        """The positions in the window that documents have."""
        documents, (low, high) = self.documents, self.window
        return max(low, int(documents.begin[0])), min(high, int(documents.end[-1]))

    def anywhere(self, paths: Iterable[Path], documents: Nodes) -> Nodes:
        """The matches in these documents, in order, of paths that may begin at any depth."""
        rooted = [
            Path((p.steps[0]._replace(deep=p.steps[0].deep or not p.rooted), *p.steps[1:]))
            for p in paths
        ]
        return self.select(rooted, documents).nodes

    def select(self, paths: Sequence[Path], context: Nodes) -> Matches:
        """The union of paths that lead down from each node of `context`."""
        start = context.paths
        possible = (path for path in paths if self.labels.reaches(start, path.steps))
        parts = [self._follow(path.steps, start, context) for path in possible]
        if len(parts) == 1:
            return parts[0]
        owner = np.concatenate([NO_INTS, *(part.owner for part in parts)])
        return _in_order(Matches(owner, concatenated(part.nodes for part in parts)))

    def anchors(self, path: Path, context: Nodes) -> tuple[Ints, Nodes, Path]:
        """Takes the steps that lead up. Gives each context node's place among the distinct nodes
        reached, those nodes, and the rest of the path."""
        reached, steps = context, path.steps
        if path.rooted:
            reached = self.documents.take(np.searchsorted(self.documents.begin, context.doc))
        while steps and steps[0].name == "..":
            reached, steps = self.parents(reached), steps[1:]
        _, first, place = np.unique(reached.begin, return_index=True, return_inverse=True)
        return place, reached.take(first), Path(steps)

    def parents(self, nodes: Nodes) -> Nodes:
        """Each node's parent. A document stands for its own."""
        above = {self.labels.paths[path].parent for path in nodes.paths if path}
        found = concatenated([self._on(above - {DOCUMENT_PATH}), self.documents])
        found = found.take(np.argsort(found.begin))
        return found.take(np.searchsorted(found.begin, np.maximum(nodes.parent, nodes.doc)))

    def _follow(self, steps: Sequence[Step], paths: set[int], context: Nodes) -> Matches:
        found = Matches(np.arange(context.size), context)
        for step in steps:
            if step.name != ".":
                paths = self.labels.step(paths, step)
                found = (_descendants if step.deep else _children)(found, self._on(paths))
            for test in step.tests:
                found = found.take(
                    is_among(found.nodes.begin, self._having(test, paths)) != test.negated
                )
        return found

    def _having(self, test: Test, paths: set[int]) -> Ints:
        """The `begin` of the nodes on these paths that have the attribute or the child."""
        below = self.labels.step(paths, Step(test.name, test.is_attribute))
        if test.value is None or not below:
            return self._on(below).parent
        nodes, values = self._load(Kind.ATTRIBUTE, test.name)
        is_equal: Mask = pc.fill_null(pc.equal(values, test.value), False).to_numpy()
        return nodes.parent[~is_equal if test.differs else is_equal]

    def _on(self, paths: set[int]) -> Nodes:
        """All nodes on these label paths, in document order."""
        wanted = np.fromiter(paths, np.int64, len(paths))
        names = {(self.labels.paths[id_].kind, self.labels.paths[id_].name) for id_ in paths}
        nodes = concatenated(self._load(*name)[0] for name in sorted(names))
        if not (is_wanted := is_among(nodes.path, wanted)).all():
            nodes = nodes.take(np.flatnonzero(is_wanted))
        return nodes if len(names) < 2 else nodes.take(np.argsort(nodes.begin, kind="stable"))

    def _load(self, kind: int, name: str) -> tuple[Nodes, pa.ChunkedArray | None]:
        if (kind, name) not in self._named:
            columns = [*_COLUMNS, "value"] if kind == Kind.ATTRIBUTE else _COLUMNS
            rows = self.reader.nodes(kind, name, columns, self.window)
            if np.any(np.diff(rows["begin"].to_numpy()) < 0):  # Each file is sorted on its own.
                rows = rows.sort_by("begin")
            nodes = Nodes(*(rows[column].to_numpy() for column in _COLUMNS))
            self._named[kind, name] = nodes, rows["value"] if kind == Kind.ATTRIBUTE else None
        return self._named[kind, name]


def _children(context: Matches, candidates: Nodes) -> Matches:
    order = np.argsort(candidates.parent, kind="stable")
    parents, begins = candidates.parent[order], context.nodes.begin
    first, last = np.searchsorted(parents, begins), np.searchsorted(parents, begins, "right")
    owner = np.repeat(context.owner, last - first)
    return _in_order(Matches(owner, candidates.take(order[ranges(first, last)])))


def _descendants(context: Matches, candidates: Nodes) -> Matches:
    first = np.searchsorted(candidates.begin, context.nodes.begin, "right")
    last = np.searchsorted(candidates.begin, context.nodes.end)
    # A context node inside an earlier one of its owner adds nothing.
    reach = np.maximum.accumulate(context.owner * (candidates.size + 1) + last)
    first[1:] = np.maximum(first[1:], reach[:-1] - context.owner[1:] * (candidates.size + 1))
    last = np.maximum(first, last)
    return Matches(np.repeat(context.owner, last - first), candidates.take(ranges(first, last)))


def _in_order(found: Matches) -> Matches:
    """Sorted, and without repeats."""
    owner, begin = found.owner, found.nodes.begin
    if np.all((np.diff(owner) > 0) | ((np.diff(owner) == 0) & (np.diff(begin) > 0))):
        return found
    order = np.lexsort((begin, owner))
    is_new = np.append(True, (np.diff(owner[order]) != 0) | (np.diff(begin[order]) != 0))
    return found.take(order[is_new])
