"""A few megabytes of a segment at a time: the rows' elements, their nodes and their bytes."""

from __future__ import annotations

from collections.abc import Iterable, Iterator
from functools import cached_property
from typing import NamedTuple

import numpy as np
import pyarrow as pa

from ...indexer.arrays import Bytes, Ints, Mask, ranges, running_total, stable_order
from ...store.content import ContentReader
from ...store.positions import BLOCK_SIZE
from ...store.snapshot import Segment
from ..engine.meter import check
from ..engine.session import Session
from ..errors import LimitError
from .nodes import NO_NODES, NodeReader, Nodes, PathCodes, in_order, is_sorted

PIECE_BYTES = 4 << 20


class Documents(NamedTuple):
    """Versions in one segment, in order of position."""

    segment: Segment
    doc: Ints
    size: Ints
    url: pa.Array
    digest: pa.Array

    def around(self, positions: Ints) -> Ints:
        """The index of the last document that begins before each position."""
        return np.searchsorted(self.doc, positions, side="right") - 1


class Selected(NamedTuple):
    """Elements that are to be rows, in order. Their positions are the store's."""

    documents: Documents
    elements: Nodes


class Children:
    """Nodes in order of their parents. `owner` has the index of each one's parent among those."""

    def __init__(self, nodes: Nodes, owner: Ints) -> None:
        self.nodes, self.owner = nodes, owner

    def __len__(self) -> int:
        return len(self.owner)

    def first_repeat(self) -> int | None:
        """The index of a node with the same parent as the one before."""
        same = self.owner[1:] == self.owner[:-1]
        return int(same.argmax()) + 1 if same.any() else None

    def offsets(self, parents: int) -> Ints:
        return running_total(np.bincount(self.owner, minlength=parents))

    @cached_property
    def _order(self) -> Ints | None:
        """The nodes are in order of position too, unless rows lie inside one another."""
        return None if is_sorted(self.nodes.begin) else np.argsort(self.nodes.begin)

    def adopt(self, nodes: Nodes) -> Children:
        """Those of the `nodes`, which are in order, whose parents are among these."""
        begin, order = self.nodes.begin, self._order
        owner = np.searchsorted(begin, nodes.parent, sorter=order).clip(max=len(begin) - 1)
        owner = owner if order is None else order[owner]
        if not (is_child := begin[owner] == nodes.parent).all():
            nodes, owner = nodes.take(is_child), owner[is_child]
        if not is_sorted(owner):
            by_owner = np.argsort(owner, kind="stable")
            nodes, owner = nodes.take(by_owner), owner[by_owner]
        return Children(nodes, owner)


class Piece:
    """Positions count from `origin`, so they are offsets into `data`."""

    def __init__(
        self, selected: Selected, reader: NodeReader, content: ContentReader, paths: int
    ) -> None:
        self.documents, elements = selected
        self.origin, self._end = int(elements.begin[0]), int(elements.end.max())
        self.rows = Children(elements.shifted(-self.origin), np.arange(elements.size))
        nodes = reader.between(self.origin, self._end)
        self._nodes = nodes.take(stable_order(nodes.code))
        self._starts = np.searchsorted(self._nodes.code, np.arange(paths + 1, dtype=np.int32))
        self._content = content

    def has(self, codes: Ints) -> bool:
        if len(codes) == 1:
            return bool(self._starts[codes[0]] < self._starts[codes[0] + 1])
        return bool((self._starts[codes] < self._starts[codes + 1]).any())

    def nodes(self, codes: Ints) -> Nodes:
        """All that have one of these paths, in order."""
        if not self.has(codes):
            return NO_NODES
        starts, stops = self._starts[codes], self._starts[codes + 1]
        which = slice(starts[0], stops[0]) if len(codes) == 1 else ranges(starts, stops)
        return in_order(self._nodes.take(which))

    def children(self, parents: Children, codes: Ints) -> Children:
        check()
        if not (len(parents) and self.has(codes)):
            return Children(NO_NODES, NO_NODES.begin)
        return parents.adopt(self.nodes(codes))

    @cached_property
    def data(self) -> Bytes:
        """The stored bytes. Long gaps between rows are left as zeros."""
        rows = self.rows.nodes
        reach = np.maximum.accumulate(rows.end)
        gaps = np.flatnonzero(rows.begin[1:] - reach[:-1] > BLOCK_SIZE)
        begins, ends = np.append(0, rows.begin[gaps + 1]), np.append(reach[gaps], reach[-1])
        parts = self._content.read(begins + self.origin, ends + self.origin)
        if len(parts) == 1:
            return np.frombuffer(parts[0], np.uint8)
        data = np.zeros(self._end - self.origin, np.uint8)
        for begin, end, part in zip(begins, ends, parts, strict=True):
            data[begin:end] = np.frombuffer(part, np.uint8)
        return data

    def place(self, position: int) -> tuple[str, int]:
        """The URL of the document, and the byte in it."""
        index = int(self.documents.around(np.array([self.origin + position]))[0])
        offset = self.origin + position - int(self.documents.doc[index]) - 1
        return self.documents.url[index].as_py(), offset


def pieces(
    session: Session, selection: Iterable[Selected], codes: PathCodes, wanted: Mask, most_rows: int
) -> Iterator[Piece]:
    content = ContentReader(session.store, session.snapshot, cache_bytes=0)
    reading, reader = None, None
    for documents, elements in selection:
        if reader is None or documents is not reading:
            reading, reader = documents, NodeReader(session.store, documents.segment, codes, wanted)
        _check_sizes(session, Selected(documents, elements))
        while elements.size:
            count = _fitting(elements.take(slice(most_rows)))
            yield Piece(
                Selected(documents, elements.take(slice(count))), reader, content, len(codes)
            )
            elements = elements.take(slice(count, None))


def _fitting(elements: Nodes) -> int:
    """How many rows make a piece. Bytes count again for each row that they lie in."""
    span = elements.begin - elements.begin[0]
    sizes = running_total(elements.end - elements.begin)[:-1]
    return int(np.searchsorted(np.maximum(span, sizes), PIECE_BYTES))


def _check_sizes(session: Session, selected: Selected) -> None:
    documents, elements = selected
    most = min(session.limits.memory_mb << 17, 1 << 30)
    if (is_large := elements.end - elements.begin > most).any():
        index = int(documents.around(elements.begin[is_large])[0])
        raise LimitError(
            f"a row in {documents.url[index]} would hold more than {most >> 20} MB of XML. "
            "Export the elements that repeat inside it, which `xmlseek paths` shows."
        )
