"""Which segments to merge.

A query opens files in every segment, so few are better. But merging indexes documents again, so a
segment is merged only when there are too many, and then with others of about its size.
"""

from __future__ import annotations

from collections.abc import Iterable

from ..store.snapshot import Segment
from .settings import DOCUMENT_COST

SPARE = 3
"""How many small segments routine runs leave alone, besides those that they have just built."""


def small_segments(segments: Iterable[Segment], segment_size: int) -> list[Segment]:
    """Those that are less than half full, smallest first."""
    return sorted((s for s in segments if 2 * _weight(s) < segment_size), key=_weight)


def due_for_merging(segments: Iterable[Segment], segment_size: int) -> list[Segment]:
    """What a routine run merges: of the sizes 1, 1, 1, 2 and 20, the first four."""
    small = small_segments(segments, segment_size)
    if len(small) <= SPARE:
        return []
    count = len(small) - SPARE + 1
    while count < len(small) and _weight(small[count]) <= 2 * sum(map(_weight, small[:count])):
        count += 1
    return small[:count]


def _weight(segment: Segment) -> int:
    """As batches are cut. By any other measure a full segment could be merged again and again."""
    return segment.archived + segment.documents * DOCUMENT_COST
