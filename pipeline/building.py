"""Plans the first stage, taking over what a killed run has left."""

from __future__ import annotations

from ..store.location import Store
from .batches import (
    RECEIPT,
    batch_count,
    batch_number,
    cut,
    planned_batches,
    read_batch,
    receipt_files,
    write_batch,
)
from .head_start import build_or_await
from .settings import Settings, cores
from .stages import Stage
from .versions import NewVersions

BUILD = Stage("Build", build_or_await, RECEIPT, receipt_files)

_CLUSTER_WORKERS = 4
"""Beam does not tell how many a cluster has. This only matters to a build of a few segments."""


def plan_batches(
    store: Store,
    new: NewVersions,
    strict: bool,
    merging: bool,
    first_number: int,
    settings: Settings,
) -> dict[str, int]:
    """The names and sizes of batches, numbered in order of URL from `first_number` or later."""
    sizes, number, total = {}, first_number, new.entries.cost
    for name in planned_batches(store):
        if batch_number(name) < number:
            continue
        number = batch_number(name) + 1
        try:
            batch = read_batch(store, name)
        except (ValueError, KeyError, TypeError):
            continue
        if batch.strict == strict and new.entries.take(batch.entries):
            sizes[name] = batch.size
    workers = cores() if settings.runs_locally else _CLUSTER_WORKERS
    # Those that are taken over count among the whole's, unless that would overfill the rest.
    left = batch_count(total, settings.segment_size, workers, merging) - len(sizes)
    count = max(left, batch_count(new.entries.cost, settings.segment_size, 1))
    for place, piece in enumerate(cut(new.entries, count)):
        batch = write_batch(store, number + place, piece, new.attachments, strict)
        sizes[batch.name] = batch.size
    return sizes
