"""The records of an open index: their rows, their profiles and their readable text."""

from __future__ import annotations

import threading
from collections.abc import Collection, Iterable, Sequence
from functools import cached_property
from typing import TYPE_CHECKING, Any, NamedTuple

from ...store.errors import StoreError
from ...store.positions import SEGMENT_SHIFT
from . import meter
from .quoting import among

if TYPE_CHECKING:
    import pyarrow

    from ...store.snapshot import Segment
    from ..records.claims import Claims
    from ..records.profile import Profile
    from ..records.profile_set import ProfileSet
    from ..records.reader import Block, Span
    from .session import Session

_UNPACKED = 8
"""About how many times its size in Parquet the table takes in memory."""
_LONGEST_TAG = 1 << 20
_ROW_BYTES, _SPAN_BYTES = 1200, 250


class Record(NamedTuple):
    """A row of `records`. `begin` and `end` are positions, and `spans` count from `begin`.

    One that is no record (`is_record`) stands for a document's text outside all records.
    """

    record: int
    doc: int
    path: int
    begin: int
    end: int
    is_record: bool
    profile: str
    language: str | None
    title: str | None
    authors: list[str]
    year: int | None
    identifier: str | None
    source: str | None
    subjects: list[str]
    spans: list[Span]


COLUMNS = ", ".join(f'"{name}"' for name in Record._fields)


def records_of(table: pyarrow.Table | pyarrow.RecordBatch) -> list[Record]:
    """From rows with the `COLUMNS`."""
    *columns, spans = (column.to_pylist() for column in table.columns)
    regions = ([(s["field"], s["begin"], s["end"]) for s in each] for each in spans)
    return list(map(Record._make, zip(*columns, regions, strict=True)))


