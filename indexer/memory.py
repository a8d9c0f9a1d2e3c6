"""Gives freed memory back to the system.

Allocators keep it for the thread that freed it, in pieces that the next segment's arrays may not
fit. Over a long run every thread would come to hold the most that it ever needed, and more.
"""

from __future__ import annotations

import ctypes
import sys

import pyarrow as pa

# Of the C libraries, only glibc has this function.
_trim = getattr(ctypes.CDLL(None), "malloc_trim", None) if sys.platform == "linux" else None


def release_memory() -> None:
    pa.default_memory_pool().release_unused()
    if _trim:
        _trim(ctypes.c_size_t(0))
