"""Says what to do about a full disk, which the system reports without saying where."""

from __future__ import annotations

import errno
import os
from collections.abc import Iterator
from contextlib import contextmanager

from ..store.errors import StoreError


@contextmanager
def writing() -> Iterator[None]:
    try:
        yield
    except OSError as error:
        if error.errno not in (errno.ENOSPC, errno.EDQUOT, errno.EFBIG):
            raise
        raise StoreError(
            f"cannot write: {os.strerror(error.errno)}. Make room for the store and in the "
            "temporary folder (TMPDIR). The store is whole, and the same command goes on."
        ) from error
