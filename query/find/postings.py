"""The rows of `terms` and `vocabulary` that a search needs. Both are kept in the index's cache."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Collection as Sized
from collections.abc import Iterable, Sequence
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from ...indexer.arrays import NO_INTS, Ints, Mask, run_starts, running_total, stable_order
from ...store.positions import TERM_FIELDS
from ...store.term_counts import unpack_counts
from ..engine.quoting import among_texts, starts_with
from ..engine.session import Session
from .collection import Collection, Floats
from .keyed_rows import rows_with, rows_with_prefix

_WORD_BYTES = 80
_DENSE = 32
_OVERHEAD = 400
"""Bytes that an entry of the cache takes, however empty."""


class Postings(NamedTuple):
    """The visible records that have a term, in order, and `counts[field][row]` of it in each."""

    places: Ints
    counts: Floats | Ints

    def take(self, rows: Ints | Mask) -> Postings:
        rows = np.flatnonzero(rows) if rows.dtype == bool else rows
        return Postings(self.places[rows], self.counts.take(rows, axis=1))

    def in_field(self, field: str | None) -> Postings:
        if field is None:
            return self
        is_field = np.array([name == field for name in TERM_FIELDS])
        kept = self.take(self.counts[is_field.argmax()] > 0)
        return Postings(kept.places, kept.counts * is_field[:, None])


NO_POSTINGS = Postings(NO_INTS, np.zeros((len(TERM_FIELDS), 0), np.int16))


def united(parts: Sequence[Ints]) -> tuple[Ints, list[Ints]]:
    """The distinct places in order, and where each part's stand among them."""
    limit = 1 + max(int(part.max(initial=0)) for part in parts)
    if limit > _DENSE * sum(map(len, parts)):
        places = np.sort(np.concatenate(parts))
        places = places[run_starts(places)]
        return places, [np.searchsorted(places, part) for part in parts]
    is_met, row = np.zeros(limit, bool), np.empty(limit, np.intp)
    for part in parts:
        is_met[part] = True
    places = np.flatnonzero(is_met)
    row[places] = np.arange(len(places))
    return places, [row[part] for part in parts]


def summed(parts: Sequence[Postings]) -> Postings:
    """One row for each record."""
    parts = [part for part in parts if len(part.places)] or [NO_POSTINGS]
    places = np.concatenate([part.places for part in parts])
    counts = np.concatenate([part.counts for part in parts], axis=1)
    if np.all(places[1:] > places[:-1]):
        return Postings(places, counts)
    places, (row,) = united([places])
    sums = np.array([np.bincount(row, field, len(places)) for field in counts], np.float32)
    is_small = counts.dtype == np.int16 and sums.max() <= np.iinfo(np.int16).max
    return Postings(places.astype(np.int32), sums.astype(np.int16) if is_small else sums)


def postings_sql(words: Sized[str]) -> str:
    """A prefix ends in `*`."""
    tests = [f"({starts_with('word', word[:-1])})" for word in sorted(words) if _is_prefix(word)]
    if whole := [word for word in words if not _is_prefix(word)]:
        tests.append(among_texts("word", whole))
    condition = " OR ".join(tests) or "false"
    return f"SELECT word, record, counts\nFROM terms\nWHERE {condition}"


def _is_prefix(word: str) -> bool:
    return word.endswith("*") and not word.startswith("=")


def fetch_postings(
    session: Session, collection: Collection, words: Iterable[str]
) -> dict[str, Postings]:
    found = {word: session.cache.get(("postings", word)) for word in words}
    missing = [word for word, postings in found.items() if postings is None]
    whole = [word for word in missing if not _is_prefix(word)]
    for batch in [whole, *([word] for word in missing if _is_prefix(word))]:
        read = _read(session, collection, batch) if batch else {}
        for word in batch:
            found[word] = postings = summed([read[word]])
            size = postings.places.nbytes + postings.counts.nbytes + _OVERHEAD
            session.cache.put(("postings", word), postings, size)
    return found


def _read(session: Session, collection: Collection, words: list[str]) -> dict[str, Postings]:
    columns = ["record", "counts"]
    if _is_prefix(words[0]):
        rows = rows_with_prefix(session, "terms", words[0][:-1], columns)
    else:
        rows = rows_with(session, "terms", words, columns)
    places = collection.places(rows["record"].to_numpy()).astype(np.int32)
    counts = unpack_counts(rows["counts"])
    shown = np.flatnonzero(collection.visible[places])
    key = rows["key"].to_numpy()[shown]
    order = shown[stable_order(key)]
    bounds = pairwise(running_total(np.bincount(key, minlength=len(words))))
    return {
        word: Postings(places[order[a:b]], counts.take(order[a:b], axis=0).T.copy())
        for word, (a, b) in zip(words, bounds, strict=True)
    }


def forms_sql(stems: Iterable[str], table: str = "vocabulary") -> str:
    return f"SELECT DISTINCT stem, language, word\nFROM {table}\nWHERE {among_texts('stem', stems)}"


def vocabulary_table(session: Session) -> str:
    """`vocabulary`, or from the second search on a copy in memory, with all segments merged."""
    select = "SELECT stem, language, word, sum(records) AS records FROM vocabulary GROUP BY ALL"
    size = _WORD_BYTES * sum(file.rows for file in session.snapshot.files("vocabulary"))
    return session.cache.table("stems", lambda: (f"{select} ORDER BY stem", size)) or "vocabulary"


def fetch_forms(session: Session, stems: Iterable[str]) -> dict[str, list[tuple[str, str]]]:
    """For each stem, the languages and words that have it."""
    found = {stem: session.cache.get(("forms", stem)) for stem in stems}
    if missing := [stem for stem, forms in found.items() if forms is None]:
        read = defaultdict(list)
        for stem, language, word in sorted(_read_forms(session, missing)):
            read[stem].append((language, word))
        for stem in missing:
            found[stem] = read[stem]
            session.cache.put(("forms", stem), read[stem], _OVERHEAD * (1 + len(read[stem])))
    return found


def _read_forms(session: Session, stems: list[str]) -> Iterable[tuple[str, str, str]]:
    if (table := vocabulary_table(session)) != "vocabulary":
        return session.look_up(forms_sql(stems, table))
    rows = rows_with(session, table, stems, ["language", "word"])
    keys, languages, words = (rows[name].to_pylist() for name in ("key", "language", "word"))
    return set(zip(map(stems.__getitem__, keys), languages, words, strict=True))
