"""What is known of a window's documents and elements, and passed on for those that stay open."""

from __future__ import annotations

from dataclasses import dataclass, fields

import numpy as np

from ...store.positions import DOCUMENT_PATH
from ..arrays import NEVER, Ints, Mask, run_starts, stable_order
from .labels import Labels
from .tree import Tree


@dataclass(frozen=True)
class Containers:
    """Arrays that run parallel to those of a `Tree`."""

    label: Ints
    path: Ints
    ordinal: Ints
    doc: Ints
    begin: Ints
    totals: Ints
    """The text's running totals at the start tag: see `Measured`."""
    first_text: Ints
    """Where the first text child that is not all white space begins."""
    is_branch: Mask
    """It has an element child."""

    @classmethod
    def none(cls) -> Containers:
        return cls.blank(0)

    @classmethod
    def blank(cls, count: int) -> Containers:
        return cls(
            label=np.empty(count, np.intp),
            path=np.full(count, DOCUMENT_PATH),
            ordinal=np.ones(count, np.int32),
            doc=np.empty(count, np.int64),
            begin=np.empty(count, np.int64),
            totals=np.empty((3, count), np.int64),
            first_text=np.full(count, NEVER),
            is_branch=np.zeros(count, bool),
        )

    def extended(self, count: int) -> Containers:
        """These containers, followed by blank ones up to `count`."""
        longer = self.blank(count)
        for field in fields(self):
            getattr(longer, field.name)[..., : len(self.label)] = getattr(self, field.name)
        return longer

    def only(self, chosen: Ints) -> Containers:
        return Containers(*(getattr(self, field.name)[..., chosen] for field in fields(self)))

    def fill_paths(self, tree: Tree, elements: Ints, labels: Labels) -> None:
        """Gives the new elements their paths, from the top down, a level at a time."""
        ordered = elements[stable_order(tree.level[elements])]
        for peers in np.split(ordered, run_starts(tree.level[ordered])[1:]):
            self.path[peers] = labels.paths(self.path[tree.parent[peers]], self.label[peers])

    def fill_documents(self, tree: Tree) -> None:
        documents = np.flatnonzero(tree.level == 0)
        self.doc[:] = np.repeat(self.begin[documents], np.diff(documents, append=len(self.doc)))
