"""Batches: the documents that one worker makes one segment of.

The driver writes each batch to `work/` in the store, and the worker puts a receipt beside it. So
workers need nothing but the store's URL, and a run that follows a killed one finds what is done.
"""

from __future__ import annotations

import json
import os
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import asdict, dataclass
from datetime import datetime
from itertools import groupby
from typing import Any

from ..store.catalogue import Entry
from ..store.errors import StoreError
from ..store.files import list_files, read_file, write_file
from ..store.location import Store
from ..store.positions import SEGMENT_SHIFT
from ..store.snapshot import DataFile, Segment
from .settings import WORTH_A_CORE
from .spool import Spool, cost_of

WORK, RECEIPT = "work", ".receipt"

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


def batch_count(cost: int, segment_size: int, workers: int, merging: bool = False) -> int:
    """As few as will do, but a multiple of `workers` where that pays."""
    count = max(1, -(-cost // segment_size))
    # Segments under half full would be merged again by the next run, but for a few.
    small = 0 if merging else min(_SMALL_PIECES, cost // WORTH_A_CORE)
    most = max(2 * cost // segment_size, small)
    return max(count, min(-(-count // workers) * workers, most))


def cut(entries: Spool, count: int) -> Iterator[list[Entry]]:
    """Up to `count` runs of about equal size. An entry goes to the one in which its middle lies."""
    if count >= len(entries):
        return ([entry] for entry in entries)
    done = 0

    def place(entry: Entry) -> int:
        nonlocal done
        done += cost_of(entry)
        return (2 * done - cost_of(entry)) * count // (2 * entries.cost)

    return (list(run) for _, run in groupby(entries, place))


def write_batch(
    store: Store, number: int, entries: Sequence[Entry], dtds: Mapping[str, Entry], strict: bool
) -> Batch:
    if (number + 1) >> (63 - SEGMENT_SHIFT):
        raise StoreError(
            f"the store at {store.url} has used up its segment numbers. "
            "Delete its folders `index` and `snapshots`, and run `xmlseek index`."
        )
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
