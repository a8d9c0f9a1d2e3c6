"""What a worker does with one batch."""

from __future__ import annotations

from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace
from functools import partial

from ..indexer.building import Source, build_segment
from ..store.archive import Attachments, open_record
from ..store.errors import StoreError
from ..store.files import make_durable
from ..store.location import Store
from .batches import Receipt, read_batch, write_receipt


def build_batch(store: Store, name: str, progress: Callable[[int], None] | None = None) -> None:
    """Write the batch's segment, then its receipt. A second attempt, even at once, is harmless."""
    if progress:
        progress(0)  # It may raise to call the batch off.
    try:
        batch = read_batch(store, name)
    except FileNotFoundError:
        raise StoreError(
            f"a worker cannot find {store.path(name)}.batch. Every worker must reach the store "
            "by the same URL: use a bucket, or a folder that they all have mounted."
        ) from None
    # The crawler gives a reason where it could save only a part, as of a damaged gzip file.
    outcome = "rejected" if batch.strict else "repaired"
    problems = {i: (outcome, e.reason) for i, e in enumerate(batch.entries) if e.reason}
    taken = [i for i in range(len(batch.entries)) if not (batch.strict and i in problems)]
    attachments = Attachments(store, batch.attachments)
    sources = (
        Source(
            url=entry.url,
            fetched_at=entry.fetched_at,
            digest=entry.digest or "",
            size=entry.size or 0,
            open=partial(open_record, store, entry),
            collection=entry.collection,
            charset=entry.charset,
            xinclude=entry.xinclude,
            resolve=attachments.resolver(entry),
        )
        for entry in (batch.entries[i] for i in taken)
    )
    built = build_segment(store, batch.number, sources, strict=batch.strict, progress=progress)
    make_durable(store, (file.path for file in built.segment.files))
    for problem in built.problems:
        earlier = problems.get(place := taken[problem.source])
        reason = f"{earlier[1]}; {problem.reason}" if earlier else problem.reason
        problems[place] = problem.outcome, reason
    found = dict(zip(taken, built.positions, strict=True))
    positions = [found.get(place) for place in range(len(batch.entries))]
    archived = sum(
        batch.entries[place].size or 0 for place, doc in found.items() if doc is not None
    )
    receipt = Receipt(
        replace(built.segment, archived=archived),
        positions,
        [(i, *what) for i, what in problems.items()],
    )
    # The loser of two attempts leaves its files to `compact`: a bucket also gives this error when
    # it repeats a write that had gone through.
    with suppress(FileExistsError):
        write_receipt(store, name, receipt)
