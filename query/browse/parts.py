"""Cuts a very long record into parts, so that it opens as fast as a short one."""

from __future__ import annotations

import html
import re
from bisect import bisect_right
from collections.abc import Iterable, Iterator

from ..engine import meter
from ..engine.records import Record, Records
from ..records.reader import Block
from ..sql.phrases import Matcher

Region = tuple[int, int]

PART_BYTES = 600_000
"""The reader takes about 0.2 s for so much. The last part may be half as long again."""

_REACH = PART_BYTES // 8
_TAG = re.compile(r"<[^<>]*>")


class Parts:
    """Offsets count from the record's start."""

    def __init__(self, records: Records, record: Record) -> None:
        self._records, self._record = records, record
        self._regions: list[list[Region]] = [[]]
        regions = records.regions(record)
        room, left = PART_BYTES, sum(end - begin for begin, end in regions)
        for begin, end in regions:
            while end - begin > room and left > room + PART_BYTES // 2:
                meter.check()
                cut = self._edge_after(begin + max(room, 0), end)
                self._regions[-1].append((begin, cut))
                self._regions.append([])
                begin, room, left = cut, PART_BYTES, left - (cut - begin)
            self._regions[-1].append((begin, end))
            room, left = room - (end - begin), left - (end - begin)

    def __len__(self) -> int:
        return len(self._regions)

    def blocks(self, part: int) -> list[Block]:
        regions = [(begin, end) for begin, end in self._regions[part] if begin < end]
        return self._records.blocks(self._record, regions)

    def holding(self, offset: int) -> int:
        return bisect_right([regions[0][0] for regions in self._regions[1:]], offset)

    def having(self, sought: Matcher, parts: Iterable[int]) -> Iterator[int]:
        """Those of some parts that have a sought word, by a quick look at their source."""
        for part in meter.checked(parts if sought else ()):
            pieces = (self._records.read(self._record, *region) for region in self._regions[part])
            source = b" ".join(pieces).decode(errors="ignore")
            if any(sought.spans(html.unescape(_TAG.sub(" ", source)))):
                yield part

    def _edge_after(self, offset: int, end: int) -> int:
        """The start of a section if one is near, else of a paragraph, a tag or a word."""
        data = self._records.read(self._record, offset, min(offset + _REACH, end))
        rules = self._records.profile(self._record.profile).rules_by_name
        starts = []
        for roles in (("section",), ("paragraph", "item", "row", "line")):
            names = [name for name in rules if any(rule.role in roles for rule in rules[name])]
            starts += (
                [rf"<(?:[\w.-]+:)?(?:{'|'.join(map(re.escape, names))})[\s>]"] if names else []
            )
        for start in (*starts, "<[^/]", "<", " "):
            if found := re.search(start.encode(), data):
                return offset + found.start()
        # One endless word. The cut must not fall inside a character.
        return offset + next((at for at, byte in enumerate(data) if byte >> 6 != 2), len(data))
