"""The kernel's quick look at whether a document is well-formed."""

from __future__ import annotations

from collections.abc import Iterable

import numpy as np

from .. import kernel
from .handles import Handle

_NEW, _FREE = kernel.Function("voucher_new"), kernel.Function("voucher_free", int)
_READ = kernel.Function("voucher_read", int, np.uint8, int)
_HAS_SEEN_ROOT = kernel.Function("voucher_has_seen_root", int)

_LONGEST = 8 << 20
"""An unfinished node is read again with each chunk."""


def is_surely_sound(chunks: Iterable[bytes], longest: int = _LONGEST) -> bool:
    """True only if libxml2 would find no fault, and no node has over `longest` bytes before a
    chunk's end. False tells nothing."""
    if not kernel.is_on():
        return False
    voucher, rest = Handle(_NEW(), _FREE), b""
    for chunk in chunks:
        window = rest + chunk
        done = _READ(voucher, np.frombuffer(window, np.uint8), len(window))
        if done < 0 or len(window) - done > min(longest, _LONGEST):
            return False
        rest = window[done:]
    return not rest and bool(_HAS_SEEN_ROOT(voucher))
