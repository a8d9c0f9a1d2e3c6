"""Finds the files of library modules, among those that the caller has named.

A query can never make xmlseek read any other file, or a URL.
"""

from __future__ import annotations

import os
import re
from collections.abc import Iterable, Sequence
from pathlib import Path

from ...errors import QueryError
from ..scanner import read_source

_ENDINGS = (".xq", ".xql", ".xqm", ".xquery", ".xqy", ".xqu", ".xqlib")
_HEAD = re.compile(r"""\bmodule\s+namespace\s+[^\s=]+\s*=\s*(?:"([^"]*)"|'([^']*)')""")


def candidates(
    named: Iterable[str | os.PathLike[str]], uri: str, hints: Sequence[str], importer: Path | None
) -> list[Path]:
    """The files that may be the module `uri`, the likeliest first.

    `named` are files and folders. `hints` follow the import's `at`. They are looked up from the
    importing file or else from each folder, and count only if they lead to a place in a folder.
    """
    places = [Path(place).resolve() for place in named]
    if missing := [place for place in places if not place.exists()]:
        raise QueryError(f"there is no module file {missing[0]}", code="XQST0059")
    folders = [place for place in places if place.is_dir()]
    starts = [importer.parent] if importer else folders
    hinted = [Path(os.path.realpath(start / hint)) for start in starts for hint in hints]
    beside = [p.resolve() for f in folders for p in sorted(f.iterdir()) if p.suffix in _ENDINGS]
    allowed = [path for path in (*hinted, *beside) if any(map(path.is_relative_to, folders))]
    files = [path for path in dict.fromkeys((*places, *allowed)) if path.is_file()]
    return [path for path in files if _mentions(path, uri)]


def _mentions(path: Path, uri: str) -> bool:
    """A first sieve, so that a fault in some other file of the folder does not stop the query."""
    text = read_source(path.read_bytes(), str(path), errors="replace")
    return any(uri == (double or single).strip() for double, single in _HEAD.findall(text))
