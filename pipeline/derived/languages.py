"""Detects each record's language from its stop words, and lists the stems of the words."""

from __future__ import annotations

from bisect import bisect_left
from collections import Counter
from functools import cache

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from ...indexer.arrays import Ints, Mask, ranges, run_starts, to_arrow
from ...indexer.tables.vocabulary import sorted_order
from ...query.records.extraction import Stretch
from ...query.records.language import NAMES, stems, stop_words
from ...query.records.texts import TEXT, mask
from ...store.positions import TERM_FIELDS
from ...store.schema import SCHEMAS
from .tally import Terms

CODES = ["en", *sorted(NAMES.keys() - {"en"})]
"""English comes first, and so wins where nothing tells."""

_PROSE = [TERM_FIELDS.index(name) for name in ("title", "abstract", "body")]
_SCRIPTS = {"ru": "аѐ", "el": "αϊ", "ar": "ءً", "he": "א׫", "hi": "ऀঀ", "hy": "աև", "ta": "அఀ"}
"""The first letter of a script and the character after its last, by its most common language."""

_SCRIPT_VOTE, _DOCUMENT_VOTE, _CLEAR = 0.2, 1.5, 6.0


def detect_languages(terms: Terms, stretch: Stretch) -> Ints:
    """The place in `CODES` for each of the stretch's records.

    A short record leans on the others in its document. A declared language holds unless the text
    is clearly in another, as when a catalogue declares the language of the book.
    """
    docs = stretch.records.doc
    if not len(docs):
        return np.zeros(0, np.int64)
    votes = _votes(terms, len(docs))
    starts = run_starts(docs)
    of_document = np.add.reduceat(votes, starts, axis=1)
    of_document /= np.maximum(of_document.sum(axis=0), 1)
    best = votes + _DOCUMENT_VOTE * np.repeat(
        of_document, np.diff(starts, append=len(docs)), axis=1
    )
    detected, each = best.argmax(axis=0), np.arange(len(docs))
    place = {code: number for number, code in enumerate(CODES)}
    which, declared = stretch.languages()
    said = np.array([place.get(code or "", -1) for code in declared])[which]
    is_wrong = votes[detected, each] > np.maximum(_CLEAR, 4 * votes[said, each])
    return np.where((said < 0) | is_wrong, detected, said)


def _votes(terms: Terms, records: int) -> np.ndarray:
    """For each language and record."""
    votes = np.zeros((len(CODES), records), np.float32)

    def add(code: str, low: Ints, high: Ints, weight: np.ndarray) -> None:
        begin, end = terms.bounds[low], terms.bounds[high]
        rows = ranges(begin, end)
        met = terms.counts.take(rows, axis=0)
        counts = sum(met[:, field].astype(np.int32) for field in _PROSE)
        weights = np.sqrt(counts) * np.repeat(weight, end - begin)
        votes[CODES.index(code)] += np.bincount(terms.record[rows], weights, records)[:records]

    words, telling = _telling_words()
    known = pc.index_in(terms.vocabulary, value_set=words).fill_null(-1).to_numpy()
    places = np.full(len(words), -1)
    places[known[known >= 0]] = np.flatnonzero(known >= 0)
    for code, (own, weight) in telling.items():
        low = places[own]
        add(code, low[low >= 0], low[low >= 0] + 1, weight[low >= 0])
    for code, letters in _SCRIPTS.items():
        low, high = (np.array([bisect_left(terms.vocabulary, c, key=str)]) for c in letters)
        add(code, low, high, np.array([_SCRIPT_VOTE]))
    return votes


@cache
def _telling_words() -> tuple[pa.Array, dict[str, tuple[Ints, np.ndarray]]]:
    """The stop words, and for each language the places of its own and their weights. A word that
    several languages have counts less for each."""
    telling = {
        code: sorted(word for word in words if len(word) > 1 or not word.isascii())
        for code, words in stop_words().items()
    }
    sharers = Counter(word for words in telling.values() for word in words)
    place = {word: number for number, word in enumerate(sharers)}
    return pa.array(list(sharers), TEXT), {
        code: (np.array([place[w] for w in words]), np.array([sharers[w] ** -0.5 for w in words]))
        for code, words in telling.items()
    }


def vocabulary_rows(terms: Terms, language: Ints) -> pa.Table:
    """The words that have only letters, once for each language. `language` has each record's."""
    is_letters, parts = _are_letters(terms.vocabulary), [SCHEMAS["vocabulary"].empty_table()]
    # Most rows are of one language, so only the others are counted.
    usual = np.bincount(language, minlength=1).argmax()
    rows = np.flatnonzero((language != usual)[terms.record])
    word, other = np.searchsorted(terms.bounds, rows, "right") - 1, language[terms.record[rows]]
    for number in np.union1d(other, [usual]).tolist():
        if number == usual:
            records = np.diff(terms.bounds) - np.bincount(word, minlength=len(is_letters))
        else:
            records = np.bincount(word[other == number], minlength=len(is_letters))
        chosen = np.flatnonzero(is_letters & (records > 0))
        words, code = terms.vocabulary.take(to_arrow(chosen)), CODES[number]
        columns = [
            stems(words.to_numpy(zero_copy_only=False).tolist(), code),
            words,
            pa.repeat(code, len(words)),
            records[chosen],
        ]
        parts.append(pa.table(columns, schema=SCHEMAS["vocabulary"]))
    table = pa.concat_tables(parts).combine_chunks()
    return table.take(to_arrow(sorted_order(table["stem"].cast(TEXT).combine_chunks())[0]))


def _are_letters(words: pa.Array) -> Mask:
    """Of 2 to 40 letters and marks."""
    length, found = pc.utf8_length(words).to_numpy(), mask(pc.utf8_is_alpha(words))
    if len(doubtful := np.flatnonzero(~found & (length < pc.binary_length(words).to_numpy()))):
        marked = pc.match_substring_regex(words.take(to_arrow(doubtful)), r"[^\pL\pM]")
        found[doubtful] = ~mask(marked)
    found &= (length >= 2) & (length <= 40)
    return found
