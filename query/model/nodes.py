"""Label paths, and the tests that steps put to them."""

from __future__ import annotations

from typing import NamedTuple

from ...store.positions import Kind

Paths = frozenset[int]


class LabelPath(NamedTuple):
    """A row of `paths`, summed over the segments. Superseded versions count too."""

    id: int
    parent: int
    kind: int
    name: str
    namespace: str
    prefix: str
    level: int
    nodes: int
    most: int
    bytes: int
    longest: int
    unstored: int
    shortest: int | None
    padded: int

    @property
    def written(self) -> str:
        """The node's name as the document wrote it; empty for a node without one."""
        if self.kind in (Kind.ELEMENT, Kind.ATTRIBUTE, Kind.INSTRUCTION):
            return f"{self.prefix}:{self.name}" if self.prefix else self.name
        return ""

    @property
    def step(self) -> str:
        """The last step of its label: `book`, `@year`, `text()`."""
        if self.kind == Kind.TEXT:
            return "text()"
        if self.kind == Kind.COMMENT:
            return "comment()"
        if self.kind == Kind.INSTRUCTION:
            return f"processing-instruction({self.name})"
        return "@" + self.written if self.kind == Kind.ATTRIBUTE else self.written


class NodeTest(NamedTuple):
    """What a step asks of a node. None leaves a property open."""

    kind: Kind | None = None
    name: str | None = None
    namespace: str | None = None
    prefix: str | None = None

    def accepts(self, path: LabelPath) -> bool:
        return (
            self.kind in (None, path.kind)
            and self.name in (None, path.name)
            and self.namespace in (None, path.namespace)
            and self.prefix in (None, path.prefix)
        )
