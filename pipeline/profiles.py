"""`xmlseek profiles add` and `remove`: change a store's profiles, and derive its tables anew."""

from __future__ import annotations

import codecs
import os
from dataclasses import replace
from pathlib import Path

from ..query.records.profile import ProfileError, load_profile
from ..query.records.profile_set import FOLDER, Origin, ProfileSet, newest_snapshot
from ..query.records.shipped import shipped_texts
from ..store.commit import expire
from ..store.errors import UsageError
from ..store.files import delete_files, write_file
from ..store.location import Store
from ..store.locking import WAIT, Lock, indexing
from ..store.snapshot import Snapshot
from .draft import Draft
from .indexing import ROUTINE_GRACE
from .settings import Settings


def add_profile(file: str, store: Store, settings: Settings, wait: float = WAIT) -> str:
    """Returns the profile's name. The name of a shipped one, in place of a file, switches it on."""
    is_shipped = file in shipped_texts() and not os.path.isfile(file)
    profile = None if is_shipped else load_profile(_read(file), file, Path(file).stem)
    with indexing(store, wait) as lock:
        if profile:
            write_file(store, f"{FOLDER}/{profile.name}.toml", profile.text.encode())
        else:
            delete_files(store, [f"{FOLDER}/{file}.off"])
        _apply(store, newest_snapshot(store), lock, settings)
    return profile.name if profile else file


def remove_profile(name: str, store: Store, settings: Settings, wait: float = WAIT) -> Origin:
    """Deletes the user's profile, switches a shipped one off, or has an inferred one made anew."""
    ProfileSet.current(store, newest_snapshot(store)).require(name)
    with indexing(store, wait) as lock:
        snapshot = newest_snapshot(store)
        origin = ProfileSet.current(store, snapshot).require(name).origin
        if origin == "user":
            delete_files(store, [f"{FOLDER}/{name}.toml"])
        elif origin == "shipped":
            write_file(store, f"{FOLDER}/{name}.off", b"")
        else:
            kept = [entry for entry in snapshot.state["profiles"] if entry["name"] != name]
            state = snapshot.state | {"profiles": kept, "profiles_digest": None}
            snapshot = replace(snapshot, state=state)
        _apply(store, snapshot, lock, settings)
    return origin


def _apply(store: Store, snapshot: Snapshot, lock: Lock, settings: Settings) -> None:
    """What waits in the archive is left to `index`."""
    if snapshot.number:
        Draft(store, snapshot, lock, settings).commit()
        expire(store, ROUTINE_GRACE)


def _read(file: str) -> str:
    try:
        data = Path(file).read_bytes()
    except OSError as error:
        raise UsageError(f"cannot read {file}: {error.strerror}") from None
    try:
        is_wide = data.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE))
        text = data.decode("utf-16" if is_wide else "utf-8-sig")
    except UnicodeDecodeError as error:
        line = data.count(b"\n", 0, error.start) + 1
        raise ProfileError(f"{file}, line {line}: this is not UTF-8. Save it as UTF-8.") from None
    return text.replace("\r\n", "\n").replace("\r", "\n")
