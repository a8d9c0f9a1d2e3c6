"""The kernel's quick look at whether a document is well-formed."""

from __future__ import annotations

from collections.abc import Iterable

import numpy as np

from .. import kernel
from .handles import Handle

_NEW, _FREE = kernel.Function("voucher_new"), kernel.Function("voucher_free", int)
_READ = kernel.Function("voucher_read", int, np.uint8, int)
_HAS_SEEN_ROOT = kernel.Function("voucher_has_seen_root", int)


def is_surely_sound(chunks: Iterable[bytes]) -> bool:
    """True only if libxml2 would find no fault, and no node is huge. False tells nothing."""
    if not kernel.is_on():
        return False
    voucher, rest = Handle(_NEW(), _FREE), b""
    for chunk in chunks:
        window = rest + chunk
        done = _READ(voucher, np.frombuffer(window, np.uint8), len(window))
        if done < 0:
            return False
        rest = window[done:]
    return not rest and bool(_HAS_SEEN_ROOT(voucher))
