"""Writes the `words` table."""

from __future__ import annotations

from collections.abc import Iterator
from itertools import pairwise

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from ...store.schema import SCHEMAS
from ...store.segments import SegmentFiles
from ..arrays import Ints, encode, running_total, to_arrow
from ..scanning.findings import Findings, Occurrences
from ..scanning.joining import Joined
from ..wording import fold
from .groups import coded, group_bounds, with_dictionaries

_SCHEMA = with_dictionaries(SCHEMAS["words"], "word")
_SMALLEST_GROUP, _LARGEST_GROUP = 1 << 15, 122_880
_BYTES_A_WORD = 20  # its code, sort key and node
_RANK_SHIFT = 33


class WordsWriter:
    def __init__(self, files: SegmentFiles, first_number: int, run: int) -> None:
        self._files, self._run = files, run
        self._text_number = self._attribute_number = first_number
        self._text: list[Occurrences] = []
        self._attributes: list[Occurrences] = []
        self._joined: list[Joined] = []
        self._bytes = 0

    def add(self, findings: Findings) -> None:
        self._text.append(findings.in_text)
        self._attributes.append(findings.in_attributes)
        self._joined.append(findings.joined)
        for found in findings.in_text, findings.in_attributes:
            self._bytes += _BYTES_A_WORD * len(found.words.code) + 3 * found.words.forms.nbytes
            self._bytes += 2 * found.node.nbytes
        if self._bytes >= self._run:
            self.flush()

    def flush(self) -> None:
        if self._text:
            self._files.write("words", self._groups())
        self._text_number += _count(self._text)
        self._attribute_number += _count(self._attributes)
        self._text, self._attributes, self._joined, self._bytes = [], [], [], 0

    def _groups(self) -> Iterator[pa.Table]:
        """Sorts one integer a row: the word's rank, its slot, and a bit for a joined word.

        Slots number the words of the text and then those of attributes. A joined word has the slot
        of its first piece, and slots are kept in front for pieces that the last run took.
        """
        plain = self._text + self._attributes
        joined = {
            name: np.concatenate([getattr(part, name) for part in self._joined])
            for name in ("number", "node", "span", "last")
        }
        forms = [found.words.forms for found in plain] + [part.forms for part in self._joined]
        vocabulary, rank = _fold_and_rank(pa.concat_arrays(forms))
        form_starts = running_total(np.array([len(part) for part in forms]))

        first_number = int(joined["number"].min(initial=self._text_number))
        slot = kept = self._text_number - first_number
        first_attribute = kept + _count(self._text)
        nodes = np.empty(kept + _count(plain), np.int64)
        keys = np.empty(_count(plain) + len(joined["number"]), np.int64)
        rank <<= _RANK_SHIFT
        for found, form_start in zip(plain, form_starts, strict=False):
            stop = slot + len(found.words.code)
            nodes[slot:stop] = np.repeat(found.node, np.diff(found.words.bounds))
            slots = np.arange(2 * slot, 2 * stop, 2)
            ranks = rank[form_start:].take(found.words.code)
            np.bitwise_or(ranks, slots, out=keys[slot - kept : stop - kept])
            slot = stop
        joined_slots = joined["number"] - first_number
        nodes[joined_slots] = joined["node"]
        keys[slot - kept :] = rank[form_starts[len(plain)] :] | 2 * joined_slots + 1
        keys.sort()

        word_starts = np.searchsorted(keys, np.arange(len(vocabulary)) << _RANK_SHIFT)
        bounds = group_bounds(word_starts, len(keys), _SMALLEST_GROUP, _LARGEST_GROUP)
        for start, stop in pairwise(bounds):
            part = keys[start:stop]
            slots = (part & ((1 << _RANK_SHIFT) - 1)) >> 1
            in_attribute = slots >= first_attribute
            number = slots + first_number
            number[in_attribute] += self._attribute_number - first_number - first_attribute
            is_joined = (part.astype(np.uint8) & 1).view(bool)
            which = np.searchsorted(joined_slots, slots[is_joined])
            span, last = np.zeros(len(part), np.int32), np.zeros(len(part), np.int64)
            span[is_joined], last[is_joined] = joined["span"][which], joined["last"][which]
            group = [
                coded((part >> _RANK_SHIFT).astype(np.int32), vocabulary),
                to_arrow(in_attribute),
                to_arrow(number),
                to_arrow(nodes[slots]),
                to_arrow(span, is_joined),
                to_arrow(last, is_joined),
            ]
            yield pa.Table.from_arrays(group, schema=_SCHEMA)


def _count(parts: list[Occurrences]) -> int:
    return sum(len(found.words.code) for found in parts)


def _fold_and_rank(forms: pa.Array) -> tuple[pa.Array, Ints]:
    """The distinct folded words in order, and the place of each form among them."""
    code, unfolded = encode(forms)
    unfolded = unfolded.view(pa.large_string())
    is_wide = pc.invert(pc.string_is_ascii(unfolded))
    wide = [fold(word) for word in unfolded.filter(is_wide).to_pylist()]
    folded = pc.replace_with_mask(unfolded, is_wide, pa.array(wide, pa.large_string()))
    rank = pc.rank(folded, tiebreaker="dense").to_numpy().astype(np.int64) - 1
    example = np.empty(rank.max(initial=-1) + 1, np.intp)
    example[rank] = np.arange(len(rank))
    return folded.take(to_arrow(example)), rank[code]
