"""Which profiles a store has, and how many records each gives."""

from __future__ import annotations

import tomllib
from collections import Counter
from collections.abc import Collection, Iterable
from typing import Any, TypedDict

import pyarrow as pa
import pyarrow.compute as pc

from ...store import history
from ...store.location import Store
from ...store.snapshot import Segment, Snapshot
from .profile_set import ORIGINS, Entry, Origin, ProfileSet, newest_snapshot
from .segment_reader import SegmentReader


def describe(use: ProfileUse) -> str:
    """`record: /library/book; title: name`."""
    # Inference adds a path with `*` for the kinds of record that its sample may have lacked.
    named = [path for path in use["record"].split(" | ") if "/*[" not in path] or [use["record"]]
    return f"record: {' | '.join(named)}; title: {use['title'] or 'none'}"


class ProfileUse(TypedDict):
    """`record` and `title` are the profile's first paths for them."""

    name: str
    origin: Origin
    description: str
    records: int
    record: str
    title: str | None


def profile_text(store: Store, name: str) -> str:
    return ProfileSet.current(store, newest_snapshot(store)).require(name).text


def list_profiles(store: Store) -> list[ProfileUse]:
    """The most used first. Only current versions count."""
    snapshot = newest_snapshot(store)
    counts = _count_records(store, snapshot.segments, history.read_superseded(store, snapshot))
    return _uses(ProfileSet.current(store, snapshot).entries.values(), counts)


def new_records(store: Store, before: Snapshot, after: Snapshot) -> list[ProfileUse]:
    """The profiles of the segments whose records were derived between two snapshots."""
    old = set(before.segments)
    new = [segment for segment in after.segments if segment not in old]
    counts = _count_records(store, new, history.read_superseded(store, after) if new else ())
    return _uses(
        (e for e in ProfileSet.of_snapshot(after).entries.values() if counts[e.name]), counts
    )


def _count_records(
    store: Store, segments: Iterable[Segment], hidden: Collection[int]
) -> Counter[str]:
    counts: Counter[str] = Counter()
    hidden_docs = pa.array(list(hidden), pa.int64())
    for segment in segments:
        rows = SegmentReader(store, segment).table("records", ["profile", "is_record", "doc"])
        rows = rows.filter(pc.and_not(rows["is_record"], pc.is_in(rows["doc"], hidden_docs)))
        counts.update(
            {r["values"]: r["counts"] for r in rows["profile"].value_counts().to_pylist()}
        )
    return counts


def _uses(entries: Iterable[Entry], counts: Counter[str]) -> list[ProfileUse]:
    uses = []
    for entry in sorted(entries, key=lambda e: (-counts[e.name], ORIGINS.index(e.origin), e.name)):
        description, written = entry.profile.description, tomllib.loads(entry.text)
        uses.append(
            ProfileUse(
                name=entry.name,
                origin=entry.origin,
                description=description,
                records=counts[entry.name],
                record=_first_path(written["record"]) or "",
                title=_first_path(written.get("fields", {}).get("title")),
            )
        )
    return uses


def _first_path(written: Any) -> str | None:
    first = next(iter(written), None) if isinstance(written, list) else written
    return first["path"] if isinstance(first, dict) else first
