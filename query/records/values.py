"""Reads the values of short fields, such as titles and authors, for many records at once."""

from __future__ import annotations

import re
from collections.abc import Sequence
from functools import reduce
from typing import NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from ...indexer.arrays import Ints, encode, run_starts
from .node_texts import node_texts
from .nodes import NO_NODES, Matches, Nodes, SegmentNodes, concatenated
from .profile import Profile, Selector
from .texts import Texts, mask, replaced

_MOST_OF_A_PART = 8
_MOST_FROM_ABOVE = 100
"""Values of one field that a record takes from outside itself."""

_APOSTROPHES = ("'", "’")
# Early prints, and years that run into a month and a day: 20240131.
_YEAR = re.compile(r"(?<!\d)(1\d{3}|20[0-4]\d)(?:(?!\d)|(?=[01]\d[0-3]\d))")


class Values(NamedTuple):
    """`lists` has each record's values. `nodes` are the nodes inside the records that gave them,
    and `worded` those, or their parts, of which all words belong to the field."""

    lists: Texts
    nodes: Nodes
    worded: Nodes


def year_in(text: str) -> str | None:
    found = _YEAR.search(text)
    return found[1] if found else None


class ValueReader:
    """`inside` has the nodes near the records, and `whole` those of the whole segment."""

    def __init__(self, inside: SegmentNodes, whole: SegmentNodes, profile: Profile) -> None:
        self._inside, self._whole, self._profile = inside, whole, profile

    def field(self, name: str, selectors: Sequence[Selector], records: Nodes) -> Values:
        """The first selector that gives values counts, but all do for identifiers and subjects."""
        lists, nodes, worded = [], [], []
        waiting: Ints = np.arange(records.size)
        for selector in selectors:
            if not len(waiting):
                break
            found = self._select(name, selector, records.take(waiting))
            lists.append(Texts(waiting[found.lists.owner], found.lists.text))
            nodes.append(found.nodes)
            worded.append(found.worded)
            if name not in ("identifier", "subject"):
                waiting = np.delete(waiting, found.lists.owner)
        return Values(Texts.merged(lists), concatenated(nodes), concatenated(worded))

    def _select(self, name: str, selector: Selector, records: Nodes) -> Values:
        down = [path for path in selector.paths if not path.leaves_record]
        found = self._read(name, selector, self._inside, self._inside.select(down, records))
        lists = [found.lists]
        for path in (path for path in selector.paths if path.leaves_record):
            place, anchors, rest = self._whole.anchors(path, records)
            matches = _first(self._whole.select([rest], anchors), _MOST_FROM_ABOVE)
            lists.append(self._read(name, selector, self._whole, matches).lists.owned_by(place))
        return found._replace(lists=Texts.merged(lists))

    def _read(self, name: str, selector: Selector, source: SegmentNodes, found: Matches) -> Values:
        if not found.nodes.size:
            return Values(Texts.merged([]), NO_NODES, NO_NODES)
        is_single = name not in ("author", "identifier", "subject")
        found = _first(found, 5) if is_single else found
        texts, worded = self._joined_parts(selector, source, found.nodes)
        values = _filled(np.arange(len(texts)), texts)  # Their owners are the nodes.
        if is_refined := bool(selector.split or selector.pattern or name == "year"):
            code, different = encode(values.text)
            refined = Texts.of([_refined(name, selector, text) for text in different.to_pylist()])
            refined = refined.owned_by(code)
            values = Texts(values.owner[refined.owner], refined.text)
        used = np.zeros(len(texts), bool)
        used[values.owner[run_starts(found.owner[values.owner])] if is_single else values.owner] = 1
        values = values.take(used[values.owner])
        return Values(
            Texts(found.owner[values.owner], values.text),
            found.nodes.take(used),
            NO_NODES if is_refined else worded.take(used[worded.owner]).nodes,
        )

    def _joined_parts(
        self, selector: Selector, source: SegmentNodes, nodes: Nodes
    ) -> tuple[pa.Array, Matches]:
        """Each node's text, and the nodes that it was read from."""
        parts = [_first_siblings(source.select(part, nodes)) for part in selector.parts]
        if not any(part.nodes.size for part in parts):
            whole = Matches(np.arange(nodes.size), nodes)
            return node_texts(self._inside, self._profile, nodes), whole
        has_none = np.ones(nodes.size, bool)
        for part in parts:
            has_none[part.owner] = False
        parts.append(Matches(np.flatnonzero(has_none), nodes.take(has_none)))
        owner = np.concatenate([part.owner for part in parts])
        read = Matches(owner, concatenated(part.nodes for part in parts))
        read = read.take(np.argsort(owner, kind="stable"))
        texts = _filled(read.owner, node_texts(self._inside, self._profile, read.nodes))
        return _joined(texts, nodes.size, selector.join), read


def _filled(owner: Ints, texts: pa.Array) -> Texts:
    return Texts(owner, texts).take(pc.binary_length(texts).to_numpy() > 0)


def _first(found: Matches, most: int) -> Matches:
    """At most so many for each owner."""
    starts = run_starts(found.owner)
    place = np.arange(len(found.owner)) - np.repeat(
        starts, np.diff(starts, append=len(found.owner))
    )
    return found.take(place < most)


def _joined(parts: Texts, owners: int, join: str) -> pa.Array:
    """No space follows the `L'` of a title or the `d'` of a name."""

    def appended(start: str, part: str) -> str:
        is_elided = start.endswith(_APOSTROPHES) and len(start.split()[-1]) <= 2
        return start + part if is_elided else f"{start} {part}"

    may_elide = np.zeros(owners, bool)
    for apostrophe in _APOSTROPHES if join == " " else ():
        may_elide[parts.owner[mask(pc.ends_with(parts.text, apostrophe))]] = True
    places = np.flatnonzero(may_elide)
    lists = parts.owned_by(places).lists(len(places)).to_pylist()
    return replaced(parts.joined(owners, join), may_elide, (reduce(appended, p) for p in lists))


def _first_siblings(found: Matches) -> Matches:
    """Each owner's first match and those beside it, such as all forenames of the first name."""
    found = _first(found, _MOST_OF_A_PART)
    starts = run_starts(found.owner)
    first = np.repeat(starts, np.diff(starts, append=len(found.owner)))
    return found.take(found.nodes.parent == found.nodes.parent[first])


def _refined(name: str, selector: Selector, text: str) -> list[str]:
    values: list[str | None] = list(selector.split.split(text)) if selector.split else [text]
    if pattern := selector.pattern:
        matches = (pattern.search(value.strip()) for value in values if value)
        values = [next(filter(None, match.groups()), match[0]) for match in matches if match]
    if name == "year":
        values = [year_in(value) for value in values if value]
    return [value.strip() for value in values if value and not value.isspace()]
