"""Writes the `words` table."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass
from itertools import pairwise
from typing import NamedTuple

import numpy as np
import pyarrow as pa

from ...store.schema import SCHEMAS
from ...store.segments import SegmentFiles
from ..arrays import NEVER, NO_INTS, Ints, Mask, to_arrow
from ..scanning.findings import Findings, Occurrences
from ..scanning.joining import Joined
from .groups import coded, group_bounds, with_dictionaries
from .vocabulary import Vocabulary

_SCHEMA = with_dictionaries(SCHEMAS["words"], "word")
_SMALLEST_GROUP, _LARGEST_GROUP = 1 << 15, 122_880
_BYTES_A_WORD = 16  # its code, sort key and node
_RANK_SHIFT = 32


@dataclass(frozen=True)
class _Coded:
    """A window's words in text or in attributes: `count[i]` of them are in `node[i]`."""

    code: Ints
    node: Ints
    count: Ints


class _Whole(NamedTuple):
    """Words that tags or modifier letters cut, by their columns in the table."""

    code: Ints
    attribute: Mask
    number: Ints
    node: Ints
    span: Ints
    last: Ints


class WordsWriter:
    def __init__(self, files: SegmentFiles, first_number: int, run: int) -> None:
        self._files, self._run = files, run
        self._text_number = self._attribute_number = first_number
        self._begin_run()

    def _begin_run(self) -> None:
        self._vocabulary = Vocabulary()
        self._text: list[_Coded] = []
        self._attributes: list[_Coded] = []
        self._whole = [_Whole(NO_INTS, np.zeros(0, bool), NO_INTS, NO_INTS, NO_INTS, NO_INTS)]
        self._bytes = 0

    def add(self, findings: Findings) -> None:
        if findings.words:
            self._add_words(findings.words)
        if findings.joined:
            self._add_joined(findings.joined)

    def _add_words(self, found: Occurrences) -> None:
        if self._bytes + 8 * self._vocabulary.nbytes >= self._run:
            self.flush()
        parts = self._attributes if found.in_attributes else self._text
        if len(found.words.linked):
            first_number = self._attribute_number if found.in_attributes else self._text_number
            self._add_whole(found, first_number + _count(parts))
        parts.append(self._code(found))

    def _add_joined(self, joined: Joined) -> None:
        """Words that tags cut. Their pieces have been added, perhaps in an earlier run."""
        code = self._vocabulary.encode_forms(joined.forms)
        columns = joined.number, joined.node, joined.span, joined.last
        self._whole.append(_Whole(code, np.zeros(len(code), bool), *columns))

    def _add_whole(self, found: Occurrences, first_number: int) -> None:
        forms, first, span = found.words.whole_words()
        code = self._vocabulary.encode_forms(forms)
        node = found.node[np.searchsorted(found.words.bounds, first, side="right") - 1]
        columns = np.full(len(code), found.in_attributes), first_number + first, node, span, node
        self._whole.append(_Whole(code, *columns))

    def _code(self, found: Occurrences) -> _Coded:
        count = np.diff(found.words.bounds)
        filled = np.flatnonzero(count > 0)
        self._bytes += _BYTES_A_WORD * len(found.words) + 2 * filled.nbytes
        return _Coded(self._vocabulary.encode(found.words), found.node[filled], count[filled])

    def flush(self) -> None:
        if self._text or self._attributes:
            self._files.write("words", self._groups())
        self._text_number += _count(self._text)
        self._attribute_number += _count(self._attributes)
        self._begin_run()

    def _groups(self) -> Iterator[pa.Table]:
        """Sorts one integer a row: the word's rank, its slot, and a bit for a joined word.

        Slots number the words of the text and then those of attributes. A joined word has the slot
        of its first piece, and slots are kept in front for pieces that the last run took.
        """
        vocabulary, rank = self._vocabulary.ranked()
        rank <<= _RANK_SHIFT
        whole = _Whole._make(map(np.concatenate, zip(*self._whole, strict=True)))
        order = np.lexsort((whole.number, whole.attribute))
        code, attribute, number, node, span, last = _Whole._make(column[order] for column in whole)
        first_number = int(number[~attribute].min(initial=self._text_number))
        kept = self._text_number - first_number
        first_attribute = kept + _count(self._text)
        parts = self._text + self._attributes
        keys = _keys(parts, rank, kept, len(code))
        first_node, nodes = _nodes(parts, kept, node)
        attribute_shift = self._attribute_number - first_number - first_attribute
        joined_slots = number - first_number - np.where(attribute, attribute_shift, 0)
        nodes[joined_slots] = node - first_node
        keys[len(keys) - len(code) :] = rank[code] | 2 * joined_slots + 1
        keys.sort()

        word_starts = np.searchsorted(keys, np.arange(len(vocabulary)) << _RANK_SHIFT)
        for start, stop in word_group_bounds(word_starts, len(keys)):
            part = keys[start:stop]
            slots = (part & ((1 << _RANK_SHIFT) - 1)) >> 1
            in_attribute = slots >= first_attribute
            number = slots + first_number
            number[in_attribute] += attribute_shift
            is_joined = (part.astype(np.uint8) & 1).view(bool)
            which = np.searchsorted(joined_slots, slots[is_joined])
            spans, lasts = np.zeros(len(part), np.int32), np.zeros(len(part), np.int64)
            spans[is_joined], lasts[is_joined] = span[which], last[which]
            word, holder = (part >> _RANK_SHIFT).astype(np.int32), nodes.take(slots) + first_node
            yield word_group(vocabulary, word, in_attribute, number, holder, spans, lasts)


def word_group_bounds(word_starts: Ints, rows: int) -> Iterator[tuple[int, int]]:
    return pairwise(group_bounds(word_starts, rows, _SMALLEST_GROUP, _LARGEST_GROUP))


def word_group(
    vocabulary: pa.Array, word: Ints, attribute: Mask, number: Ints, node: Ints, *whole: Ints
) -> pa.Table:
    """`whole` are the columns `span` and `last`, with a span of 0 for none."""
    is_whole = whole[0] > 0
    columns = [coded(word, vocabulary), *map(to_arrow, (attribute, number, node))]
    columns += [to_arrow(column, is_whole) for column in whole]
    return pa.Table.from_arrays(columns, schema=_SCHEMA)


def _count(parts: list[_Coded]) -> int:
    return sum(len(part.code) for part in parts)


def _keys(parts: list[_Coded], rank: Ints, kept: int, joined: int) -> Ints:
    """The unsorted keys, with room for those of the joined words at the end."""
    keys, done = np.empty(_count(parts) + joined, np.int64), 0
    for part in parts:
        mine = keys[done : done + len(part.code)]
        rank.take(part.code, out=mine, mode="clip")
        mine |= np.arange(2 * (kept + done), 2 * (kept + done + len(mine)), 2)
        done += len(mine)
    return keys


def _nodes(parts: list[_Coded], kept: int, others: Ints) -> tuple[np.int64, Ints]:
    """The least node, and each slot's distance from it: half the bytes to fetch at random."""
    ends = np.concatenate([others, *(part.node[[0, -1]] for part in parts if len(part.node))])
    first = ends.min(initial=NEVER)
    is_narrow = ends.max(initial=0) - first < 1 << 31
    nodes: Ints = np.empty(kept + _count(parts), "i4" if is_narrow else "i8")
    slot = kept
    for part in parts:
        distances = (part.node - first).astype(nodes.dtype)
        nodes[slot : slot + len(part.code)] = np.repeat(distances, part.count)
        slot += len(part.code)
    return first, nodes
