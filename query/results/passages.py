"""A record's readable text as passages of Markdown, for retrieval and language models."""

from __future__ import annotations

from bisect import bisect_right
from collections.abc import Iterable, Iterator, Sequence

from ...store.errors import UsageError
from ..engine.records import Record
from ..engine.session import Session
from ..model.results import Passage
from ..records.profile import VALUE_FIELDS, Profile
from ..records.reader import Block
from .columns import columns
from .cutting import Placed, cut
from .markdown import squared

PASSAGE_COLUMNS = columns(
    text="text",
    title="text",
    headings="list of text",
    authors="list of text",
    year="integer",
    url="text",
    version="text",
    begin="integer",
    end="integer",
)
FEWEST_CHARS = 20

_SHORTEST_PROSE = 8
"""Words. What is shorter, and lies outside abstract and body, is a page number or the like."""


class Passages:
    """Makes the passages of records."""

    def __init__(self, session: Session, max_chars: int, references: bool) -> None:
        if max_chars < FEWEST_CHARS:
            raise UsageError(f"a passage needs room for at least {FEWEST_CHARS} characters")
        self._session, self._max_chars, self._references = session, max_chars, references

    def of(self, record: Record, regions: Sequence[tuple[int, int]] = ()) -> Iterator[Passage]:
        """Of the whole record, or of each of some regions that count from its `begin`."""
        records = self._session.records
        placed = list(with_headings(squared(records.blocks(record))))
        if regions:
            parts = _in_regions(placed, regions)
        else:
            parts = [_worth_reading(placed, records.profile(record.profile), self._references)]
        place, offset = records.place(record), record.begin - record.doc - 1
        for part in parts:
            for found in cut(part, self._max_chars, lambda b, e: records.read(record, b, e)):
                yield {
                    "type": "passage",
                    "text": found.text,
                    "title": record.title,
                    "headings": [text for text in found.headings if text != record.title],
                    "authors": list(record.authors),
                    "year": record.year,
                    "url": place["url"],
                    "version": place["version"],
                    "begin": max(offset + found.begin, 0),
                    "end": offset + found.end,
                }


def with_headings(blocks: Iterable[Block]) -> Iterator[Placed]:
    """The record's title is no part of a trail."""
    trail: list[Block] = []
    for block in blocks:
        trail = [above for above in trail if not 0 < above.scope_end <= block.begin]
        if block.kind == "heading" and block.field != "title":
            trail = [above for above in trail if not _is_replaced(above, block)] + [block]
        yield Placed(block, tuple(above.text for above in trail))


def _is_replaced(above: Block, heading: Block) -> bool:
    return above.scope_end == heading.scope_end and above.level >= heading.level


def _in_regions(placed: list[Placed], regions: Sequence[tuple[int, int]]) -> list[list[Placed]]:
    """The regions are in order, and apart."""
    parts: list[list[Placed]] = [[] for _ in regions]
    ends = [end for _, end in regions]
    for each in placed:
        index = bisect_right(ends, each.block.begin)
        if index < len(regions) and regions[index][0] < each.block.end:
            parts[index].append(each)
    return parts


def _worth_reading(placed: list[Placed], profile: Profile, references: bool) -> list[Placed]:
    """Without the references; and if the record has prose, without its catalogue data."""
    prose = (block.begin for block, _ in placed if block.field in ("abstract", "body"))
    prose_begin = next(prose, None)
    paragraphs = {path.steps[-1].name for path in profile.with_role("paragraph")}

    def is_wanted(block: Block) -> bool:
        if block.field == "cited" or block.kind == "reference":
            return references
        if prose_begin is None or block.field in ("abstract", "body") or block.name == "p":
            return True
        is_in_front = block.begin < prose_begin
        if block.field in VALUE_FIELDS:
            return block.field == "title" and is_in_front
        is_sentence, is_long = block.text[-1] in ".!?", len(block.text.split()) >= _SHORTEST_PROSE
        if block.kind != "paragraph":
            return True
        if is_in_front:
            return is_sentence and is_long
        return is_sentence or is_long or block.name in paragraphs

    def has_text(heading: Placed) -> bool:
        return heading.headings in kept_trails or heading.headings not in emptied_trails

    wanted = [is_wanted(block) for block, _ in placed]
    kept_trails, emptied_trails = set[tuple[str, ...]](), set[tuple[str, ...]]()
    for (block, headings), is_kept in zip(placed, wanted, strict=True):
        if block.kind != "heading" and headings:
            (kept_trails if is_kept else emptied_trails).add(headings)
    kept = (each for each, is_kept in zip(placed, wanted, strict=True) if is_kept)
    return [_titled(each) for each in kept if each.block.kind != "heading" or has_text(each)]


def _titled(each: Placed) -> Placed:
    is_title = each.block.field == "title" and each.block.kind == "paragraph"
    return each._replace(block=each.block._replace(kind="heading")) if is_title else each
