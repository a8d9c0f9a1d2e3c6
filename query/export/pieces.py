"""A few megabytes of a segment at a time: the rows' elements, their nodes and their bytes."""

from __future__ import annotations

import os
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from contextvars import copy_context
from functools import cached_property, reduce
from itertools import pairwise, starmap
from operator import add, ior
from typing import NamedTuple, TypeVar

import numpy as np
import pyarrow as pa

from ...indexer.arrays import Bytes, Ints, Mask, ranges, run_starts, running_total, stable_order
from ...store.content import ContentReader
from ...store.positions import BLOCK_SIZE, Kind
from ...store.snapshot import Segment
from ..engine.meter import check
from ..engine.session import Session
from ..errors import LimitError
from ..model import markup
from .nodes import LARGEST_NODE, NO_NODES, NodeReader, Nodes, PathCodes, in_order, is_sorted

T = TypeVar("T")

PIECE_BYTES = 4 << 20
_CACHED_BYTES = 1 << 18
"""So many, and masks of them, stay in the processor's cache."""
_THREADS = 1 if (os.cpu_count() or 1) <= 2 else 2
"""The caller's thread needs a core too. More would wait for Python's lock, each with a piece."""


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

    def __init__(self, nodes: Nodes, owner: Ints, is_one_each: bool = False) -> None:
        self.nodes, self.owner, self._is_one_each = nodes, owner, is_one_each

    def __len__(self) -> int:
        return len(self.owner)

    def first_repeat(self) -> int | None:
        """The index of a node with the same parent as the one before."""
        if self._is_one_each:
            return None
        same = self.owner[1:] == self.owner[:-1]
        return int(same.argmax()) + 1 if same.any() else None

    def take(self, which: Mask) -> Children:
        return Children(self.nodes.take(which), self.owner[which])

    def offsets(self, parents: int) -> Ints:
        return running_total(np.bincount(self.owner, minlength=parents))

    @cached_property
    def _order(self) -> Ints | None:
        """The nodes are in order of position too, unless rows lie inside one another."""
        return None if is_sorted(self.nodes.begin) else np.argsort(self.nodes.begin)

    def adopt(self, nodes: Nodes) -> Children:
        """Those of the `nodes`, which are in order, whose parents are among these."""
        begin, order = self.nodes.begin, self._order
        if len(begin) == nodes.size and (begin == nodes.parent).all():
            return Children(nodes, np.arange(len(begin)), is_one_each=True)
        owner = np.searchsorted(begin, nodes.parent, sorter=order)
        np.minimum(owner, len(begin) - 1, out=owner)
        owner = owner if order is None else order[owner]
        if not (is_child := begin[owner] == nodes.parent).all():
            nodes, owner = nodes.take(is_child), owner[is_child]
        if not is_sorted(owner):
            by_owner = np.argsort(owner, kind="stable")
            nodes, owner = nodes.take(by_owner), owner[by_owner]
        return Children(nodes, owner)


_NO_CHILDREN = Children(NO_NODES, NO_NODES.begin)


class Piece:
    """Positions count from `origin`, so they are offsets into `data`. Pieces must be made in order,
    but any thread can then `prepare` one."""

    def __init__(
        self, selected: Selected, reader: NodeReader, content: ContentReader, is_text: Mask
    ) -> None:
        self.documents, elements = selected
        self.origin, self._end = int(elements.begin[0]), int(elements.end.max())
        rows = Nodes(*(column.astype(np.int32) for column in elements.shifted(-self.origin)))
        self.rows = Children(rows, np.arange(elements.size))
        self._unpack, self._content = reader.promise(self.origin, self._end), content
        self._is_text = is_text
        self._data: Bytes | None = None

    def prepare(self) -> None:
        """Unpacks the nodes, and sorts them by path."""
        nodes = self._unpack()
        del self._unpack
        self._nodes = nodes.take(stable_order(nodes.code))
        starts = run_starts(self._nodes.code)
        bounds = pairwise([*starts.tolist(), self._nodes.size])
        codes = self._nodes.code[starts].tolist()
        self._runs = dict(zip(codes, starmap(slice, bounds), strict=True))

    @property
    def data(self) -> Bytes:
        """Read when it is first needed. Each text node's bytes are then made its value."""
        if self._data is None:
            stored = self._read()
            _unescape(stored, self._nodes, self._is_text.take(self._nodes.code))
            self._data = np.frombuffer(stored, np.uint8)
        return self._data

    def texts(self, parents: Children, codes: Ints) -> Children:
        """`children` for text nodes whose values are wanted: their regions in `data` hold those."""
        if self._data is None and len(self.children(parents, codes)):
            _ = self.data
        return self.children(parents, codes)

    def nodes(self, codes: Ints) -> Nodes:
        """All that have one of these paths, in order."""
        runs = [run for run in map(self._runs.get, codes.tolist()) if run]
        if len(runs) < 2:
            return in_order(self._nodes.take(runs[0])) if runs else NO_NODES
        starts, stops = np.array([(run.start, run.stop) for run in runs]).T
        return in_order(self._nodes.take(ranges(starts, stops)))

    def children(self, parents: Children, codes: Ints) -> Children:
        if not (len(parents) and (nodes := self.nodes(codes)).size):
            return _NO_CHILDREN
        check()
        return parents.adopt(nodes)

    def _read(self) -> bytearray:
        """Long gaps between rows are left as zeros."""
        rows = self.rows.nodes
        reach = np.maximum.accumulate(rows.end)
        gaps = np.flatnonzero(rows.begin[1:] - reach[:-1] > BLOCK_SIZE)
        begins, ends = rows.begin[np.append(0, gaps + 1)], reach[np.append(gaps, -1)]
        stored = bytearray(self._end - self.origin)
        for begin, end in zip(begins.tolist(), ends.tolist(), strict=True):
            self._content.read_into(memoryview(stored)[begin:end], self.origin + begin)
        return stored

    def place(self, position: int) -> tuple[str, int]:
        """The URL of the document, and the byte in it."""
        index = int(self.documents.around(np.array([self.origin + position]))[0])
        offset = self.origin + position - int(self.documents.doc[index]) - 1
        return self.documents.url[index].as_py(), offset


