"""What BM25F makes of postings: the counts of all fields, weighted by field and length."""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ...indexer.arrays import NO_INTS, Ints, Mask
from ...store.positions import TERM_FIELDS
from .collection import Collection, Floats
from .postings import Postings, united

_PROSE = ("abstract", "body", "other")
_SPARSE = 4
"""A field is read row by row if no more than one row in so many has it."""


class Frequencies(NamedTuple):
    """For the records at `places`: outside the cited works, in the title alone, and in the cited
    works. `in_prose` tells where the term lies outside the short fields too."""

    places: Ints
    own: Floats
    title: Floats
    cited: Floats
    in_prose: Mask


def frequencies(collection: Collection, found: Postings, weight: float = 1) -> Frequencies:
    places = found.places.astype(np.intp)
    own, title, cited = np.zeros((3, len(places)), np.float32)
    in_prose = np.zeros(len(places), bool)
    for field, counts in zip(TERM_FIELDS, found.counts, strict=True):
        has = counts != 0
        if not (count := np.count_nonzero(has)):
            continue
        rows = np.flatnonzero(has) if count * _SPARSE < len(has) else slice(None)
        frequency = collection.scale(field, places[rows])
        frequency *= counts[rows] if weight == 1 else counts[rows] * np.float32(weight)
        (cited if field == "cited" else own)[rows] += frequency
        if field == "title":
            title[rows] = frequency
        elif field in _PROSE:
            in_prose |= has
    return Frequencies(places, own, title, cited, in_prose)


def added(parts: Sequence[Frequencies]) -> Frequencies:
    """Of a word's forms."""
    parts = sorted((part for part in parts if len(part.places)), key=lambda part: -len(part.places))
    if len(parts) == 1:
        return parts[0]
    places, rows = united([NO_INTS, *(part.places for part in parts)])
    own, title, cited = np.zeros((3, len(places)), np.float32)
    total = Frequencies(places, own, title, cited, np.zeros(len(places), bool))
    for part, row in zip(parts, rows[1:], strict=True):
        for column, values in zip(total[1:], part[1:], strict=True):
            column[row] = values if part is parts[0] else np.add(column[row], values)
    return total
