"""What a store holds, and what went wrong on the way there. It takes no lock."""

from __future__ import annotations

from typing import Any

import pyarrow as pa
import pyarrow.compute as pc

from .catalogue import failures, list_catalogue, read_table, table_entries
from .history import read_problems
from .location import Store
from .snapshot import Snapshot, read_snapshot, snapshot_numbers

_WORD_RULES = (
    "newer word rules (`Hawaii` finds `Hawaiʻi`, Arabic, Persian and Indic words and digits match "
    "from any keyboard, base64 adds no words) and checksums that every query checks"
)


def read_status(store: Store) -> dict[str, Any]:
    """The object that `xmlseek status --format json` prints."""
    files = list_catalogue(store)
    only_crawled = files and not snapshot_numbers(store)
    snapshot = Snapshot(0, "") if only_crawled else read_snapshot(store)
    try:
        failed, waiting = _from_catalogue(store, files, snapshot)
    except FileNotFoundError:
        if list_catalogue(store) == files:
            raise
        return read_status(store)  # A writer has merged the catalogue's files meanwhile.
    problems = [
        {"url": problem.url, "outcome": problem.outcome, "reason": problem.reason}
        for problem in read_problems(store, snapshot)
        if problem.until is None
    ]
    return {
        "documents": snapshot.documents,
        "versions": snapshot.versions,
        "segments": len(snapshot.segments),
        "waiting": waiting,
        "snapshot": snapshot.number or None,
        "indexed_at": snapshot.created_at or None,
        "horizon": snapshot.horizon and snapshot.horizon.isoformat(),
        "source_bytes": sum(segment.size for segment in snapshot.segments),
        "index_bytes": sum(file.size for file in snapshot.all_files()),
        "underived": sum(segment.derived is None for segment in snapshot.segments),
        "rebuild": _rebuild_gains(snapshot),
        "problems": sorted(problems + failed, key=lambda problem: problem["url"]),
    }


def _rebuild_gains(snapshot: Snapshot) -> list[dict[str, Any]]:
    """What `xmlseek index --rebuild` would improve, and in how many segments."""
    outdated = sum(segment.tokenizer == 1 for segment in snapshot.segments)
    return [{"segments": outdated, "gain": _WORD_RULES}] if outdated else []


def _from_catalogue(
    store: Store, files: list[str], snapshot: Snapshot
) -> tuple[list[dict[str, str]], int]:
    """The URLs whose last fetch failed, and how many changes await `xmlseek index`."""
    table = read_table(store, files)
    suspects = table.filter(pc.equal(table["outcome"], "failed"))["url"].unique()
    histories = table_entries(table.filter(pc.is_in(table["url"], suspects)))
    failed = [
        {"url": entry.url, "outcome": "failed", "reason": entry.reason or ""}
        for entry in failures(histories)
    ]
    news = read_table(store, set(files) - set(snapshot.state.get("catalogue", ())))
    changes = pc.is_in(news["outcome"], pa.array(["stored", "gone", "removed"]))
    return failed, news.filter(changes).num_rows
