"""The record around a node, and its title, as the profiles have them."""

from __future__ import annotations

from array import array
from bisect import bisect_right
from collections.abc import Collection, Iterator, Sequence
from dataclasses import replace
from itertools import groupby
from typing import TYPE_CHECKING, Any, NamedTuple

from ...store.positions import SEGMENT_SHIFT
from ...store.snapshot import Segment
from ..engine.fragments import Region
from ..engine.quoting import among
from ..engine.session import Session

if TYPE_CHECKING:
    from ..model.results import RecordPlace

_ROW_BYTES, _REGION_BYTES, _EXTRACTED_BYTES = 600, 16, 400
_TITLE_SPAN = "[span FOR span IN spans IF span.field = 'title'][1]"


class Titled(NamedTuple):
    """A record, or a node outside all records with the title of its document. `title_region` has
    the positions at which the title's node begins and ends, if that lies in the record."""

    region: Region
    title: str | None
    title_region: tuple[int, int] | None = None


class _Regions(NamedTuple):
    """A segment's records in order. One of format 1 has no table of them, but an `extraction`."""

    begins: Sequence[int]
    ends: Sequence[int]
    extraction: Any = None


class RecordPlaces:
    """For one query. It reads only the segments that it is asked about."""

    def __init__(self, session: Session) -> None:
        self._session = session
        self._segments: dict[int, _Regions] = {}

    def begin_of(self, position: int) -> int | None:
        """Where the record begins in which a position lies. Records do not nest."""
        begins, ends, _ = self._regions(position >> SEGMENT_SHIFT)
        at = bisect_right(begins, position) - 1
        return begins[at] if at >= 0 and position < ends[at] else None

    def around(self, nodes: Sequence[Region]) -> list[Titled]:
        # The row for a document's text outside its records begins at the document.
        begins = [self.begin_of(begin) or doc for begin, _, doc, _ in nodes]
        rows, found = self._titled(set(begins)), []
        for node, begin in zip(nodes, begins, strict=True):
            row = rows.get(begin, Titled(node, None))
            found.append(Titled(node, row.title) if begin == node[2] else row)
        return found

    def described(self, record: Titled) -> RecordPlace:
        (begin, end, doc, path), summary = record.region, self._session.summary
        return {
            "name": summary[path].written,
            "path": summary.label(path),
            "begin": begin - doc - 1,
            "end": end - doc - 1,
            "title": record.title,
        }

    def _regions(self, number: int) -> _Regions:
        if number not in self._segments:
            self._segments[number] = self._session.cache.value(
                ("record regions", number),
                lambda: _load(self._session, self._session.segments[number]),
                lambda r: len(r.begins) * (_EXTRACTED_BYTES if r.extraction else _REGION_BYTES),
            )
        return self._segments[number]

    def _titled(self, begins: set[int]) -> dict[int, Titled]:
        cache = self._session.cache
        found = {begin: row for begin in begins if (row := cache.get(("title", begin)))}
        for number, missing in groupby(sorted(begins - found.keys()), lambda b: b >> SEGMENT_SHIFT):
            for begin, end, doc, path, title, span in self._rows(number, list(missing)):
                title_region = span and (begin + span["begin"], begin + span["end"])
                found[begin] = Titled((begin, end, doc, path), title, title_region)
                cache.put(("title", begin), found[begin], _ROW_BYTES + len(title or ""))
        return found

    def _rows(self, number: int, begins: Collection[int]) -> Iterator[tuple[Any, ...]]:
        if extraction := self._regions(number).extraction:
            for row in extraction.rows(extraction.stretch_of(begins)).to_pylist():
                span = next((span for span in row["spans"] if span["field"] == "title"), None)
                yield *(row[name] for name in ("begin", "end", "doc", "path", "title")), span
        else:
            table = self._session.table("records", [number])
            yield from self._session.look_up(
                f'SELECT begin, "end", doc, path, title, {_TITLE_SPAN} FROM {table} '
                f"WHERE {among('begin', begins)}"
            )


def _load(session: Session, segment: Segment) -> _Regions:
    if not segment.derived:
        return _extracted(session, segment)
    table = session.table("records", [segment.number])
    [(begins, ends)] = session.look_up(
        f'SELECT list(begin), list("end") FROM {table} WHERE is_record'
    )
    # Since records do not nest, their ends have the order of their beginnings.
    return _Regions(array("q", sorted(begins or ())), array("q", sorted(ends or ())))


def _extracted(session: Session, segment: Segment) -> _Regions:
    """With no field but the title, which is read only for the records that are shown."""
    from ..records.extraction import Extraction
    from ..records.nodes import SegmentNodes

    claims = session.records.claims([segment])[segment.number]
    profiles = {name: session.records.profile(name) for name in claims}
    for name, profile in profiles.items():
        profiles[name] = replace(profile, fields={"title": profile.fields.get("title", ())})
    found = Extraction(SegmentNodes.open(session.store, segment), claims, profiles)
    return _Regions(found.records.begin.tolist(), found.records.end.tolist(), found)
