"""Decides which profile each document follows, and infers one where none fits."""

from __future__ import annotations

import json
import re
from collections import defaultdict
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ...indexer.arrays import Ints, run_starts
from ...store.content import ContentReader
from ...store.location import Store
from ...store.snapshot import Segment
from .nodes import SegmentNodes
from .paths import Path, Step
from .profile_set import Entry, ProfileSet
from .segment_reader import snapshot_of
from .shipped import shipped_texts

Claims = dict[str, list[int]]
"""For each profile, the places of its documents among those of one segment."""

_SAMPLE_BYTES, _SAMPLE_OF_ONE, _SAMPLE_DOCUMENTS = 2 << 20, 300 << 10, 300
_ATTEMPTS = 6
"""Profiles inferred for one root element in one run. The documents still left are records whole."""

_ROOT = Path((Step("*"),), rooted=True)


class _Vocabulary(NamedTuple):
    namespace: str
    root: str


def claim_documents(
    store: Store, segments: Sequence[Segment], profiles: ProfileSet
) -> dict[int, Claims]:
    """The claims in each segment, by its number. Adds to `profiles` those that it had to infer."""
    claims: dict[int, Claims] = {}
    for attempt in range(_ATTEMPTS + 2):
        unclaimed: dict[_Vocabulary, list[tuple[int, int]]] = defaultdict(list)
        for segment in segments:
            if sum(map(len, claims.get(segment.number, {}).values())) < segment.documents:
                claims[segment.number] = _claim(
                    SegmentNodes.open(store, segment), profiles, unclaimed
                )
        if not unclaimed:
            break
        content = ContentReader(store, snapshot_of(segments), 4 << 20)
        for vocabulary, regions in sorted(unclaimed.items()):
            name = _free_name(vocabulary.root, profiles)
            if attempt < _ATTEMPTS:
                from .inference import infer_profile

                text = infer_profile(_samples(content, regions), name)
            else:
                text = _whole_documents(vocabulary, name)
            profiles.entries[name] = Entry(name, "inferred", text)
    return claims


def _claim(
    nodes: SegmentNodes, profiles: ProfileSet, unclaimed: dict[_Vocabulary, list[tuple[int, int]]]
) -> Claims:
    """Notes the regions of the roots that no profile fits in `unclaimed`."""
    documents = nodes.documents
    rivals = [list(profiles.of("user")), list(profiles.of("shipped"))]
    claims: Claims = {}
    left = np.arange(len(documents.begin))
    for entries in (*rivals, *([entry] for entry in profiles.of("inferred"))):
        if entries and len(left):
            levels = np.array([_highest_match(nodes, entry, left) for entry in entries])
            winner = np.where(np.isfinite(levels.min(axis=0)), levels.argmin(axis=0), -1)
            for place in np.unique(winner[winner >= 0]).tolist():
                claims[entries[place].name] = left[winner == place].tolist()
            left = left[winner < 0]
    if len(left):
        roots = nodes.anywhere([_ROOT], documents.take(left))
        for path, begin, end in np.column_stack([roots.path, roots.begin, roots.end]).tolist():
            label = nodes.labels.paths[path]
            unclaimed[_Vocabulary(label.namespace, label.name)].append((begin, end))
    return claims


def _highest_match(nodes: SegmentNodes, entry: Entry, places: Ints) -> np.ndarray:
    """For each of these documents the least level at which the profile is detected, or infinity."""
    documents = nodes.documents.take(places)
    levels = np.full(len(places), np.inf)
    found = nodes.anywhere(entry.profile.detect, documents)
    if found.size:
        paths, code = np.unique(found.path, return_inverse=True)
        level = np.array([nodes.labels.paths[path].level for path in paths.tolist()])[code]
        starts = run_starts(found.doc)
        levels[np.searchsorted(documents.doc, found.doc[starts])] = np.minimum.reduceat(
            level, starts
        )
    return levels


def _samples(content: ContentReader, regions: list[tuple[int, int]]) -> list[bytes]:
    """Documents from all over the list, the long ones cut after a tag."""
    usual = sum(min(end - begin, _SAMPLE_OF_ONE) for begin, end in regions) // len(regions)
    count = min(len(regions), _SAMPLE_DOCUMENTS, _SAMPLE_BYTES // max(usual, 1))
    chosen = [regions[place * len(regions) // count] for place in range(count)]
    most = max(_SAMPLE_OF_ONE, _SAMPLE_BYTES // count)
    pieces = content.read((b for b, _ in chosen), (min(end, b + most) for b, end in chosen))
    return [piece[: piece.rfind(b">") + 1] for piece in pieces]


def _free_name(root: str, profiles: ProfileSet) -> str:
    stem = re.sub(r"[^\w.-]", "_", root.lower())[:80]
    taken, name, number = profiles.entries.keys() | shipped_texts().keys(), stem, 1
    while name in taken:
        number += 1
        name = f"{stem}-{number}"
    return name


def _whole_documents(vocabulary: _Vocabulary, name: str) -> str:
    def quoted(text: str) -> str:
        return json.dumps(text, ensure_ascii=False)

    return (
        f"# These documents have too little in common, so each is one record.\n"
        f"name = {quoted(name)}\nrecord = {quoted(f'/root:{vocabulary.root}')}\n\n"
        f"[namespaces]\nroot = {quoted(vocabulary.namespace)}\n"
    )
