"""The making of one segment's derived tables, as a job in `work/` with a receipt beside it."""

from __future__ import annotations

import json
from collections.abc import Callable
from contextlib import suppress
from dataclasses import asdict

from ...query.records.claims import Claims
from ...query.records.profile import load_profile
from ...query.records.profile_set import ProfileSet
from ...store.files import make_durable, read_file, write_file
from ...store.location import Store
from ...store.snapshot import DataFile, Segment
from ..batches import WORK
from .tables import write_derived_tables

RECEIPT = ".derived"


def write_job(
    store: Store, segment: Segment, stamp: str, claims: Claims, profiles: ProfileSet
) -> str:
    """Returns its name, which a run that follows a killed one arrives at too."""
    name = f"{WORK}/{segment.number}-{stamp}"
    texts = {profile: profiles.entries[profile].text for profile in claims}
    data = {"segment": asdict(segment), "claims": claims, "profiles": texts}
    write_file(store, f"{name}.job", json.dumps(data).encode())
    return name


def run_job(store: Store, name: str, progress: Callable[[int], None] | None = None) -> None:
    """Write the tables, then the receipt. A second attempt, even at once, is harmless."""
    report = progress or (lambda size: None)
    report(0)
    data = json.loads(read_file(store, f"{name}.job"))
    segment = Segment.from_json(data["segment"])
    profiles = {n: load_profile(text, n, n) for n, text in data["profiles"].items()}
    files = write_derived_tables(store, segment, data["claims"], profiles, lambda: report(0))
    make_durable(store, (file.path for file in files))
    with suppress(FileExistsError):
        receipt = json.dumps(list(map(asdict, files))).encode()
        write_file(store, name + RECEIPT, receipt, exclusive=True)
    report(segment.size)


def read_receipt(store: Store, name: str) -> list[DataFile]:
    return [DataFile(**file) for file in json.loads(read_file(store, name + RECEIPT))]
