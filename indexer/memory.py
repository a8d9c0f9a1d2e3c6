"""Keeps freed memory while a segment is built, and gives it back to the system afterwards.

Allocators keep it for the thread that freed it, in pieces that the next segment's arrays may not
fit. Over a long run every thread would come to hold the most that it ever needed, and more.
"""

from __future__ import annotations

import ctypes
import os
import sys
from collections.abc import Iterator
from contextlib import contextmanager

_LIBC = ctypes.CDLL(None) if sys.platform == "linux" else None
_GLIBC = _LIBC if hasattr(_LIBC, "malloc_trim") else None
_M_TRIM_THRESHOLD, _M_MMAP_THRESHOLD = -1, -3
_is_kept = False


def reuse_memory() -> None:
    """Has glibc keep freed memory, so that the next window's arrays cause no page faults.

    The setting holds for the whole process. Arrow uses the same heap, if it is not yet loaded.
    """
    os.environ.setdefault("ARROW_DEFAULT_MEMORY_POOL", "system")
    if _GLIBC:
        _GLIBC.mallopt(_M_TRIM_THRESHOLD, 256 << 20)
        _GLIBC.mallopt(_M_MMAP_THRESHOLD, 32 << 20)


@contextmanager
def keeping_memory() -> Iterator[None]:
    """For a process whose one thread does job after job, and so can use all that it has freed."""
    global _is_kept
    _is_kept = True
    try:
        yield
    finally:
        _is_kept = False


def release_memory() -> None:
    import pyarrow as pa  # Not above: `reuse_memory` is called before `add` forks.

    if _is_kept:
        return
    pa.default_memory_pool().release_unused()
    if _GLIBC:
        _GLIBC.malloc_trim(ctypes.c_size_t(0))
