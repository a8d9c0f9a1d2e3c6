"""The path summary: which label paths exist, and which of them a step can reach."""

from __future__ import annotations

from collections import Counter, defaultdict
from collections.abc import Iterable, Iterator
from functools import lru_cache
from typing import Any

from ...store.errors import StoreError
from ...store.positions import DOCUMENT_PATH, Kind
from ..model.nodes import LabelPath, NodeTest, Paths
from . import meter

SUMMARY_SQL = """
SELECT path, parent, kind, name, namespace, prefix, level, sum(count)::BIGINT, max(most),
       sum(bytes)::BIGINT, max(longest), sum(unstored)::BIGINT, min(shortest), sum(padded)::BIGINT
FROM paths GROUP BY ALL"""

_PATH_BYTES, _LABEL_CHARACTERS = 800, 16 << 20


class Summary:
    """The tree of label paths. Sets of paths are the static types of stored nodes."""

    def __init__(self, batches: Iterable[list[tuple[Any, ...]]]) -> None:
        listed: list[LabelPath] = []
        for rows in batches:
            listed += map(LabelPath._make, rows)
            what = f"a path summary of {len(listed):,} label paths or more"
            meter.allow(_PATH_BYTES * len(listed), what, "Raise the limit")
        self.paths = {path.id: path for path in listed}
        if len(self.paths) != len(listed):
            raise StoreError("two label paths share an id, so the index cannot be trusted")
        empty = LabelPath(DOCUMENT_PATH, -1, Kind.DOCUMENT, "", "", "", 0, 0, 1, 0, 0, 1, 0, 0)
        self.paths.setdefault(DOCUMENT_PATH, empty)
        self.filed: dict[tuple[int, str], list[LabelPath]] = defaultdict(list)
        self.children: dict[int, list[LabelPath]] = defaultdict(list)
        self.nodes: Counter[int] = Counter()
        """The number of nodes of each kind."""
        for path in meter.checked(self.paths.values()):
            self.nodes[path.kind] += path.nodes
            self.filed[path.kind, path.name].append(path)
            if path.kind != Kind.NAMESPACE:
                self.children[path.parent].append(path)
        self.has_namespaces = any(kind == Kind.NAMESPACE for kind, _ in self.filed)
        self.step = lru_cache(1024)(self._step)
        self.is_flat = lru_cache(1024)(self._is_flat)
        self._labels: dict[int, str] = {}
        self._label_room = _LABEL_CHARACTERS

    def __getitem__(self, path: int) -> LabelPath:
        return self.paths[path]

    def each(self, paths: Iterable[int]) -> Iterator[LabelPath]:
        return map(self.paths.__getitem__, paths)

    def label(self, path: int) -> str:
        """The path as users read it: `/bib/book/@year`."""
        known, steps, above = self._labels, [], path
        while above != DOCUMENT_PATH and above not in known:
            steps.append(self.paths[above].step)
            above = self.paths[above].parent
        label = "/".join([known.get(above, ""), *reversed(steps)])
        if steps:
            meter.check()
            known[path] = label
            self._label_room -= len(label)
            if self._label_room < 0:
                self._labels, self._label_room = {}, _LABEL_CHARACTERS
        return label or "/"

    def ancestors(self, path: int) -> Iterator[int]:
        meter.check()
        while (path := self.paths[path].parent) != -1:
            yield path

    def with_ancestors(self, paths: Iterable[int]) -> set[int]:
        """The paths and all above them. Each is visited once, however deep they lie."""
        found: set[int] = set()
        for path in paths:
            while path != -1 and path not in found:
                found.add(path)
                path = self.paths[path].parent
        return found

    def matching(self, test: NodeTest) -> list[LabelPath]:
        """Every path that passes the test, wherever it lies."""
        if test.kind is not None and test.name is not None:
            return [p for p in self.filed.get((test.kind, test.name), ()) if test.accepts(p)]
        return [p for p in self.paths.values() if p.kind != Kind.NAMESPACE and test.accepts(p)]

    def _is_flat(self, paths: Paths) -> bool:
        """Whether no node on these paths can contain another."""
        return paths.isdisjoint(self._above(paths))

    def _above(self, paths: Iterable[int]) -> set[int]:
        return self.with_ancestors(path.parent for path in self.each(paths))

    def _below(self, start: Paths, paths: list[LabelPath]) -> list[LabelPath]:
        """Those of the paths that have an ancestor in `start`."""
        within = set(start)
        lineage = self.each(self._above(path.id for path in paths))
        for path in sorted(lineage, key=lambda path: path.level):
            if path.parent in within:
                within.add(path.id)
        return [path for path in paths if path.parent in within]

    def _step(self, start: Paths, axis: str, test: NodeTest) -> Paths:
        """The paths that nodes reached from `start` may have."""
        meter.check()
        return frozenset(p.id for p in self._reach(start, axis, test) if test.accepts(p))

    def _reach(self, start: Paths, axis: str, test: NodeTest) -> Iterator[LabelPath]:
        if axis.endswith("self"):
            yield from self.each(start)
        wanted = axis.endswith("attribute")
        near: Iterable[LabelPath] = ()
        if axis in ("child", "attribute"):
            near = (child for path in start for child in self.children.get(path, ()))
        elif axis.startswith("descendant"):
            named = self.matching(test)
            near = named if DOCUMENT_PATH in start else self._below(start, named)
        elif axis == "parent":
            near = self.each({p.parent for p in self.each(start)} - {-1})
        elif axis.startswith("ancestor"):
            yield from self.each(self._above(start))
        elif axis.endswith("sibling"):
            parents = {p.parent for p in self.each(start) if p.kind != Kind.ATTRIBUTE} - {-1}
            near = (child for path in parents for child in self.children[path])
        elif axis in ("following", "preceding") and start - {DOCUMENT_PATH}:
            near = self.matching(test)
        for path in near:
            if (path.kind == Kind.ATTRIBUTE) == wanted and (path.level or axis == "parent"):
                yield path
