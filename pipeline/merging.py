"""Which segments to merge.

A query opens files in every segment, so few are better. But merging indexes documents again, so it
goes by tiers: a segment is merged only into one at least twice its size, and a document is
rewritten at most once for each doubling. Full segments are left alone, since larger ones would have
nearly as many files and as many row groups.
"""

from __future__ import annotations

from collections.abc import Iterable
from itertools import accumulate

from ..store.snapshot import Segment
from .settings import DOCUMENT_COST

SPARE = 3
"""How many small segments routine runs leave alone, besides those that they have just built."""

MOST_AT_ONCE = 8
"""One routine run merges at most what fills so many segments. That bounds its time and memory."""


def small_segments(segments: Iterable[Segment], segment_size: int) -> list[Segment]:
    """Those that are less than half full, smallest first."""
    return sorted((s for s in segments if 2 * _weight(s) < segment_size), key=_weight)


def due_for_merging(segments: Iterable[Segment], segment_size: int) -> list[Segment]:
    """What a routine run merges: of the sizes 1, 1, 1, 2 and 20, the first four.

    What it leaves is few, since each is larger than all smaller ones together.
    """
    small = small_segments(segments, segment_size)
    weights = list(map(_weight, small))
    counts = (
        count
        for count, total in enumerate(accumulate(weights), 1)
        if 2 * weights[count - 1] <= total <= MOST_AT_ONCE * segment_size
    )
    return small[: max(counts, default=0)] if len(small) > SPARE else []


def _weight(segment: Segment) -> int:
    """As batches are cut. By any other measure a full segment could be merged again and again."""
    return segment.archived + segment.documents * DOCUMENT_COST
