"""Writes the derived tables of one segment."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Mapping
from contextlib import closing
from itertools import pairwise
from typing import NamedTuple

import numpy as np
import pyarrow as pa

from ...indexer.arrays import Ints, Mask, run_starts, to_arrow
from ...indexer.compiled.parquet import compiled_writer
from ...indexer.memory import release_memory
from ...indexer.tables.groups import coded, group_bounds, with_dictionaries
from ...query.records.claims import Claims
from ...query.records.extraction import Extraction, Part, Stretch
from ...query.records.nodes import SegmentNodes
from ...query.records.profile import Profile
from ...store.location import Store
from ...store.positions import SEGMENT_SHIFT, TERM_FIELDS
from ...store.schema import SCHEMAS
from ...store.segments import SegmentFiles
from ...store.snapshot import DataFile, Segment
from ...store.term_counts import pack_counts
from .languages import CODES, detect_languages, vocabulary_rows
from .tally import Terms, tally
from .terms import find_terms
from .threads import on_all_cores, side_by_side

_TERMS = with_dictionaries(SCHEMAS["terms"], "word")
# Small row groups, since a search reads a few rows from all over each table.
_RECORD_GROUP = _VOCABULARY_GROUP = 2048
_RECORD_FILE = 1 << 18
"""Rows. Closing a file takes time, and at the end no other work is left for the other cores."""
_SMALLEST_TERM_GROUP, _LARGEST_TERM_GROUP = 8_192, 122_880


def write_derived_tables(
    store: Store,
    segment: Segment,
    claims: Claims,
    profiles: Mapping[str, Profile],
    check: Callable[[], None] = lambda: None,
) -> list[DataFile]:
    """`check` is called now and then, and may raise to call the work off."""
    files = SegmentFiles(store, segment.number, compiled_writer)
    try:
        writer = _Writer(files, Extraction(SegmentNodes.open(store, segment), claims, profiles))

        def derived(part: Part) -> _Done:
            check()
            return writer.derive(part)

        with closing(on_all_cores(derived, writer.extraction.parts())) as results:
            for done in results:
                writer.add(done)
        writer.finish()
    finally:
        files.discard()
        release_memory()
    return sorted(files.finished, key=lambda file: (file.table, file.path))


class _Done(NamedTuple):
    """A stretch's rows of `records`, and what it tells of each remainder: the lengths of its text
    there, whether that is read `by_text`, and its `language` or -1."""

    rows: pa.Table
    lengths: Ints
    by_text: Mask
    language: Ints


class _Writer:
    """A remainder may have text in several stretches, so its row is written last."""

    def __init__(self, files: SegmentFiles, extraction: Extraction) -> None:
        self._files, self.extraction = files, extraction
        self._records = files.begin("records", SCHEMAS["records"])
        self._start = extraction.nodes.reader.segment.number << SEGMENT_SHIFT
        size = extraction.remainders.size
        self._lengths = np.zeros((size, len(TERM_FIELDS)), np.int32)
        self._by_text, self._language = np.zeros(size, bool), np.zeros(size, np.int8)

    def derive(self, part: Part) -> _Done:
        """Writes the part's terms and vocabulary. Several threads may call it at once."""
        extraction, nodes = self.extraction, self.extraction.nodes_of(part)
        with nodes.reader.unpacking(*nodes.span):
            stretch = extraction.stretch(part, nodes)
            from_text, from_values, read_by_text = find_terms(extraction, stretch)
        terms = tally(from_text, from_values, stretch.records.size + extraction.remainders.size)
        remainders = extraction.records.size + np.arange(extraction.remainders.size)
        numbers = self._start + np.append(
            np.arange(stretch.records.size) + stretch.first, remainders
        )
        done, _ = side_by_side(
            lambda: self._describe(stretch, terms, read_by_text),
            lambda: self._files.write("terms", _term_groups(terms, numbers)),
        )
        return done

    def _describe(self, stretch: Stretch, terms: Terms, read_by_text: Ints) -> _Done:
        size, docs = stretch.records.size, stretch.records.doc
        by_text = np.zeros(len(terms.lengths), bool)
        by_text[read_by_text] = True

        language = np.full(len(terms.lengths), -1, np.int8)
        language[:size] = detect_languages(terms, stretch)
        # A remainder has the language of its document's first record.
        remainders, starts = self.extraction.remainders, run_starts(docs)
        _, mine, theirs = np.intersect1d(remainders.doc, docs[starts], return_indices=True)
        language[size + mine] = language[starts[theirs]]

        vocabulary = vocabulary_rows(terms, np.maximum(language, 0))
        self._files.write("vocabulary", _slices(vocabulary, _VOCABULARY_GROUP))
        rows = self._rows(stretch, terms.lengths[:size], by_text[:size], language[:size])
        return _Done(rows, terms.lengths[size:].copy(), by_text[size:], language[size:])

    def add(self, done: _Done) -> None:
        """To be called in the order of the parts."""
        self._lengths += done.lengths
        self._by_text |= done.by_text
        np.copyto(self._language, done.language, where=done.language >= 0)
        self._write_records(done.rows)

    def finish(self) -> None:
        stretch = self.extraction.remainder_stretch()
        self._write_records(self._rows(stretch, self._lengths, self._by_text, self._language))
        self._files.finish(self._records)

    def _rows(self, stretch: Stretch, lengths: Ints, by_text: Mask, language: Ints) -> pa.Table:
        return self.extraction.rows(
            stretch,
            language=pa.array(CODES).take(language),
            by_text=by_text,
            **{f"{name}_words": lengths[:, n] for n, name in enumerate(TERM_FIELDS)},
        )

    def _write_records(self, rows: pa.Table) -> None:
        for group in _slices(rows, _RECORD_GROUP):
            if self._records.rows >= _RECORD_FILE:
                self._files.finish(self._records)
                self._records = self._files.begin("records", SCHEMAS["records"])
            self._records.write(group)


def _term_groups(terms: Terms, numbers: Ints) -> Iterator[pa.Table]:
    """`numbers` has the column `record` for each record's place."""
    sizes, bounds = (_SMALLEST_TERM_GROUP, _LARGEST_TERM_GROUP), terms.bounds
    for start, stop in pairwise(group_bounds(bounds[:-1], len(terms.record), *sizes)):
        first, last = np.searchsorted(bounds, [start, stop - 1], "right") - 1
        rows = np.diff(bounds[first : last + 2].clip(start, stop))
        word = coded(np.repeat(np.arange(first, last + 1, dtype=np.int32), rows), terms.vocabulary)
        record = to_arrow(numbers.take(terms.record[start:stop]))
        counts = pack_counts(terms.counts[start:stop])
        yield pa.Table.from_arrays([word, record, counts], schema=_TERMS)


def _slices(rows: pa.Table, size: int) -> Iterator[pa.Table]:
    return (rows.slice(start, size) for start in range(0, rows.num_rows, size))
