"""A snapshot's files as a file system for DuckDB: for a bucket, or a folder that it cannot name.

The bucket's own file system would ask for a file's size and time at every turn, and read 50 MB
ahead. But these files never change and the snapshot has their sizes, so each read here is one
request for just the bytes wanted.
"""

from __future__ import annotations

import re
from datetime import UTC, datetime
from typing import Any

from fsspec.spec import AbstractBufferedFile, AbstractFileSystem

from .files import read_range
from .location import Store
from .snapshot import Snapshot

_LONG_AGO = datetime(2000, 1, 1, tzinfo=UTC)
"""DuckDB does not cache what it has read of a file that was changed just now."""


class IndexFiles(AbstractFileSystem):  # type: ignore[misc]
    cachable = False

    def __init__(self, store: Store, snapshot: Snapshot) -> None:
        super().__init__()
        self.protocol, root = store.sql_root.split("://", 1)
        self._store = store
        self._files = {f"{root}/{file.path}": file for file in snapshot.all_files()}

    @classmethod
    def _strip_protocol(cls, path: str) -> str:
        return path.split("://", 1)[-1]

    def info(self, path: str, **_: Any) -> dict[str, Any]:
        name = self._strip_protocol(path)
        if name not in self._files:
            raise FileNotFoundError(path)
        return {"name": name, "size": self._files[name].size, "type": "file"}

    def glob(self, path: str, *_: Any, **__: Any) -> list[str]:
        name = re.sub(r"\[([*?[])]", r"\1", self._strip_protocol(path))
        return [name] if name in self._files else []

    def modified(self, path: str) -> datetime:
        return _LONG_AGO

    def cat_file(self, path: str, start: int = 0, end: int | None = None, **_: Any) -> bytes:
        file = self._files[self._strip_protocol(path)]
        return read_range(
            self._store, file.path, start, (file.size if end is None else end) - start
        )

    def _open(self, path: str, mode: str = "rb", **_: Any) -> Any:
        if mode != "rb":
            raise PermissionError(f"{path} is read-only")
        return AbstractBufferedFile(self, path, cache_type="none", size=self.info(path)["size"])
