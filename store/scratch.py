"""Temporary SQLite databases, for all that would otherwise grow in memory with a store's size."""

from __future__ import annotations

import errno
import sqlite3
import weakref
from collections.abc import Iterator
from contextlib import contextmanager

_CACHE_KB = 8 << 10


def scratch_database(owner: object, schema: str) -> sqlite3.Connection:
    """A database that ends with `owner`. It has a nameless file once it outgrows its cache."""
    database = sqlite3.connect("", isolation_level=None, check_same_thread=False)
    database.executescript(
        f"PRAGMA journal_mode = OFF; PRAGMA cache_size = -{_CACHE_KB}; {schema}; BEGIN"
    )
    weakref.finalize(owner, database.close)
    return database


@contextmanager
def using_scratch() -> Iterator[None]:
    """Inside, a temporary folder that takes no more is an OSError, as any other full disk is."""
    try:
        yield
    except sqlite3.OperationalError as error:
        if error.sqlite_errorcode & 0xFF not in (sqlite3.SQLITE_FULL, sqlite3.SQLITE_IOERR):
            raise
        raise OSError(errno.ENOSPC, f"cannot write to the temporary folder: {error}") from error
