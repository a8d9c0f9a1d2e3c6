"""Describes entries by a short text and a place, reading only the start of each node."""

from __future__ import annotations

from typing import Any

import numpy as np

from ...store.positions import Kind
from ..model.markup import string_value, without_torn_end
from ..results.record_places import RecordPlaces
from ..results.snippets import readable, shortened
from .arrays import Ints
from .view import View

_READ_BYTES, _SHOWN_CHARACTERS = 2_000, 120


def described(view: View, name: str, chosen: Ints) -> list[dict[str, Any]]:
    """The id, text, size and place of the `chosen` entries. A group's place is its first node's."""
    entries = view.entries(name)
    first, grouping = entries.first[chosen], view.arranged[name].grouping
    if not len(first):
        return []
    if grouping and grouping.labels is not None:
        shown = [_shortened(grouping.labels[at]) for at in grouping.leader[first].tolist()]
    else:
        shown = texts(view, name, first, entries.size[chosen])
    places = view.session.fragments.places(view.findings.slots[name].regions(first))
    columns = view.ids(name, first), shown, entries.size[chosen].tolist(), places
    return [
        {"id": id_, "text": text, "size": size, **place}
        for id_, text, size, place in zip(*columns, strict=True)
    ]


def texts(view: View, name: str, candidates: Ints, sizes: Ints) -> list[str]:
    """A short text for each candidate: its beginning, or the title if it is a long record.

    `sizes` says how many candidates with the same value each one stands for.
    """
    slot = view.findings.slots[name]
    kinds = [path.kind for path in view.session.summary.each(slot.path[candidates].tolist())]
    # A document node stands one position before its first byte.
    begins = np.maximum(slot.begin[candidates], slot.doc[candidates] + 1)
    ends = np.minimum(slot.end[candidates], begins + _READ_BYTES)
    pieces = view.session.fragments.read(begins.tolist(), ends.tolist())
    wholes = (ends == slot.end[candidates]).tolist()
    found = list(map(_text, pieces, kinds, wholes, (sizes == 1).tolist()))
    # The start of a long record is often the same in all of them, such as a journal's name.
    if long := [at for at, whole in enumerate(wholes) if not whole and kinds[at] == Kind.ELEMENT]:
        regions = slot.regions(candidates[long])
        places = RecordPlaces(view.session)
        for at, region, record in zip(long, regions, places.around(regions), strict=True):
            if record.title and places.begin_of(region[0]) == region[0]:
                found[at] = _shortened(record.title)
    return found


def _text(piece: bytes, kind: int, whole: bool, alone: bool) -> str:
    raw = piece.decode(errors="ignore")
    if not whole and kind != Kind.ATTRIBUTE:
        raw = without_torn_end(raw) or raw
    if kind not in (Kind.ELEMENT, Kind.DOCUMENT):
        return _shortened(string_value(raw, kind))
    # An element without text shows its markup, unless it stands for other elements too.
    return _shortened(readable(raw, keep_html=True) or (raw if alone else ""))


def _shortened(text: str) -> str:
    return shortened(text, _SHOWN_CHARACTERS) or "(empty)"
