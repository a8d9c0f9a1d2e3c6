"""Cutting regions out of the stored documents."""

from __future__ import annotations

import threading
from bisect import bisect_right
from collections import OrderedDict
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from functools import lru_cache, partial

from .content_pages import DAMAGE, PREFIX, Pages
from .damage import read_failure
from .errors import StoreError
from .files import read_range
from .location import Store
from .positions import BLOCK_SIZE, SEGMENT_SHIFT
from .snapshot import DataFile, Snapshot

_BLOCKS_AT_ONCE = 16


class ContentReader:
    """Reads the bytes between positions. Thread-safe; keeps the blocks that it used last."""

    def __init__(self, store: Store, snapshot: Snapshot, cache_bytes: int = 256 << 20) -> None:
        self._store, self._snapshot = store, snapshot
        self._capacity = max(1, cache_bytes // BLOCK_SIZE)
        self._blocks: OrderedDict[int, bytes] = OrderedDict()
        self._lock = threading.Lock()
        self._pages = lru_cache(maxsize=1024)(self._open)
        # A segment's blocks follow one another through its files, so row counts place them.
        self._first_blocks: list[int] = []
        self._files: list[DataFile] = []
        for segment in sorted(snapshot.segments, key=lambda segment: segment.number):
            block = (segment.number << SEGMENT_SHIFT) // BLOCK_SIZE
            for file in segment.files_of("content"):
                self._first_blocks.append(block)
                self._files.append(file)
                block += file.rows

    def read(self, begins: Iterable[int], ends: Iterable[int]) -> list[bytes]:
        """The bytes of each region, in the order given."""
        regions = list(zip(map(int, begins), map(int, ends), strict=True))
        pieces = [b""] * len(regions)
        base, limit, block = 0, 0, b""
        # In order of position, so that a block is unpacked once however small the cache is.
        for index in sorted(range(len(regions)), key=regions.__getitem__):
            begin, end = regions[index]
            if begin >= end:
                continue
            if begin >= limit:
                block = self._block(begin // BLOCK_SIZE)
                base = begin - begin % BLOCK_SIZE
                limit = base + len(block)
            if end <= limit:
                pieces[index] = block[begin - base : end - base]
            else:
                pieces[index] = self._across_blocks(begin, end)
        return pieces

    def read_into(self, target: memoryview, begin: int) -> None:
        """Fills `target` from a position on, past the cache. Many blocks are unpacked in one call,
        so that other threads can have Python's lock meanwhile."""
        import pyarrow as pa

        while len(target):
            number, skipped = divmod(begin, BLOCK_SIZE)
            count = min(-(-(skipped + len(target)) // BLOCK_SIZE), _BLOCKS_AT_ONCE)
            with self._page_of(number) as (pages, row):
                frames, sizes = zip(*pages.frames(row, count), strict=True)
                unpacked = memoryview(pa.decompress(b"".join(frames), sum(sizes), "zstd")).cast("B")
            for size in sizes:
                part = unpacked[PREFIX + skipped : size][: len(target)]
                if not part:
                    raise self._outside(begin)
                target[: len(part)] = part
                target, unpacked = target[len(part) :], unpacked[size:]
                begin, skipped = begin + len(part), 0

    def close(self) -> None:
        """Frees the cache. No file is held open between reads."""
        with self._lock:
            self._blocks.clear()
        self._pages.cache_clear()

    def _across_blocks(self, begin: int, end: int) -> bytes:
        joined = b"".join(
            self._block(base // BLOCK_SIZE)[max(0, begin - base) : end - base]
            for base in range(begin - begin % BLOCK_SIZE, end, BLOCK_SIZE)
        )
        if len(joined) != end - begin:
            raise self._outside(end)
        return joined

    def _block(self, number: int) -> bytes:
        with self._lock:
            if (block := self._blocks.get(number)) is not None:
                self._blocks.move_to_end(number)
                return block
        with self._page_of(number) as (pages, row):
            block = pages.row(row)
        with self._lock:
            self._blocks[number] = block
            if len(self._blocks) > self._capacity:
                self._blocks.popitem(last=False)
        return block

    @contextmanager
    def _page_of(self, number: int) -> Iterator[tuple[Pages, int]]:
        """A block's file and row. A failure to read there is explained."""
        index = bisect_right(self._first_blocks, number) - 1
        if index < 0 or number - self._first_blocks[index] >= self._files[index].rows:
            raise self._outside(number * BLOCK_SIZE)
        try:
            yield self._pages(index), number - self._first_blocks[index]
        except (OSError, *DAMAGE) as error:
            path = self._store.path(self._files[index].path)
            raise read_failure(self._store, self._snapshot, path, error) from error

    def _open(self, index: int) -> Pages:
        file = self._files[index]
        return Pages(partial(read_range, self._store, file.path), file.size)

    def _outside(self, position: int) -> StoreError:
        return StoreError(f"the index at {self._store.url} has no content at position {position}.")
