"""Batches: the documents that one worker makes one segment of.

The driver writes each batch to `work/` in the store, and the worker puts a receipt beside it. So
workers need nothing but the store's URL, and a run that follows a killed one finds what is done.
"""

from __future__ import annotations

import json
import os
from bisect import bisect_left
from collections.abc import Mapping, Sequence
from dataclasses import asdict, dataclass
from datetime import datetime
from itertools import accumulate, pairwise
from typing import Any

from ..store.catalogue import Entry
from ..store.files import list_files, read_file, write_file
from ..store.location import Store
from ..store.snapshot import DataFile, Segment
from .settings import DOCUMENT_COST

WORK, RECEIPT = "work", ".receipt"

_WORTH_A_CORE = 2 << 20
_SMALL_PIECES = 4


@dataclass(frozen=True)
class Batch:
    name: str
    number: int
    strict: bool
    entries: tuple[Entry, ...]
    attachments: tuple[Entry, ...]

    @property
    def size(self) -> int:
        return sum(entry.size or 0 for entry in self.entries)


@dataclass(frozen=True)
class Receipt:
    """`positions` has one item an entry, None for a rejected one. A problem is the entry's index,
    the outcome and the reason."""

    segment: Segment
    positions: Sequence[int | None]
    problems: Sequence[tuple[int, str, str]]


def cut(
    entries: Sequence[Entry], segment_size: int, workers: int, merging: bool = False
) -> list[Sequence[Entry]]:
    """Runs of about equal size: as few as will do, but a multiple of `workers` where that pays."""
    ends = list(accumulate((entry.size or 0) + DOCUMENT_COST for entry in entries))
    total = ends[-1] if ends else 0
    count = max(1, -(-total // segment_size))
    # Segments under half full would be merged again by the next run, but for a few.
    small = 0 if merging else min(_SMALL_PIECES, total // _WORTH_A_CORE)
    most = max(2 * total // segment_size, small)
    count = max(count, min(-(-count // workers) * workers, most))
    cuts = {_nearest(ends, total * k / count) for k in range(1, min(count, total // DOCUMENT_COST))}
    if count >= len(entries):
        cuts = set(range(len(entries)))
    return [entries[a:b] for a, b in pairwise(sorted({0, *cuts, len(entries)}))]


def _nearest(ends: Sequence[int], size: float) -> int:
    """How many entries come nearest to `size` together."""
    at = bisect_left(ends, size)
    return at + (ends[at] - size < size - (ends[at - 1] if at else 0))


def write_batch(
    store: Store, number: int, entries: Sequence[Entry], dtds: Mapping[str, Entry], strict: bool
) -> Batch:
    digests = {dtd.split(" ", 1)[0] for entry in entries for dtd in entry.dtds}
    attachments = tuple(dtds[digest] for digest in sorted(digests) if digest in dtds)
    name = f"{WORK}/{number}-{os.urandom(6).hex()}"
    data = {"strict": strict, "entries": entries, "attachments": attachments}
    write_file(store, f"{name}.batch", json.dumps(data, default=datetime.isoformat).encode())
    return Batch(name, number, strict, tuple(entries), attachments)


def read_batch(store: Store, name: str) -> Batch:
    data = json.loads(read_file(store, f"{name}.batch"))
    entries, attachments = (tuple(map(_entry, data[part])) for part in ("entries", "attachments"))
    return Batch(name, batch_number(name), data["strict"], entries, attachments)


def _entry(values: list[Any]) -> Entry:
    entry = Entry(values[0], datetime.fromisoformat(values[1]), *values[2:])
    return entry._replace(dtds=tuple(entry.dtds))


def write_receipt(store: Store, name: str, receipt: Receipt) -> None:
    """Raises FileExistsError if another attempt at the batch came first."""
    write_file(store, name + RECEIPT, json.dumps(asdict(receipt)).encode(), exclusive=True)


def read_receipt(store: Store, name: str) -> Receipt:
    data = json.loads(read_file(store, name + RECEIPT))
    return Receipt(Segment.from_json(data["segment"]), data["positions"], data["problems"])


def receipt_files(store: Store, name: str) -> tuple[DataFile, ...]:
    return read_receipt(store, name).segment.files


def batch_number(name: str) -> int:
    return int(name.removeprefix(f"{WORK}/").partition("-")[0])


def planned_batches(store: Store) -> list[str]:
    names = (p.removesuffix(".batch") for p in list_files(store, WORK) if p.endswith(".batch"))
    return sorted(names, key=batch_number)