def _unescape(stored: bytearray, nodes: Nodes, is_text: Mask) -> None:
    """Writes each text node's value over its bytes, and moves its end. No value is longer than its
    node, and XML has no NUL to confuse the values with."""
    if not len(escapes := _escapes(stored)):
        return
    texts = np.flatnonzero(is_text)
    next_escape = np.append(escapes, len(stored))[np.searchsorted(escapes, nodes.begin[texts])]
    if not len(texts := texts[next_escape < nodes.end[texts]]):
        return
    begins = nodes.begin[texts].tolist()
    raw = b"\0".join(map(stored.__getitem__, map(slice, begins, nodes.end[texts].tolist())))
    values = markup.string_value(raw.decode(), Kind.TEXT).encode().split(b"\0")
    nodes.end[texts] = ends = list(map(add, begins, map(len, values)))
    for begin, end, value in zip(begins, ends, values, strict=True):
        stored[begin:end] = value


def _escapes(stored: bytearray) -> Ints:
    """Where text is not what it is written as: at references, CDATA and carriage returns."""
    data = np.frombuffer(stored, np.uint8)
    signs = b"&!\r" if b"\r" in stored else b"&!"
    marks = marked(data, lambda part: reduce(ior, (part == sign for sign in signs)))
    is_escape: Mask = (data[marks] != ord("!")) | (data.take(marks + 1, mode="clip") == ord("["))
    return marks[is_escape]


def marked(data: Bytes, test: Callable[[Bytes], Mask]) -> Ints:
    """The places of the bytes that pass a test, some of them twice. The test sees each byte with
    the one before it."""
    found = [NO_NODES.begin]
    for start in range(0, len(data), _CACHED_BYTES):
        places = np.flatnonzero(test(data[start : start + _CACHED_BYTES + 1]))
        found.append((start + places).astype(np.int32))
    return np.concatenate(found)


def pieces(
    session: Session,
    selection: Iterable[Selected],
    codes: PathCodes,
    wanted: Mask,
    most_rows: int,
    unless_blank: Mask | None = None,
) -> Iterator[Piece]:
    content = ContentReader(session.store, session.snapshot, cache_bytes=0)
    reading, reader = None, None
    for documents, elements in selection:
        if reader is None or documents is not reading:
            reading = documents
            reader = NodeReader(session, documents.segment, codes, wanted, unless_blank)
        _check_sizes(session, Selected(documents, elements))
        while elements.size:
            count = _fitting(elements.take(slice(most_rows)))
            rows = Selected(documents, elements.take(slice(count)))
            yield Piece(rows, reader, content, codes.is_text)
            elements = elements.take(slice(count, None))


def in_parallel(work: Callable[[Piece], T], pieces: Iterable[Piece]) -> Iterator[T]:
    """`map`, with the next pieces under way while the caller has one result."""

    def prepared_work(piece: Piece) -> T:
        piece.prepare()
        return work(piece)

    pending: deque[Future[T]] = deque()
    with ThreadPoolExecutor(_THREADS, "export") as threads:
        for piece in pieces:
            pending.append(threads.submit(copy_context().run, prepared_work, piece))
            if len(pending) > _THREADS + 1:
                yield pending.popleft().result()
        while pending:
            yield pending.popleft().result()


def _fitting(elements: Nodes) -> int:
    """How many rows make a piece. Bytes count again for each row that they lie in."""
    span = elements.begin - elements.begin[0]
    sizes = running_total(elements.end - elements.begin)[:-1]
    return int(np.searchsorted(np.maximum(span, sizes), PIECE_BYTES))


def _check_sizes(session: Session, selected: Selected) -> None:
    documents, elements = selected
    most = min(session.limits.memory_mb << 17, LARGEST_NODE)
    if (is_large := elements.end - elements.begin > most).any():
        index = int(documents.around(elements.begin[is_large])[0])
        raise LimitError(
            f"a row in {documents.url[index]} would hold more than {most >> 20} MB of XML. "
            "Export the elements that repeat inside it, which `xmlseek paths` shows."
        )
