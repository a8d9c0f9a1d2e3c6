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
        self._name, self._count = name, len(parameters)
        self._arrays = [(at, np.dtype(of)) for at, of in enumerate(parameters) if of is not int]

    @cached_property
    def _bound(self) -> Any:
        library = _library(_FOLDER)
        assert library
        function = library[self._name]
        function.restype = ctypes.c_int64
        kinds: list[Any] = [ctypes.c_int64] * self._count
        for at, _ in self._arrays:
            kinds[at] = ctypes.c_void_p  # NumPy's own `ndpointer` takes five times as long.
        function.argtypes = kinds
        return function

    def __call__(self, *arguments: Any) -> int:
        passed = list(arguments)
        for at, kind in self._arrays:
            array = arguments[at]
            if not (array.dtype == kind and array.flags.c_contiguous and array.flags.aligned):
                raise TypeError(f"{self._name} needs a contiguous array of {kind} at {at}")
            passed[at] = array.ctypes.data
        result: int = self._bound(*passed)
        if result == -1:
            raise MemoryError
        return result
