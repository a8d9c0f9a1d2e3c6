"""A record as a person reads it: its citation, and its text with the sought words marked."""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Mapping, Sequence
from functools import cached_property
from typing import Any

from ..documents import Document
from ..engine import meter
from ..engine.records import Record
from ..engine.session import Session
from ..records.profile import FIELDS, PROSE_FIELDS
from ..records.reader import Block
from ..results import highlights
from ..results.citations import Reference
from ..results.highlights import Marked, Piece
from ..results.markdown import markdown
from ..sql.phrases import Forms
from . import locating
from .changes import changes
from .layout import Layout, laid_out
from .parts import Parts
from .references import references

Sought = Sequence[tuple[str | None, Sequence[Forms]]]
"""The phrases of a search, each with the field in which alone it counts, if there is one."""

_MOST_CHANGES, _MOST_WORDS = 3_000, 30
_HEAD_BYTES = 60_000


class Reading:
    """All offsets that go in or out count from the start of the document."""

    def __init__(self, session: Session, record: Record, sought: Sought = ()) -> None:
        self._session, self._record, self._sought = session, record, sought
        self._start = record.begin - record.doc - 1
        self._matchers = {
            field: highlights.compiled(phrase for only, phrase in sought if only in (None, field))
            for field in (None, *FIELDS)
        }
        self.place = session.records.place(record)
        self.parts = Parts(session.records, record)

    @property
    def words(self) -> list[str]:
        """The sought words and phrases as text, for marking them in the XML."""
        singles = (form for _, phrase in self._sought if not phrase[1:] for form in phrase[0])
        longer = (" ".join(f[0] for f in phrase) for _, phrase in self._sought if phrase[1:])
        return [*longer, *singles][:_MOST_WORDS]

    @cached_property
    def reference(self) -> Reference:
        return next(references(self._session, [self._record]))

    def in_version(self, other: Document) -> Reading | None:
        """The same record in another version of its document, if that has it."""
        found = locating.counterpart(self._session, self._record, other)
        return found and Reading(self._session, found, self._sought)

    @cached_property
    def _byline(self) -> dict[str, list[str]]:
        """The values that stand above the text, by field."""
        record = self._record
        given: dict[str, Sequence[str | None]] = {
            "title": [record.title],
            "author": record.authors,
            "source": [record.source],
            "subject": record.subjects,
            "year": [str(record.year or "")],
        }
        return {field: [v for v in dict.fromkeys(values) if v] for field, values in given.items()}

    def about(self) -> dict[str, Any]:
        record, session = self._record, self._session
        return {
            **self.reference,
            "abstract": None,
            "marked": {
                field: [self._marked(value, field) for value in values]
                for field, values in self._byline.items()
            },
            "is_record": record.is_record,
            "language": record.language,
            "versions": locating.fetch_times(session, self.place["url"]),
            "neighbours": locating.neighbours(session, record) if record.is_record else {},
        }

    def part_at(self, offset: int) -> int:
        """The part that holds a byte. For the record's first byte, the first part with a mark."""
        if offset == self.place["begin"] and len(self.parts) > 1:
            return next(self.parts_with_marks(range(len(self.parts))), 0)
        return self.parts.holding(offset - self._start)

    def parts_with_marks(self, parts: Iterable[int]) -> Iterator[int]:
        return self.parts.having(highlights.compiled(p for _, p in self._sought), parts)

    def layout(self, part: int) -> Layout:
        """Without the blocks that only repeat the title or the byline."""
        profile = self._session.records.profile(self._record.profile)
        text, details = laid_out(self.parts.blocks(part), self._record, profile)
        if part == 0:
            if text and text[0].kind == "heading" and text[0].text == self._record.title:
                text = text[1:]
            details = sorted([*details, *self._hidden_details()], key=lambda block: block.begin)
        said = {(field, value) for field, values in self._byline.items() for value in values}
        return Layout(text, [block for block in details if (block.field, block.text) not in said])

    def _hidden_details(self) -> list[Block]:
        """A profile keeps an article's volume and pages out of its text. Here they are of use."""
        record, records = self._record, self._session.records
        bodies = (begin for field, begin, _ in record.spans if field == "body")
        size = record.end - record.begin
        end = size if size <= _HEAD_BYTES else min(bodies, default=size)
        if not record.is_record or end > _HEAD_BYTES:
            return []
        if end < size and records.read(record, end, end + 1) != b"<":
            return []
        shown = {block.begin for block in records.blocks(record, [(0, end)])}
        found = records.blocks(record, [(0, end)], with_hidden=True)
        return [b for b in found if b.begin not in shown and b.field not in PROSE_FIELDS]

    def marked_blocks(self, part: int) -> dict[str, list[dict[str, Any]]]:
        """The `text` and the `details` of a part."""
        layout: Mapping[str, list[Block]] = self.layout(part)._asdict()
        return {key: list(map(self._with_marks, meter.checked(b))) for key, b in layout.items()}

    def as_markdown(self, part: int) -> str:
        def named(block: Block) -> Block:
            return block._replace(kind="item", level=1, text=f"{block.name}: {block.text}")

        text, details = self.layout(part)
        heading = [Block("heading", "Details", 0, 0, level=1)] if text and details else []
        prose = (named(block) if block.kind == "value" else block for block in text)
        return markdown([*prose, *heading, *map(named, details)])

    def compared_with(self, other: Document) -> dict[str, Any]:
        """Like `marked_blocks`, with only what changed from the older version to the newer."""
        theirs = self.in_version(other)
        before, after = theirs.whole() if theirs else Layout([], []), self.whole()
        if other.fetched_at > self.place["fetched_at"]:
            before, after = after, before
        found: dict[str, Any] = {"omitted": 0, "is_in_both": theirs is not None}
        for key, lost, gained in zip(Layout._fields, before, after, strict=True):
            changed = changes(lost, gained)
            found["omitted"] += sum(change.is_changed for change in changed[_MOST_CHANGES:])
            found[key] = [
                _looks(block) | {"pieces": pieces, "skipped": skipped}
                for block, pieces, skipped in changed[:_MOST_CHANGES]
            ]
        return found

    def whole(self) -> Layout:
        meter.allow(10 * (self._record.end - self._record.begin), "comparing these versions")
        blocks = [block for part in range(len(self.parts)) for block in self.parts.blocks(part)]
        return laid_out(blocks, self._record, self._session.records.profile(self._record.profile))

    def _with_marks(self, block: Block) -> dict[str, Any]:
        found = _looks(block)
        found |= {"begin": max(self._start + block.begin, 0), "end": self._start + block.end}
        if block.cells:
            return found | {"cells": [self._marked(cell, block.field) for cell in block.cells]}
        return found | {"pieces": self._marked(block.text, block.field)}

    def _marked(self, text: str, field: str | None) -> list[Piece]:
        return Marked(text, highlights.find(text, self._matchers[field])).pieces()


def _looks(block: Block) -> dict[str, Any]:
    return {"kind": block.kind, "name": block.name, "field": block.field, "level": block.level}
