"""From archived entries to finished segments, taking over what a killed run has left."""

from __future__ import annotations

from collections.abc import Iterable, Mapping, Sequence

from ..store.catalogue import Entry
from ..store.errors import StoreError
from ..store.files import delete_files
from ..store.location import Store
from ..store.positions import SEGMENT_SHIFT
from ..store.segments import checksum
from .batches import (
    Batch,
    Receipt,
    batch_number,
    cut,
    finished_batches,
    planned_batches,
    read_batch,
    read_receipt,
    write_batch,
)
from .loading import load_pipeline
from .settings import Settings, cores, counter
from .versions import key_of

_CLUSTER_WORKERS = 4
"""Beam does not tell how many a cluster has. This only matters to a build of a few segments."""


def plan_batches(
    store: Store,
    entries: Iterable[Entry],
    attachments: Mapping[str, Entry],
    strict: bool,
    merging: bool,
    first_number: int,
    settings: Settings,
) -> list[Batch]:
    """Batches for `entries`, numbered in order of URL with numbers that no snapshot has used."""
    waiting = {key_of(entry): entry for entry in entries}
    batches = []
    number = first_number
    for name in planned_batches(store):
        if batch_number(name) < number:
            continue
        number = batch_number(name) + 1
        try:
            batch = read_batch(store, name)
        except (ValueError, KeyError, TypeError):
            continue
        if batch.strict == strict and all(waiting.get(key_of(e)) == e for e in batch.entries):
            batches.append(batch)
            for entry in batch.entries:
                del waiting[key_of(entry)]
    rest = [waiting[key] for key in sorted(waiting)]
    workers = cores() if settings.runs_locally else _CLUSTER_WORKERS
    pieces = cut(rest, settings.segment_size, workers, merging)
    if (number + len(pieces)) >> (63 - SEGMENT_SHIFT):
        raise StoreError(
            f"the store at {store.url} has used up its segment numbers. "
            "Delete its folders `index` and `snapshots`, and run `xmlseek index`."
        )
    for place, piece in enumerate(pieces):
        batches.append(write_batch(store, number + place, piece, attachments, strict))
    return batches


def build_batches(store: Store, batches: Sequence[Batch], settings: Settings) -> list[Receipt]:
    """Run Beam on the batches that are not yet built."""
    finished = set(finished_batches(store))
    to_do = [b for b in batches if not (b.name in finished and _still_whole(store, b.name))]
    if to_do:
        advance = counter(settings.progress, sum(batch.size for batch in to_do))
        advance(0)
        load_pipeline()
        from .running import run_batches

        run_batches(store, to_do, settings, advance)
    try:
        return [read_receipt(store, batch.name) for batch in batches]
    except FileNotFoundError as error:
        raise StoreError(
            f"the Beam pipeline ended without having built every segment ({error}). "
            "The index is as it was. The same command goes on from the finished segments."
        ) from error


def _still_whole(store: Store, name: str) -> bool:
    """Whether a receipt from an earlier run holds. One that does not is deleted."""
    try:
        files = read_receipt(store, name).segment.files
        if all(checksum(store, file.path) == file.checksum for file in files):
            return True
    except (FileNotFoundError, ValueError, KeyError, TypeError):
        pass
    delete_files(store, [f"{name}.receipt"])
    return False
