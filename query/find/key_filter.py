"""Tells which segments of a large store to ask for a word or a stem, from hashes in the cache."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ...indexer.arrays import Ints, run_starts
from ...store.directory import FEW_SEGMENTS
from ..engine import meter
from ..engine.quoting import quote
from ..engine.session import Session

_HASH = "(hash({}) >> 33)::INTEGER"
_ROW_BITS, _DROPPED_BITS = 39, 7
"""A row of `vocabulary` is told by 24 bits of its stem's hash and 39 of its own."""
_BYTES_A_ROW = 10
_AFTER_CYRILLIC = "\u0530"


class _Hashes(NamedTuple):
    """`words` has each segment's, sorted. For each distinct row of `vocabulary`, `stems` has that
    of its stem, sorted, and `holders` one segment that has the row."""

    words: dict[int, Ints]
    stems: Ints
    holders: Ints


def keys_by_segment(session: Session, table: str, keys: Sequence[str]) -> dict[int, list[str]]:
    """Those of the keys of `terms` that each segment may have. For `vocabulary`, only as many
    segments are named as it takes to meet each language and word of a stem once."""
    size = _BYTES_A_ROW * sum(file.rows for file in session.snapshot.files("vocabulary"))
    known = None
    if len(session.segments) > FEW_SEGMENTS:
        known = session.cache.preloaded("key filter", lambda: _load(session), size)
    if not known:
        return dict.fromkeys(session.segments, list(keys))
    each = f"lambda key: {_HASH.format('key')}"
    [(hashes,)] = session.look_up(f"SELECT list_transform([{', '.join(map(quote, keys))}], {each})")
    sought, found = np.array(hashes, np.int32), defaultdict(list)
    if table == "vocabulary":
        for key, stem in zip(keys, sought >> _DROPPED_BITS, strict=True):
            low, high = np.searchsorted(known.stems, np.array([stem, stem + 1], np.int32))
            for number in set(known.holders[low:high].tolist()):
                found[number].append(key)
        return found
    is_unlisted = np.array([not _is_listed(key) for key in keys])
    for number, own in known.words.items():
        is_met = np.searchsorted(own, sought) < np.searchsorted(own, sought, "right")
        found[number] = [keys[place] for place in np.flatnonzero(is_met | is_unlisted).tolist()]
    return found


def _is_listed(word: str) -> bool:
    """`vocabulary` has every word of letters. These are letters in any version of Unicode."""
    return word.isalpha() and 2 <= len(word) <= 40 and max(word) < _AFTER_CYRILLIC


def _load(session: Session) -> _Hashes:
    stem = f"({_HASH.format('stem')} >> {_DROPPED_BITS})::BIGINT << {_ROW_BITS}"
    row = f"(hash(hash(stem, language, word)) >> {64 - _ROW_BITS})::BIGINT"
    words, rows = {}, []
    for number in meter.checked(session.segments):
        with session.run() as run:
            own_words, own_rows = run.arrays(
                f"SELECT {_HASH.format('word')} AS word, ({stem}) | {row} AS whole "
                f"FROM {session.table('vocabulary', [number])}"
            )
        own_words.sort()
        words[number] = own_words[run_starts(own_words)]
        rows.append(own_rows)
    numbers = np.array(list(words), np.min_scalar_type(max(words)))
    holders, merged = np.repeat(numbers, list(map(len, rows))), np.concatenate(rows)
    rows.clear()
    holders = holders[np.argsort(merged)]
    merged.sort()
    distinct = run_starts(merged)
    return _Hashes(words, (merged[distinct] >> _ROW_BITS).astype(np.int32), holders[distinct])
