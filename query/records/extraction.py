"""Finds a segment's records and their fields, a stretch of the segment at a time."""

from __future__ import annotations

from collections.abc import Collection, Mapping
from dataclasses import dataclass, field
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np
import pyarrow as pa

from ...indexer.arrays import NEVER, Ints, encode, run_starts, running_total, to_arrow
from ...store.positions import SEGMENT_SHIFT, WHOLE
from ...store.schema import SCHEMAS
from .claims import Claims
from .language import language_code
from .nodes import Nodes, SegmentNodes, concatenated, is_among
from .paths import parse_paths
from .profile import FIELDS, PROSE_FIELDS, VALUE_FIELDS, Profile, Selector
from .texts import Texts
from .values import ValueReader

STRETCH = 32 << 20
"""Bytes of source. It is less than a `WHOLE` segment, since the list of all records of a larger one
takes memory too."""

_ROWS_AT_ONCE = 1 << 14
_READ = (*VALUE_FIELDS, "language")
_DECLARED_LANGUAGE = tuple(Selector(parse_paths(p, {})) for p in ("@xml:lang", "/*/@xml:lang"))


@dataclass
class Stretch:
    """Consecutive records, the first of which has the number `first` in its segment.

    `values` has each short field's values for each record. `fields` has the nodes of all fields,
    and `worded` those whose words belong to the field. `profile` numbers `Extraction.profiles`.
    """

    nodes: SegmentNodes
    first: int
    records: Nodes
    profile: Ints
    values: dict[str, Texts] = field(default_factory=lambda: dict.fromkeys(_READ, Texts.merged([])))
    fields: dict[str, list[Nodes]] = field(default_factory=lambda: {name: [] for name in FIELDS})
    worded: dict[str, list[Nodes]] = field(default_factory=lambda: {name: [] for name in FIELDS})

    def languages(self) -> tuple[Ints, list[str | None]]:
        """As the records declare them: each one's place in a list of codes."""
        place, declared = encode(self.values["language"].firsts(self.records.size).fill_null(""))
        return place, list(map(language_code, declared.to_pylist()))


class Part(NamedTuple):
    """Where a stretch lies: its records, by number, and its positions."""

    records: slice
    window: tuple[int, int]


