"""A page of entries for each slot, with the links among the entries that are shown."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

import numpy as np

from .arrays import Ints, Pairs, Ranges, flagged
from .facts import Compared
from .labels import described
from .view import DEGREES, View


def page(view: View, size: int | None, offsets: Mapping[str, int]) -> dict[str, Any]:
    chosen, slots = on_show(view, size, offsets), {}
    for name, entries in chosen.items():
        shown = view.arranged[name]
        slots[name] = {
            **outline(view, name, chosen),
            "candidates": described(view, name, entries),
            "source": view.findings.tree.variables[name].written,
            "nodes": int(view.entries(name).size.sum()),
            "grouped": shown.grouping.by if shown.grouping else None,
            "sorted": shown.sorted,
            "detail": shown.detail,
            "offset": offsets.get(name, 0),
        }
    hidden = [name for name, shown in view.arranged.items() if shown.hidden]
    # JavaScript would round a large number.
    return {"answers": str(view.count.answers), "hidden": hidden, "slots": slots}


def _shows(view: View, name: str, degree: str) -> bool:
    return DEGREES.index(view.arranged[name].detail) >= DEGREES.index(degree)


def on_show(view: View, size: int | None, offsets: Mapping[str, int]) -> dict[str, Ints]:
    """For each slot, the indexes of the entries on its page.

    Unless a slot is sorted, the entries that are linked to its parent's page come first.
    """
    found: dict[str, Ints] = {}
    for name in view.visible():
        parent, entries = view.arranged[name].parent, np.arange(len(view.entries(name).first))
        if not _shows(view, name, "candidates"):
            entries = entries[:0]
        elif parent and size and size < len(entries) and not view.arranged[name].sorted:
            above, own = view.links(parent, name)
            linked = flagged(len(entries), own[np.isin(above, found[parent])])
            entries = np.argsort(~linked, kind="stable")
        found[name] = entries[offsets.get(name, 0) :][:size]
    return found


def outline(view: View, name: str, chosen: dict[str, Ints]) -> dict[str, Any]:
    """A slot's part of the JSON object, without its candidates."""
    parent = view.arranged[name].parent
    count = len(view.entries(name).first)
    found: dict[str, Any] = {"parent": parent, "count": count, "links": []}
    if parent and _shows(view, name, "links"):
        found["links"] = np.transpose(_links(view, parent, name, chosen)).tolist()
    if parent and _shows(view, name, "order"):
        later = _later(view, name)
        found["order"] = {other: _pointers(view, parent, name, other, chosen) for other in later}
    return found


def _links(view: View, parent: str, name: str, chosen: dict[str, Ints]) -> Pairs:
    """The links between two pages, as pairs of indexes into `chosen[parent]` and `chosen[name]`."""
    ends = []
    for slot, entries in zip((parent, name), view.links(parent, name), strict=True):
        places = np.full(len(view.entries(slot).first), -1)
        places[chosen[slot]] = np.arange(len(chosen[slot]))
        ends.append(places[entries])
    shown = (ends[0] >= 0) & (ends[1] >= 0)
    return Pairs.of(ends[0][shown], ends[1][shown])


def _later(view: View, name: str) -> list[str]:
    """The slots that `before` puts after this one in every answer.

    There are none where one of the two slots, or their parent, is hidden or grouped.
    """

    def plain(slot: str | None) -> bool:
        return slot is not None and not (view.arranged[slot].hidden or view.arranged[slot].grouping)

    cases = [share.branch.case for share in view.count.shares]
    found = (
        fact.right.slot
        for fact in (cases[0] if cases else ())
        if isinstance(fact, Compared) and fact.kind == "before" and fact.left.slot == name
        if all(case.get(fact) for case in cases)
    )
    parent = view.findings.tree.variables[name].parent
    return [other for other in found if plain(name) and plain(parent) and plain(other)]


def _pointers(
    view: View, parent: str, name: str, other: str, chosen: dict[str, Ints]
) -> list[list[int]]:
    """The order of two siblings, as triples of indexes into the pages.

    Each holds a parent, an entry of `name` under it, and the first entry of `other` under that
    parent that begins after this one ends.
    """
    ours, theirs = (_links(view, parent, slot, chosen) for slot in (name, other))
    ends = view.findings.slots[name].end[view.entries(name).first[chosen[name]]][ours.right]
    begins = view.findings.slots[other].begin[view.entries(other).first[chosen[other]]][
        theirs.right
    ]
    order = np.lexsort((begins, theirs.left))
    begins, (lows, highs, _) = begins[order], Ranges.equal(ours.left, theirs.left)
    found = []
    for above, own, end, low, high in np.transpose([*ours, ends, lows, highs]).tolist():
        if (first := low + begins[low:high].searchsorted(end)) < high:
            found.append([above, own, int(theirs.right[order[first]])])
    return found
