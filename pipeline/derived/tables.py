"""Writes the derived tables of one segment."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Mapping
from itertools import pairwise

import numpy as np
import pyarrow as pa

from ...indexer.arrays import Ints, run_starts, to_arrow
from ...indexer.memory import release_memory
from ...indexer.tables.groups import coded, group_bounds, with_dictionaries
from ...query.records.claims import Claims
from ...query.records.extraction import Extraction, Stretch
from ...query.records.nodes import SegmentNodes
from ...query.records.profile import Profile
from ...store.location import Store
from ...store.positions import SEGMENT_SHIFT, TERM_FIELDS
from ...store.schema import SCHEMAS
from ...store.segments import SegmentFiles
from ...store.snapshot import DataFile, Segment
from .languages import CODES, detect_languages, vocabulary_rows
from .terms import Terms, count_terms

_TERMS = with_dictionaries(SCHEMAS["terms"], "word")
# Small row groups, since a search reads a few rows from all over each table.
_RECORD_GROUP, _VOCABULARY_GROUP, _SMALLEST_TERM_GROUP, _LARGEST_TERM_GROUP = (
    2048,
    16_384,
    16_384,
    122_880,
)


def write_derived_tables(
    store: Store,
    segment: Segment,
    claims: Claims,
    profiles: Mapping[str, Profile],
    check: Callable[[], None] = lambda: None,
) -> list[DataFile]:
    """`check` is called now and then, and may raise to call the work off."""
    files = SegmentFiles(store, segment.number)
    try:
        writer = _Writer(files, Extraction(SegmentNodes.open(store, segment), claims, profiles))
        for stretch in writer.extraction.stretches():
            check()
            writer.add(stretch)
        writer.finish()
    finally:
        files.discard()
        release_memory()
    return files.finished


class _Writer:
    """A remainder may have text in several stretches, so its row is written last."""

    def __init__(self, files: SegmentFiles, extraction: Extraction) -> None:
        self._files, self.extraction = files, extraction
        self._records = files.begin("records", SCHEMAS["records"])
        self._start = extraction.nodes.reader.segment.number << SEGMENT_SHIFT
        rows = extraction.records.size + extraction.remainders.size
        self._lengths = np.zeros((len(TERM_FIELDS), rows), np.int32)
        self._language, self._by_text = np.zeros(rows, np.int8), np.zeros(rows, bool)

    def add(self, stretch: Stretch) -> None:
        terms = count_terms(self.extraction, stretch)
        self._by_text[terms.by_text] = True
        for lengths, counts in zip(self._lengths, terms.counts, strict=True):
            rows = np.flatnonzero(counts)
            lengths += np.bincount(terms.record[rows], counts[rows], len(lengths)).astype(np.int32)
        own = slice(stretch.first, stretch.first + stretch.records.size)
        self._language[own] = detect_languages(
            terms, own.start, stretch.records.doc, stretch.languages()
        )
        self._adopt_languages(stretch.records.doc, self._language[own])
        self._files.write("terms", self._term_groups(terms))
        vocabulary = vocabulary_rows(terms, self._language[terms.record])
        self._files.write("vocabulary", _slices(vocabulary, _VOCABULARY_GROUP))
        self._write_records(stretch)

    def _adopt_languages(self, docs: Ints, language: Ints) -> None:
        """A remainder has the language of its document's first record."""
        remainders, starts = self.extraction.remainders, run_starts(docs)
        _, mine, theirs = np.intersect1d(remainders.doc, docs[starts], return_indices=True)
        self._language[self.extraction.records.size + mine] = language[starts[theirs]]

    def finish(self) -> None:
        self._write_records(self.extraction.remainder_stretch())
        self._files.finish(self._records)

    def _write_records(self, stretch: Stretch) -> None:
        own = slice(stretch.first, stretch.first + stretch.records.size)
        rows = self.extraction.rows(
            stretch,
            language=pa.array(CODES).take(self._language[own]),
            by_text=self._by_text[own],
            **{f"{name}_words": self._lengths[n, own] for n, name in enumerate(TERM_FIELDS)},
        )
        for group in _slices(rows, _RECORD_GROUP):
            self._records.write(group)

    def _term_groups(self, terms: Terms) -> Iterator[pa.Table]:
        vocabulary = terms.vocabulary.cast(pa.large_string())
        sizes = _SMALLEST_TERM_GROUP, _LARGEST_TERM_GROUP
        for start, stop in pairwise(group_bounds(run_starts(terms.word), len(terms.word), *sizes)):
            word, record = terms.word[start:stop], terms.record[start:stop] + self._start
            counts = map(to_arrow, terms.counts[:, start:stop])
            yield pa.Table.from_arrays(
                [coded(word, vocabulary), to_arrow(record), *counts], schema=_TERMS
            )


def _slices(rows: pa.Table, size: int) -> Iterator[pa.Table]:
    return (rows.slice(start, size) for start in range(0, rows.num_rows, size))
