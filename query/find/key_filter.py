"""Tells which segments of a large store can have a word or a stem, from hashes in the cache."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from ...indexer.arrays import Ints, run_starts
from ...store.directory import FEW_SEGMENTS
from ..engine import meter
from ..engine.quoting import quote
from ..engine.session import Session

_HASH = "(hash({}) >> 33)::INTEGER"
_BYTES_A_ROW = 8
_AFTER_CYRILLIC = "\u0530"


def keys_by_segment(session: Session, table: str, keys: Sequence[str]) -> dict[int, list[str]]:
    """Those of the keys of `terms` or `vocabulary` that each segment may have."""
    size = _BYTES_A_ROW * sum(file.rows for file in session.snapshot.files("vocabulary"))
    known = None
    if len(session.segments) > FEW_SEGMENTS:
        known = session.cache.preloaded("key filter", lambda: _load(session), size)
    if not known:
        return dict.fromkeys(session.segments, list(keys))
    each = f"lambda key: {_HASH.format('key')}"
    [(hashes,)] = session.look_up(f"SELECT list_transform([{', '.join(map(quote, keys))}], {each})")
    sought = np.array(hashes, np.int32)
    is_unlisted = np.array([table == "terms" and not _is_listed(key) for key in keys])
    found = {}
    for number, own in known.items():
        is_met = np.searchsorted(own, sought) < np.searchsorted(own, sought, "right")
        found[number] = [keys[place] for place in np.flatnonzero(is_met | is_unlisted).tolist()]
    return found


def _is_listed(word: str) -> bool:
    """`vocabulary` has every word of letters. These are letters in any version of Unicode."""
    return word.isalpha() and 2 <= len(word) <= 40 and max(word) < _AFTER_CYRILLIC


def _load(session: Session) -> dict[int, Ints]:
    """The sorted hashes of each segment's stems and words."""
    known = {}
    for number in meter.checked(session.segments):
        with session.run() as run:
            rows = run.arrow(
                f"SELECT {_HASH.format('stem')} AS stem, {_HASH.format('word')} AS word "
                f"FROM {session.table('vocabulary', [number])}"
            )
        hashes = np.sort(np.concatenate([column.to_numpy() for column in rows.columns]))
        known[number] = hashes[run_starts(hashes)]
    return known
