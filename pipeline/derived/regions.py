"""Tells for any position the record and the field that it lies in."""

from __future__ import annotations

import numpy as np

from ...indexer.arrays import Ints, Mask, run_starts
from ...query.records.containment import holder, innermost
from ...query.records.extraction import Extraction, Stretch
from ...query.records.nodes import Nodes, concatenated
from ...store.positions import TERM_FIELDS

FIELD_BITS = 3
OTHER = TERM_FIELDS.index("other")
NOWHERE = -1

# Of two fields with one node, the later counts.
_PAINTED = ("body", "cited", "abstract", "subject", "source", "author", "title")


class Regions:
    """A *slot* is a record's number in its segment, followed by the bits of a field's number.

    `_edges` cut the stretch wherever a record, a field or a `dropped` node begins or ends.
    """

    def __init__(self, extraction: Extraction, stretch: Stretch, dropped: Nodes) -> None:
        layers = [stretch.records, *(concatenated(stretch.worded[name]) for name in _PAINTED)]
        numbers = np.array([OTHER, *map(TERM_FIELDS.index, _PAINTED)])
        fields, field = concatenated(layers), np.repeat(numbers, [layer.size for layer in layers])
        remainders, (low, high) = extraction.remainders, stretch.nodes.window
        bounds = [column for n in (fields, dropped, remainders) for column in (n.begin, n.end)]
        edges = np.sort(np.concatenate([[0, low, high], *bounds]))
        self._edges = edges = edges[run_starts(edges)]

        record, remainder = _holder(stretch.records, edges), _holder(remainders, edges)
        number = np.where(record >= 0, stretch.first + record, extraction.records.size + remainder)
        inner = np.append(field, OTHER)[innermost(fields.begin, fields.end, edges)]
        is_known = ((record >= 0) | (remainder >= 0)) & (low <= edges) & (edges < high)
        self._slots = np.where(is_known, number << FIELD_BITS | inner, NOWHERE)
        self._kept_slots = np.where(_holder(dropped.outermost(), edges) < 0, self._slots, NOWHERE)

    def slots(self, positions: Ints, with_dropped: bool = False) -> Ints:
        place = np.searchsorted(self._edges, positions, "right") - 1
        return (self._slots if with_dropped else self._kept_slots)[place]


def lie_in(nodes: Nodes, positions: Ints) -> Mask:
    return _holder(nodes.outermost(), positions) >= 0


def _holder(nodes: Nodes, positions: Ints) -> Ints:
    return holder(nodes.begin, nodes.end, positions)
