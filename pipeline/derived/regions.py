"""Tells for any position the record and the field that it lies in."""

from __future__ import annotations

import numpy as np

from ...indexer import kernel
from ...indexer.arrays import Ints, Mask, run_starts
from ...query.records.containment import holder, innermost
from ...query.records.extraction import Extraction, Stretch
from ...query.records.nodes import Nodes, concatenated, is_among
from ...store.positions import TERM_FIELDS

FIELD_BITS = 3
OTHER = TERM_FIELDS.index("other")
NOWHERE = -1

# Of two fields with one node, the later counts.
_PAINTED = ("body", "cited", "abstract", "subject", "source", "author", "title")

_SLOTS = kernel.Function(
    "slots_of_words", np.int64, bool, int, np.int64, np.int32, np.int32, int, int, int, np.int32
)


class Regions:
    """A *slot* is a record's place, followed by the bits of a field's number. The stretch's records
    have the first places, and the segment's remainders the next.

    `_edges` cut the stretch wherever a record, a field, a `dropped` node or one of the `worded`
    attributes begins or ends.
    """

    def __init__(
        self, extraction: Extraction, stretch: Stretch, dropped: Nodes, worded: Ints
    ) -> None:
        layers = [stretch.records, *(concatenated(stretch.worded[name]) for name in _PAINTED)]
        numbers = np.array([OTHER, *map(TERM_FIELDS.index, _PAINTED)])
        fields, field = concatenated(layers), np.repeat(numbers, [layer.size for layer in layers])
        remainders, (low, high) = extraction.remainders, stretch.nodes.span
        bounds = [column for n in (fields, dropped, remainders) for column in (n.begin, n.end)]
        edges = np.sort(np.concatenate([[0, low, high], *bounds, worded, worded + 1]))
        self._edges = edges = edges[run_starts(edges)]

        record, remainder = _holder(stretch.records, edges), _holder(remainders, edges)
        place = np.where(record >= 0, record, stretch.records.size + remainder)
        inner = np.append(field, OTHER)[innermost(fields.begin, fields.end, edges)]
        is_known = ((record >= 0) | (remainder >= 0)) & (low <= edges) & (edges < high)
        self._slots = np.where(is_known, place << FIELD_BITS | inner, NOWHERE)
        in_text = np.where(lie_in(dropped, edges), NOWHERE, self._slots)
        in_attributes = np.where(is_among(edges, worded), in_text, NOWHERE)
        self._word_slots = np.column_stack([in_text, in_attributes]).astype(np.int32)

        # Cells of positions, with about one edge in each, spare the kernel most of a search.
        self._low, self._shift = low, ((high - low) // max(len(edges), 1 << 14)).bit_length()
        starts = low + (np.arange((high - low >> self._shift) + 2) << self._shift)
        self._cells = (np.searchsorted(edges, starts, "right") - 1).astype(np.int32)

    def slots(self, positions: Ints) -> Ints:
        return self._slots[np.searchsorted(self._edges, positions, "right") - 1]

    def slots_of_words(self, nodes: Ints, in_attribute: Mask) -> Ints:
        """For rows of `words`. Those in dropped nodes and in other attributes count nowhere."""
        if not kernel.is_on():
            edge = np.searchsorted(self._edges, nodes, "right") - 1
            return self._word_slots.ravel()[2 * edge + in_attribute]
        found = np.empty(len(nodes), np.int32)
        _SLOTS(
            *(nodes, in_attribute, len(nodes), self._edges, self._word_slots),
            *(self._cells, len(self._cells) - 1, self._low, self._shift, found),
        )
        return found


def lie_in(nodes: Nodes, positions: Ints) -> Mask:
    return _holder(nodes.outermost(), positions) >= 0


def _holder(nodes: Nodes, positions: Ints) -> Ints:
    return holder(nodes.begin, nodes.end, positions)