class Extraction:
    """The rows of `records` are the records in document order, and then the `remainders`: the
    documents that have, or may have, text outside every record."""

    def __init__(
        self, nodes: SegmentNodes, claims: Claims, profiles: Mapping[str, Profile]
    ) -> None:
        self.nodes, self.names = nodes, sorted(claims)
        self.profiles = [profiles[name] for name in self.names]
        self.documents = [nodes.documents.take(np.array(claims[n], np.int64)) for n in self.names]
        found = [_records(nodes, *pair) for pair in zip(self.profiles, self.documents, strict=True)]
        self.records, self._profile = _merged(found)
        documents, profile = _merged(self.documents)
        is_remainder = ~is_among(documents.doc, self.records.parent)
        self.remainders, self._remainder_profile = (
            documents.take(is_remainder),
            profile[is_remainder],
        )
        self._sources: dict[int, Texts] = {}

    def parts(self) -> list[Part]:
        """Together they cover every position, and none cuts a record."""
        begins = self.records.begin
        segment = self.nodes.reader.segment
        offsets = begins - (segment.number << SEGMENT_SHIFT)
        size = WHOLE if segment.size <= WHOLE else STRETCH
        firsts = [0, *run_starts(offsets // size)[1:].tolist(), len(begins)]
        edges = [0, *begins[firsts[1:-1]].tolist(), NEVER]
        pairs = zip(pairwise(firsts), pairwise(edges), strict=True)
        return [Part(slice(*records), window) for records, window in pairs]

    def nodes_of(self, part: Part) -> SegmentNodes:
        return self.nodes if part.window == (0, NEVER) else self.nodes.within(*part.window)

    def stretch(self, part: Part, nodes: SegmentNodes | None = None) -> Stretch:
        """Several threads may each ask for one. `nodes` are those of the part."""
        stretch = self._stretch(nodes or self.nodes_of(part), part.records.start, part.records)
        docs = stretch.records.doc
        firsts = run_starts(docs)
        if stretch.first and self.records.doc[stretch.first - 1] == docs[0]:
            firsts = firsts[1:]
        _, remainder, first = np.intersect1d(self.remainders.doc, docs[firsts], return_indices=True)
        sources = stretch.values["source"].owned_by(firsts[first])
        self._sources[stretch.first] = Texts(remainder[sources.owner], sources.text)
        return stretch

    def stretch_of(self, begins: Collection[int]) -> Stretch:
        """Only the records that begin at these positions. Their numbers mean nothing."""
        chosen = np.flatnonzero(np.isin(self.records.begin, list(begins)))
        return self._stretch(self.nodes, 0, chosen)

    def _stretch(self, nodes: SegmentNodes, first: int, chosen: slice | Ints) -> Stretch:
        records, numbers = self.records.take(chosen), self._profile[chosen]
        stretch = Stretch(nodes, first, records, numbers)
        for number in np.unique(numbers).tolist():
            self._read_fields(stretch, self.profiles[number], np.flatnonzero(numbers == number))
        return stretch

    def _read_fields(self, stretch: Stretch, profile: Profile, places: Ints) -> None:
        records = stretch.records.take(places)
        reader = ValueReader(stretch.nodes, self.nodes, profile)
        for name in _READ:
            selectors = profile.fields.get(name, ())
            selectors += _DECLARED_LANGUAGE if name == "language" else ()
            found = reader.field(name, selectors, records)
            own = Texts(places[found.lists.owner], found.lists.text)
            stretch.values[name] = Texts.merged([stretch.values[name], own])
            if name != "language":
                stretch.fields[name].append(found.nodes)
                stretch.worded[name].append(found.worded)
        for name in PROSE_FIELDS:
            paths = [
                p for s in profile.fields.get(name, ()) for p in s.paths if not p.leaves_record
            ]
            nodes = stretch.nodes.select(paths, records).nodes.outermost()
            nodes = records if name == "body" and name not in profile.fields else nodes
            stretch.fields[name].append(nodes)
            stretch.worded[name].append(nodes)

    def remainder_stretch(self) -> Stretch:
        """To be asked for last. A remainder's title is the source of its first record."""
        stretch = Stretch(self.nodes, self.records.size, self.remainders, self._remainder_profile)
        stretch.values["title"] = Texts.merged(self._sources.values())
        return stretch

    def rows(self, stretch: Stretch, **known: Any) -> pa.Table:
        """The stretch's part of the `records` table. Columns that need its words are null, unless
        they are among `known`."""
        records, values = stretch.records, stretch.values
        first = (self.nodes.reader.segment.number << SEGMENT_SHIFT) + stretch.first

        def single(name: str) -> pa.Array:
            return values[name].firsts(records.size)

        def distinct(name: str) -> pa.Array:
            return values[name].without_repeats().lists(records.size)

        columns = {
            "record": np.arange(first, first + records.size),
            **{name: getattr(records, name) for name in ("doc", "parent", "path", "begin", "end")},
            "is_record": records.begin != records.doc,
            "profile": pa.array(self.names, pa.string()).take(stretch.profile),
            "title": single("title"),
            "authors": values["author"].lists(records.size),
            "year": single("year"),
            "identifier": single("identifier"),
            "identifiers": distinct("identifier"),
            "source": single("source"),
            "subjects": distinct("subject"),
            "spans": _spans(stretch),
            **known,
        }
        schema = SCHEMAS["records"]
        rows = pa.table({f.name: columns.get(f.name, pa.nulls(records.size)) for f in schema})
        # In pieces, since one array of the schema's strings holds only 2 GB.
        return pa.Table.from_batches(rows.to_batches(_ROWS_AT_ONCE), rows.schema).cast(schema)


def _records(nodes: SegmentNodes, profile: Profile, documents: Nodes) -> Nodes:
    found = []
    for choice in profile.record:
        found.append(nodes.anywhere(choice, documents).outermost())
        documents = documents.take(~is_among(documents.doc, found[-1].doc))
    return concatenated(found)


def _merged(parts: list[Nodes]) -> tuple[Nodes, Ints]:
    """All nodes in document order, and the place of the part that each came from."""
    nodes = concatenated(parts)
    order = np.argsort(nodes.begin, kind="stable")
    return nodes.take(order), np.repeat(np.arange(len(parts)), [p.size for p in parts])[order]


def _spans(stretch: Stretch) -> pa.Array:
    """For each record the regions of its fields, counted from its own begin."""
    nodes, number = _merged([concatenated(stretch.fields[name]) for name in FIELDS])
    owner = np.searchsorted(stretch.records.begin, nodes.begin, "right") - 1
    start = stretch.records.begin[owner]
    spans = pa.StructArray.from_arrays(
        [pa.array(FIELDS).take(number), *map(to_arrow, (nodes.begin - start, nodes.end - start))],
        fields=list(SCHEMAS["records"].field("spans").type.value_type),
    )
    offsets = running_total(np.bincount(owner, minlength=stretch.records.size))
    return pa.ListArray.from_arrays(offsets.astype(np.int32), spans)
