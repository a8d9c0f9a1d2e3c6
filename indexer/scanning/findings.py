"""What the scanner hands to the tables for each window."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import pyarrow as pa

from ...store.positions import Kind
from ..arrays import Ints
from .joining import Joined
from .values import Values
from .words import Words


@dataclass(frozen=True)
class Nodes:
    """Nodes of one kind, in document order. Each is reported by the window in which it ends."""

    kind: Kind
    label: Ints
    path: Ints
    parent_path: Ints
    level: Ints
    ordinal: Ints
    doc: Ints
    parent: Ints
    begin: Ints
    end: Ints
    values: Values


@dataclass(frozen=True)
class Occurrences:
    """The words of some text nodes or attributes, and where each of those nodes begins."""

    words: Words
    node: Ints
    in_attributes: bool


@dataclass(frozen=True)
class Findings:
    """A window gives one for each batch of its words, and then one with all the rest."""

    words: Occurrences | None = None
    nodes: Sequence[Nodes] = ()
    joined: Joined | None = None
    ids: pa.Table | None = None
