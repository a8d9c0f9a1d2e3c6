"""Packs blocks of readable text into passages of Markdown that have a greatest length."""

from __future__ import annotations

import re
from bisect import bisect_right
from collections.abc import Callable, Iterable
from typing import NamedTuple

from ..engine import meter
from ..model import markup
from ..records.reader import Block
from .markdown import rendered

_CUTS = tuple(map(re.compile, ("\n", r"""[.!?]["”’)]? (?=[^a-z])|[。！？]""", "[.;:,] ", r"\s")))
"""Where to cut a long block, the best places first."""

_SOURCE = re.compile(rf"{markup.MARKUP.pattern}|&#?\w+;|[^\s<&]+".encode(), re.S)
_LONGEST_ASIDE = 5_000


class Cut(NamedTuple):
    """A passage. `begin` and `end` count as its blocks do."""

    text: str
    headings: tuple[str, ...]
    begin: int
    end: int


class Placed(NamedTuple):
    """A block with the trail of headings above it. A heading is the last of its own trail."""

    block: Block
    headings: tuple[str, ...]


def cut(placed: Iterable[Placed], max_chars: int, read: Callable[[int, int], bytes]) -> list[Cut]:
    """Passages end at a heading, and else after the last block that fits.

    `read` gives the bytes between two offsets, to tell where in them a long block was cut.
    """
    cutter = _Cutter(max_chars, read)
    for each in meter.checked(placed):
        cutter.add(each)
    cutter.flush()
    return cutter.found


def _starts_passage(each: Placed, before: Placed) -> bool:
    """Headings in a row stay together, and an abstract stands alone."""
    if before.block.kind == "heading":
        return False
    is_at_abstract = (each.block.field == "abstract") != (before.block.field == "abstract")
    return each.block.kind == "heading" or each.headings != before.headings or is_at_abstract


class _Cutter:
    def __init__(self, max_chars: int, read: Callable[[int, int], bytes]) -> None:
        self.found: list[Cut] = []
        self._max_chars, self._read = max_chars, read
        self._draft: list[Placed] = []
        self._pieces: list[str] = []
        self._size = 0
        self._before: Block | None = None
        self._table_head: Placed | None = None

    def add(self, each: Placed) -> None:
        block = each.block
        if self._draft and _starts_passage(each, self._draft[-1]):
            self.flush()
        if block.kind == "row" and not (self._before and self._before.kind == "row"):
            self._table_head = each
        self._before = block
        if not self._take(each):
            self._start_anew(each)

    def flush(self) -> None:
        if self._draft:
            blocks = [block for block, _ in self._draft]
            region = min(block.begin for block in blocks), max(block.end for block in blocks)
            self.found.append(Cut("".join(self._pieces), self._draft[-1].headings, *region))
        self._draft, self._pieces, self._size = [], [], 0

    def _piece(self, block: Block) -> str:
        return rendered(block, self._draft[-1].block if self._draft else None)

    def _take(self, each: Placed) -> bool:
        """Adds the block to the passage if it fits."""
        piece = self._piece(each.block)
        if fits := self._size + len(piece) <= self._max_chars:
            self._draft.append(each)
            self._pieces.append(piece)
            self._size += len(piece)
        return fits

    def _start_anew(self, each: Placed) -> None:
        """Headings and speakers move on with what follows them, and a table repeats its head."""
        leading: list[Placed] = []
        while self._draft and self._draft[-1].block.kind in ("heading", "speaker"):
            leading.insert(0, self._draft.pop())
            self._pieces.pop()
        self.flush()
        head = self._table_head
        if each.block.kind == "row" and head and head is not each:
            both = rendered(head.block, None) + rendered(each.block, head.block)
            leading = [head] if len(both) <= self._max_chars else []
        for lead in leading:
            self._take(lead)
        if not self._take(each):
            self._split(each)

    def _split(self, each: Placed) -> None:
        """A block that no passage can hold, or none together with its heading."""
        block = each.block
        if block.kind == "row" or self._size > self._max_chars // 2:
            self.flush()
            if self._take(each):
                return
        if block.kind == "row":
            block = block._replace(kind="paragraph")
        source = _Source(block, self._read(block.begin, block.end))
        text, start = block.text, 0
        while start < len(text):
            meter.check()
            stop = self._stop(block, start)
            begin, end = source.region(text[start:stop])
            part = block._replace(text=text[start:stop].rstrip(), begin=begin, end=end)
            if part.text and not self._take(each._replace(block=part)):
                self.flush()
                self._take(each._replace(block=part._replace(kind="paragraph")))
            if (start := stop) < len(text):
                self.flush()

    def _stop(self, block: Block, start: int) -> int:
        """How far from `start` the block's text fits, and ends at a good place."""
        room = self._max_chars - self._size
        text = block.text[start : start + room]
        while len(text) > 1 and (excess := len(self._piece(block._replace(text=text))) - room) > 0:
            text = text[: max(len(text) - excess, len(text) // 2)]
        if start + len(text) == len(block.text):
            return len(block.text)
        with_next = block.text[start : start + len(text) + 1]
        for place, pattern in enumerate(_CUTS, 1):
            least = 0 if place == len(_CUTS) else len(text) // 2
            ends = [found.end() for found in pattern.finditer(with_next, least)]
            if fitting := [end for end in ends if len(with_next[:end].rstrip()) <= len(text)]:
                return start + fitting[-1]
        return start + len(text)


class _Source:
    """Finds the bytes of the successive parts of a block, by following its words through them."""

    def __init__(self, block: Block, data: bytes) -> None:
        self._block = block
        runs: list[bytes] = []
        self._starts, self._regions = [0], list[tuple[int, int]]()
        for found in _SOURCE.finditer(data):
            is_markup, is_reference = found[0][:1] == b"<", found[0][:1] == b"&"
            run = markup.unescape(found[0].decode()).encode() if is_reference else found[0]
            if not is_markup and not run.isspace():
                runs.append(run)
                self._starts.append(self._starts[-1] + len(run))
                self._regions.append(found.span())
        self._letters, self._at = b"".join(runs), 0

    def region(self, part: str) -> tuple[int, int]:
        """Once a word is not found, as in CDATA or escaped HTML, a part has the block's bytes."""
        block, first = self._block, None
        for word in map(str.encode, part.split()):
            at = self._letters.find(word, self._at, self._at + len(word) + _LONGEST_ASIDE)
            if at < 0:
                self._letters, first = b"", None
                break
            first, self._at = at if first is None else first, at + len(word)
        if first is None:
            return block.begin, block.end
        first, last = (bisect_right(self._starts, at) - 1 for at in (first, self._at - 1))
        return block.begin + self._regions[first][0], block.begin + self._regions[last][1]