class Records:
    def __init__(self, session: Session) -> None:
        self._session = session
        self._inferring = threading.Lock()

    @cached_property
    def _profiles(self) -> ProfileSet:
        from ..records.profile_set import ProfileSet

        store, snapshot = self._session.store, self._session.snapshot
        is_derived = all(segment.derived for segment in snapshot.segments)
        return (
            ProfileSet.of_snapshot(snapshot) if is_derived else ProfileSet.current(store, snapshot)
        )

    def profile(self, name: str) -> Profile:
        return self._profiles.entries[name].profile

    def require_terms(self) -> None:
        if not all(segment.derived for segment in self._session.snapshot.segments):
            raise StoreError(
                f"the store at {self._session.store.url} has format 1, which lacks the tables for "
                "`find`. Run `xmlseek index` once: it adds them without reading a source again."
            )

    def claims(self, segments: Sequence[Segment]) -> dict[int, Claims]:
        """Which profile each document of these segments follows. Missing ones are inferred."""
        from ..records.claims import claim_documents

        with self._inferring:
            return claim_documents(self._session.store, segments, self._profiles)

    def underived(self) -> pyarrow.Table:
        """The rows of the segments of format 1, which have none on disk, made now."""
        import pyarrow

        from ..records.extraction import Extraction
        from ..records.nodes import SegmentNodes

        store, parts = self._session.store, list[pyarrow.Table]()
        segments = [segment for segment in self._session.snapshot.segments if not segment.derived]
        claims = self.claims(segments)
        for segment in meter.checked(segments):
            own = claims[segment.number]
            found = Extraction(
                SegmentNodes.open(store, segment), own, {n: self.profile(n) for n in own}
            )
            parts += (found.rows(found.stretch(part)) for part in meter.checked(found.parts()))
            parts.append(found.rows(found.remainder_stretch()))
        return pyarrow.concat_tables(parts)

    def numbered(self, numbers: Sequence[int]) -> list[Record]:
        """The rows with these values of `record`, in that order."""
        import numpy

        cache, files = self._session.cache, self._session.snapshot.files("records")
        size = _UNPACKED * sum(file.size for file in files)
        if (table := cache.preloaded("records", self._whole_table, size)) is not None:
            return records_of(table.take(numpy.searchsorted(table["record"].to_numpy(), numbers)))
        found = {number: cache.get(("record", number)) for number in numbers}
        if missing := [number for number, row in found.items() if row is None]:
            for row in self._select(self.rows_numbered(missing)):
                found[row.record] = row
                cache.put(("record", row.record), row, _ROW_BYTES + _SPAN_BYTES * len(row.spans))
        return [found[number] for number in numbers]

    def rows_numbered(self, numbers: Collection[int]) -> str:
        """What to select these rows from. It reads no other segments than their own."""
        return f"{self._table_at(numbers)} WHERE {among('record', numbers)}"

    def _table_at(self, positions: Iterable[int]) -> str:
        session, segments = self._session, {at >> SEGMENT_SHIFT for at in positions}
        is_derived = all(session.segments[number].derived for number in segments)
        return session.table("records", segments if is_derived else None)

    def _whole_table(self) -> pyarrow.Table:
        with self._session.run() as run:
            return run.arrow(f"SELECT {COLUMNS} FROM records ORDER BY record").combine_chunks()

    def where(self, condition: str) -> list[Record]:
        """The rows that pass a condition in SQL, hidden versions too."""
        return self._select(f"records WHERE {condition}")

    def _select(self, source: str) -> list[Record]:
        with self._session.run() as run:
            return records_of(run.arrow(f"SELECT {COLUMNS} FROM {source}"))

    def blocks(
        self,
        record: Record,
        regions: Iterable[tuple[int, int]] | None = None,
        with_hidden: bool = False,
    ) -> list[Block]:
        """The readable text of a record, or of regions in it that begin and end outside tags.
        Like its spans, regions and blocks count from the record's `begin`."""
        from ..records.reader import read_blocks

        summary, profile = self._session.summary, self.profile(record.profile)
        above = [summary[path].name for path in summary.ancestors(record.path) if path][::-1]
        blocks = []
        for begin, end in self.regions(record) if regions is None else regions:
            meter.allow(20 * (end - begin), "the readable text of this record")
            data = self.read(record, begin, end)
            inner = [span for span in record.spans if span[1] < begin < span[2]]
            read = read_blocks(
                data, profile, begin, record.spans, () if begin else above, with_hidden
            )
            blocks += _in_fields(read, record.spans) if inner else read
        return blocks

    def field_blocks(self, record: Record, begin: int, end: int) -> list[Block]:
        """Those of one of its spans, or of the start of one. An attribute needs its whole tag."""
        if self.read(record, begin, begin + 1) == b"<":
            return self.blocks(record, [(begin, end)])
        tag_start = self.read(record, 0, begin).rindex(b"<")
        rest = self.read(record, end, min(end + _LONGEST_TAG, record.end - record.begin))
        blocks = self.blocks(record, [(tag_start, end + len(rest.partition(b"<")[0]))])
        return [block for block in blocks if block.begin < end and begin < block.end]

    def place(self, record: Record, region: tuple[int, int] | None = None) -> dict[str, Any]:
        """Where a record is, or a region of it, as results tell it."""
        begin, end = (record.begin + at for at in region) if region else (record.begin, record.end)
        return self._session.fragments.places([(begin, end, record.doc, record.path)])[0]

    def read(self, record: Record, begin: int, end: int) -> bytes:
        return self._session.fragments.content.read([record.begin + begin], [record.begin + end])[0]

    def regions(self, record: Record) -> list[tuple[int, int]]:
        """All of a record; or of a document, the stretches between its records."""
        if record.is_record:
            return [(0, record.end - record.begin)]
        rows = self._session.look_up(
            f'SELECT begin - doc, "end" - doc FROM {self._table_at([record.doc])} '
            f"WHERE doc = {record.doc} AND is_record ORDER BY begin"
        )
        edges = [1, *(edge for row in rows for edge in row), record.end - record.begin]
        return [(b, e) for b, e in zip(edges[::2], edges[1::2], strict=True) if e - b > 7]


def _in_fields(blocks: list[Block], spans: Sequence[Span]) -> list[Block]:
    """The reader knows only the fields that begin in what it reads."""

    def field_of(block: Block) -> str | None:
        around = (span for span in spans if span[1] <= block.begin < span[2])
        return max(around, key=lambda span: span[1], default=(None,))[0]

    return [block if block.field else block._replace(field=field_of(block)) for block in blocks]
