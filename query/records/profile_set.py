"""The profiles of a store: the user's, the shipped and the inferred ones.

The user's lie in the store's folder `profiles`, where `NAME.off` switches a shipped one off. A
snapshot keeps the text of the inferred ones, and of all others that its tables were made by.
"""

from __future__ import annotations

import hashlib
from collections.abc import Iterator
from dataclasses import dataclass, field
from difflib import get_close_matches
from functools import cached_property
from typing import Literal

from ...store.errors import UsageError
from ...store.files import list_files, read_file
from ...store.location import Store
from ...store.snapshot import Snapshot, read_snapshot, snapshot_numbers
from .profile import Profile, load_profile
from .shipped import shipped_texts

FOLDER = "profiles"
VERSION = 2
"""Of the way in which the derived tables are made. A new one has them all made again."""

Origin = Literal["user", "shipped", "inferred"]
ORIGINS: tuple[Origin, ...] = ("user", "shipped", "inferred")
"""In order of precedence."""


def newest_snapshot(store: Store) -> Snapshot:
    """An empty one if there is no index yet, since a store may have its profiles first."""
    return read_snapshot(store) if snapshot_numbers(store) else Snapshot(0, "")


@dataclass(frozen=True)
class Entry:
    name: str
    origin: Origin
    text: str

    @cached_property
    def profile(self) -> Profile:
        return load_profile(self.text, f"{FOLDER}/{self.name}.toml", self.name)


@dataclass
class ProfileSet:
    """By name. Inferred profiles stand in the order in which they were made."""

    entries: dict[str, Entry] = field(default_factory=dict)

    @classmethod
    def of_snapshot(cls, snapshot: Snapshot) -> ProfileSet:
        kept = snapshot.state.get("profiles", ())
        return cls({entry["name"]: Entry(**entry) for entry in kept})

    @classmethod
    def current(cls, store: Store, snapshot: Snapshot) -> ProfileSet:
        """Those that the next commit will use."""
        files = [path.removeprefix(f"{FOLDER}/") for path in sorted(list_files(store, FOLDER))]
        shipped = (item for item in shipped_texts().items() if f"{item[0]}.off" not in files)
        entries = {name: Entry(name, "shipped", text) for name, text in shipped}
        entries |= {entry.name: entry for entry in cls.of_snapshot(snapshot).of("inferred")}
        for name in (file.removesuffix(".toml") for file in files if file.endswith(".toml")):
            text = read_file(store, f"{FOLDER}/{name}.toml").decode("utf-8-sig", "replace")
            entries[name] = Entry(name, "user", text)
        return cls(entries)

    def require(self, name: str) -> Entry:
        if name not in self.entries:
            near = "".join(
                f" Did you mean `{n}`?" for n in get_close_matches(name, self.entries, 1)
            )
            raise UsageError(f"there is no profile `{name}`.{near} `xmlseek profiles` lists them.")
        return self.entries[name]

    def of(self, origin: Origin) -> Iterator[Entry]:
        return (entry for entry in self.entries.values() if entry.origin == origin)

    @property
    def digest(self) -> str:
        """Of all but the inferred, which never take a document from an earlier profile."""
        texts = [f"{e.origin} {e.name} {e.text}" for e in (*self.of("user"), *self.of("shipped"))]
        return hashlib.sha256("\0".join([str(VERSION), *texts]).encode()).hexdigest()[:16]

    def to_state(self, used: set[str]) -> list[dict[str, str]]:
        kept = (e for e in self.entries.values() if e.origin == "inferred" or e.name in used)
        return [{"name": e.name, "origin": e.origin, "text": e.text} for e in kept]
