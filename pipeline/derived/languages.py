"""Detects each record's language from its stop words, and lists the stems of the words."""

from __future__ import annotations

from collections import Counter

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from ...indexer.arrays import Ints, ranges, run_starts, to_arrow
from ...query.records.language import NAMES, stems, stop_words
from ...store.positions import TERM_FIELDS
from ...store.schema import SCHEMAS
from .terms import Terms

CODES = ["en", *sorted(NAMES.keys() - {"en"})]
"""English comes first, and so wins where nothing tells."""

_PROSE = [TERM_FIELDS.index(name) for name in ("title", "abstract", "body")]
_SCRIPTS = {"ru": "аѐ", "el": "αϊ", "ar": "ءً", "he": "א׫", "hi": "ऀঀ", "hy": "աև", "ta": "அఀ"}
"""The first letter of a script and the character after its last, by its most common language."""

_SCRIPT_VOTE, _DOCUMENT_VOTE, _CLEAR = 0.2, 1.5, 6.0


def detect_languages(terms: Terms, first: int, docs: Ints, declared: list[str | None]) -> Ints:
    """The place in `CODES` for the records numbered from `first`, which lie in `docs`.

    A short record leans on the others in its document. A declared language holds unless the text
    is clearly in another, as when a catalogue declares the language of the book.
    """
    if not len(docs):
        return np.zeros(0, np.int64)
    votes = _votes(terms, first, len(docs))
    starts = run_starts(docs)
    of_document = np.add.reduceat(votes, starts, axis=1)
    of_document /= np.maximum(of_document.sum(axis=0), 1)
    best = votes + _DOCUMENT_VOTE * np.repeat(
        of_document, np.diff(starts, append=len(docs)), axis=1
    )
    detected, each = best.argmax(axis=0), np.arange(len(docs))
    place = {code: number for number, code in enumerate(CODES)}
    said = np.array([place.get(code or "", -1) for code in declared])
    is_wrong = votes[detected, each] > np.maximum(_CLEAR, 4 * votes[said, each])
    return np.where((said < 0) | is_wrong, detected, said)


def _votes(terms: Terms, first: int, records: int) -> np.ndarray:
    """For each language and record. A word that several languages have counts less for each."""
    votes = np.zeros((len(CODES), records), np.float32)
    telling = {
        c: [w for w in words if len(w) > 1 or not w.isascii()] for c, words in stop_words().items()
    }
    sharers = Counter(word for words in telling.values() for word in words)
    places = pc.index_in(pa.array(list(sharers)), value_set=terms.vocabulary).to_pylist()
    place_of = {
        word: place for word, place in zip(sharers, places, strict=True) if place is not None
    }

    def add(code: str, low: Ints, high: Ints, weight: np.ndarray) -> None:
        begin, end = np.searchsorted(terms.word, low), np.searchsorted(terms.word, high)
        rows = ranges(begin, end)
        weights = np.sqrt(terms.counts[:, rows][_PROSE].sum(axis=0)) * np.repeat(
            weight, end - begin
        )
        record = terms.record[rows] - first
        is_own = (record >= 0) & (record < records)
        votes[CODES.index(code)] += np.bincount(record[is_own], weights[is_own], records)

    for code, words in telling.items():
        if found := sorted(word for word in words if word in place_of):
            low = np.array([place_of[word] for word in found])
            add(code, low, low + 1, np.array([sharers[word] ** -0.5 for word in found]))
    wide = terms.vocabulary.filter(pc.greater(terms.vocabulary, "\x7f"))
    for code, letters in _SCRIPTS.items():
        later = [pc.sum(pc.greater_equal(wide, letter)).as_py() or 0 for letter in letters]
        low, high = (np.array([len(terms.vocabulary) - count]) for count in later)
        add(code, low, high, np.array([_SCRIPT_VOTE]))
    return votes


def vocabulary_rows(terms: Terms, language: Ints) -> pa.Table:
    """The words that have only letters, once for each language. `language` has each row's."""
    is_letters = pc.match_substring_regex(terms.vocabulary, r"^[\pL\pM]{2,40}$").to_numpy(
        zero_copy_only=False
    )
    parts = [SCHEMAS["vocabulary"].empty_table()]
    for number in np.flatnonzero(np.bincount(language)).tolist():
        records = np.bincount(terms.word[language == number], minlength=len(is_letters))
        chosen = np.flatnonzero(is_letters & (records > 0))
        words, code = terms.vocabulary.take(to_arrow(chosen)), CODES[number]
        columns = [
            stems(words.to_pylist(), code),
            words,
            pa.repeat(code, len(words)),
            records[chosen],
        ]
        parts.append(pa.table(columns, schema=SCHEMAS["vocabulary"]))
    return pa.concat_tables(parts).sort_by("stem")
