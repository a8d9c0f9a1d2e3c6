"""Partitions: the parts of a snapshot that a statement reads instead of all of it."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from typing import TYPE_CHECKING, NamedTuple

from ...store.directory import Sort, key_of
from ...store.snapshot import Segment
from .views import read_files

if TYPE_CHECKING:
    from .session import Session

_GROWTH = 4


class Partition(NamedTuple):
    """Some segments. Of their documents, perhaps only those from one URL up to another."""

    segments: tuple[int, ...]
    from_url: str | None = None
    before_url: str | None = None


def in_url_order(segments: Sequence[Segment]) -> Iterator[Partition]:
    """All documents of the segments, in growing partitions that follow one another by URL.

    A segment whose URLs lie among those of others, as an increment's do, is in several.
    """
    starts = sorted({segment.first_url for segment in segments})
    place, step = 0, 1
    while place < len(starts):
        low = starts[place]
        place, step = place + step, step * _GROWTH
        high = starts[place] if place < len(starts) else None
        met = [s for s in segments if s.last_url >= low and (high is None or s.first_url < high)]
        yield Partition(
            tuple(segment.number for segment in met),
            low if any(segment.first_url < low for segment in met) else None,
            high if high is not None and any(s.last_url >= high for s in met) else None,
        )


def segments_with(session: Session, key: int) -> frozenset[int]:
    """The segments that may have something, by its key in the directory."""

    def look_up() -> frozenset[int]:
        parts = session.snapshot.directory
        keys = read_files(session.store, [part.keys for part in parts])
        rows = session.look_up(f"SELECT segment FROM {keys} WHERE key = {key:d}::UINTEGER")
        unlisted = frozenset(session.segments).difference(*(part.segments for part in parts))
        return unlisted.union(number for (number,) in rows)

    return session.cache.value(("directory", key), look_up, lambda found: 300 + 60 * len(found))


def have_all(session: Session, segments: Sequence[int], name: str) -> bool:
    """Whether the directory shows that no other segment has a node of this name."""
    key = key_of(Sort.NAME, name) if session.snapshot.directory else None
    return key is not None and segments_with(session, key) <= set(segments)
