"""What the path summary allows below the rows: a tree with a branch for each possible column."""

from __future__ import annotations

from collections import defaultdict
from functools import cached_property
from typing import NamedTuple

from ...indexer.arrays import Ints
from ...store.positions import Kind
from ..model.nodes import LabelPath
from ..results.columns import Column
from .nodes import PathCodes


class Step(NamedTuple):
    """The way to an attribute or a child. `namespace` is None where it is that of the parent
    element, or an attribute has none: then one column serves a vocabulary in all its versions."""

    is_element: bool
    name: str
    namespace: str | None

    @classmethod
    def to(cls, path: LabelPath, parent: LabelPath) -> Step:
        is_element = path.kind == Kind.ELEMENT
        is_usual = path.namespace == (parent.namespace if is_element else "")
        return cls(is_element, path.name, None if is_usual else path.namespace)

    @classmethod
    def of(cls, column: Column) -> Step:
        name = column.key.removeprefix("@").rpartition(":")[2]
        return cls(not column.key.startswith("@"), name, column.namespace)

    def written(self, prefix: str) -> str:
        name = f"{prefix}:{self.name}" if prefix else self.name
        return name if self.is_element else f"@{name}"


class Outline:
    """The label paths of one column's nodes. There are several if the rows have several."""

    def __init__(self, codes: PathCodes, paths: list[LabelPath]) -> None:
        self.paths, self._codes = paths, codes

    @cached_property
    def codes(self) -> Ints:
        return self._codes.of(self.paths)

    @property
    def nodes(self) -> int:
        """At most so many."""
        return sum(path.nodes for path in self.paths)

    @cached_property
    def children(self) -> dict[Step, Outline]:
        """Attributes too."""
        found: dict[Step, list[LabelPath]] = defaultdict(list)
        for parent in self.paths:
            for path in self._below(parent):
                if path.kind in (Kind.ELEMENT, Kind.ATTRIBUTE):
                    found[Step.to(path, parent)].append(path)
        return {step: Outline(self._codes, paths) for step, paths in found.items()}

    def child(self, step: Step) -> Outline:
        return self.children.get(step) or Outline(self._codes, [])

    def merged(self, steps: list[Step]) -> Outline:
        return Outline(self._codes, [path for step in steps for path in self.children[step].paths])

    @cached_property
    def text_paths(self) -> list[LabelPath]:
        """Of the elements' own text nodes."""
        below = (path for parent in self.paths for path in self._below(parent))
        return [path for path in below if path.kind == Kind.TEXT]

    @cached_property
    def texts(self) -> Ints:
        return self._codes.of(self.text_paths)

    @cached_property
    def elements(self) -> Ints:
        """The codes of their child elements."""
        return self.merged([step for step in self.children if step.is_element]).codes

    def descendants(self, kind: Kind) -> list[LabelPath]:
        found: dict[int, LabelPath] = {}
        pending = list(self.paths)
        while pending:
            new = [path for path in self._below(pending.pop()) if path.id not in found]
            found |= {path.id: path for path in new}
            pending += new
        return [path for path in found.values() if path.kind == kind]

    def _below(self, path: LabelPath) -> list[LabelPath]:
        return self._codes.summary.children.get(path.id, [])
