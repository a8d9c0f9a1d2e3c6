"""Memory that the kernel owns."""

from __future__ import annotations

import ctypes
import weakref

import numpy as np
import pyarrow as pa

from ..arrays import Ints, Strings
from ..kernel import Function


class Handle:
    """The address of a C struct, which `free` is given when this object goes."""

    def __init__(self, address: int, free: Function) -> None:
        self._as_parameter_ = address  # by which ctypes passes it
        # Not at exit, when a thread may still be working on it.
        weakref.finalize(self, free, address).atexit = False


def parts_of(show: Function, *arguments: object, count: int) -> tuple[int, list[bytes]]:
    """The result of a function whose last parameter takes `count` slices, and copies of those."""
    slices = np.zeros((count, 2), np.int64)
    result = show(*arguments, slices)
    return result, [ctypes.string_at(address, size) for address, size in slices.tolist()]


def strings(data: bytes, ends: Ints) -> pa.Array:
    """The strings that lie end to end in `data`."""
    array = Strings(np.frombuffer(data, np.uint8), np.append(0, ends)).to_arrow()
    return array.view(pa.large_string())
