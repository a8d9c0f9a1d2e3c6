"""Cuts a segment's stream of documents into windows, and scans each.

The stream holds a zero byte for each document node, then that document's bytes, so an offset in it
is a position. Many small documents share a window, and a large one passes through many.
"""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Callable

import numpy as np

from ..arrays import Bytes
from .findings import Findings
from .identifiers import Declared, Identifiers
from .labels import Labels
from .markup import LOOKAHEAD, find_markup
from .names import Namespaces
from .window import Carry, Window

WINDOW = 1 << 22
"""Bytes: enough to hide the cost of calling NumPy, few enough to stay in the processor's cache."""


class Windows(ABC):
    def __init__(self, window: int) -> None:
        self._window = self._wanted = window
        self._pending: list[bytes | memoryview] = []
        self._size = 0

    @abstractmethod
    def declare_ids(self, doc: int, declared: Declared) -> None:
        """For a document that is yet to be fed."""

    @abstractmethod
    def _scan(self, data: Bytes, is_last: bool) -> int:
        """Scans some whole nodes and tags, and says how many bytes those were."""

    def feed(self, data: bytes) -> None:
        """Takes the stream's next bytes, with XML declarations and DOCTYPEs blanked out."""
        rest = memoryview(data)
        while rest:
            room = self._wanted - self._size
            self._pending.append(rest[:room])
            self._size += len(self._pending[-1])
            rest = rest[room:]
            if self._size == self._wanted:
                self._next_window(is_last=False)

    def finish(self) -> None:
        # One more document node ends the last real one; a second lets that token into the window.
        self._pending.append(b"\0\0" + b" " * LOOKAHEAD)
        self._next_window(is_last=True)

    def _next_window(self, is_last: bool) -> None:
        buffer = b"".join(self._pending)
        self._pending = [buffer]  # The pieces may be huge.
        self._pending = [buffer[self._scan(np.frombuffer(buffer, np.uint8), is_last) :]]
        self._size = len(self._pending[0])
        # A window holds whole nodes. It grows by a share, so that a huge one costs linear time.
        self._wanted = self._size + max(self._window, self._size // 2)


class Scanner(Windows):
    def __init__(
        self, start: int, labels: Labels, deliver: Callable[[Findings], None], window: int
    ) -> None:
        super().__init__(window)
        names = labels, Namespaces(labels), Identifiers(labels)
        self._carry = Carry(start, start, *names, batch_size=window + window // 2)
        self._deliver = deliver

    def declare_ids(self, doc: int, declared: Declared) -> None:
        self._carry.identifiers.declare(doc, declared)

    def _scan(self, data: Bytes, is_last: bool) -> int:
        if not (markup := find_markup(data)):
            return 0
        Window(data, markup, self._carry, self._deliver).scan(is_last)
        return markup.size
