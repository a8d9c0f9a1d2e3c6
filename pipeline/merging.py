"""Which segments to merge.

A query opens files in every segment, so few are better. But merging indexes documents again, so a
segment is merged only when there are too many, and then with others of about its size.
"""

from __future__ import annotations

from collections.abc import Iterable

from ..store.snapshot import Segment

SPARE = 3
"""How many small segments routine runs leave alone, besides those that they have just built."""


def small_segments(segments: Iterable[Segment], segment_size: int) -> list[Segment]:
    """Those that are less than half full, smallest first."""
    return sorted((s for s in segments if 2 * s.size < segment_size), key=lambda s: s.size)


def due_for_merging(segments: Iterable[Segment], segment_size: int) -> list[Segment]:
    """What a routine run merges: of the sizes 1, 1, 1, 2 and 20, the first four."""
    small = small_segments(segments, segment_size)
    if len(small) <= SPARE:
        return []
    count = len(small) - SPARE + 1
    while count < len(small) and small[count].size <= sum(s.size for s in small[:count]) * 2:
        count += 1
    return small[:count]
