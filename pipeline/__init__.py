"""Turns the archive into committed segments, and looks after them.

Each function does what the command of its name does; `build_index` is `xmlseek index`, and
`BuildIndex` is the same as a step in a Beam pipeline of your own. `BeamIndex` has Beam read them.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from .beam_index import BeamIndex
    from .compaction import CompactReport, compact
    from .indexing import IndexReport, build_index
    from .removal import remove
    from .transform import BuildIndex
    from .verifying import Damage, VerifyReport, verify

__all__ = [
    "BeamIndex",
    "BuildIndex",
    "CompactReport",
    "Damage",
    "IndexReport",
    "VerifyReport",
    "build_index",
    "compact",
    "remove",
    "verify",
]

_MODULES = {
    "beam_index": ("BeamIndex",),
    "compaction": ("CompactReport", "compact"),
    "indexing": ("IndexReport", "build_index"),
    "removal": ("remove",),
    "transform": ("BuildIndex",),
    "verifying": ("Damage", "VerifyReport", "verify"),
}


def __getattr__(name: str) -> Any:
    """Imports on demand, so that a run with nothing to do loads not even Arrow."""
    for module, names in _MODULES.items():
        if name in names:
            return getattr(import_module(f".{module}", __name__), name)
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
