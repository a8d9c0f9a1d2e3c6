"""The kernel's quick look at whether a document is well-formed."""

from __future__ import annotations

from collections import deque
from collections.abc import Iterable, Iterator

import numpy as np

from .. import kernel
from .handles import Handle

_NEW, _FREE = kernel.Function("voucher_new"), kernel.Function("voucher_free", int)
_READ = kernel.Function("voucher_read", int, np.uint8, int)
_HAS_SEEN_ROOT = kernel.Function("voucher_has_seen_root", int)

_LONGEST = 8 << 20
"""An unfinished node is read again with each chunk."""


class Unforeseen(Exception):
    """A document that was passed on before its end was known has turned out to need more care."""


def vouched(chunks: Iterable[bytes], longest: int = _LONGEST) -> Iterator[bytes]:
    """Passes the chunks on. Raises `Unforeseen` unless libxml2 would surely find no fault in them,
    and no node has over `longest` bytes before a chunk's end."""
    voucher, rest = Handle(_NEW(), _FREE), b""
    for chunk in chunks:
        window = rest + chunk
        done = _READ(voucher, np.frombuffer(window, np.uint8), len(window))
        if done < 0 or len(window) - done > min(longest, _LONGEST):
            raise Unforeseen
        rest = window[done:]
        yield chunk
    if rest or not _HAS_SEEN_ROOT(voucher):
        raise Unforeseen


def is_surely_sound(chunks: Iterable[bytes], longest: int = _LONGEST) -> bool:
    """False tells nothing."""
    if not kernel.is_on():
        return False
    try:
        deque(vouched(chunks, longest), 0)
    except Unforeseen:
        return False
    return True
