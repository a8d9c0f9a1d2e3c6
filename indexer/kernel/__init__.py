"""The hottest loops in C. Each has a twin in NumPy that gives the same rows without a compiler.

Installing compiles every C file here into one plain library. After changing one, build it in place:

    python setup.py --quiet build_ext --inplace

The library is used only if it was built from exactly these files, and `XMLSEEK_KERNEL=off` turns it
off. It is called through ctypes, which releases the GIL. A caller declares and uses a function so:

    _TOTAL = kernel.Function("total", np.int32, int)  # int64_t total(int32_t *, int64_t)
    _TOTAL(numbers, len(numbers)) if kernel.is_on() else numbers.sum()
"""

from __future__ import annotations

import ctypes
import os
from functools import cache, cached_property
from importlib.machinery import EXTENSION_SUFFIXES
from pathlib import Path
from typing import Any

import numpy as np

from .fingerprint import fingerprint

_FOLDER = Path(__file__).parent


def is_on() -> bool:
    return os.environ.get("XMLSEEK_KERNEL") != "off" and _library(_FOLDER) is not None


@cache
def _library(folder: Path) -> ctypes.CDLL | None:
    """None if it is missing, is for another machine, or was built from other sources."""
    for suffix in EXTENSION_SUFFIXES:
        try:
            library = ctypes.CDLL(str(folder / f"_compiled{suffix}"))
            if ctypes.c_int64.in_dll(library, "kernel_fingerprint").value == fingerprint(folder):
                return library
        except (OSError, ValueError):
            continue
    return None


class Function:
    """A C function that returns an `int64_t`, and -1 only if it has run out of memory.

    A parameter is `int` for an `int64_t`, or the type of the items of a contiguous array.
    """

    def __init__(self, name: str, *parameters: Any) -> None:
        self._name, self._parameters = name, parameters

    @cached_property
    def _bound(self) -> Any:
        library = _library(_FOLDER)
        assert library
        function = library[self._name]
        function.restype = ctypes.c_int64
        function.argtypes = [
            ctypes.c_int64 if kind is int else np.ctypeslib.ndpointer(kind, flags=["C", "A"])
            for kind in self._parameters
        ]
        return function

    def __call__(self, *arguments: Any) -> int:
        result: int = self._bound(*arguments)
        if result == -1:
            raise MemoryError
        return result
