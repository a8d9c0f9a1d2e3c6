"""One slot of an aggregate, for Python."""

from __future__ import annotations

from functools import partial
from itertools import chain
from typing import Any

import numpy as np

from ..model import arguments
from ..model.results import Node
from ..results import Results
from .arrays import Ints
from .comparators import collapsed
from .export import batches
from .facts import Candidates
from .labels import described, texts
from .view import View

_MOST_CUT_BYTES = 16 << 20


class Slot:
    """The candidates for one variable, or their groups."""

    def __init__(self, view: View, name: str, leaders: dict[Candidates, Ints]) -> None:
        self._view, self._leaders = view, leaders
        self.name = name
        self.parent = view.arranged[name].parent
        self.source = view.findings.tree.variables[name].written
        """The variable's path, as the query has it."""
        grouping = view.arranged[name].grouping
        self.grouped = grouping.by if grouping else None
        """What the slot is grouped by."""

    def __repr__(self) -> str:
        return f"<Slot ${self.name} in {self.source}: {self.count:,}>"

    @property
    def count(self) -> int:
        """The number of candidates, or of groups."""
        if self.grouped:
            return len(self._view.entries(self.name).first)
        return int(self._view.count.alive[self.name].sum())

    def candidates(self, limit: int | None = None, offset: int = 0) -> list[dict[str, Any]]:
        """For each its `id`, the start of its `text`, its `size` as a group, and its place."""
        window = arguments.window(limit, offset)
        return described(self._view, self.name, np.arange(self.count)[window.offset : window.stop])

    def nodes(self) -> Results[Node]:
        """The whole node of every candidate, with the members of a group together."""
        of = self._view.entries(self.name).of
        members = np.argsort(of, kind="stable")[np.count_nonzero(of < 0) :]
        cut = partial(batches, self._view, self.name, members)
        sql = self._view.findings.sql
        return Results(self._view.session, lambda _: chain.from_iterable(cut()), sql=sql)

    def links(self) -> list[tuple[int, int]]:
        """The links, as pairs of an index into the parent's candidates and one into this slot's."""
        if self.parent is None:
            return []
        above, own = self._view.links(self.parent, self.name)
        return list(zip(above.tolist(), own.tolist(), strict=True))

    def top_values(self, limit: int = 5) -> list[tuple[str, int]]:
        """The commonest values, with their numbers of candidates. A slot that is grouped or sorted
        gives its first entries, and so does one with many megabytes of long text."""
        most = arguments.window(limit).limit
        view, name = self._view, self.name
        shown = view.arranged[name]
        if shown.grouping or shown.sorted or self._bytes_to_cut() > _MOST_CUT_BYTES:
            return [(each["text"], each["size"]) for each in self.candidates(limit)]
        sizes = np.bincount(self._collapsed()[view.count.alive[name]])
        top = np.argsort(-sizes, kind="stable")[: np.count_nonzero(sizes)][:most]
        return list(zip(texts(view, name, top, sizes[top]), sizes[top].tolist(), strict=True))

    def _collapsed(self) -> Ints:
        """For each candidate, the first with its value. Slots with the same nodes share this."""
        view, slot = self._view, self._view.findings.slots[self.name]
        if slot not in self._leaders:
            twins = [
                view.count.alive[n] for n, other in view.findings.slots.items() if other is slot
            ]
            self._leaders[slot] = collapsed(view, self.name, np.logical_or.reduce(twins))
        return self._leaders[slot]

    def _bytes_to_cut(self) -> float:
        """About how many bytes must be read from the documents for the values that `tags` lacks."""
        slot, alive = self._view.findings.slots[self.name], self._view.count.alive[self.name]
        paths, of = np.unique(slot.path[alive], return_inverse=True)
        known = self._view.session.summary.each(paths.tolist())
        lacking = np.array([path.unstored / max(path.nodes, 1) for path in known])
        return float(((slot.end - slot.begin)[alive] * lacking[of]).sum())
