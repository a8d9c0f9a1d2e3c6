"""Snapshots: the small JSON files that say which segments make up the index."""

from __future__ import annotations

import json
import os
from dataclasses import asdict, dataclass, field
from datetime import datetime
from itertools import pairwise
from typing import Any

from .errors import StoreError
from .files import read_file
from .location import Store

FORMAT = 2


class NewerFormat(StoreError):
    """The store was written by a later release."""


@dataclass(frozen=True)
class DataFile:
    """One Parquet file. `path` is relative to the store."""

    table: str
    path: str
    size: int
    rows: int
    checksum: str


@dataclass(frozen=True)
class Segment:
    """One batch of documents, which lie in it in order of URL.

    `size` counts the bytes of their stored forms, and `archived` those of the originals.
    `tokenizer` is the version of the word rules. `derived` is a digest of the profiles by which
    the derived tables were made; a segment of format 1 has neither it nor them.
    """

    number: int
    documents: int
    size: int
    first_url: str
    last_url: str
    files: tuple[DataFile, ...]
    archived: int = 0
    tokenizer: int = 1
    derived: str | None = None

    def files_of(self, table: str) -> list[DataFile]:
        return [file for file in self.files if file.table == table]

    @classmethod
    def from_json(cls, data: dict[str, Any]) -> Segment:
        return cls(**{**data, "files": tuple(DataFile(**file) for file in data["files"])})


@dataclass(frozen=True)
class DirectoryPart:
    """The keys of some segments, and their `paths` summed up."""

    segments: tuple[int, ...]
    keys: DataFile
    paths: DataFile


@dataclass(frozen=True)
class Snapshot:
    """The index at one moment. `superseded` lists the versions that are no longer current."""

    number: int
    created_at: str
    segments: tuple[Segment, ...] = ()
    superseded: DataFile | None = None
    state: dict[str, Any] = field(default_factory=dict)
    format: int = FORMAT

    def files(self, table: str) -> list[DataFile]:
        return [file for segment in self.segments for file in segment.files_of(table)]

    @property
    def directory(self) -> list[DirectoryPart]:
        """A segment that no part lists may hold anything."""
        return [
            DirectoryPart(tuple(p["segments"]), DataFile(**p["keys"]), DataFile(**p["paths"]))
            for p in self.state.get("directory", ())
        ]

    @property
    def in_url_order(self) -> bool:
        """Whether sorting by position alone also sorts by URL."""
        filled = sorted((s for s in self.segments if s.documents), key=lambda s: s.number)
        return all(a.last_url <= b.first_url for a, b in pairwise(filled))

    @property
    def segments_by_tokenizer(self) -> dict[int, list[int]]:
        """The numbers of the segments that each version of the word rules made."""
        numbers: dict[int, list[int]] = {}
        for segment in self.segments:
            numbers.setdefault(segment.tokenizer, []).append(segment.number)
        return numbers

    @property
    def versions(self) -> int:
        return sum(segment.documents for segment in self.segments)

    @property
    def documents(self) -> int:
        """How many versions are current."""
        return self.versions - (self.superseded.rows if self.superseded else 0)

    @property
    def problems(self) -> DataFile | None:
        """The file that lists the repaired and the rejected versions."""
        file = self.state.get("problems")
        return DataFile(**file) if file else None

    @property
    def horizon(self) -> datetime | None:
        """Versions that ended by this time have been dropped: no earlier time has an answer."""
        time = self.state.get("horizon")
        return datetime.fromisoformat(time) if time else None

    def all_files(self) -> list[DataFile]:
        files = [file for segment in self.segments for file in segment.files]
        files += (file for part in self.directory for file in (part.keys, part.paths))
        return files + [file for file in (self.superseded, self.problems) if file]

    def to_json(self) -> str:
        return json.dumps(asdict(self))

    @classmethod
    def from_json(cls, data: dict[str, Any]) -> Snapshot:
        segments = tuple(Segment.from_json(segment) for segment in data["segments"])
        superseded = data["superseded"] and DataFile(**data["superseded"])
        return cls(**{**data, "segments": segments, "superseded": superseded})


def snapshot_path(number: int) -> str:
    return f"snapshots/{number:010d}.json"


def snapshot_numbers(store: Store) -> list[int]:
    """The numbers of the snapshots that exist, oldest first."""
    folder = store.path("snapshots")
    with store.reaching():
        try:
            names = os.listdir(folder) if store.is_local else store.fs.ls(folder, detail=False)
        except (FileNotFoundError, NotADirectoryError):
            return []
    stems = (name.rsplit("/", 1)[-1].removesuffix(".json") for name in names)
    return sorted(int(stem) for stem in stems if stem.isdigit())


def read_snapshot(store: Store, number: int | None = None) -> Snapshot:
    """The snapshot `number`, or the newest."""
    if number is None:
        numbers = snapshot_numbers(store)
        if not numbers:
            raise StoreError(
                f"there is no index at {store.url}. "
                "Make one with `xmlseek add FOLDER_OR_URL`, or name another with --store."
            )
        number = numbers[-1]
    path = store.path(snapshot_path(number))
    try:
        data = json.loads(read_file(store, snapshot_path(number)))
        if data["format"] > FORMAT:
            raise NewerFormat(
                f"the store at {store.url} has format {data['format']}, and this xmlseek reads "
                f"formats up to {FORMAT}. Upgrade xmlseek."
            )
        return Snapshot.from_json(data)
    except PermissionError:
        raise
    except (OSError, ValueError, KeyError, TypeError) as error:
        raise StoreError(f"cannot read {path}: {error}. Run `xmlseek verify`.") from error


def readable_snapshot(store: Store) -> Snapshot | None:
    """The newest snapshot that is not damaged, if any. A newer format is still refused."""
    for number in reversed(snapshot_numbers(store)):
        try:
            return read_snapshot(store, number)
        except NewerFormat:
            raise
        except StoreError:
            continue
    return None
