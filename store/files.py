"""Files in a folder or a bucket. Paths are relative to the store.

A folder is handled without fsspec, whose import a quick command would notice.
"""

from __future__ import annotations

import os
from collections.abc import Iterable
from contextlib import suppress

from .bucket import create_object, delete_objects
from .location import Store


def read_file(store: Store, relative: str) -> bytes:
    if not store.is_local:
        with store.reaching():
            return bytes(store.fs.cat_file(store.path(relative)))
    with open(store.path(relative), "rb") as file:
        return file.read()


def read_range(store: Store, relative: str, offset: int, length: int) -> bytes:
    if not store.is_local:
        with store.reaching():
            return bytes(store.fs.cat_file(store.path(relative), start=offset, end=offset + length))
    with open(store.path(relative), "rb", buffering=0) as file:
        file.seek(offset)
        return file.read(length)


def checksum(store: Store, relative: str) -> str:
    """What `DataFile.checksum` holds for a sound file."""
    opener = open if store.is_local else store.fs.open
    with store.reaching(), opener(store.path(relative), "rb") as file:
        return checksum_of(iter(lambda: file.read(1 << 20), b""))


def checksum_of(chunks: Iterable[bytes]) -> str:
    from isal import isal_zlib

    crc = 0
    for chunk in chunks:
        crc = isal_zlib.crc32(chunk, crc)
    return f"crc32:{crc:08x}"


def write_file(store: Store, relative: str, data: bytes, *, exclusive: bool = False) -> None:
    """Write all of `data` or nothing. If `exclusive`, an existing file is a FileExistsError."""
    path = store.path(relative)
    if not store.is_local:
        if exclusive:
            return create_object(store, relative, data)
        with store.reaching():
            store.fs.pipe_file(path, data)
        return
    folder = os.path.dirname(path)
    os.makedirs(folder, exist_ok=True)
    draft = os.path.join(folder, f".{os.urandom(8).hex()}.draft")
    try:
        with open(draft, "wb") as file:
            file.write(data)
            file.flush()
            os.fsync(file.fileno())
        if exclusive:
            _publish_once(draft, path)
        else:
            os.replace(draft, path)
        _sync(folder)
    finally:
        with suppress(FileNotFoundError):
            os.unlink(draft)


def _publish_once(draft: str, path: str) -> None:
    try:
        os.link(draft, path)
    except FileExistsError:
        raise
    except OSError:
        # FAT and some network file systems have no hard links. The writer's lock still holds.
        if os.path.exists(path):
            raise FileExistsError(path) from None
        os.replace(draft, path)


def make_durable(store: Store, relatives: Iterable[str]) -> None:
    """Have these files survive a power cut, before anything that names them is written."""
    if store.is_local:
        paths = [store.path(relative) for relative in relatives]
        folders = {os.path.dirname(path) for path in paths}
        for path in (*paths, *folders, *{os.path.dirname(folder) for folder in folders}):
            _sync(path)


def _sync(path: str) -> None:
    if os.name == "posix":  # Windows syncs neither folders nor files that are open for reading.
        descriptor = os.open(path, os.O_RDONLY)
        try:
            os.fsync(descriptor)
        finally:
            os.close(descriptor)


def list_files(store: Store, folder: str) -> dict[str, int]:
    """The size of every file below `folder`, at any depth."""
    root = store.path(folder)
    if not store.is_local:
        from fsspec.core import strip_protocol

        with store.reaching():
            found, skip = store.fs.find(root, detail=True), len(strip_protocol(root))
        return {folder + name[skip:]: info["size"] for name, info in found.items()}
    sizes = {}
    for parent, _, names in os.walk(root, onerror=_raise_unless_absent):
        for name in names:
            path = os.path.join(parent, name)
            with suppress(FileNotFoundError):
                sizes[folder + path[len(root) :].replace(os.sep, "/")] = os.path.getsize(path)
    return sizes


def _raise_unless_absent(error: OSError) -> None:
    """Left to itself, `os.walk` takes a folder that it may not read for an empty one."""
    if not isinstance(error, FileNotFoundError | NotADirectoryError):
        raise error


def delete_files(store: Store, relatives: Iterable[str]) -> None:
    """Delete those that exist, and the segment folders that this leaves empty."""
    if not store.is_local:
        return delete_objects(store, list(relatives))
    paths = [store.path(relative) for relative in relatives]
    for path in paths:
        with suppress(FileNotFoundError):
            os.unlink(path)
    for folder in {os.path.dirname(path) for path in paths}:
        if os.path.basename(folder).startswith("segment="):
            with suppress(OSError):
                os.rmdir(folder)
