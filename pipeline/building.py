"""From archived entries to finished segments, taking over what a killed run has left."""

from __future__ import annotations

from collections.abc import Iterable, Mapping, Sequence

from ..store.catalogue import Entry
from ..store.errors import StoreError
from ..store.location import Store
from ..store.positions import SEGMENT_SHIFT
from .batches import (
    RECEIPT,
    Batch,
    Receipt,
    batch_number,
    cut,
    planned_batches,
    read_batch,
    read_receipt,
    receipt_files,
    write_batch,
)
from .settings import Settings, cores
from .stages import Stage, run_stage
from .versions import key_of
from .worker import build_batch

BUILD = Stage("Build", build_batch, RECEIPT, receipt_files)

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
    run_stage(store, BUILD, {batch.name: batch.size for batch in batches}, settings)
    return [read_receipt(store, batch.name) for batch in batches]
