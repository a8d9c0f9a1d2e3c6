"""Builds one segment from a batch of documents."""

from __future__ import annotations

from collections.abc import Callable, Iterable
from contextlib import closing, suppress
from dataclasses import dataclass
from functools import partial
from typing import Any

from ..store.files import delete_files
from ..store.location import Store
from ..store.positions import SEGMENT_SHIFT
from ..store.segments import SegmentFiles
from ..store.snapshot import Segment
from . import kernel, tokenizer
from .compiled.parquet import compiled_writer
from .compiled.rows import CompiledRows
from .compiled.vouching import Unforeseen
from .memory import release_memory
from .reading.limits import Rejected
from .reading.reader import IN_MEMORY, Reader, Stored
from .scanning.scanner import WINDOW, Windows
from .sources import Problem, Source
from .tables.content import ContentWriter
from .tables.documents import write_documents
from .tables.rows import ArrayRows
from .threads import Lanes

__all__ = ["Built", "Problem", "Source", "build_segment"]

RUN = 320 << 20
"""Bytes of rows that a table gathers before it sorts them and writes a file."""


@dataclass(frozen=True)
class Built:
    segment: Segment
    positions: tuple[int | None, ...]
    """Each source's document node; None if it was rejected."""
    problems: tuple[Problem, ...]


def build_segment(
    store: Store,
    number: int,
    sources: Iterable[Source],
    *,
    strict: bool = False,
    progress: Callable[[int], None] | None = None,
    window: int = WINDOW,
    run: int = RUN,
) -> Built:
    """Writes the files of segment `number`, which count only once a snapshot names them.

    `sources` come in order of URL, then time. `strict` rejects what would need repair. `progress`
    is told of each further number of source bytes done. `window` and `run` bound the memory used,
    and never change the rows.
    """
    listed, told = list(sources), _Told(progress)
    attempt = partial(_build, store, number, listed, told, window, run)
    with suppress(Unforeseen):
        return attempt(Reader(strict, hasty=True))
    told.begin_again()
    return attempt(Reader(strict))


def _build(
    store: Store,
    number: int,
    sources: list[Source],
    progress: Callable[[int], None],
    window: int,
    run: int,
    reader: Reader,
) -> Built:
    files = SegmentFiles(store, number, compiled_writer)
    lanes = Lanes()
    tables = _Tables(files, number << SEGMENT_SHIFT, window, run, lanes)
    positions: list[int | None] = []
    problems = []
    try:
        for index, source in enumerate(sources):
            report = _Report(progress, source.size)
            try:
                stored = reader.read(source)
            except Rejected as rejection:
                positions.append(None)
                problems.append(Problem(source.url, "rejected", str(rejection), index))
            else:
                with closing(stored):
                    positions.append(tables.add(source, stored, report))
                if stored.repairs:
                    reason = "; ".join(stored.repairs)
                    problems.append(Problem(source.url, "repaired", reason, index))
            report(source.size)
        tables.finish()
    except Unforeseen:
        lanes.close()
        delete_files(store, (file.path for file in files.finished))
        raise
    finally:
        lanes.close()
        files.discard()
        release_memory()
    urls = [row["url"] for row in tables.documents] or [""]
    size = sum(row["size"] for row in tables.documents)
    count = len(tables.documents)
    written = tuple(files.finished)
    segment = Segment(number, count, size, urls[0], urls[-1], written, tokenizer=tokenizer.VERSION)
    return Built(segment, tuple(positions), tuple(problems))


@dataclass
class _Told:
    """Passes progress on, but not that of a second attempt until it has caught up."""

    progress: Callable[[int], None] | None
    done: int = 0
    most: int = 0

    def __call__(self, size: int) -> None:
        self.done += size
        if self.progress:
            self.progress(max(0, self.done - self.most))
        self.most = max(self.most, self.done)

    def begin_again(self) -> None:
        self.done = 0


@dataclass
class _Report:
    """Reports a source's progress by its stored bytes, and never more than its own size."""

    progress: Callable[[int], None]
    remaining: int

    def __call__(self, size: int) -> None:
        size = min(size, self.remaining)
        self.remaining -= size
        if size:
            self.progress(size)


class _Tables:
    """Passes documents to the writers of all tables."""

    def __init__(
        self, files: SegmentFiles, start: int, window: int, run: int, lanes: Lanes
    ) -> None:
        self._files, self._lanes = files, lanes
        self._content = ContentWriter(files, start, lanes)
        self._scanner: Windows = (
            CompiledRows(files, start, window, run, lanes)
            if kernel.is_on()
            else ArrayRows(files, start, window, run)
        )
        self.documents: list[dict[str, Any]] = []

    def add(self, source: Source, stored: Stored, report: _Report) -> int:
        if source.size > IN_MEMORY:  # Other workers may have nothing to do meanwhile.
            self._lanes.open()
        doc = self._content.position
        self._scanner.declare_ids(doc, stored.ids)
        self._content.add(b"\0")
        self._scanner.feed(b"\0")
        for chunk, to_scan in stored.chunks():
            self._content.add(chunk)
            self._scanner.feed(to_scan)
            report(len(chunk))
        self.documents.append(
            {
                "doc": doc,
                "url": source.url,
                "fetched_at": source.fetched_at,
                "digest": source.digest,
                "size": self._content.position - doc - 1,
                "encoding": stored.encoding.name,
                "encoding_source": stored.encoding.source,
                "collection": source.collection,
                "verbatim": stored.verbatim,
                "repairs": stored.repairs,
            }
        )
        return doc

    def finish(self) -> None:
        self._content.finish()
        self._scanner.finish()
        self._lanes.finish()
        write_documents(self._files, self.documents)
