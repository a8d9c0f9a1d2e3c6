"""Cuts a segment's stream of documents into windows, and scans each.

The stream holds a zero byte for each document node, then that document's bytes, so an offset in it
is a position. Many small documents share a window, and a large one passes through many.
"""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

from .findings import Findings
from .identifiers import Declared, Identifiers
from .labels import Labels
from .markup import LOOKAHEAD, find_markup
from .names import Namespaces
from .window import Carry, Window

WINDOW = 1 << 22
"""Bytes: enough to hide the cost of calling NumPy, few enough to stay in the processor's cache."""


class Scanner:
    def __init__(
        self, start: int, labels: Labels, deliver: Callable[[Findings], None], window: int
    ) -> None:
        names = labels, Namespaces(labels), Identifiers(labels)
        self._carry = Carry(start, start, *names, batch_size=window + window // 2)
        self._deliver = deliver
        self._window = self._wanted = window
        self._pending: list[bytes | memoryview] = []
        self._size = 0

    def declare_ids(self, doc: int, declared: Declared) -> None:
        self._carry.identifiers.declare(doc, declared)

    def feed(self, data: bytes) -> None:
        """Takes the stream's next bytes, with XML declarations and DOCTYPEs blanked out."""
        rest = memoryview(data)
        while rest:
            room = self._wanted - self._size
            self._pending.append(rest[:room])
            self._size += len(self._pending[-1])
            rest = rest[room:]
            if self._size == self._wanted:
                self._scan(is_last=False)

    def finish(self) -> None:
        # One more document node ends the last real one; a second lets that token into the window.
        self._pending.append(b"\0\0" + b" " * LOOKAHEAD)
        self._scan(is_last=True)

    def _scan(self, is_last: bool) -> None:
        buffer = b"".join(self._pending)
        self._pending = [buffer]
        data = np.frombuffer(buffer, np.uint8)
        if markup := find_markup(data):
            Window(data, markup, self._carry, self._deliver).scan(is_last)
            self._pending = [buffer[markup.size :]]
        self._size = len(self._pending[0])
        # A window holds whole nodes. It grows by a share, so that a huge one costs linear time.
        self._wanted = self._size + max(self._window, self._size // 2)
